"""Which question a document is verified for: the caller's, with the document's own where that is silent."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, fields, replace
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from pmedian.checking.claims import Claims
from pmedian.errors import InputError, shown
from pmedian.instances.plane import checked_locations
from pmedian.instances.problem import Problem
from pmedian.questions.question import Choice, Question
from pmedian.questions.rule_forms import meaning
from pmedian.readers.omissions import without_unreachable


@dataclass(frozen=True)
class CheckedQuestion:
    """The released view of the question. With a free count, `p` is only the number of sites in the answer."""

    p: int
    kept: tuple[Hashable, ...]
    max_cost: float | None
    capacities: bool
    rounding: str
    planar: bool
    self_service: bool
    objective: str
    radius: float | None
    penalty: float | None
    opening_costs: bool
    free_count: bool
    left_out: tuple[Hashable, ...] = ()
    split: bool = False
    min_loads: float | list[float] | None = None
    nearest: bool = False
    rate: float | None = None
    times: int = 1


class Posed(NamedTuple):
    """`faults` says where the document is about another question, or another input."""

    problem: Problem
    question: Question
    faults: list[str]
    n_open: int

    @property
    def rounding(self) -> str:
        return "none" if self.question.choice.planar else self.problem.rounding

    @property
    def is_solvable(self) -> bool:
        choice = self.question.choice
        most = self.problem.n_demand + len(choice.kept) if choice.planar else self.problem.n_sites
        return choice.p is None or max(1, len(choice.kept)) <= choice.p <= most

    def view(self) -> CheckedQuestion:
        choice = self.question.choice
        own = {"p": choice.p or self.n_open, "kept": choice.kept, "rounding": self.rounding}
        own["left_out"] = self.question.service.left_out
        values: dict[str, Any] = self.question.to_dict() | own
        return CheckedQuestion(*(values[field.name] for field in fields(CheckedQuestion)))


def pose(problem: Problem, claims: Claims, p: int | None, keep: Iterable[Hashable] | None) -> Posed:
    """`problem`, `p` and `keep` hold what the caller asks. The document must not say otherwise."""
    if not (p is None or isinstance(p, Integral)):
        raise InputError(f"p must be a whole number, not {shown(p)}")
    stated, faults = stated_question(claims), list[str]()
    problem = _with_rules(_with_amounts(_with_limits(problem, stated), stated, faults), stated, faults)
    is_planar = claims.locations is not None
    n_open = len(checked_locations(problem, claims.locations) if is_planar else claims.sites)
    if not n_open and claims.status not in ("infeasible", "unknown"):
        raise InputError("the result lists no sites")
    if keep is None:
        keep = {name for name in stated.get("kept", ()) if name in problem.site_places}
    kept = problem.ids_of(np.union1d(problem.site_positions(problem.kept), problem.site_positions(keep)))
    # A Pyomo model may leave the count free under any rules, or none.
    is_free = p is None and stated.get("free_count", problem.may_choose_count)
    is_free &= problem.may_choose_count or not (is_planar or stated.get("rules") is None)
    is_free |= problem.goal.objective == "fewest"
    count = n_open if n_open or is_free else int(claims.p or 0) or p or problem.p or 0
    question = Question(
        Choice(None if is_free else count, kept, is_planar, problem.rules), problem.service, problem.goal
    )
    posed = Posed(problem, question, faults, n_open)

    if claims.p not in (None, count):
        faults.append(f"p is {claims.p:g}, but {n_open} sites are listed")
    if p not in (None, count):
        faults.append(f"p is {p} in the question, but the result is for {count}")
    for rounding in sorted({claims.rounding, claims.question_rounding} - {None, posed.rounding}, key=str):
        faults.append(f"the result is for the rounding {rounding}, but the input has {posed.rounding}")
    for key, what, ours in (
        ("demand_points", "demand points", problem.n_demand),
        ("candidate_sites", "sites", problem.n_sites),
    ):
        if (theirs := claims.sizes.get(key, ours)) != ours:
            faults.append(f"number of {what}: {theirs:.15g} in the result, but {ours} in the question")
    faults += dict.fromkeys(fault for each in claims.statements for fault in question.differences(each))
    if not (posed.is_solvable or claims.is_of_model):
        faults.append(f"p is {count}, with {len(kept)} of {problem.n_sites} sites kept")
    return posed


def stated_question(claims: Claims) -> dict[str, Any]:
    """Where the statements disagree, which is a fault, the released fields count."""
    return {key: value for statement in reversed(claims.statements) for key, value in statement.items()}


def _with_limits(problem: Problem, stated: dict[str, Any]) -> Problem:
    """And with the stated objective."""
    if not problem.goal.is_named and problem.penalty is None and problem.goal.rate is None:
        problem = problem.asking(stated.get("objective"))
    if problem.goal.objective == "fewest" and not problem.goal.are_times_named:
        problem = problem.asking(times=stated.get("times"))
    if problem.goal.objective == stated.get("objective") == "total" and problem.penalty is None:
        problem = problem.asking(penalty=stated.get("penalty"))
    if problem.goal.objective == "total" and problem.goal.rate is None and stated.get("rate") is not None:
        problem = problem.with_rate(stated["rate"])
    if problem.max_cost is None and stated.get("max_cost") is not None:
        problem = problem.within(stated["max_cost"])
    return without_unreachable(problem, set(stated["left_out"])) if stated.get("left_out") else problem


def _with_rules(problem: Problem, stated: dict[str, Any], faults: list[str]) -> Problem:
    """The document's, in its order, to which its other fields refer; unless the caller's are others."""
    theirs = stated.get("rules") or ()
    if not theirs or (problem.rules and set(map(meaning, theirs)) != set(map(meaning, problem.rules))):
        return problem
    try:
        return replace(problem, rules=()).with_rules(*theirs)
    except InputError as error:
        faults.append(f"the result's rules do not fit the input: {error}")
        return problem


def _with_amounts(problem: Problem, stated: dict[str, Any], faults: list[str]) -> Problem:
    """The capacities, with their terms, and the opening costs. Older files say only that there are some."""

    def amounts(key: str, size: int) -> Any:
        given = stated[key]
        return (
            [np.inf if one is None else one for one in given] if isinstance(given, list) else [given] * size
        )

    for key, flag in (("capacities", "--capacity"), ("opening_costs", "--opening-cost")):
        if stated.get(key) and getattr(problem, key) is None and stated.get(f"site_{key}") is None:
            raise InputError(
                f"the result is for a problem with {key.replace('_', ' ')}; give the same {flag} again"
            )
    try:
        if problem.capacities is None and stated.get("site_capacities") is not None:
            loads = None if stated.get("loads") is None else amounts("loads", problem.n_demand)
            problem = problem.with_capacities(amounts("site_capacities", problem.n_sites), loads)
        if problem.capacities is not None:
            service, minimum = problem.service, problem.service.min_loads
            if minimum is None and stated.get("min_loads") is not None:
                minimum = amounts("min_loads", problem.n_sites)
            switches = {
                key: bool(getattr(service, key) or stated.get(key))
                for key in ("self_service", "split", "nearest")
            }
            problem = problem.with_capacities(problem.capacities, None, minimum=minimum, **switches)
        if problem.opening_costs is None and stated.get("site_opening_costs") is not None:
            problem = problem.with_opening_costs(amounts("site_opening_costs", problem.n_sites))
    except InputError as error:
        faults.append(f"the result's question does not fit the input: {error}")
    return problem
