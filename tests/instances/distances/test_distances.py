"""Every source of distances against a slow and obvious twin."""

from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from problems import weighted

from pmedian import InputError, Problem
from pmedian.instances.lists import Lists
from pmedian.instances.task import Task
from pmedian.runtime.budget import Budget, OutOfTime

ROUND = {"none": lambda d: d, "floor": np.floor, "ceil": np.ceil, "nearest": lambda d: np.floor(d + 0.5)}


def points(metric, rounding, dimensions=2, scale=1.0):
    rng = np.random.default_rng(1)
    # A tight cluster, duplicates and outliers.
    xy = np.r_[rng.normal(0, 0.01, (40, dimensions)), rng.integers(-3, 3, (40, dimensions))]
    xy = np.r_[xy, rng.uniform(-80, 80, (40, dimensions))]
    sites = rng.permutation(xy)[:90]
    delta = xy[:, None] - sites[None]
    if metric == "haversine":
        lon, lat = np.radians(delta).transpose(2, 0, 1)
        cosines = np.outer(np.cos(np.radians(xy[:, 1])), np.cos(np.radians(sites[:, 1])))
        truth = 2 * 6371.0088 * np.arcsin(np.sqrt(np.sin(lat / 2) ** 2 + cosines * np.sin(lon / 2) ** 2))
    else:
        truth = np.linalg.norm(delta, 1 if metric == "manhattan" else 2, axis=2) * scale
    problem = Problem.from_points(xy * scale, rng.integers(0, 4, 120), sites * scale, metric, rounding)
    return problem, ROUND[rounding](truth)


def graph(kind, edges=130):
    rng = np.random.default_rng(2)
    network = kind()
    network.add_nodes_from(range(60))
    network.add_weighted_edges_from(rng.integers(0, (58, 58, 9), (edges, 3)).tolist(), "length")
    sites = rng.permutation(60)[:40].tolist()
    lengths = dict(nx.all_pairs_dijkstra_path_length(network, weight="length"))
    truth = np.array([[lengths[i].get(j, np.inf) for j in sites] for i in range(60)])
    return Problem.from_graph(network, weights=rng.integers(0, 4, 60), sites=sites), truth


def matrix():
    rng = np.random.default_rng(3)
    truth = np.where(rng.random((50, 300)) < 0.2, np.inf, 10.0 ** rng.integers(-20, 20, (50, 300)))
    return Problem.from_costs(np.where(np.isinf(truth), np.nan, truth), rng.integers(0, 3, 50)), truth


SOURCES = {
    **{
        f"euclidean-{rounding}": lambda rounding=rounding: points("euclidean", rounding) for rounding in ROUND
    },
    "manhattan": lambda: points("manhattan", "none"),
    "haversine": lambda: points("haversine", "none"),
    "line": lambda: points("euclidean", "none", 1),
    "space": lambda: points("euclidean", "none", 3),
    "five-dimensions": lambda: points("manhattan", "none", 5),
    "tiny": lambda: points("euclidean", "none", scale=1e-200),
    "huge": lambda: points("euclidean", "none", scale=1e200),
    "graph": lambda: graph(nx.Graph),
    "dense graph": lambda: graph(nx.DiGraph, 700),
    "multidigraph": lambda: graph(nx.MultiDiGraph),
    "matrix": matrix,
}


@pytest.fixture(params=SOURCES)
def source(request):
    return SOURCES[request.param]()


def test_matrix_and_assignment(source):
    problem, truth = source
    np.testing.assert_allclose(problem.costs, truth, rtol=1e-8)
    assert problem.distances.longest >= truth[np.isfinite(truth)].max()
    sites = np.array([3, 11, 12, 30])
    chosen, distances = problem.distances.assign(sites)
    np.testing.assert_allclose(distances, truth[:, sites].min(axis=1), rtol=1e-8)
    np.testing.assert_allclose(truth[np.arange(len(truth)), chosen], distances, rtol=1e-8)


@pytest.mark.parametrize("length", [1, 7, 1000])
def test_lists_hold_the_nearest_sites_and_a_true_horizon(source, length):
    problem = source[0]
    task, costs = Task(problem, 3), weighted(problem.costs, problem.weights)
    lists = Lists.build(task, Budget(threads=2), length).extended(task, np.array([0, 5, 6]), Budget())
    for i, row in enumerate(costs):
        span = slice(lists.rows.start[i], lists.rows.start[i + 1] - 1)
        listed = lists.rows.site[span]
        assert len(set(listed)) == len(listed)
        np.testing.assert_array_equal(lists.rows.cost[span], row[listed])
        np.testing.assert_array_equal(lists.rows.cost[span], np.sort(row)[: len(listed)])
        left_out = np.delete(row, listed).min(initial=np.inf)
        assert row[listed].max(initial=0) <= lists.horizon[i] <= left_out
        assert left_out == np.inf or not lists.complete[i]


@pytest.mark.parametrize("is_limited", [False, True])
def test_surplus(source, is_limited):
    problem = source[0].within(float(np.quantile(source[1], 0.2))) if is_limited else source[0]
    costs = weighted(problem.costs, problem.weights)
    rank = np.random.default_rng(4).integers(0, costs.shape[1], len(costs))
    multipliers = 1.01 * np.nan_to_num(np.sort(costs)[np.arange(len(costs)), rank], posinf=0)
    multipliers[problem.weights == 0] = multipliers.max()
    found = problem.distances.surplus(np.arange(len(costs)), problem.weights.copy(), multipliers, Budget())
    np.testing.assert_allclose(found, (multipliers[:, None] - costs).clip(0).sum(axis=0), rtol=1e-9)


def test_building_lists_obeys_the_budget(source):
    with pytest.raises(OutOfTime):
        Lists.build(Task(source[0], 3), Budget(0))


def test_what_cannot_fit_is_refused_with_its_size():
    problem = Problem.from_points(np.random.default_rng(0).random((400_000, 2)))
    with pytest.raises(InputError, match=r"GB.*need no matrix"):
        _ = problem.costs
    with pytest.raises(InputError, match=r"entries, would take [\d,.]+ GB.*use the method search"):
        Lists.build(Task(problem, 2), Budget())


@pytest.mark.parametrize("seed", range(6))
def test_a_path_costs_its_exact_sum_from_either_end(seed):
    rng = np.random.default_rng(seed)
    network = nx.convert_node_labels_to_integers(nx.grid_2d_graph(5, 5)).to_directed()
    draw = [lambda: round(rng.random(), 1), rng.random, lambda: 10 ** rng.uniform(-6, 6)][seed % 3]
    for _, _, edge in network.edges(data=True):
        edge["length"] = draw()
        edge["exact"] = Fraction(edge["length"])
    exact = dict(nx.all_pairs_dijkstra_path_length(network, weight="exact"))
    truth = np.array([[float(exact[i][j]) for j in range(25)] for i in range(25)])
    distances, nodes = Problem.from_graph(network).distances, np.arange(25)
    np.testing.assert_array_equal(distances.block(nodes, nodes), truth)
    np.testing.assert_array_equal(distances.block(nodes, nodes[:9]), truth[:, :9])
    np.testing.assert_array_equal(distances.assign(nodes[[3, 20]])[1], truth[:, [3, 20]].min(axis=1))
    listed = distances.nearest(nodes, 25 * np.arange(26), Budget())[1]
    np.testing.assert_array_equal(listed.reshape(25, 25), np.sort(truth))
