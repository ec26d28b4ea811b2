"""Result documents of a small problem, each with one claim made false."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from truth import Truth

# Well above the 1e-9 within which two costs count as equal.
_NUDGE = 1e-6
# Few problems allow these, so they are always tried.
RARE = {"a weightless point breaks a rule", "a site is underused", "a nearer site is passed"}


class Forgery(NamedTuple):
    name: str
    document: dict
    needs_solve: bool = False
    asked: dict | None = None  # Further arguments of `verify_document`.


def _above(value: float) -> float:
    return float(value + _NUDGE * abs(value)) if value else 1.0


def forgeries(truth: Truth, true: dict, rng: np.random.Generator) -> Iterator[Forgery]:
    """`true` is the document of a result that is optimal or infeasible."""
    yield from _of_the_question(truth, true, rng)
    yield from _of_the_rules(truth, true) if truth.case.rules else ()
    if true["objective"] is None:
        yield from _of_infeasibility(truth, true)
    else:
        yield from _of_the_figures(true)
        yield from _of_the_answer(truth, true, rng)
        yield from _of_the_shares(truth, true, rng)
        yield from _of_the_bound(truth, true, rng)
        yield from _of_other_plans(true)


def _question_of(true: dict) -> dict:
    return {key: true[key] for key in ("goal", "input", "kept", "question")}


def _of_the_question(truth: Truth, true: dict, rng: np.random.Generator) -> Iterator[Forgery]:
    case, goal = truth.case, true["goal"]
    if case.max_cost is not None:
        yield Forgery("longest trip", true | {"input": true["input"] | {"max_cost": _above(case.max_cost)}})
    if case.penalty is not None:
        yield Forgery("penalty", true, asked={"penalty": _above(case.penalty)})
    if case.radius is not None:
        yield Forgery("radius", true, asked={"radius": _above(case.radius)})
    if case.objective == "fewest":
        yield Forgery("times", true, asked={"objective": "fewest", "times": case.times - 1 or 2})
    if case.p is not None:
        yield Forgery("free count", true | {"goal": goal | {"free_count": True}}, asked={"p": case.p})
    elif case.objective == "fewest":
        yield Forgery("fixed count", true | {"goal": goal | {"free_count": False}})

    for key in ("split", "min_loads", "nearest", "rate"):
        if stated := true["question"][key]:
            dropped = {key: False if stated is True else None}
            yield Forgery(f"no {key}", true | {"question": true["question"] | dropped})
    for key in ("site_capacities", "loads", "site_opening_costs", "min_loads", "rate"):
        if (amounts := true["question"][key]) is not None:
            other = (
                [1.0 if one is None else _above(one) for one in amounts]
                if isinstance(amounts, list)
                else _above(amounts)
            )
            yield Forgery(key, true | {"question": true["question"] | {key: other}})

    claimed = np.inf if true["objective"] is None else true["objective"] * (1 - _NUDGE)
    bare = {key: value for key, value in true.items() if key not in ("question", "summary", "sensitivity")}
    bare |= {"rule_sensitivity": []}
    # Keeping a site exempts it from a spacing.
    if truth.optimum(case.p, ()) < claimed and all(drawn.too_near is None for drawn in case.rules):
        yield Forgery("fewer kept sites", bare | {"kept": []}, True)
    if case.fees is not None and truth.optimum(None, case.keep) < claimed:
        yield Forgery("optimal for any count", bare | {"goal": goal | {"free_count": True}}, True)
    if case.times > 1:
        fewer, stated = Truth(replace(case, times=case.times - 1)), {"times": case.times - 1}
        if fewer.optimum(None, case.keep) < claimed:
            yield Forgery("optimal with less backup", bare | {"question": true["question"] | stated}, True)
        for plan in [one for one in fewer.plans(None, case.keep) if truth.cost(one.sites) == np.inf][:3]:
            yield Forgery("sites without backup", _question_of(true) | {"sites": case.ids(plan.sites)})
    may_split = case.capacities is not None and not case.split and case.loads.max() < 1000
    if (
        may_split
        and rng.random() < 0.3
        and Truth(replace(case, split=True)).optimum(case.p, case.keep) < claimed
    ):
        yield Forgery("optimal when split", bare | {"question": true["question"] | {"split": True}}, True)


def _of_the_rules(truth: Truth, true: dict) -> Iterator[Forgery]:
    case, question, every_rule = truth.case, _question_of(true), tuple(range(len(truth.case.rules)))
    yield Forgery("no rules", true | {"question": true["question"] | {"rules": []}})
    allowed = {plan.sites for plan in truth.plans(case.p, case.keep)}
    for plan in [
        one for one in truth.plans(case.p, case.keep, lifted=every_rule) if one.sites not in allowed
    ][:3]:
        yield Forgery("sites that break a rule", question | {"sites": case.ids(plan.sites)})
    if conflict := true["details"].get("conflict"):
        yield Forgery("conflict", true | {"details": {"conflict": conflict[1:]}}, True)
        same = true["details"]["loosened_rule"]
        same = same | {"to": true["question"]["rules"][same["rule"]]}
        yield Forgery(
            "loosened rule", true | {"details": {"conflict": conflict, "loosened_rule": same}}, True
        )
    for entry in true["rule_sensitivity"][:1]:
        higher = entry | {"lower_bound": _above(entry["objective"])}
        yield Forgery("bound without a rule", true | {"rule_sensitivity": [higher]}, True)
    if (certificate := true["certificate"]) and (best := true["objective"]):
        # Each of these rows would prove any bound, were it believed.
        unsolved, names = (
            question | {"status": "unknown", "p": case.p},
            case.ids(range(case.travel.problem.n_sites)),
        )
        for place in every_rule:
            for limit, multiplier in (("at_most", -1), ("at_least", -1), ("at_most", 1), ("at_least", 1)):
                row = {
                    "rule": place,
                    "limit": limit,
                    "multiplier": min(1e3 * best, 1e200) * multiplier,
                    "sites": names,
                }
                forged = certificate | {"bound": _above(best), "rows": [*certificate.get("rows", ()), row]}
                yield Forgery("row of the certificate", unsolved | {"certificate": forged})


def _of_infeasibility(truth: Truth, true: dict) -> Iterator[Forgery]:
    case = truth.case
    yield Forgery("objective without sites", true | {"objective": 1.0})
    if case.p is None:
        return
    if truth.plans(case.p + 1, case.keep):
        yield Forgery(
            "infeasible for another p", true | {"p": case.p + 1, "details": {}, "question": None}, True
        )
    else:
        yield Forgery("sites needed", true | {"details": {"sites_needed": case.p + 1}}, True)
    if case.capacities is None:
        yield Forgery("capacity needed", true | {"details": {"extra_capacity_needed": 1}}, True)
    elif not Truth(replace(case, capacities=case.capacities + 1)).plans(case.p, case.keep):
        more = float(case.load_unit)
        yield Forgery("capacity needed", true | {"details": {"extra_capacity_needed": more}}, True)


def _of_the_figures(true: dict) -> Iterator[Forgery]:
    best, summary = true["objective"], true["summary"]
    yield Forgery("objective", true | {"objective": _above(best)})
    yield Forgery("lower bound", true | {"lower_bound": _above(best)})
    yield Forgery("gap", true | {"gap": true["gap"] + _NUDGE})
    yield Forgery("status", true | {"status": "infeasible"})
    yield Forgery("p", true | {"p": true["p"] + 1})
    yield Forgery("optimum", true | {"details": true["details"] | {"optimum": _above(best)}})
    for figure, value in summary.items():
        if value is not None:
            wrong = 2 * (summary["worst"] or 0) + 2 * best + 2 * abs(value) + 1
            yield Forgery("summary", true | {"summary": summary | {figure: wrong}})
    if unserved := true["details"].get("unserved"):
        yield Forgery("unserved", true | {"details": {"unserved": unserved[1:]}})


def _of_the_answer(truth: Truth, true: dict, rng: np.random.Generator) -> Iterator[Forgery]:
    case, names = truth.case, truth.case.travel.problem.site_ids
    if closed := [name for name in names if name not in true["sites"]]:
        yield Forgery("kept sites", true | {"kept": [*true["kept"], closed[0]]})
        yield Forgery("closed site", true | {"assignment": [closed[0], *true["assignment"][1:]]})
    others = [j for j in rng.permutation(len(names)).tolist() if j not in case.keep]
    if truth.cost(sites := (*case.keep, *others)[: true["p"]]) == np.inf:
        yield Forgery("sites that cannot serve", _question_of(true) | {"sites": case.ids(sites)}, True)


def _of_the_shares(truth: Truth, true: dict, rng: np.random.Generator) -> Iterator[Forgery]:
    """Some of one demand point goes elsewhere. Where that breaks a rule, no figure need give it away."""
    case, problem = truth.case, truth.case.travel.problem
    sites, shares = case.positions(true["sites"]), truth.shares_of(true)

    def stated(shares: np.ndarray) -> dict:
        if not case.split:
            return {"assignment": [problem.site_ids[row.argmax()] if row.any() else None for row in shares]}
        flows = [[problem.demand_ids[i], problem.site_ids[j], shares[i, j]] for i, j in np.argwhere(shares)]
        return {"flows": flows, "assignment": [] if flows else [None] * len(shares)}

    for row in {0, len(shares) - 1, int(problem.weights.argmin()), int(shares.max(axis=1).argmin())}:
        for site in {sites[0], sites[-1], int(rng.integers(problem.n_sites)), None}:
            part, moved = rng.choice([1, 0.5, _NUDGE]) if case.split else 1, shares.copy()
            if not case.split or rng.random() < 0.8:
                moved[row] *= 1 - part
            if site is not None:
                moved[row, site] += part
            if breach := truth.breach(sites, moved):
                if not problem.weights[row] and site in sites:
                    breach = "a weightless point breaks a rule"
                yield Forgery(breach, _question_of(true) | {"sites": true["sites"]} | stated(moved))
            elif truth.cost_of_shares(sites, moved) > _above(true["objective"]):
                yield Forgery(
                    "assignment costs more", true | stated(moved) | {"summary": None, "details": {}}
                )
    for row, site in np.argwhere((shares > 0) & (shares < shares.max(axis=1, keepdims=True) - _NUDGE))[:1]:
        assignment = [*true["assignment"][:row], problem.site_ids[site], *true["assignment"][row + 1 :]]
        yield Forgery("assignment of a lesser share", true | {"assignment": assignment})
    if not case.split:
        yield Forgery(
            "flows of whole demand", true | {"flows": [[problem.demand_ids[0], true["sites"][0], 0.5]]}
        )


def _of_the_bound(truth: Truth, true: dict, rng: np.random.Generator) -> Iterator[Forgery]:
    case, best, question = truth.case, true["objective"], _question_of(true)
    yield Forgery("no answer", question | {"status": "infeasible", "p": case.p}, True)
    n = len(true["assignment"])
    if certificate := true["certificate"]:
        # Without sites, only the check of the multipliers stands in the way.
        unsolved = question | {"status": "unknown", "p": case.p}
        noise = rng.choice([1, 1.5, 2, 10], n)
        for multipliers in (
            certificate["multipliers"],
            certificate["multipliers"] * noise + best * noise / n,
        ):
            forged = certificate | {"bound": _above(best), "multipliers": list(multipliers)}
            yield Forgery("certificate's bound", unsolved | {"certificate": forged})
        if (
            certificate["bound"] > 0
            and case.fees is None
            and case.objective != "fewest"
            and not case.self_service
            and case.minimum is None
        ):
            yield Forgery("multipliers", true | {"certificate": certificate | {"multipliers": [0] * n}})
    if worse := next((plan for plan in truth.plans(case.p, case.keep) if plan.cost > _above(best)), None):
        cost = float(worse.cost)
        theirs = question | {"sites": case.ids(worse.sites), "certificate": certificate}
        yield Forgery("sites", true | {"sites": theirs["sites"], "assignment": [], "flows": []}, True)
        yield Forgery("optimality", theirs | {"status": "optimal", "objective": cost}, True)
        yield Forgery("small gap", theirs | {"gap": (1 - best / cost) / 2}, True)


def _of_other_plans(true: dict) -> Iterator[Forgery]:
    if listed := true["alternatives"]:
        dearer = listed[-1] | {"objective": _above(listed[-1]["objective"])}
        yield Forgery("cost of an alternative", true | {"alternatives": [*listed[:-1], dearer]})
        if len(listed) == 3 and listed[2]["objective"] > _above(listed[1]["objective"]):
            yield Forgery("rank of an alternative", true | {"alternatives": listed[::2]}, True)
    for entry in [entry for entry in true["sensitivity"] if entry["objective"] is not None][:1]:
        impossible = entry | {"objective": None, "lower_bound": None, "sites": []}
        yield Forgery("no plan in a case", true | {"sensitivity": [impossible]}, True)
        higher = entry | {"lower_bound": _above(entry["objective"])}
        yield Forgery("bound of a case", true | {"sensitivity": [higher]}, True)
