"""The covering engine on its own, against enumeration and HiGHS."""

import itertools
import math

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, linprog, milp

from pmedian.covering import annealing, dominance, relaxation, tree
from pmedian.covering.cover import Cover, Sets
from pmedian.covering.cuts import violated_cuts
from pmedian.covering.nodes import Node
from pmedian.covering.turns import Covering
from pmedian.covering.weighting import Walk
from pmedian.runtime.budget import Budget
from pmedian.runtime.parallel import Crew

NONE = np.empty(0, np.int64)


def cover_of(pairs, need=1, cost=1):
    need, cost = (np.full(size, each, float) for size, each in zip(pairs.shape, (need, cost), strict=True))
    return Cover.of(Sets.of(pairs.sum(axis=1), np.nonzero(pairs)[1]), need, cost)


def matrix_of(sets, width):
    matrix = np.zeros((len(sets.sizes), width), int)
    np.add.at(matrix, (np.arange(len(matrix)).repeat(sets.sizes), sets.item), 1)
    return matrix


def all_covers(cover):
    choices = np.array([*itertools.product((0, 1), repeat=len(cover.cost))])
    return choices[(choices @ matrix_of(cover.by_row, len(cover.cost)).T >= cover.need).all(axis=1)]


def least_cost(cover):
    return (all_covers(cover) @ cover.cost).min(initial=np.inf)


def small_covers(count, least=0):
    rng = np.random.default_rng(0)
    for _ in range(count):
        pairs = rng.random((rng.integers(4, 18), 10)) < rng.uniform(0.2, 0.5)
        pairs[:, 9] = pairs[:, 0]
        need = rng.integers(1, rng.integers(2, 4), len(pairs))
        cost = rng.choice([np.ones(10), rng.integers(least, 4, 10), rng.uniform(0.1, 2, 10)])
        yield cover_of(pairs, need, cost), rng


def discs(rng, n, islands=1):
    points = rng.random((n, 2)) + 2 * rng.integers(islands, size=(n, 1))
    return np.linalg.norm(points[:, None] - points, axis=2) < 0.2


@pytest.mark.parametrize("long_rows", [0, 500])
def test_dominance_keeps_a_cheapest_cover(monkeypatch, long_rows):
    monkeypatch.setattr(dominance, "_LONG_ROWS", long_rows)
    undecided = 0
    for cover, _ in small_covers(300):
        left = dominance.reduced(cover, Budget())
        cost = np.inf if left is None else cover.cost[left.opened].sum() + least_cost(left.cover)
        assert cost == pytest.approx(least_cost(cover))
        undecided += bool(left and len(left.cover.need))
    assert undecided > 50


def test_dominance_tells_apart_sets_whose_items_share_bits():
    pairs = np.zeros((200, 3), bool)
    pairs[[0, 1], 0] = pairs[[1, 64], 1] = pairs[[0, 1, 2], 2] = True
    assert dominance.without_dominated_sites(cover_of(pairs), Budget()).sites.tolist() == [1, 2]


def test_no_cut_cuts_off_a_cover():
    count = 0
    for cover, rng in small_covers(300, least=1):
        if len(covers := all_covers(cover)):
            opening = relaxation.climb(cover, *relaxation.first_guess(cover), 300, Budget()).opening
            cuts, need, _ = violated_cuts(cover, opening, 20, rng, Budget())
            assert (covers @ matrix_of(cuts, 10).T >= need).all()
            assert (matrix_of(cuts, 10) @ opening < need).all()
            count += len(need)
    assert count > 30


def test_the_cut_of_an_odd_cycle_is_found():
    cycle = cover_of(np.eye(9, dtype=bool) | np.roll(np.eye(9, dtype=bool), 1, axis=1))
    cuts, need, _ = violated_cuts(cycle, np.full(9, 0.5), 9, np.random.default_rng(0), Budget())
    assert matrix_of(cuts, 9).tolist() == [[1] * 9] and need.tolist() == [5]


@pytest.mark.parametrize("need", [1, 2])
def test_the_bound_climbs_to_that_of_the_lp(need):
    pairs = discs(rng := np.random.default_rng(need), 200)
    cover = cover_of(pairs, need, rng.uniform(1, 2, 200))
    lp = linprog(cover.cost, -1.0 * pairs, -cover.need, bounds=(0, 1)).fun
    start = relaxation.first_guess(cover)
    for _ in range(10):
        relaxed = relaxation.climb(cover, *start, 200, Budget())
        start = relaxed[:2]
        assert relaxed.bound <= lp
    assert relaxed.bound > 0.998 * lp


@pytest.mark.parametrize("seed", range(12))
def test_the_tree_alone_finds_the_optimum_and_never_passes_it(monkeypatch, seed):
    if seed % 2:  # With little effort at each node, there are many.
        monkeypatch.setattr(tree, "AT_THE_ROOT", tree.Effort(20, 2, 1e9, 0, 4))
        monkeypatch.setattr(tree, "BELOW", tree.Effort(20, 1, 1e9, 0, 4))
    monkeypatch.setattr(tree, "_SEARCH", 1)
    rng = np.random.default_rng(seed)
    pairs = discs(rng, 120, islands=1 + seed % 3 % 2)
    cost = [np.ones(120), rng.integers(5, 8, 120), rng.uniform(1, 1.3, 120)][seed // 4]
    cover = cover_of(pairs, np.minimum(pairs.sum(axis=1), 1 + seed % 4 // 2), cost)
    rows = LinearConstraint(pairs, cover.need)
    best = milp(cover.cost, constraints=rows, integrality=1, bounds=(0, 1), options={"mip_rel_gap": 0}).fun
    search = tree.Tree(Node.root(cover), float(cost.sum()), Budget(), rng)
    with Crew(1 + seed % 5 // 3) as crew:
        while not search.exhausted:
            search.explore(1e7, crew)
            assert search.lower_bound <= best + 1e-6
    assert search.best_cost == pytest.approx(best) == search.lower_bound
    assert (pairs[:, search.best].sum(axis=1) >= cover.need).all()
    assert cost[search.best].sum() == pytest.approx(best)


def test_the_search_finds_the_cheapest_cover():
    for cover, rng in small_covers(100, least=1):
        if (best := least_cost(cover)) < np.inf:
            found = Walk(cover, NONE, math.inf, rng).search(1e6, Budget(), is_greedy=True)
            assert (cover.lacking(np.isin(cover.sites, found)) <= 0).all()
            assert cover.cost[found].sum() == pytest.approx(best)


@pytest.mark.parametrize("need", [1, 2])
def test_the_table_of_swaps_stays_true(need):
    pairs = discs(rng := np.random.default_rng(0), 300)
    walk = Walk(cover_of(pairs, need), NONE, 8 * need, rng)
    assert walk.search(3e6, Budget()) is None
    slots = walk._state.slots
    held = pairs[:, slots.site[slots.site >= 0]]
    surplus, p = held.sum(axis=1) - need, held.shape[1]
    assert p == 8 * need and slots.weight.max() > 1
    assert slots.gain.tolist() == (slots.weight * (surplus < 0) @ pairs).tolist()
    assert slots.loss[:p].tolist() == (slots.weight * (surplus <= 0) @ held).tolist()
    assert slots.shared[:, :p].tolist() == (pairs.T * slots.weight * (surplus == 0) @ held).tolist()


def test_a_cover_that_the_tree_has_found_is_not_called_impossible():
    cycle = cover_of(np.eye(9, dtype=bool) | np.roll(np.eye(9, dtype=bool), 1, axis=1))
    for limit in (4, 5):
        covering = Covering(cycle, NONE, NONE, limit, Budget(), Crew(1), np.random.default_rng(0))
        for _ in range(30):
            covering.prove()
            if covering.explored == 1:
                break
        assert covering.is_impossible == (limit == 4) and covering.lower_bound == 5


def test_annealing_finds_the_most_weight_that_three_sites_cover():
    pairs = discs(rng := np.random.default_rng(0), 60)
    weight = rng.random(60)
    most = max(weight @ pairs[:, some].any(axis=1) for some in itertools.combinations(range(60), 3))
    ground = annealing.Ground.of(cover_of(pairs), weight, Budget())
    sites = annealing.anneal(ground, np.arange(3), 1.0, 0.05, 1e7, rng, Budget())
    assert weight @ pairs[:, sites].any(axis=1) == pytest.approx(most)


def test_so_do_weights_that_fall_back():
    pairs = discs(rng := np.random.default_rng(0), 60)
    weight = rng.random(60)
    most = max(weight @ pairs[:, some].any(axis=1) for some in itertools.combinations(range(60), 3))
    sites = Walk(cover_of(pairs), np.arange(3), 3, rng).cover_most(weight, 1e7, Budget())
    assert weight @ pairs[:, sites].any(axis=1) == pytest.approx(most)
