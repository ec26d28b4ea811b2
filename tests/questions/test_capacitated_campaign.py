"""Every part of the solver with capacities against enumeration. PMEDIAN_CAPACITIES sets how many problems."""

import itertools
import math
import os
from collections import Counter
from typing import NamedTuple

import networkx as nx
import numpy as np
import pytest
from problems import task_of, weighted

import pmedian
from pmedian import Problem
from pmedian.checking.knapsacks import best_knapsack_values
from pmedian.costing import WITHIN_CAPACITIES
from pmedian.heuristics.capacitated import relocation
from pmedian.heuristics.capacitated.alternate import Alternation
from pmedian.heuristics.capacitated.annealing import Annealer
from pmedian.heuristics.capacitated.plan import Ground
from pmedian.heuristics.capacitated.recombination import recombined
from pmedian.instances.answer import Answer
from pmedian.instances.lists import Lists
from pmedian.instances.loads import NOBODY, Loads
from pmedian.instances.task import Task
from pmedian.lagrangian.capacitated.ascent import KnapsackAscent
from pmedian.lagrangian.capacitated.master import DantzigWolfeMaster
from pmedian.lagrangian.capacitated.packing import Packing
from pmedian.lagrangian.capacitated.pricing import levelled, relax_all_sites
from pmedian.lagrangian.capacitated.triples import Cuts, search_site
from pmedian.report.plan.overview import Overview
from pmedian.runtime.budget import Budget
from pmedian.runtime.parallel import Crew

PROBLEMS, BATCH = int(os.environ.get("PMEDIAN_CAPACITIES", 300)), 100


class Case(NamedTuple):
    problem: Problem
    p: int
    keep: list
    costs: np.ndarray
    own: list


def small(seed):
    rng = np.random.default_rng(seed)
    n, m = int(rng.integers(1, 9)), int(rng.integers(1, 7))
    weights = [np.ones(n), rng.integers(0, 4, n) + 0.0, rng.random(n)][rng.integers(3)]
    own = [j if j < n else NOBODY for j in range(m)]
    if seed % 4 == 0:
        m, xy = min(m, n), rng.integers(0, rng.choice([3, 100]), (n, 2))
        problem, own = Problem.from_points(xy, weights, xy[:m]), own[:m]
        distances = np.linalg.norm(xy[:, None] - xy[:m], axis=2)
    elif seed % 4 == 1:
        m, graph = min(m, n), nx.gnp_random_graph(n, 0.6, seed=seed, directed=bool(rng.integers(2)))
        nx.set_edge_attributes(graph, {edge: int(rng.integers(0, 9)) for edge in graph.edges}, "length")
        problem, own = Problem.from_graph(graph, weights=weights, sites=range(m)), own[:m]
        distances = nx.floyd_warshall_numpy(graph, weight="length")[:, :m]
    else:
        distances = rng.integers(0, rng.choice([3, 50]), (n, m)) + rng.random((n, m)) * rng.integers(2)
        distances *= rng.choice([1, 1, 1e-200, 1e200]) * 10.0 ** (
            rng.integers(0, 13, (n, m)) * (seed % 7 == 0)
        )
        distances[rng.random((n, m)) < rng.choice([0, 0.2])] = np.inf
        problem = Problem.from_costs(distances, weights)
    if seed % 5 == 0 and (finite := distances[np.isfinite(distances)]).any():
        limit = np.quantile(finite, 0.8, method="lower")
        problem, distances = problem.within(limit), np.where(distances <= limit, distances, np.inf)
    p = int(rng.integers(1, min(m, 3) + 1)) if n > 5 else int(rng.integers(1, m + 1))
    loads = [
        np.ones(n),
        rng.integers(0, 9, n) + 0.0,
        rng.random(n),
        rng.integers(0, 4, n) * 10.0 ** rng.integers(0, 13, n),
        rng.integers(1, 9, n) / 10,
        rng.random(n) * 10.0 ** rng.integers(-30, 30, n),
    ][rng.integers(6)] * rng.choice([1, 1, 1, 1e-150, 1e150])
    exact_fit = np.bincount(rng.choice(m, p, replace=False)[rng.integers(p, size=n)], loads, m)
    capacities = [
        np.full(m, loads.sum() / p * rng.uniform(1, 1.5)),
        np.maximum(exact_fit, rng.choice(loads, m)),
        exact_fit * rng.choice([1, 1 - 1e-13, 2], m),
        loads.sum() * rng.choice([0, 0.3, 0.6, 1], m) + np.where(rng.random(m) < 0.1, np.inf, 0),
    ][rng.integers(4)]
    self_service = bool(rng.integers(2))
    keep = rng.choice(m, rng.integers(1, p + 1), replace=False).tolist() if seed % 3 == 0 else []
    problem = problem.with_capacities(capacities, loads, self_service)
    return Case(problem, p, keep, weighted(distances, weights), own if self_service else [NOBODY] * m)


def fits(case, sites, assignment):
    loads, room, assignment = case.problem.loads, case.problem.room, np.array(assignment)
    return (
        len(set(sites)) == case.p
        and set(case.keep) | set(assignment) <= set(sites)
        and all(math.fsum(loads[assignment == j]) <= room[j] for j in sites)
        and all(case.own[j] == NOBODY or assignment[case.own[j]] == j for j in sites)
    )


def optimum(case):
    (n, m), best = case.costs.shape, math.inf
    for more in itertools.combinations(set(range(m)) - set(case.keep), case.p - len(case.keep)):
        sites = np.array([*case.keep, *more])
        choices = sites[np.indices((case.p,) * n).reshape(n, -1).T]
        for j in sites:
            choices = choices[(choices == j) @ case.problem.loads <= case.problem.room[j] * (1 + 1e-9)]
            choices = choices if case.own[j] == NOBODY else choices[choices[:, case.own[j]] == j]
        totals = case.costs[np.arange(n), choices].sum(axis=1)
        best = next(
            (totals[k] for k in totals.argsort() if totals[k] < best and fits(case, sites, choices[k])), best
        )
    return best


def site_values(case, multipliers, cuts=()):
    """By trying every column."""
    n, problem = len(case.costs), case.problem
    columns = np.array(list(itertools.product([False, True], repeat=n)))
    loads = np.array([math.fsum(problem.loads[column]) for column in columns])
    earned = np.where(columns[:, :, None], multipliers[:, None] - case.costs, 0).sum(axis=1)
    for triple, dual in cuts:
        earned -= dual * (columns[:, triple].sum(axis=1, keepdims=True) >= 2)
    is_allowed = (loads[:, None] <= problem.room) & np.where(
        np.array(case.own) >= 0, columns[:, case.own], True
    )
    return np.where(is_allowed, earned, -np.inf).max(axis=0)


def without_search(monkeypatch):
    """The tree must then find the answer too."""
    monkeypatch.setattr("pmedian.solver.auto.capacitated.search.CapacitySearch._take", lambda *_: None)
    monkeypatch.setattr("pmedian.solver.auto.capacitated.methods.GREEDY_PAIRS", 0)


def without_climb(monkeypatch):
    monkeypatch.setattr("pmedian.lagrangian.capacitated.ascent.MOST_APPROACHES", 0)
    monkeypatch.setattr("pmedian.lagrangian.capacitated.ascent.KnapsackAscent.has_stalled", lambda *_: True)


def by_prices(monkeypatch):
    for name in ("MANY_POINTS", "PRICED_CLUSTER", "LARGE_CLUSTER"):
        monkeypatch.setattr(f"pmedian.solver.auto.capacitated.attempts.{name}", 0)


def by_pools(monkeypatch):
    """One pool, and then the sites that it leaves."""
    verdicts = iter([False])
    monkeypatch.setattr("pmedian.solver.auto.capacitated.large.lists_fit", lambda *_: next(verdicts, True))
    monkeypatch.setattr("pmedian.solver.auto.capacitated.large.POOL", 1)
    monkeypatch.setattr("pmedian.solver.auto.capacitated.large.SPARE_SITES", 2)


def by_cuts(monkeypatch):
    monkeypatch.setattr("pmedian.solver.auto.capacitated.proving.WORK_BEFORE_CUTS", 0)


ROUTES = ((), (without_search,), (without_climb,), (without_search, without_climb), (by_prices,), (by_pools,))
ROUTES += ((by_cuts, without_climb),)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("first", range(0, PROBLEMS, BATCH))
def test_bound_optimum_and_answers_are_in_order(first):
    seen = Counter()
    for seed in range(first, first + BATCH):
        case = small(seed)
        problem, best = case.problem, optimum(case)
        method = ("auto", "auto", "auto", "auto", "search", "knapsack", "auto", "auto", "mip")[seed % 9]
        with pytest.MonkeyPatch.context() as monkeypatch:
            monkeypatch.setattr("pmedian.solver.remedies._MOST_SECONDS", 0)
            for route in ROUTES[seed // 13 % len(ROUTES)] if method == "auto" else ():
                route(monkeypatch)
            limit = 20 if method == "auto" else None
            result = pmedian.solve(problem, case.p, method, limit, 0, seed, 1 + seed % 2, case.keep)
        seen[result.status] += 1
        assert (result.lower_bound or 0) <= best * (1 + 1e-13), seed
        assert result.status != "infeasible" or best == math.inf, seed
        if method in ("auto", "mip"):
            assert result.status == ("optimal" if best < math.inf else "infeasible"), seed
        if result.objective is None:
            continue
        assert fits(case, result.sites, result.assignment), seed
        assert result.objective == pytest.approx(
            case.costs[np.arange(problem.n_demand), result.assignment].sum()
        )
        assert result.status != "optimal" or result.objective <= best * (1 + 1e-9), seed
        document = Overview(problem, result).document()
        assert not pmedian.verify_document(problem, document, time_limit=0).faults, seed
        if certificate := document["certificate"]:
            seen["forged"] += 1
            forged = certificate | {"bound": best * (1 + 1e-5) or 1.0}
            assert (
                pmedian.verify_document(problem, {"sites": result.sites, "certificate": forged}, 0).bound
                != "certified"
            )
    assert seen["optimal"] > 30 and seen["infeasible"] > 10 and seen["forged"] > 20


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("first", range(0, PROBLEMS, BATCH))
def test_the_solver_and_the_checker_value_sites_as_enumeration_does(first):
    valued = exactly = 0
    for seed in range(first, first + BATCH):
        case, rng = small(seed), np.random.default_rng(seed)
        problem, task = case.problem, task_of(case.problem, case.p, case.keep)
        if WITHIN_CAPACITIES.infeasibility(task):
            continue
        scale = np.median(case.costs[np.isfinite(case.costs)]) or 1.0
        multipliers = scale * rng.uniform(-0.3, 3, problem.n_demand).round(seed % 3)
        truth, loads, slack = site_values(case, multipliers), Loads.of(problem, lenient=True), 1e-11 * scale
        with Crew(2) as crew:
            relaxed, _ = relax_all_sites(task, loads, multipliers, Budget(), crew)
        checked = best_knapsack_values(problem, multipliers, case.p, task.keep, 1, -np.inf)
        assert (relaxed.value >= truth - slack).all(), seed
        assert checked.sum() == pytest.approx(relaxed.value[relaxed.sites].sum(), rel=1e-12, abs=slack), seed
        if problem.loads.min() > 1e-14 * problem.loads.max():
            assert relaxed.value == pytest.approx(truth, rel=1e-12, abs=slack), seed
            exactly += 1
        lower = levelled(task, loads, relaxed, scale * rng.random(), Budget())
        assert (lower.value >= site_values(case, lower.multipliers) - slack).all(), seed
        valued += 1
    assert valued > 35 and exactly > 20


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("first", range(0, PROBLEMS, BATCH))
def test_each_heuristic_gives_answers_that_fit_at_their_true_cost(first):
    solvable = reached = 0
    for seed in range(first, first + BATCH):
        case, rng, budget = small(seed), np.random.default_rng(seed), Budget()
        task, n = task_of(case.problem, case.p, case.keep), case.problem.n_demand
        if WITHIN_CAPACITIES.infeasibility(task):
            continue
        loads, sites = Loads.of(case.problem, lenient=False), WITHIN_CAPACITIES.largest_sites(task)
        ground = Ground.of(Lists.build(task, budget, case.problem.n_sites), loads, budget)
        annealer = Annealer(
            ground, Answer(sites, np.full(n, NOBODY), np.zeros(n), math.inf), task.keep, rng, budget
        )
        annealer.anneal(300_000, 0.5, 0.05)
        alternation = Alternation(task, loads, budget)
        answers = [answer for answer in (annealer.best, alternation.answer_near(sites, 3, rng)) if answer]
        answers += [relocation.relocated(alternation, answer, 2, rng) for answer in answers[:1]]
        answers += [recombined(*pair, loads.fee) for pair in itertools.permutations(answers, 2)]
        for answer in answers:
            assert fits(case, answer.sites, answer.assignment), seed
            assert answer.costs == pytest.approx(case.costs[np.arange(n), answer.assignment], abs=0), seed
        if (best := optimum(case)) < math.inf:
            solvable += 1
            reached += bool(annealer.best and annealer.best.objective <= best * (1 + 1e-9))
    assert solvable > 30 and reached > 0.8 * solvable


@pytest.mark.parametrize("first", range(0, PROBLEMS, BATCH))
def test_columns_pay_the_duals_of_their_cuts(first):
    valued = exactly = 0
    for seed in range(first, first + BATCH):
        case, rng, budget = small(seed), np.random.default_rng(seed), Budget()
        task, (n, m) = task_of(case.problem, case.p, case.keep), case.costs.shape
        if n < 3 or WITHIN_CAPACITIES.infeasibility(task):
            continue
        scale, loads = np.median(case.costs[np.isfinite(case.costs)]) or 1.0, Loads.of(case.problem, True)
        multipliers, dual = scale * rng.uniform(0, 3, n), scale * rng.uniform(-1, 2, 6).clip(0)
        triples, taken = np.array([rng.choice(n, 3, replace=False) for _ in dual]), np.zeros(6, np.int64)
        packing, cuts = (
            Packing.of(Lists.build(task, budget, m), loads, False, budget),
            Cuts.of(triples, dual, n),
        )
        truth = site_values(case, multipliers, zip(triples, dual, strict=True))
        for j in np.flatnonzero(loads.can_open):
            ratio = scale * rng.random() / max(1, loads.load.max())
            value = search_site(packing, multipliers, cuts, j, ratio, -np.inf, taken)[0]
            assert value >= truth[j] and not taken.any(), seed
            valued += 1
            if case.problem.loads.min() > 1e-14 * case.problem.loads.max():
                assert value == pytest.approx(truth[j], rel=1e-9, abs=1e-8 * scale), seed
                exactly += 1
    assert valued > 60 and exactly > 30


def test_cuts_close_the_gap_of_two_triangles():
    """The knapsacks give each triangle one and a half sites, but three sites cannot be shared out so."""
    triangle = np.array([[0, 0], [2, 0], [1, 3**0.5]])
    problem = Problem.from_points(np.r_[triangle, triangle + np.array([50, 0])]).with_capacities(
        2, None, True
    )
    task, budget = task_of(problem, 3), Budget(20)
    start = np.full(6, 3.0), np.zeros(6)
    ascent = KnapsackAscent(task, Loads.of(problem, True), np.arange(6), start, budget, Crew(1))
    master = DantzigWolfeMaster(ascent, budget)
    while not master.finished:
        master.advance(52.0)
    assert ascent.bound <= 6 and 50 < master.bound <= 52


def optimum_with(case, fees, penalty, counts):
    """Going unserved is one more site."""
    (n, m), problem, best = case.costs.shape, case.problem, math.inf
    costs = np.c_[case.costs, np.full(n, math.inf) if penalty is None else problem.weights * penalty]
    for sites in (sites for count in counts for sites in itertools.combinations(range(m), count)):
        if set(case.keep) <= set(sites):
            choices = np.array([*sites, m])[np.indices((len(sites) + 1,) * n).reshape(n, -1).T]
            for j in sites:
                choices = choices[(choices == j) @ problem.loads <= problem.room[j]]
                choices = choices if case.own[j] == NOBODY else choices[choices[:, case.own[j]] == j]
            best = min(
                best, costs[np.arange(n), choices].sum(axis=1).min(initial=math.inf) + fees[list(sites)].sum()
            )
    return best


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("first", range(0, PROBLEMS, BATCH))
def test_opening_costs_and_a_penalty_combine_with_capacities(first):
    solved = answered = 0
    for seed in range(first, first + BATCH):
        case, rng = small(seed), np.random.default_rng(seed)
        (n, m), problem = case.costs.shape, case.problem
        if n > 5 or (problem.loads % 1).any():
            continue
        lengths = np.append(problem.costs[np.isfinite(problem.costs)], 0)
        penalty = float(rng.choice(lengths) * rng.choice([1, 3])) if seed % 3 else None
        fees, p = np.zeros(m), case.p
        if seed % 3 < 2:
            fees = rng.choice(lengths) * [np.ones(m), rng.integers(0, 5, m)][rng.integers(2)]
            problem, p = problem.with_opening_costs(fees), p if rng.random() < 0.3 else None
        best = optimum_with(case, fees, penalty, [p] if p else range(1, m + 1))
        method = ("auto", "auto", "auto", "mip", "search", "knapsack", "auto")[seed % 7]
        with pytest.MonkeyPatch.context() as monkeypatch:
            monkeypatch.setattr("pmedian.solver.remedies._MOST_SECONDS", 0)
            for route in ROUTES[seed // 11 % len(ROUTES)] if method == "auto" else ():
                route(monkeypatch)
            limit = 20 if method == "auto" else None
            result = pmedian.solve(problem, p, method, limit, seed=seed, keep=case.keep, penalty=penalty)
        assert (result.lower_bound or 0) <= best * (1 + 1e-13), seed
        assert result.status != "infeasible" or best == math.inf, seed
        if method in ("auto", "mip"):
            assert result.status == ("optimal" if best < math.inf else "infeasible"), seed
        solved += 1
        if result.objective is not None:
            answered += 1
            assert best * (1 - 1e-12) <= result.objective, seed
            assert result.status != "optimal" or result.objective <= best * (1 + 1e-9), seed
            assert not pmedian.verify_document(
                problem, Overview(result.problem, result).document(), 0
            ).faults, seed
            for multipliers in (rng.random(n) * 5 * best for _ in range(3)):
                forged = {"bound": best * (1 + 1e-5) or 1.0, "multipliers": multipliers}
                document = {
                    "status": "unknown",
                    "p": p,
                    "kept": case.keep,
                    "goal": result.goal,
                    "certificate": forged,
                }
                assert pmedian.verify_document(problem, document, 0).bound != "certified", seed
    assert solved > 10 and answered > 7


@pytest.mark.parametrize("keeps_spare", [False, True])
def test_a_site_moves_from_a_town_with_too_many_to_a_distant_one(keeps_spare):
    rng = np.random.default_rng(0)
    # The middle town has just enough sites, and so many that no region reaches across it.
    sizes, counts = (300, 900, 300), (12, 30, 4)
    points = np.concatenate([rng.normal(1000 * k, 3, (size, 2)) for k, size in enumerate(sizes)])
    sites = np.concatenate(
        [first + np.arange(count) for first, count in zip((0, 300, 1200), counts, strict=True)]
    )
    task = Task(Problem.from_points(points).with_capacities(80), 46, sites[:42] if keeps_spare else sites[:0])
    alternation = Alternation(task, Loads.of(task.problem, lenient=False), Budget())
    before = alternation.answer_near(sites, 10, rng)
    after = relocation._between_regions(alternation, before, 12, rng)
    assert WITHIN_CAPACITIES.assigned(task, after.sites, after.assignment).objective == pytest.approx(
        after.objective
    )
    assert len(after.sites) == 46 and np.isin(task.keep, after.sites).all()
    assert ((after.sites >= 1200).sum() > 4) == (after.objective < before.objective) == (not keeps_spare)
