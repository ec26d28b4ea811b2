"""A question in words. The terminal, `verify` and the report use these, so none leaves a condition out."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pmedian.errors import counted, some_of
from pmedian.instances.problem import Problem
from pmedian.instances.source import LeftOut
from pmedian.questions.features import Feature
from pmedian.questions.question import Question
from pmedian.report.plan.words import rounded, share, span
from pmedian.rules import Rule
from pmedian.runtime.arrays import Floats

_MOST_KEPT, _MOST_RULES = 12, 4
# Each feature's condition. Those with None are a part of the aim, or of the words on capacities.
CONDITIONS: dict[Feature, Callable[[Problem, Question], str] | None] = {
    Feature.PLANE: lambda *_: "sites may stand anywhere in the plane",
    Feature.KEPT: lambda _, question: (
        f"the kept sites stay open ({some_of(question.choice.kept, _MOST_KEPT)})"
    ),
    Feature.RULES: lambda _, question: _rules(question.choice.rules),
    Feature.MAX_COST: lambda problem, _: f"no trip is longer than {exact_length(problem, problem.max_cost)}",
    Feature.BACKUP: lambda problem, _: (
        f"each demand point has at least {problem.goal.times:,} open sites within the radius"
        + ("" if problem.max_cost is None else " and the longest trip")
    ),
    Feature.CAPACITIES: lambda problem, _: _capacities(problem),
    Feature.MIN_LOAD: lambda problem, _: (
        f"each open site serves at least its least load ({_span(problem.service.min_loads)})"
    ),
    Feature.SELF_SERVICE: lambda *_: "each open site serves its own point (self-service)",
    Feature.RATE: lambda problem, _: (
        f"a unit of weight costs {problem.goal.rate:,.15g} for each unit of distance"
        + (f" ({unit})" if (unit := length_unit(problem)) else "")
    ),
    Feature.PENALTY: lambda problem, _: (
        f"demand {'goes unserved if that is cheaper' if problem.service.nearest else 'may go unserved'}, "
        f"at a penalty of {problem.penalty:,.15g} for each unit of weight"
    ),
    Feature.OPENING_COSTS: lambda problem, _: (
        f"each open site adds its opening cost ({_span(problem.opening_costs)})"
    ),
    **dict.fromkeys((Feature.SPLIT, Feature.NEAREST)),
    **dict.fromkeys((Feature.FREE_COUNT, Feature.COVERAGE, Feature.WORST, Feature.FEWEST)),
}


class Wording(NamedTuple):
    """`is_of_model` says that the objective and the bound are those of a user's Pyomo model."""

    problem: Problem
    question: Question
    is_of_model: bool = False

    @property
    def measure(self) -> str:
        """What the objective is called."""
        problem, goal = self.problem, self.question.goal
        if self.is_of_model:
            return "objective of the model"
        if goal.objective == "coverage":
            missed = "beyond" if problem.capacities is None else "not served within"
            return f"demand {missed} {exact_length(problem, goal.radius)}"
        if goal.objective == "fewest":
            return "number of sites" if goal.opening_costs is None else "cost of the sites"
        if goal.objective == "worst":
            return "longest trip"
        is_money = any(each is not None for each in (goal.opening_costs, goal.rate, problem.penalty))
        return "total cost" if is_money else "total travel"

    @property
    def unit(self) -> str:
        units = {"total travel": travel_unit(self.problem), "longest trip": length_unit(self.problem)}
        return units.get(self.measure, "")

    @property
    def measure_with_unit(self) -> str:
        return f"{self.measure} ({self.unit})" if self.unit else self.measure

    def cover(self, radius: str) -> str:
        """What the fewest sites must bring about."""
        times = self.question.goal.times
        return f"{remaining(self.problem)} within {radius}" + (f" of {times:,} sites" if times > 1 else "")

    def aim(self, is_sweep: bool = False) -> str:
        """What is least, and with how many sites."""
        goal, p = self.question.goal, self.question.choice.p
        if goal.objective == "fewest" and not self.is_of_model:
            radius = "each radius" if is_sweep else exact_length(self.problem, goal.radius)
            which = "fewest" if goal.opening_costs is None else "cheapest"
            return f"the {which} sites that bring {self.cover(radius)}"
        least = f"the {'shortest' if self.measure == 'longest trip' else 'least'} {self.measure_with_unit}"
        if is_sweep:
            return f"{least} for each number of sites"
        count = "any number of sites" if p is None else f"p = {p}"
        return least if self.is_of_model else f"{least}, with {count}"

    @property
    def conditions(self) -> str:
        """All that narrows the plans which a bound, an optimum or an infeasibility speaks of."""
        problem, features = self.problem, self.question.features
        if self.is_of_model:  # The user may have dropped any of the problem's own.
            return "; ".join(["the Pyomo model's own constraints and objective apply", *omissions(problem)])
        is_planar = Feature.PLANE in features
        said = [] if is_planar else [f"sites are chosen from {counted(problem.n_sites, 'candidate')}"]
        in_order = sorted(features, key=list(CONDITIONS).index)  # Raises for a feature without words.
        said += [say(problem, self.question) for feature in in_order if (say := CONDITIONS[feature])]
        is_said = features & (Feature.MAX_COST | Feature.PENALTY | Feature.COVERAGE)
        if not (is_said or problem.travel.all_reachable):
            said.append("every demand point can reach an open site")
        if problem.rounding != "none" and not is_planar:
            said.append(f"distances are rounded ({problem.rounding})")
        return "; ".join(said + omissions(problem))


def _rules(rules: tuple[Rule, ...]) -> str:
    """Of many, those without a name come first: the named ones are often one for each district."""
    if len(rules) <= _MOST_RULES:
        return f"the rules are obeyed: {', '.join(map(str, rules))}" if rules else "at least one site opens"
    shown = sorted(rules, key=lambda rule: rule.name is not None)
    return f"{len(rules):,} rules are obeyed: {some_of((rule.name or rule for rule in shown), _MOST_RULES)}"


def _capacities(problem: Problem) -> str:
    service, loads = problem.service, np.asarray(problem.loads)
    if service.split:
        way = f"a demand point may be split among {'its nearest open sites' if service.nearest else 'sites'}"
    else:
        who = "each demand point" if problem.forfeit is None else "each demand point that is served"
        way = f"{who} goes whole to {'a nearest open site' if service.nearest else 'one site'}"
    if problem.forfeit is not None and problem.penalty is None:
        which = "if and only if an open site is" if service.nearest else "only by a site"
        way = f"demand is served {which} within the radius; {way}"
    is_weight = np.array_equal(loads, problem.weights)
    own = "" if is_weight else f", for loads of {loads.sum():,.15g} in all that are not the weights"
    if service.min_loads is not None and np.isinf(np.asarray(problem.capacities)).all():
        return way + own
    return f"{way}, and no site exceeds its capacity ({_span(problem.capacities)}{own})"


def _span(amounts: Floats | None) -> str:
    low, high = (f"{end(np.asarray(amounts)):,.15g}".replace("inf", "no limit") for end in (np.min, np.max))
    return span(low, high)


def omissions(problem: Problem) -> list[str]:
    """What the input holds, and no figure counts."""
    records = problem.source.left_out
    weights = [record.weight for record in records if record.what == "demand points"]
    whole = float(problem.weights.sum()) + sum(filter(None, weights))

    def in_words(record: LeftOut) -> str:
        text = counted(len(record.ids), record.what.removesuffix("s"))
        if record.weight and None in weights:
            text += f", with a weight of {rounded(record.weight)},"
        elif record.weight:
            text += f", with {share(record.weight / whole)} of the demand,"
        return f"{text} {'is' if len(record.ids) == 1 else 'are'} left out ({record.why})"

    return [in_words(record) for record in records if record.ids]


def remaining(problem: Problem, demand: str = "demand") -> str:
    """What shares are shares of."""
    is_partial = any(one.what == "demand points" and one.weight != 0 for one in problem.source.left_out)
    return f"the remaining {demand}" if is_partial else f"the {demand}"


def length_unit(problem: Problem) -> str:
    return problem.source.units or ("km" if problem.metric == "haversine" else "")


def travel_unit(problem: Problem) -> str:
    """Of a sum of weighted trips."""
    if (problem.weights == 1).all():
        return length_unit(problem)
    return f"weight times {length_unit(problem) or 'distance'}"


def exact_length(problem: Problem, limit: float | None) -> str:
    """With every digit, since a claim about a radius is false of a rounded one."""
    return f"{limit or 0:,.15g} {length_unit(problem)}".rstrip()
