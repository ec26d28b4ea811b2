"""The worst trip, the fewest sites and coverage, at sizes where witnesses, pools and cuts come into play."""

import numpy as np
import pytest
import routes
from problems import DATA, needs_data
from scipy.optimize import LinearConstraint, milp

import pmedian
from pmedian.instances.distances.points import PointDistances
from pmedian.instances.lists import Rows
from pmedian.lagrangian.regions.as_cover import AsCover
from pmedian.runtime.budget import Budget


def cheapest_cover(is_near, times=1, costs=1.0):
    rows, costs = LinearConstraint(is_near, times), np.full(is_near.shape[1], costs)
    return (
        milp(costs, constraints=rows, integrality=1, bounds=(0, 1), options={"mip_rel_gap": 0}).fun or np.inf
    )


def scattered(seed, n=150):
    rng = np.random.default_rng(seed)
    return pmedian.Problem.from_points(rng.uniform(0, 100, (n, 2)), rng.integers(0, 9, n))


@pytest.mark.parametrize("seed", range(4))
def test_p_sites_reach_the_worst_trip_and_none_shorter(monkeypatch, seed):
    if seed % 2:
        routes.with_witnesses(monkeypatch)
    problem, p = scattered(seed), 3 + 4 * seed
    result, again = (pmedian.solve(problem, p, objective="worst", threads=1 + seed // 2) for _ in range(2))
    trips = problem.costs[problem.weights > 0]
    assert result.status == "optimal" and result.sites == again.sites
    assert trips[:, result.sites].min(axis=1).max() == result.objective
    assert cheapest_cover(trips < result.objective) > p


@pytest.mark.parametrize("seed", range(6))
def test_the_cheapest_backup_cover_is_that_of_highs(monkeypatch, seed):
    if seed % 2:
        routes.with_witnesses(monkeypatch)
    rng, times = np.random.default_rng(seed), 1 + seed // 3
    costs = [np.full(150, 2**0.5), rng.integers(0, 30, 150) / 10, rng.uniform(1, 2, 150)][seed % 3]
    problem = scattered(seed).with_opening_costs(costs)
    result, is_near = pmedian.solve(problem, objective="fewest", radius=22, times=times), problem.costs <= 22
    assert result.status == "optimal"
    assert result.objective == pytest.approx(cheapest_cover(is_near, times, costs))
    is_just_covered = is_near[:, result.sites].sum(axis=1) == times
    assert is_near[is_just_covered][:, result.sites].any(axis=0).all()


def test_a_population_leaves_the_proof_of_coverage_as_it_is(monkeypatch):
    problem, question = scattered(1, 300), {"objective": "coverage", "radius": 16, "keep": [5]}
    plain = pmedian.solve(problem, 12, **question)
    for route in (routes.by_a_population, routes.with_lp_unsolved):
        route(monkeypatch)
    result = pmedian.solve(problem, 12, threads=2, **question)
    assert (result.status, result.objective) == ("optimal", plain.objective) and 5 in result.sites


@pytest.mark.parametrize("has_proof", [False, True])
def test_cuts_in_regions_keep_the_optimum_of_a_grid(monkeypatch, tmp_path, has_proof):
    points = np.argwhere(np.random.default_rng(3).random((9, 9)) < 0.95) * 3
    problem, bounds, advance = pmedian.Problem.from_points(points, rounding="floor"), [], AsCover.advance
    best = pmedian.solve(problem, 18, method="mip").objective
    for route in (routes.by_regions_with_cuts, routes.with_lp_unsolved):
        route(monkeypatch)
    monkeypatch.setattr(
        AsCover, "advance", lambda self, cutoff: bounds.append(cutoff) or advance(self, cutoff)
    )
    proof = tmp_path / "proof" if has_proof else None
    result = pmedian.solve(problem, 18, proof=proof, threads=1)
    assert bounds and result.objective == result.lower_bound == pytest.approx(best)
    assert not proof or pmedian.check_proof(problem, proof, 18) == result.objective


@pytest.mark.parametrize("metric", ["euclidean", "manhattan", "haversine", "att"])
@pytest.mark.parametrize("rounding", ["none", "floor", "ceil"])
def test_the_sites_in_reach_are_those_of_the_matrix(metric, rounding):
    points = np.random.default_rng(0).integers(0, 40, (1200, 2)).astype(float)
    whole, everyone = PointDistances(points[:50], points, metric, rounding), np.arange(50)
    for distances in (whole, whole.select(everyone, whole.locality_order()[1])):
        matrix = distances.block(everyone, np.arange(1200))
        for reach in (0.0, np.sort(matrix[0])[25], np.sort(matrix[0])[500]):
            found = np.full(matrix.shape, np.inf)
            for near in distances.in_reach(everyone, float(reach), Budget()):
                assert (np.diff(np.arange(len(near.rows)).repeat(near.sizes) * 1200 + near.site) > 0).all()
                found[near.rows.repeat(near.sizes), near.site] = near.distance
            assert (found == np.where(matrix <= reach, matrix, np.inf)).all()


@needs_data
@pytest.mark.parametrize(("name", "p", "value"), [("u1060", 100, 570.01), ("u1817", 80, 136.77)])
def test_published_optima_of_the_worst_trip(name, p, value):
    result = pmedian.solve(
        pmedian.read(DATA / "tsplib" / f"{name}.tsp", rounding="none"), p, objective="worst"
    )
    assert (result.status, round(result.objective, 2)) == ("optimal", value)


def test_sites_that_are_far_too_dear_do_not_spoil_the_bound():
    problem, is_dear = scattered(0), np.arange(150) % 10 == 0
    result = pmedian.solve(problem.with_opening_costs(1 + 1e120 * is_dear), objective="fewest", radius=22)
    assert (result.status, result.objective) == ("optimal", cheapest_cover(problem.costs[:, ~is_dear] <= 22))


def test_a_region_opens_the_site_that_its_cover_has_paid_for():
    """The point pays 2 for its site, or 9 at the sentinel. In the cover, a rise of 2 ties with the site."""
    rows = Rows(np.array([0, 2]), np.array([0, 1], np.uint32), np.array([0.0, 9.0]))
    cover = AsCover(rows, np.array([2.0]), 1.0, Budget())
    assert cover.advance(5.0).tolist() == [0] and cover.bound == 2
