"""Each reduction keeps the optimum of the questions for which it claims to hold."""

from collections import Counter
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
import routes
import small_problems
from dice import Dice
from problems import task_of
from truth import Truth

import pmedian
from pmedian.questions.features import Feature
from pmedian.runtime.budget import Budget
from pmedian.solver.reductions import capacities
from pmedian.solver.reductions.presolve import Presolve
from pmedian.tracking import selection
from pmedian.tracking.reduction import Reduction


def cases(count):
    for seed in range(count):
        case = replace(small_problems.small(Dice(7, seed)).supported(), times=1)
        if case.rules:  # Every reduction but the pools skips them and backup cover, as the campaign checks.
            continue
        problem = case.problem.asking(case.objective, case.radius, case.penalty)
        yield case, task_of(problem, case.p, case.ids(case.keep))


def is_a_sum_of_nearest_trips(case):
    return case.capacities is None and case.objective != "worst"


def question_of(case):
    if case.fees is None or case.objective == "fewest":
        return "penalty" if case.penalty is not None else case.objective
    return "fees, free count" if case.p is None else "fees, fixed count"


def least_cost(problem, p, keep):
    sizes = range(1, problem.n_sites + 1) if p is None else [p]
    sets = (sites for size in sizes for sites in combinations(problem.site_ids, size))
    wanted = set(problem.ids_of(keep))
    return min((problem.objective(sites) for sites in sets if wanted <= set(sites)), default=np.inf)


def test_presolve_holds_for_sums_of_nearest_trips_and_refuses_the_rest():
    reduced = Counter()
    for case, task in cases(1500):
        if not is_a_sum_of_nearest_trips(case):
            assert not Presolve.holds_for(task)
            with pytest.raises(RuntimeError, match="does not hold"):
                Presolve(task, Budget())
        elif task.problem.n_sites < 8 and (smaller := Presolve(task, Budget()).task) is not task:
            best = float(Truth(case).optimum(case.p, case.keep))
            assert least_cost(smaller.problem, case.p, smaller.keep) == pytest.approx(best, rel=1e-12, abs=0)
            reduced[question_of(case)] += 1
    assert len(reduced) == 6 and min(reduced.values()) >= 5, reduced


def test_select_keeps_costs_and_fees_and_only_keeps_everything():
    checked = Counter()
    for case, task in cases(300):
        problem, sites = task.problem, np.arange(0, task.problem.n_sites, 2)
        rows, true = np.arange(problem.n_demand), float(Truth(case).cost(tuple(sites)))
        part = problem.only(rows, sites)
        if case.objective == "fewest":
            assert part.objective(part.site_ids) == pytest.approx(true, 1e-12, 0) or (
                true == np.inf and part.capacities is not None
            )
        else:
            result = pmedian.solve(part, len(sites))
            assert (np.inf if result.objective is None else result.objective) == pytest.approx(true, 1e-8, 0)
        if case.objective == "worst":
            with pytest.raises(AssertionError):
                problem.select(rows, sites)
        elif case.capacities is None:
            assert problem.select(rows, sites).objective(range(len(sites))) == pytest.approx(true, 1e-8, 0)
        else:
            assert problem.select(rows, sites).objective(range(len(sites))) <= true * (1 + 1e-12)
        checked[is_a_sum_of_nearest_trips(case)] += 1
    assert min(checked.values()) > 50


@pytest.mark.parametrize("route", [routes.by_pools, routes.by_regions])
def test_pools_and_regions_hold_for_every_sum_of_nearest_trips(monkeypatch, route):
    for force in (route, routes.with_lp_unsolved):
        force(monkeypatch)
    solved = Counter()
    for case, _ in cases(300):
        case = replace(case, capacities=None, loads=None, self_service=False)
        result, best = pmedian.solve(case.problem, **case.arguments), Truth(case).optimum(case.p, case.keep)
        if best < np.inf:
            assert result.status == "optimal"
            assert result.objective == pytest.approx(float(best), rel=2e-9, abs=0)
            solved[question_of(case)] += 1
    assert len(solved) == 7 and min(solved.values()) >= 10, solved


@pytest.mark.parametrize(
    ("reduction", "holds", "is_skipped"),
    [
        (selection.BoundsOnly, Feature.PLANE, Feature.WORST),
        (selection.Renumbering, Feature.OPENING_COSTS | Feature.PENALTY, Feature.CAPACITIES),
        (selection.Survivors, Feature.COVERAGE | Feature.KEPT, Feature.WORST),
        (capacities.WithoutCapacities, Feature.CAPACITIES | Feature.SELF_SERVICE, Feature(0)),
        (capacities.PlainCosts, Feature.CAPACITIES | Feature.COVERAGE, Feature.CAPACITIES | Feature.WORST),
    ],
)
def test_a_reduction_is_skipped_for_a_feature_that_it_does_not_name(reduction, holds, is_skipped):
    assert issubclass(reduction, Reduction)
    assert any(scope.covers(holds) for scope in reduction.scopes)
    assert not any(scope.covers(is_skipped) for scope in reduction.scopes)
