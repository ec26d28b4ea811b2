"""The campaign's checks of a proof file: it gives what was claimed, and no forgery more than is true."""

import io
import math
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
from dice import Dice
from proof_files import altered, packed, parsed
from small_problems import Case, Travel
from truth import PRECISION, Truth

import pmedian
from pmedian.checking import proof_checker
from pmedian.checking.capacity_checker import CapacityChecker, CapacityCosts
from pmedian.checking.proofs import arrays_of

_FORGERIES = 2  # For the true question, and as many for a changed one.


def check(dice: Dice, truth: Truth, result: pmedian.Result, path: Path, counts: Counter) -> None:
    case, data = truth.case, path.read_bytes()
    claimed = math.inf if result.status == "infeasible" else result.lower_bound or 0
    proved = pmedian.check_proof(case.problem, path, threads=1, **case.arguments)
    assert claimed * (1 - 1e-11) <= proved <= _most(truth), f"the proof gives {proved}, not {claimed}"
    alone = _checker_of(case)
    assert claimed * (1 - 1e-11) <= alone(data) <= _most(truth), f"alone, the checker gives {alone(data)}"

    header, steps = parsed(data)
    counts.update({f"step {letter}" for letter, _, _ in steps})
    other = Truth(_changed(dice, case))
    elsewhere = pmedian.check_proof(other.case.problem, path, threads=1, **other.case.arguments)
    assert elsewhere <= _most(other), f"for a changed question the proof gives {elsewhere}"
    for checker, most in ((alone, _most(truth)), (_checker_of(other.case), _most(other))):
        for _ in range(_FORGERIES):
            forged = steps
            for _ in range(dice.rng.integers(1, 4)):
                forged = altered(forged, case.travel.problem.n_sites, dice.rng)
            claim = header[-1][0] * dice.rng.choice([1, 1, 1.001, 2]) + dice.rng.choice([0, 0, 1])
            with suppress(proof_checker.ProofError):
                bound = checker(packed([header[0], [claim]], _with_higher_limits(forged, dice)))
                assert bound <= most, f"a forged proof gives {bound}, above {most}"
                counts["well-formed forged proofs"] += 1


def _most(truth: Truth) -> float:
    """With capacities the true cost may be lower by their allowance for rounding."""
    case = truth.case
    return truth.optimum(case.p, case.keep) * (1 + (PRECISION if case.capacities is None else 1e-13))


def _with_higher_limits(steps: list, dice: Dice) -> list:
    """No core or listing proves more than its limit, which would hide what the other changes do."""
    factor, places = dice.rng.choice([1, 1.01, 3]), {"C": 2, "L": 1}
    raised = []
    for letter, case, lists in steps:
        if (k := places.get(letter)) is not None:
            lists = [*lists[:k], [factor * limit + factor // 3 for limit in lists[k]], *lists[k + 1 :]]
        raised.append((letter, case, lists))
    return raised


def _checker_of(case: Case):
    """As it runs alone, on the arrays that `export` would save."""
    problem = case.problem.asking(case.objective, case.radius, case.penalty, case.times)
    arrays = arrays_of(problem, problem.ask(case.p, case.ids(case.keep)))
    if case.capacities is None:
        arrays |= {"loads": 0 * problem.weights, "capacities": np.inf}
    p, keep = arrays.pop("p", None), arrays.pop("keep").tolist()
    rules = proof_checker.Rows(*(arrays.pop(f"rule_{name}") for name in proof_checker.Rows._fields))
    costs = CapacityCosts(rules=rules, **arrays)
    return lambda data: proof_checker.check(io.BytesIO(data), costs, p, keep, kind=CapacityChecker)


def _changed(dice: Dice, case: Case) -> Case:
    """Mostly toward a lower optimum, which a step that is taken on trust would then pass."""
    rng, m = dice.rng, case.travel.problem.n_sites
    changes = [{"travel": _changed_travel(dice, case.travel), "rules": _but_spacings(case.rules)}] * 3
    if case.p:
        changes.append({"p": int(rng.integers(max(1, len(case.keep)), m + 1))})
    if case.keep:
        changes.append({"keep": (), "rules": _but_spacings(case.rules)})
    if case.rules:
        changes += [{"rules": case.rules[1:]}, {"rules": case.rules[:-1]}, {"rules": case.rules[::-1]}]
    if case.fees is not None:
        changes += [{"fees": case.fees * (rng.random(m) < 0.7)}, {"fees": rng.permutation(case.fees) * 0.9}]
        changes.append(
            {"p": None if case.p or case.objective == "fewest" else max(len(case.keep), m // 2, 1)}
        )
    if case.penalty is not None:
        changes.append({"penalty": case.penalty / 2})
    if case.max_cost is not None:
        changes.append({"max_cost": None, "is_allowed": None})
    if case.times > 1:
        changes.append({"times": case.times - 1})
    if case.p:
        changes.append({"objective": "total" if case.objective == "worst" else "worst"})
    if case.capacities is not None:
        changes += [{"capacities": case.capacities + rng.integers(0, 3, m)}, {"capacities": None}]
        changes += [{name: False} for name in ("self_service", "nearest") if getattr(case, name)]
        changes += [{"loads": rng.permutation(case.loads)}, {"minimum": None}]
        changes += [{"split": not case.split}] * ("skewed loads" not in dice.traits)
    changed = replace(case, **changes[rng.integers(len(changes))]).supported()
    if changed.travel is not case.travel:
        changed = _with_limits_anew(changed)
    has_budget = any(isinstance(drawn.rule, pmedian.rules.Budget) for drawn in changed.rules)
    may_be_free = has_budget or changed.fees is not None or changed.objective == "fewest"
    return changed if changed.p or may_be_free else replace(changed, p=m)


def _but_spacings(rules: tuple) -> tuple:
    return tuple(drawn for drawn in rules if drawn.too_near is None)


def changed_costs(costs: np.ndarray, weights: np.ndarray, rng: np.random.Generator) -> tuple:
    finite, some = np.where(np.isinf(costs), 0, costs), rng.random(costs.shape) < 0.15
    return [
        (np.where(some, finite / 2, costs), weights),
        (np.where(some, np.inf, costs), weights),
        (costs * rng.uniform(0.9, 1.05, costs.shape), weights),
        (finite, weights),
        (costs, rng.permutation(weights) * rng.choice([1, 0.5, 1 - 1e-15])),
        (rng.permutation(costs, axis=1), weights),
    ][rng.integers(6)]


def _changed_travel(dice: Dice, travel: Travel) -> Travel:
    costs, weights = changed_costs(travel.problem.costs, travel.problem.weights, dice.rng)
    n, m = costs.shape
    names = {
        "demand_ids": travel.problem.site_ids[:n] if n <= m else None,
        "site_ids": travel.problem.site_ids,
    }
    problem = pmedian.Problem.from_costs(costs, weights, **names)
    texts = list(map(str, problem.demand_ids))
    own = [texts.index(str(site)) if str(site) in texts else -1 for site in problem.site_ids]
    return Travel(problem, costs, costs, np.array(own))


def _with_limits_anew(case: Case) -> Case:
    """In a table, ties and limits are as the doubles say, to the documented allowance."""

    def within(limit: float | None) -> np.ndarray | None:
        return None if limit is None else case.travel.distances <= limit * (1 + 1e-12)

    self_service = bool(case.self_service and case.travel.own.max() >= 0)
    limits = {"is_covered": within(case.radius), "is_allowed": within(case.max_cost)}
    return replace(case, self_service=self_service, nearest=False, **limits)
