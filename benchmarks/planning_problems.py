"""Seeded problems with the faults and quirks of real planning data, for campaign.py.

A small problem comes with its costs, worked out without the package. Lengths and coordinates are whole
numbers of hundredths there, so whether a trip is within a limit is decided exactly.
"""

from typing import NamedTuple

import networkx as nx
import numpy as np
import synthetic
from scipy.spatial.distance import cdist

from pmedian import Problem


class Case(NamedTuple):
    problem: Problem
    p: int
    keep: tuple
    traits: tuple[str, ...]
    distances: np.ndarray | None = None  # Unweighted, for a small problem.


class _Dice:
    """Draws a problem's traits, and remembers them."""

    def __init__(self, *seed: int) -> None:
        self.rng, self.traits = np.random.default_rng(seed), []

    def has(self, trait: str, chance: float) -> bool:
        if drawn := self.rng.random() < chance:
            self.traits.append(trait)
        return drawn

    def one_of(self, *traits: str) -> str:
        self.traits.append(traits[self.rng.integers(len(traits))])
        return self.traits[-1]


def small(seed: int) -> Case:
    """Up to 14 demand points and 10 sites, or 7 and 5 with capacities."""
    dice = _Dice(0, seed)
    rng, has_capacities = dice.rng, dice.has("capacities", 0.1)
    n, m = (int(rng.integers(2, most + 1)) for most in ((7, 5) if has_capacities else (14, 10)))
    weights = _weights(dice, n)
    build = {"points": _small_points, "network": _small_network, "table": _small_table}
    problem, distances, rank = build[dice.one_of(*build)](dice, weights, m)
    p = int(rng.integers(1, max(2, m // 2) + 1)) if rng.random() < 0.95 else m
    keep = _kept(dice, p, m)
    if dice.has("tight limit", 0.45):
        # The worst trip of some answer, which is often the only one that the limit allows.
        answers = (rng.choice(m, p, replace=False) for _ in range(rng.choice([1, 5, 50])))
        if (worst := min(rank[:, sites].min(axis=1).max() for sites in answers)) < np.inf:
            worst = rank[rank < worst].max(initial=0) if rng.random() < 0.2 else worst
            problem = problem.within(float(rng.choice(distances[rank == worst])) if worst else 0)
            distances = np.where(rank <= worst, distances, np.inf)
    if has_capacities:
        loads = rng.integers(0, 9, n) * 10.0 ** (rng.integers(0, 13, n) * dice.has("skewed loads", 0.3))
        some_answer = np.bincount(rng.choice(m, p, replace=False)[rng.integers(p, size=n)], loads, m)
        room = np.maximum(some_answer - (rng.random(m) < 0.2), rng.choice(loads, m))
        unit = rng.choice([1, 8])
        problem = problem.with_capacities(room / unit, loads / unit)
    return Case(problem, p, keep, tuple(dice.traits), distances)


def _small_points(dice: _Dice, weights: np.ndarray, m: int) -> tuple[Problem, np.ndarray, np.ndarray]:
    """The problem, its distances, and exact numbers that rank them."""
    rng, n = dice.rng, len(weights)
    xy = 10 * rng.integers(0, rng.choice([3, 8, 300]), (n + m, 2))
    if dice.has("near duplicates", 0.3):
        xy = 1000 * xy[rng.integers(4, size=n + m)] + rng.integers(0, 2, (n + m, 2))
    if dice.has("outliers", 0.2):
        xy[rng.integers(n + m)] += 10**6
    if n >= m and rng.random() < 0.5:
        xy[n:] = xy[:m]
    metric = dice.one_of("euclidean", "manhattan")
    rank = cdist(xy[:n], xy[n:], "sqeuclidean" if metric == "euclidean" else "cityblock")
    problem = Problem.from_points(xy[:n] / 100, weights, xy[n:] / 100, metric)
    return problem, (np.sqrt(rank) if metric == "euclidean" else rank) / 100, rank


def _small_network(dice: _Dice, weights: np.ndarray, m: int) -> tuple[Problem, np.ndarray, np.ndarray]:
    rng, n = dice.rng, len(weights)
    graph, nodes = nx.DiGraph(), max(n, m) + int(rng.integers(3))
    graph.add_nodes_from(range(nodes))
    one_way = 0.4 * dice.has("one-way", 0.6)
    tree = [(k, int(rng.integers(max(0, k - 3), k))) for k in range(1, nodes) if rng.random() < 0.97]
    for ends in tree + rng.integers(nodes, size=(rng.integers(nodes), 2)).tolist():
        exact = int(rng.choice([0, 1, 10, 10, 10]) * rng.integers(1, 30))
        tail, head = rng.permutation(ends).tolist()
        arcs = [(tail, head)] if rng.random() < one_way else [(tail, head), (head, tail)]
        graph.add_edges_from(arcs, exact=exact, length=exact / 100)
    demand, sites = (rng.choice(nodes, count, replace=False).tolist() for count in (n, m))
    rank, added_up = (
        nx.floyd_warshall_numpy(graph, weight=name)[np.ix_(demand, sites)] for name in ("exact", "length")
    )
    problem = Problem.from_graph(graph, weights=weights, demand=demand, sites=sites)
    return problem, added_up if rng.random() < 0.5 else rank / 100, rank


def _small_table(dice: _Dice, weights: np.ndarray, m: int) -> tuple[Problem, np.ndarray, np.ndarray]:
    rng, n = dice.rng, len(weights)
    costs = rng.integers(0, rng.choice([3, 30, 3000]), (n, m)) / rng.choice([1, 100])
    if dice.has("sentinels", 0.3):
        costs[rng.random((n, m)) < 0.4] = rng.choice([9999, 1e9, 1e18])
    if dice.has("absent pairs", 0.4):
        costs[rng.random((n, m)) < rng.uniform(0.1, 0.6)] = np.inf
    if dice.has("duplicates", 0.3):
        costs = costs[rng.integers(n, size=n)][:, rng.integers(m, size=m)]
    if dice.has("extreme units", 0.1):
        costs *= rng.choice([1e-30, 1e30])
    return Problem.from_costs(costs, weights), costs, costs


def large(seed: int, most_points: int = 20_000) -> Case:
    """From 1,000 demand points up, and p from 1 to half the sites."""
    dice = _Dice(1, seed)
    rng = dice.rng
    n = int(1000 * (most_points / 1000) ** rng.random())
    build = {"points": _large_points, "network": _large_network, "table": _large_table}
    problem = build[dice.one_of("points", *build)](dice, _weights(dice, n))
    p = int((problem.n_sites / 2) ** rng.random() + 0.5)
    keep = _kept(dice, p, problem.n_sites)
    if dice.has("tight limit", 0.4):
        problem = problem.within(_worst_trip(problem, p, keep) * rng.uniform(0.8, 1.1))
    if dice.has("capacities", 0.03):
        room = max(problem.weights.max(), problem.weights.sum() / p * rng.uniform(1.2, 3))
        problem = problem.with_capacities(room)
    return Case(problem, p, tuple(problem.site_ids[j] for j in keep), tuple(dice.traits))


def _places(dice: _Dice, n: int) -> np.ndarray:
    rng = dice.rng
    xy = synthetic.towns(n, rng) if dice.has("towns", 0.7) else rng.uniform(0, 1000, (n, 2))
    if (is_near := dice.has("near duplicates", 0.2)) or dice.has("duplicates", 0.25):
        xy = xy[(n / rng.uniform(2, 50) * rng.random(n) ** 2).astype(int)]
        xy += is_near * rng.normal(0, 10 ** rng.uniform(-6, -0.5), (n, 2))
    if dice.has("outliers", 0.3):
        count = rng.integers(1, 12)
        xy[:count] = rng.normal(0, 10 ** rng.uniform(3.3, 6), (count, 2))
    return xy


def _large_points(dice: _Dice, weights: np.ndarray) -> Problem:
    rng, xy = dice.rng, _places(dice, len(weights))
    sites = xy[rng.random(len(xy)) < rng.uniform(0.03, 0.5)] if dice.has("candidates", 0.3) else None
    metric = dice.one_of("euclidean", "euclidean", "manhattan")
    return Problem.from_points(xy, weights, sites, metric, "floor" if dice.has("rounded", 0.15) else "none")


def _large_network(dice: _Dice, weights: np.ndarray) -> Problem:
    rng, n = dice.rng, len(weights)
    if dice.has("grid", 0.4):
        side = int(n**0.5) + 1
        streets = nx.convert_node_labels_to_integers(nx.grid_2d_graph(side, side)).subgraph(range(n))
        edges = [(a, b, rng.uniform(50, 150)) for a, b in streets.edges]
    else:
        edges = list(synthetic.road_graph(n, rng).edges(data="length"))
    graph = nx.DiGraph()
    graph.add_nodes_from(range(n))
    one_way = rng.uniform(0, 0.15) * dice.has("one-way", 0.6)
    for a, b, length in edges:
        arcs = [(a, b), (b, a)]
        graph.add_edges_from(
            [arcs[rng.integers(2)]] if rng.random() < one_way else arcs, length=round(length, 2)
        )
    # All but a few dead ends get a long way out, or most of these problems would have no answer.
    parts = nx.condensation(graph)
    ends = sorted((parts.nodes[k]["members"] for k in parts if not parts.out_degree(k)), key=len)
    for members in ends[rng.integers(3) : -1]:
        graph.add_edge(min(members), min(ends[-1]), length=round(rng.uniform(100, 5000), 2))
    return Problem.from_graph(graph, weights=weights)


def _large_table(dice: _Dice, weights: np.ndarray) -> Problem:
    rng, n = dice.rng, len(weights)
    xy = _places(dice, n)
    sites = xy[rng.choice(n, min(n, int(10 ** rng.uniform(5.3, 7.3) / n) + 20), replace=False)]
    costs = cdist(xy, sites, "sqeuclidean" if dice.has("squared", 0.25) else "euclidean")
    if dice.has("detours", 0.4):
        costs = (costs * rng.uniform(1, 1.4, costs.shape)).round(1)
    if (is_sentinel := dice.has("sentinels", 0.3)) or dice.has("absent pairs", 0.5):
        is_missing = rng.random(costs.shape) < rng.choice([0, 0.02, 0.2])
        is_missing |= costs > np.quantile(costs, rng.uniform(0.2, 1))
        is_missing[np.arange(n), costs.argmin(axis=1)] = False
        costs[is_missing] = costs.max() * 10.0 ** rng.integers(1, 10) if is_sentinel else np.inf
    return Problem.from_costs(costs, weights)


def _worst_trip(problem: Problem, p: int, keep: tuple) -> float:
    """That of an answer which opens sites beside those who are furthest from one, in a few batches."""
    distances = problem.distances
    nearest = distances.assign(np.arange(problem.n_sites))[0]
    sites = np.array(keep or nearest[:1])
    while True:
        site, trip = distances.assign(sites)
        order = np.argsort(-trip * ~np.isin(nearest, sites), kind="stable")
        furthest = order[np.sort(np.unique(site[order], return_index=True)[1])]
        more = np.union1d(sites, nearest[furthest[: min(p - len(sites), 1 + len(sites) // 10)]])
        if len(more) == len(sites):
            return float(trip[trip < np.inf].max())
        sites = more


def _weights(dice: _Dice, n: int) -> np.ndarray:
    rng = dice.rng
    weights = np.ones(n)
    if dice.has("skewed weights", 0.4):
        weights = rng.lognormal(3, rng.uniform(1, 4), n).round(int(rng.integers(3))) + 1
    elif dice.has("weights", 0.6):
        weights = rng.integers(1, 100, n).astype(float)
    if dice.has("zero weights", 0.2):
        weights[rng.random(n) < rng.uniform(0, 0.6)] = 0
    return weights


def _kept(dice: _Dice, p: int, m: int) -> tuple:
    count = int(dice.rng.integers(1, p + 1)) * dice.has("kept sites", 0.25)
    return tuple(dice.rng.choice(m, count, replace=False).tolist())
