"""What the constructors of a problem accept, and how they refuse the rest."""

import networkx as nx
import numpy as np
import pytest

from pmedian import InputError, Problem

TWO = [[0, 1], [1, 0]]


def path(**attributes):
    return nx.Graph([("a", "b", attributes)])


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Problem.from_costs([[1, "far"]]), "array of numbers"),
        (lambda: Problem.from_costs([[1j]]), "complex"),
        (lambda: Problem.from_costs([1, 2]), "must be a matrix"),
        (lambda: Problem.from_costs([[1, -2]]), "row 0, column 1 is negative"),
        (lambda: Problem.from_costs([[1e200]], [1e200]), "larger units"),
        (lambda: Problem.from_costs(TWO, [1]), "2 demand points"),
        (lambda: Problem.from_costs(TWO, [1, np.nan]), "weight of demand point 1"),
        (lambda: Problem.from_costs(TWO, site_ids=["a"]), "2 sites, but 1 IDs"),
        (lambda: Problem.from_costs(TWO, site_ids=[1, "1"]), "more than once: 1"),
        (lambda: Problem.from_costs(TWO, rounding="flor"), "did you mean 'floor'"),
        (lambda: Problem.from_costs(TWO).within(-1), "0 or more"),
        (lambda: Problem.from_costs(TWO).with_capacities([1, 2, 3]), "2 sites"),
        (lambda: Problem.from_costs(TWO).with_capacities([1, -2]), "capacity of site 1"),
        (lambda: Problem.from_costs(TWO).objective([]), "no sites"),
        (lambda: Problem.from_costs(TWO).objective([1, "1"]), "more than once"),
        (lambda: Problem.from_points([1, 2]), "one row of coordinates"),
        (lambda: Problem.from_points([[0, np.inf]]), "row 0"),
        (lambda: Problem.from_points(TWO, sites=[[0, 0, 0]]), "sites have 3"),
        (lambda: Problem.from_points(TWO, metric="euclid"), "did you mean 'euclidean'"),
        (lambda: Problem.from_points([[0, 0, 0]], metric="haversine"), "two columns"),
        (lambda: Problem.from_points([[0, 91]], metric="haversine"), "no longitude and latitude"),
        (lambda: Problem.from_graph(TWO), "NetworkX graph"),
        (lambda: Problem.from_graph(path(metres=1)), "no attribute 'length'"),
        (lambda: Problem.from_graph(path(length=-1)), "0 or more"),
        (lambda: Problem.from_graph(path(length=1), sites=[]), "at least one"),
        (lambda: Problem.from_graph(path(length=1), weights={"a": 1}), "no weight: b"),
    ],
)
def test_bad_input_is_named(make, words):
    with pytest.raises(InputError, match=words):
        make()


def test_masked_costs_are_unreachable():
    assert Problem.from_costs(np.ma.masked_equal(TWO, 1)).costs.tolist() == [[0, np.inf], [np.inf, 0]]


def test_weights_come_from_a_nodes_attribute():
    graph = path(length=2)
    nx.set_node_attributes(graph, {"a": 3, "b": 5}, "people")
    assert Problem.from_graph(graph, weights="people").objective(["a"]) == 10


def test_the_tighter_of_two_limits_holds():
    problem = Problem.from_costs(TWO).within(0.5)
    assert problem.within(2).max_cost == 0.5
    assert problem.within(2).objective([0]) == np.inf
