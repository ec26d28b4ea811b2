"""A question has three independent parts: which sets of sites are allowed, how demand is served, and what is
least. Sites are named by ID, and arrays follow the input's order. report/plan/question.py puts it into words.
"""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from pmedian.errors import InputError, as_float, shown, some_of, unknown_name
from pmedian.questions import rule_forms
from pmedian.questions.features import Feature
from pmedian.rules import Rule
from pmedian.runtime.arrays import Floats

OBJECTIVES = ("total", "coverage", "worst", "fewest")
_MOST_TIMES = 1_000_000


@dataclass(frozen=True)
class Choice:
    """Which sets of sites are allowed. Each condition is a linear row on the sites' openings y.

    Σ y = p, or Σ y ≥ 1 where `p` is None; and y = 1 for each site that is `kept`; and the `rules`.
    """

    p: int | None
    kept: tuple[Hashable, ...] = ()
    planar: bool = False  # Whether the other sites may stand anywhere, and not only at candidates.
    rules: tuple[Rule, ...] = ()


@dataclass(frozen=True, eq=False)
class Service:
    """How demand is served: by the nearest open site, unless there are capacities."""

    max_cost: float | None = None  # Nobody travels further.
    left_out: tuple[Hashable, ...] = ()  # Demand points that reach no site, and were dropped on request.
    penalty: float | None = None  # For each unit of weight that goes unserved.
    capacities: Floats | None = None
    loads: Floats | None = None
    self_service: bool = False
    split: bool = False  # A demand point may be shared among sites.
    min_loads: Floats | None = None  # What each site serves at least, once it is open.
    nearest: bool = False  # Despite the capacities, which then only decide which sets of sites are allowed.

    def without_capacities(self) -> "Service":
        return Service(self.max_cost, self.left_out, self.penalty)


@dataclass(frozen=True, eq=False)
class Goal:
    """What is least. `radius` defines coverage and fewest; otherwise it only asks for the share within it.

    With opening costs, the fewest sites are the cheapest.
    """

    objective: str = "total"
    radius: float | None = None
    opening_costs: Floats | None = None
    is_named: bool = field(default=False, repr=False)  # Whether the objective was asked for.
    rate: float | None = (
        None  # What a unit of weight costs over a unit of distance, as a penalty and fees do.
    )
    times: int = 1  # For the fewest sites: so many open ones must be within the radius of each demand point.
    are_times_named: bool = field(default=False, repr=False)

    def updated(self, objective: Any, radius: Any, times: Any = None) -> "Goal":
        """With whichever of these are not None."""
        goal = self
        if objective is not None:
            if (name := str(objective).strip().lower()) not in OBJECTIVES:
                raise unknown_name("objective", name, OBJECTIVES)
            goal = replace(goal, objective=name, is_named=True)
        if radius is not None:
            goal = replace(goal, radius=checked_amount(radius, "radius"))
        if times is not None:
            if isinstance(times, bool) or not 1 <= as_float(times) <= _MOST_TIMES or times % 1:
                raise InputError(
                    f"times must be a whole number from 1 to {_MOST_TIMES:,}, not {shown(times)}"
                )
            goal = replace(goal, times=int(times), are_times_named=True)
        if goal.objective in ("coverage", "fewest") and goal.radius is None:
            raise InputError(f"the objective {goal.objective} needs a radius; give --radius R")
        return goal

    def require_addable(self, service: Service) -> None:
        if self.times > 1 and self.objective != "fewest":
            raise InputError(
                f"backup cover (--times {self.times}) cannot be combined with the objective "
                f"{self.objective}; give --objective fewest --radius R"
            )
        adds_fees = self.opening_costs is not None and self.objective != "fewest"
        if self.objective != "total" and (service.penalty is not None or adds_fees):
            what = "opening costs" if adds_fees else "a penalty"
            raise InputError(
                f"the objective {self.objective} cannot be combined with {what}: "
                "it is no cost of travel, so the two cannot be added up"
            )
        if self.objective != "total" and self.rate is not None:
            raise InputError(f"the objective {self.objective} is no cost of travel, and takes no rate")


@dataclass(frozen=True, eq=False)
class Question:
    choice: Choice
    service: Service
    goal: Goal

    @cached_property
    def features(self) -> Feature:
        choice, service, goal = self.choice, self.service, self.goal
        # A count that is free without fees is solved as one under rules, even once the last is lifted.
        has_fees = goal.opening_costs is not None or goal.objective == "fewest"
        present = {
            Feature.PLANE: choice.planar,
            Feature.FREE_COUNT: choice.p is None,
            Feature.KEPT: bool(choice.kept),
            Feature.RULES: bool(choice.rules) or (choice.p is None and not has_fees),
            Feature.MAX_COST: service.max_cost is not None,
            Feature.PENALTY: service.penalty is not None,
            Feature.CAPACITIES: service.capacities is not None,
            Feature.SELF_SERVICE: service.self_service,
            Feature.SPLIT: service.split,
            Feature.MIN_LOAD: service.min_loads is not None,
            Feature.NEAREST: service.nearest,
            Feature.OPENING_COSTS: goal.opening_costs is not None,
            Feature.RATE: goal.rate is not None,
            Feature.COVERAGE: goal.objective == "coverage",
            Feature.WORST: goal.objective == "worst",
            Feature.FEWEST: goal.objective == "fewest",
            Feature.BACKUP: goal.times > 1,
        }
        return Feature(sum(feature.value for feature in Feature if present[feature]))

    def to_dict(self) -> dict[str, Any]:
        """The form in a result file. `FIELDS` describes it."""
        choice, service, goal = self.choice, self.service, self.goal
        return {
            "p": choice.p,
            "free_count": choice.p is None,
            "kept": json_ids(choice.kept),
            "planar": choice.planar,
            "rules": list(map(rule_forms.to_dict, choice.rules)),
            "max_cost": service.max_cost,
            "left_out": json_ids(service.left_out),
            "penalty": service.penalty,
            "capacities": service.capacities is not None,
            "site_capacities": _json_amounts(service.capacities),
            "loads": None if service.capacities is None else _json_amounts(service.loads),
            "self_service": service.self_service,
            "split": service.split,
            "min_loads": _json_amounts(service.min_loads),
            "nearest": service.nearest,
            "objective": goal.objective,
            "radius": goal.radius,
            "times": goal.times,
            "rate": goal.rate,
            "opening_costs": goal.opening_costs is not None,
            "site_opening_costs": _json_amounts(goal.opening_costs),
        }

    def differences(self, stated: Mapping[str, Any]) -> list[str]:
        """Where a result's statement of its question, which may lack some fields, departs from this one."""
        ours = self.to_dict()
        faults: list[str] = []
        for key, theirs in stated.items():
            label, form = FIELDS[key]
            if form == "rules":
                faults += _differing_rules(theirs, self.choice.rules)
                continue
            if form == "IDs":
                theirs, ours[key] = sorted(theirs), sorted(map(str, ours[key]))
            elif isinstance(theirs, list) and isinstance(ours[key], float) and set(theirs) == {ours[key]}:
                continue
            # A radius that defines no objective changes no claim, and a free count makes none about p.
            is_open = (key == "radius" and theirs is None) or (key == "p" and stated.get("free_count"))
            if theirs != ours[key] and not is_open:
                said, asked = _worded(theirs), _worded(ours[key])
                faults.append(f"{label}: {said} in the result, but {asked} in the question")
        return faults


# Each field's name in a message, and its type. Amounts are one number or a list, in which null is no limit.
FIELDS = {
    "p": ("p", "number"),
    "free_count": ("freedom in the number of sites", "truth"),
    "kept": ("kept sites", "IDs"),
    "planar": ("sites in the plane", "truth"),
    "rules": ("rules", "rules"),
    "max_cost": ("longest trip", "number"),
    "left_out": ("unreachable demand left out", "IDs"),
    "penalty": ("penalty", "number"),
    "capacities": ("capacities", "truth"),
    "site_capacities": ("the sites' capacities", "amounts"),
    "loads": ("loads", "amounts"),
    "self_service": ("self-service", "truth"),
    "split": ("split demand", "truth"),
    "min_loads": ("least loads", "amounts"),
    "nearest": ("the nearest site under capacities", "truth"),
    "objective": ("objective", "text"),
    "radius": ("radius", "number"),
    "times": ("open sites within the radius (times)", "number"),
    "rate": ("rate", "number"),
    "opening_costs": ("opening costs", "truth"),
    "site_opening_costs": ("the sites' opening costs", "amounts"),
}


def checked_amount(value: Any, what: str) -> float:
    if isinstance(value, bool) or not 0 <= as_float(value) < 1e290:
        raise InputError(f"the {what} must be a finite number, 0 or more, not {shown(value)}")
    return float(value)


def json_ids(ids: Iterable[Hashable]) -> list[int | str | None]:
    return [name if name is None or isinstance(name, int | str) else str(name) for name in ids]


def _json_amounts(amounts: Floats | None) -> float | list[float | None] | None:
    if amounts is None:
        return None
    if amounts.min() == amounts.max() < np.inf:
        return float(amounts[0])
    return [amount if amount < np.inf else None for amount in amounts.tolist()]


def _differing_rules(stated: Sequence[Rule], asked: Sequence[Rule]) -> Iterator[str]:
    for some, others, where in ((stated, asked, "result"), (asked, stated, "question")):
        known = set(map(rule_forms.meaning, others))
        if lone := [rule for rule in some if rule_forms.meaning(rule) not in known]:
            yield f"only the {where} has these rules: {some_of(lone, 3)}"


def _worded(value: Any) -> str:
    if isinstance(value, list):
        return some_of(map(_worded, value)) or "none"
    if value is None or isinstance(value, bool):
        return "some" if value else "none"
    return f"{value:.60}" if isinstance(value, str) else f"{value:.15g}"
