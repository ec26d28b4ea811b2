"""A trip that equals the longest one allowed is within it, however it was added up."""

import networkx as nx
import numpy as np
import pytest

import pmedian
from pmedian import Problem


def network(edges, weights=None):
    graph = nx.Graph()
    graph.add_nodes_from(range(len(edges) + 1))
    graph.add_weighted_edges_from(edges, "length")
    return Problem.from_graph(graph, weights=weights)


SMALL = network([(0, 1, 2.1), (0, 2, 1.9), (1, 3, 0.4), (3, 4, 0.4)])
TREE = network(
    [(0, 1, 1.0), (1, 2, 1.7), (1, 3, 2.6), (2, 4, 0.6), (4, 5, 2.2), (4, 6, 2.3), (6, 7, 1.0)],
    [1, 6, 1, 7, 3, 2, 4, 7],
)


@pytest.mark.parametrize("method", ["auto", "mip", "enumerate"])
@pytest.mark.parametrize(("problem", "limit", "p", "best"), [(SMALL, 2.9, 1, 9.4), (TREE, 3.3, 2, 54.4)])
def test_a_path_exactly_as_long_as_the_limit(problem, limit, p, best, method):
    result = pmedian.solve(problem, p, method, max_cost=limit)
    assert (result.status, result.objective) == ("optimal", pytest.approx(best))


def test_a_grid_solved_again_with_its_own_worst_trip():
    for seed in range(30):
        rng, graph = np.random.default_rng(seed), nx.grid_2d_graph(7, 7)
        nx.set_edge_attributes(graph, {edge: round(rng.uniform(0.1, 3), 1) for edge in graph.edges}, "length")
        problem = Problem.from_graph(graph)
        first = pmedian.solve(problem, 3)
        worst = max(nx.multi_source_dijkstra_path_length(graph, first.sites, weight="length").values())
        for limit in (worst, round(worst, 1)):
            again = pmedian.solve(problem, 3, max_cost=limit)
            assert (again.status, again.objective) == ("optimal", pytest.approx(first.objective, rel=1e-12))


@pytest.mark.parametrize(
    ("problem", "limit", "allowed"),
    [
        (network([(k, k + 1, 0.1) for k in range(1000)]), sum([0.1] * 1000), True),
        (network([(0, 1, 0.1), (1, 2, 0.2)]), 0.3, True),
        (network([(0, 1, 0.1), (1, 2, 0.2)]), 0.3 - 1e-11, False),
        (Problem.from_costs([[0.1 + 0.2]]), 0.3, True),
        (Problem.from_costs([[1e15 + 1]]), 1e15, False),
        (Problem.from_costs([[1e-300]]), 0, False),
        (Problem.from_points([[0, 5_000_000.1], [0, 5_000_000.4]]), 0.3, True),
        (Problem.from_points([[500_000.1, 5_000_000.1], [500_030.4, 5_000_040.5]]), 50.5, True),
        (Problem.from_points([[500_000.1, 5_000_000.1], [500_030.4, 5_000_040.5]]), 50.499999, False),
    ],
)
def test_only_rounding_is_forgiven(problem, limit, allowed):
    assert np.isfinite(problem.within(limit).objective([problem.n_sites - 1])) == allowed


@pytest.mark.parametrize(
    ("lengths", "rounding", "cost"),
    [
        ([0.1] * 30, "ceil", 3),
        ([0.7] * 10, "floor", 7),
        ([0.7] * 5, "nearest", 4),
        ([3.0000004], "ceil", 4),
        ([1573337748090.0], "floor", 1573337748090),
    ],
)
def test_a_path_is_rounded_as_its_decimals_add_up(lengths, rounding, cost):
    graph = nx.Graph((k, k + 1, {"length": length}) for k, length in enumerate(lengths))
    assert Problem.from_graph(graph, rounding=rounding).costs[0, -1] == cost
