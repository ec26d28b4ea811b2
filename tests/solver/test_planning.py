"""Limits, capacities, alternatives and sweeps, held to enumeration."""

import itertools

import numpy as np
import pytest
from problems import DATA, cost_of, needs_data, random_case

import pmedian
from pmedian import InputError, Problem


def every_set(case):
    others = [j for j in range(case.costs.shape[1]) if j not in case.keep]
    return [case.keep + chosen for chosen in itertools.combinations(others, case.p - len(case.keep))]


def test_alternatives_are_the_best_sets():
    for seed in range(50):
        case = random_case(seed)
        costs = sorted(cost for sites in every_set(case) if (cost := cost_of(case.costs, sites)) < np.inf)
        listed = pmedian.solve(case.problem, case.p, keep=case.keep, alternatives=6, threads=1).alternatives
        assert [other.objective for other in listed] == pytest.approx(costs[:6], rel=2e-9, abs=0), seed
        assert len({frozenset(other.sites) for other in listed}) == len(listed)
        for other in listed:
            assert other.proved
            assert cost_of(case.costs, other.sites) == pytest.approx(other.objective, rel=1e-12, abs=0)


def test_max_cost():
    for seed in range(50):
        case = random_case(seed)
        distances = case.problem.costs
        limit = np.quantile(np.where(np.isinf(distances), 0, distances), 0.5, method="lower")
        costs = np.where(distances > limit, np.inf, case.costs)
        best = min(cost_of(costs, sites) for sites in every_set(case))
        result = pmedian.solve(case.problem, case.p, keep=case.keep, max_cost=limit, threads=1)
        if best < np.inf:
            assert (result.status, result.objective) == ("optimal", pytest.approx(best, rel=2e-9, abs=0))
        else:
            assert result.status == "infeasible"
            assert result.details["unserved"]


def test_who_is_left_out():
    problem = Problem.from_points([[0, 0], [1, 0], [9, 0]], demand_ids=["a", "b", "far"])
    result = pmedian.solve(problem, 1, max_cost=2)
    assert result.details["unserved"] == ["far"]
    assert "leaves out 1: far" in result.message


def test_capacities():
    statuses = set()
    for seed in range(30):
        case = random_case(seed, most_demand=6, most_sites=4)
        (n, m), rng = case.costs.shape, np.random.default_rng(seed)
        loads, capacities = rng.integers(0, 5, n), rng.integers(2, 9, m)
        best = min(
            (
                case.costs[np.arange(n), list(choice)].sum()
                for sites in every_set(case)
                for choice in itertools.product(sites, repeat=n)
                if (np.bincount(choice, loads, m) <= capacities).all()
            ),
            default=np.inf,
        )
        result = pmedian.solve(case.problem.with_capacities(capacities, loads), case.p, keep=case.keep)
        statuses.add(result.status)
        if best == np.inf:
            assert result.status == "infeasible", seed
        else:
            assert result.objective == pytest.approx(best, rel=1e-8, abs=0), seed
            assert result.lower_bound <= best * (1 + 1e-12)
            assert (np.bincount(result.assignment, loads, m) <= capacities).all()
    assert {"optimal", "infeasible"} <= statuses


def test_what_cannot_honour_capacities_refuses_them():
    problem = Problem.from_points([[0, 0], [1, 0]]).with_capacities(1)
    with pytest.raises(InputError, match="cannot honour capacities"):
        pmedian.solve(problem, 2, "greedy")
    with pytest.raises(InputError, match="capacities"):
        pmedian.solve_planar(problem, 2)


@needs_data
def test_a_published_capacitated_problem():
    result = pmedian.solve(pmedian.read(DATA / "orlib" / "pmedcap1.txt", instance=2))
    assert (result.status, result.objective) == ("optimal", 740)


def test_sweep_agrees_with_single_runs():
    problem = pmedian.read("example:towns", keep="existing")
    results = pmedian.sweep(problem, [6, 2, 3])
    assert [result.p for result in results] == [2, 3, 6]
    assert [r.objective for r in results] == pytest.approx(
        [pmedian.solve(problem, p).objective for p in (2, 3, 6)]
    )
