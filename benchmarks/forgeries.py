"""The truth about a small problem by enumeration, and result documents with one claim made false."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from planning_problems import Case

# Well above the 1e-9 within which two costs count as equal.
_NUDGE = 1e-6


class Plan(NamedTuple):
    cost: float
    sites: tuple[int, ...]
    assignment: tuple[int, ...]


class Forgery(NamedTuple):
    name: str
    document: dict
    needs_solve: bool = False


def ranked(case: Case, p: int, keep: tuple) -> list[Plan]:
    """Every set of sites that can serve the demand, the cheapest first."""
    problem, (n, m) = case.problem, case.distances.shape
    is_far = np.isinf(case.distances)
    costs = np.where(is_far, np.inf, np.where(is_far, 0, case.distances) * problem.weights[:, None])
    plans = []
    for others in itertools.combinations(sorted(set(range(m)) - set(keep)), p - len(keep)):
        sites = np.array(sorted(keep + others))
        choices = sites[costs[:, sites].argmin(axis=1)][None]
        if problem.capacities is not None:
            choices = sites[np.indices((p,) * n).reshape(n, -1).T]
            for site in sites:
                choices = choices[(choices == site) @ problem.loads <= problem.capacities[site]]
        totals = costs[np.arange(n), choices].sum(axis=1)
        if totals.min(initial=np.inf) < np.inf:
            plans.append(Plan(totals.min(), tuple(sites.tolist()), tuple(choices[totals.argmin()].tolist())))
    return sorted(plans)


def _above(value: float) -> float:
    return value + _NUDGE * abs(value) if value else 1.0


def forgeries(case: Case, plans: list[Plan], true: dict) -> Iterator[Forgery]:
    """`true` is the document of a result that is optimal or infeasible. Sites are named by position."""
    names = list(case.problem.site_ids)

    def ids(sites: tuple[int, ...]) -> list:
        return [names[j] for j in sites]

    def forged(name: str, needs_solve: bool = False, **changes: object) -> Forgery:
        return Forgery(name, true | changes, needs_solve)

    if (limit := case.problem.max_cost) is not None:
        yield forged("longest trip", input=true["input"] | {"max_cost": _above(limit)})
    if not plans:
        yield forged("objective", objective=1.0)
        if case.p < len(names) and ranked(case, case.p + 1, case.keep):
            yield forged("p", True, p=case.p + 1)
        if case.keep and ranked(case, case.p, ()):
            yield forged("kept sites", True, kept=[])
        return

    best = true["objective"]
    yield forged("objective", objective=_above(best))
    yield forged("lower bound", lower_bound=_above(best))
    yield forged("gap", gap=true["gap"] + _NUDGE)
    yield forged("status", status="infeasible")
    yield forged("p", p=case.p + 1)
    yield Forgery("no answer", {"status": "infeasible", "p": case.p, "kept": true["kept"]}, True)
    for figure, value in true["summary"].items():
        if value is not None:
            wrong = 2 * true["summary"]["worst"] + 2 * best + 2 * value + 1
            yield forged("summary", summary=true["summary"] | {figure: wrong})
    if closed := [name for name in names if name not in true["sites"]]:
        yield forged("kept sites", kept=[*true["kept"], closed[0]])
        yield forged("assignment", assignment=[closed[0], *true["assignment"][1:]])
    if case.keep and _above(ranked(case, case.p, ())[0].cost) < best:
        yield forged("kept sites", True, kept=[], summary=None)
    if certificate := true["certificate"]:
        yield forged("certificate", certificate=certificate | {"bound": _above(best)})
        if certificate["bound"] > 0:
            yield forged(
                "certificate", certificate=certificate | {"multipliers": [0] * len(true["assignment"])}
            )
    if worse := next((plan for plan in plans if plan.cost > _above(best)), None):
        yield forged("sites", sites=ids(worse.sites), assignment=ids(worse.assignment))
        whole = {"sites": ids(worse.sites), "assignment": ids(worse.assignment), "kept": true["kept"]}
        yield Forgery("optimality", whole | {"status": "optimal", "objective": worse.cost}, True)
        yield Forgery("gap", whole | {"gap": (1 - best / worse.cost) / 2 - _NUDGE}, True)
    if case.problem.capacities is not None:
        for site in map(names.index, true["sites"]):
            if math.fsum(case.problem.loads) > case.problem.capacities[site]:
                yield Forgery(
                    "capacity", {"sites": true["sites"], "assignment": [names[site]] * case.problem.n_demand}
                )
    if listed := true["alternatives"]:
        yield forged(
            "alternatives",
            alternatives=[*listed[:-1], listed[-1] | {"objective": _above(listed[-1]["objective"])}],
        )
        if len(listed) == 3 and listed[2]["objective"] > _above(listed[1]["objective"]):
            yield forged("alternatives", True, alternatives=listed[::2])
