"""Scoring someone else's sites, and checking result documents."""

import json

import networkx as nx
import numpy as np
import pytest
from problems import certified_bound, cost_of, optimum, random_case, weighted

import pmedian
from pmedian import InputError, Problem
from pmedian.solver.verify import verify, verify_document

PROBLEM = Problem.from_costs(np.random.default_rng(1).integers(1, 100, (40, 25)))


@pytest.fixture
def document():
    return json.loads(pmedian.solve(PROBLEM, 4).to_json())


def test_any_sites_get_their_exact_excess():
    for seed in range(60):
        case = random_case(seed)
        others = [j for j in range(case.problem.n_sites) if j not in case.keep]
        sites = [*case.keep, *others[: case.p - len(case.keep)]]
        result, cost = verify(case.problem, sites, keep=case.keep), cost_of(case.costs, sites)
        assert set(result.sites) == set(sites)
        if np.isinf(cost):
            assert (result.objective, result.status) == (None, "unknown")
            assert "reach no open site" in result.message
            continue
        assert result.objective == pytest.approx(cost, rel=1e-12, abs=0)
        assert result.details["optimum"] == pytest.approx(optimum(case), rel=1e-9, abs=0)
        assert result.details["excess"] == result.objective - result.details["optimum"]
        assert (result.status == "optimal") == (cost <= optimum(case) * (1 + 1e-9))


def test_true_documents_pass_in_chunks(monkeypatch):
    monkeypatch.setattr("pmedian.checking.pairs._FEW_PAIRS", 0)
    monkeypatch.setattr("pmedian.checking.pairs._GROUP", 2)
    monkeypatch.setattr("pmedian.checking.pairs._CELLS", 1)
    for seed in range(60):
        case = random_case(seed)
        result = pmedian.solve(case.problem, case.p, keep=case.keep)
        verdict = verify_document(case.problem, json.loads(result.to_json()))
        assert verdict.faults == (), seed
        assert verdict.bound in ("certified", "confirmed")


@pytest.mark.parametrize(
    ("key", "change", "words"),
    [
        ("objective", lambda value: value - 1, "the sites cost"),
        ("lower_bound", lambda value: value + 1, "is above the cost"),
        ("lower_bound", lambda value: value - 9, "the status is optimal"),
        ("gap", lambda value: 0.1, "the gap is given"),
        ("status", lambda value: "infeasible", "serve every demand point"),
        ("p", lambda value: 5, "p is 5"),
        ("rounding", lambda value: "floor", "rounding"),
        ("sites", lambda value: [*value[1:], 99], "does not have: 99"),
        ("sites", lambda value: [*value[1:], value[1]], "more than once"),
        ("assignment", lambda value: value[1:], "39 entries"),
        ("assignment", lambda value: value[:1] * 40, "nearer open site"),
        ("assignment", lambda value: [99, *value[1:]], "to no open site: 0"),
        ("certificate", lambda value: value | {"bound": value["bound"] + 0.01}, "multipliers prove"),
        ("certificate", lambda value: value | {"multipliers": [0] * 40}, "multipliers prove"),
        ("certificate", lambda value: value | {"multipliers": [1]}, "one finite multiplier"),
    ],
)
def test_tampering_is_named(document, key, change, words):
    faults = verify_document(PROBLEM, document | {key: change(document[key])}).faults
    assert any(words in fault for fault in faults), faults


def test_a_bound_beyond_the_certificate_is_put_to_our_own_solve(document):
    cost = PROBLEM.objective([0, 1, 2, 3])
    lie = {"sites": [0, 1, 2, 3], "objective": cost, "lower_bound": cost, "status": "optimal"}
    assert verify_document(PROBLEM, lie).bound == "refuted"
    assert verify_document(PROBLEM, {"sites": [0, 1, 2, 3], "status": "optimal"}).bound == "refuted"
    assert verify_document(PROBLEM, {"status": "infeasible", "p": 4}).bound == "refuted"
    bare = document | {"certificate": None}
    assert verify_document(PROBLEM, bare).bound == "confirmed"
    assert verify_document(PROBLEM, bare, time_limit=0).bound == "unconfirmed"


def test_planar_documents_go_to_the_planar_checker():
    problem = Problem.from_points([[0, 0], [6, 8]])
    (fault,) = verify_document(problem, {"locations": [[3, 4]], "objective": 9}).faults
    assert "the sites cost 10" in fault


@pytest.mark.parametrize("document", [[], {}, {"sites": 3}, {"sites": [1], "objective": "low"}])
def test_malformed_documents_are_bad_input(document):
    with pytest.raises(InputError):
        verify_document(PROBLEM, document)


TOWNS = pmedian.read("example:towns")
POOR = ["Ashbridge", "Ashfield", "Ashford"]
CORNER = [[0, 0], [1, 1], [2, 2]]
HUGE_MULTIPLIER = {"bound": TOWNS.objective(["Ashbridge"]), "multipliers": [1e22] + [0] * 119}


@pytest.mark.parametrize(
    ("capacity", "forged"),
    [
        (None, {"locations": CORNER, "status": "optimal"}),
        (None, {"locations": CORNER, "gap": 0.5}),
        (None, {"locations": CORNER, "status": "infeasible"}),
        (None, {"sites": POOR, "stop_reason": "proved"}),
        (None, {"sites": POOR, "details": {"lp_bound": 1e7}}),
        (None, {"sites": POOR, "details": {"excess_at_most": 5}}),
        (None, {"sites": POOR, "lower_bound": 1e8}),
        (None, {"status": "unknown", "p": 3, "lower_bound": 1e7}),
        (561_900, {"sites": POOR, "gap": 0}),
        (561_900, {"sites": POOR, "status": "infeasible"}),
        (561_900, {"status": "infeasible", "p": 3}),
        (561_900, {"sites": ["Ashbridge"], "certificate": HUGE_MULTIPLIER}),
    ],
)
def test_every_way_to_claim_a_bound_is_refuted_for_every_kind(capacity, forged):
    verification = verify_document(TOWNS.with_capacities(capacity), forged)
    assert verification.bound == "refuted"
    assert "is false" in verification.faults[-1]


def test_a_true_bound_cannot_hide_behind_a_false_certificate():
    certificate = HUGE_MULTIPLIER | {"bound": 1e6}
    (fault,) = verify_document(TOWNS, {"sites": ["Ashbridge"], "certificate": certificate}).faults
    assert "multipliers prove" in fault


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda sets: [sets[0], sets[1] | {"sites": ["Nowhere"]}], "does not have: Nowhere"),
        (lambda sets: [sets[0], sets[1] | {"sites": sets[1]["sites"][1:]}], "has 2 sites"),
        (lambda sets: [sets[0], sets[1] | {"objective": 1.0}], "cost of alternative 2"),
        (lambda sets: [sets[0], sets[0]], "twice"),
        (lambda sets: sets[::-1], "order"),
        (lambda sets: sets[::2], "leave out"),
        (lambda sets: sets[1:], "leave out"),
    ],
)
def test_false_alternatives(change, words):
    true = pmedian.solve(TOWNS, 3, alternatives=3).to_dict()
    assert words in " ".join(
        verify_document(TOWNS, true | {"alternatives": change(true["alternatives"])}).faults
    )


def test_ranks_need_a_solve_to_be_confirmed():
    true = pmedian.solve(TOWNS, 3, alternatives=3).to_dict()
    assert verify_document(TOWNS, true).unconfirmed == ()
    assert verify_document(TOWNS, true, time_limit=0).unconfirmed == ("the ranks of the alternatives",)


def test_one_location_cannot_stand_for_two_kept_sites():
    twins = Problem.from_points([[0, 0], [0, 0], [10, 0], [0, 10], [20, 20]])
    (fault,) = verify_document(twins, {"locations": [[0, 0], [10, 0], [20, 20]], "kept": [0, 1]}).faults
    assert "no location of its own" in fault
    assert not verify_document(twins, {"locations": [[0, 0], [0, 0], [20, 20]], "kept": [0, 1]}).faults


def test_one_load_too_many_among_huge_ones():
    problem = Problem.from_costs([[0, 1], [0, 1]]).with_capacities(1e13, [1e13, 1])
    (fault,) = verify_document(problem, {"sites": [0, 1], "assignment": [0, 0]}).faults
    assert "over capacity: 0" in fault
    assert verify(problem, [0, 1]).objective == 1


@pytest.mark.parametrize("capacity", [None, 250_000])
def test_what_verify_writes_passes_verify(capacity):
    problem = pmedian.read("example:minutes").with_capacities(capacity)
    written = verify(problem, problem.site_ids[:2]).to_dict()
    again = verify_document(problem, written)
    assert (again.faults, again.unconfirmed) == ((), ())
    assert verify_document(problem, written | {"details": written["details"] | {"excess": -1}}).faults


def spread_out(kind):
    rng = np.random.default_rng(5)
    xy, weights = rng.normal(0, 20, (300, 2)), rng.integers(0, 5, 300)
    if kind == "network":
        graph = nx.grid_2d_graph(15, 20).to_directed()
        graph.remove_edges_from(list(graph.edges)[::9])
        nx.set_edge_attributes(graph, {edge: round(rng.uniform(0, 9), 1) for edge in graph.edges}, "length")
        return Problem.from_graph(graph, weights=weights)
    metric, rounding, scale, shift = kind
    return Problem.from_points(xy * scale + shift, weights, xy[:200] * scale + shift, metric, rounding)


@pytest.mark.parametrize("is_limited", [False, True])
@pytest.mark.parametrize(
    "kind",
    [
        "network",
        ("euclidean", "none", 1, 0),
        ("euclidean", "floor", 1, 1e9),
        ("euclidean", "none", 1e-200, 0),
        ("manhattan", "nearest", 1, 0),
        ("haversine", "none", 1, 0),
    ],
)
def test_skipping_pairs_changes_no_bound(monkeypatch, kind, is_limited):
    monkeypatch.setattr("pmedian.checking.pairs._FEW_PAIRS", 0)
    monkeypatch.setattr("pmedian.checking.pairs._GROUP", 8)
    monkeypatch.setattr("pmedian.checking.values._MANY_SITES", 0)
    monkeypatch.setattr("pmedian.checking.values._GROUPS", (8, 2))
    problem = spread_out(kind)
    problem = problem.within(float(np.quantile(problem.costs, 0.4))) if is_limited else problem
    u = np.array(
        pmedian.solve(spread_out(kind), 30, "primal-dual", keep=problem.site_ids[:2]).certificate.multipliers
    )
    u[problem.weights.argmin()] = u.mean()
    true = certified_bound(weighted(problem.costs, problem.weights), u, 30, (0, 1))
    assert true > 0
    for factor in (1, 1 + 1e-7):
        claim = {
            "status": "unknown",
            "p": 30,
            "certificate": {"bound": true * factor, "multipliers": u.tolist()},
        }
        faults = verify_document(problem, claim, time_limit=0, keep=problem.site_ids[:2]).faults
        assert bool(faults) == (factor > 1)


def test_a_certificate_visits_few_pairs(monkeypatch):
    problem = Problem.from_points(np.random.default_rng(0).random((20_000, 2)))
    true = pmedian.solve(problem, 1000, gap=0.05).to_dict()
    visited, block = [], problem._distances.block

    def counted(rows, sites):
        visited.append(len(rows) * len(sites))
        return block(rows, sites)

    monkeypatch.setattr(problem._distances, "block", counted)
    assert verify_document(problem, true, time_limit=0).bound == "certified"
    assert sum(visited) < 0.05 * 20_000**2
