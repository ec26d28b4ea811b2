"""Proofs beyond the plain p-median: each step at a size that needs it, and steps that must not count."""

import gzip
import json
import math
from collections import Counter
from contextlib import suppress
from functools import partial
from itertools import combinations
from pathlib import Path

import campaign
import numpy as np
import pytest
from problems import DATA, needs_data
from proof_files import packed, parsed
from routes import by_regions, with_lp_unsolved

import pmedian
from pmedian import InputError, Problem, check_proof, rules
from pmedian.checking import proof_checker
from pmedian.checking.capacity_checker import CapacityChecker, CapacityCosts
from pmedian.cli import main
from pmedian.study import Plan, run_study

pytestmark = pytest.mark.usefixtures("in_scratch")
PROOF = Path("run.proof")


def points(n, m, seed=0):
    rng = np.random.default_rng(seed)
    xy = rng.random((n, 2)) * 100
    return Problem.from_points(xy, rng.integers(1, 20, n), xy[:m])


def tight(problem, p, **service):
    return problem.with_capacities(np.ceil(problem.weights.sum() / p * 1.06), **service)


def table(size, own=1):
    """Without geometry, so that the LP leaves a gap."""
    costs = np.random.default_rng(0).integers(1, 1000, (size, size))
    np.fill_diagonal(costs, own * costs.diagonal())
    return Problem.from_costs(costs)


HALVES = rules.Count(range(0, 12, 2), at_least=3), rules.Spacing(25)
# Each with the steps that its proof must have.
QUESTIONS = {
    "fees": (lambda: table(50).with_opening_costs(np.arange(50) * 7.5 + 600), {}, "BCS"),
    "fees and p": (lambda: table(40).with_opening_costs(np.arange(40) * 7.5), {"p": 4}, "BCS"),
    "a budget": (lambda: table(40).with_rules(rules.Budget(np.arange(40) % 7 + 2.1, 14)), {}, "APCS"),
    "a spacing": (lambda: table(40, own=0).with_rules(rules.Spacing(200)), {"p": 4}, "APCS"),
    "worst": (lambda: table(60), {"p": 5, "objective": "worst"}, "VDHS"),
    "worst under rules": (lambda: points(60, 20).with_rules(*HALVES), {"p": 5, "objective": "worst"}, "AP"),
    "backup": (lambda: table(45), {"objective": "fewest", "radius": 250, "times": 2}, "VDH"),
    "whole": (lambda: tight(points(40, 40, 2), 7, self_service=True), {"p": 7}, "LKSG"),
    "split": (lambda: tight(points(40, 15), 5, split=True, minimum=70), {"p": 5, "penalty": 40}, "LKS"),
    "nearest": (lambda: tight(points(30, 12), 3, nearest=True), {"p": 4}, "LKS"),
    "warehouses": (lambda: tight(points(30, 12), 4).with_opening_costs(np.arange(12) * 90), {}, "LK"),
    "capacities and rules": (lambda: tight(points(24, 12, 4), 4).with_rules(*HALVES), {"p": 4}, "APLKS"),
    "worst under capacities": (lambda: tight(points(20, 8), 3), {"p": 3, "objective": "worst"}, "LK"),
}


def proved(name, threads=1):
    make, question, letters = QUESTIONS[name]
    result = pmedian.solve(problem := make(), proof=PROOF, threads=threads, **question)
    assert result.status == "optimal"
    assert {letter for letter, _, _ in parsed(PROOF.read_bytes())[1]} >= set(letters)
    assert check_proof(problem, PROOF, **question) == pytest.approx(result.objective, rel=1e-9)
    return problem, question, result.objective


@pytest.mark.parametrize("name", QUESTIONS)
def test_the_checker_proves_the_optimum(name):
    proved(name, threads=2)


def test_regions_with_fees(monkeypatch):
    by_regions(monkeypatch)
    with_lp_unsolved(monkeypatch)
    problem = points(300, 300).with_opening_costs(np.random.default_rng(0).uniform(100, 300, 300))
    result = pmedian.solve(problem, keep=[3], proof=PROOF)
    assert "R" in {letter for letter, _, _ in parsed(PROOF.read_bytes())[1]}
    assert check_proof(problem, PROOF, keep=[3]) == pytest.approx(result.objective, rel=1e-9)


@pytest.mark.parametrize("name", ["a spacing", "backup", "warehouses"])
def test_damage_to_the_content_is_refused_or_harmless(name):
    (problem, question, best), rng = proved(name), np.random.default_rng(0)
    data, outcomes = gzip.decompress(PROOF.read_bytes()), Counter()
    for _ in range(60):
        content = bytearray(data)
        for at in rng.integers(16, min(len(data), rng.choice([300, 10**9])), size=rng.integers(1, 4)):
            content[at] = rng.choice([0, 255, content[at] ^ 1 << rng.integers(8)])
        PROOF.write_bytes(gzip.compress(content, 1))
        with suppress(InputError):
            assert check_proof(problem, PROOF, **question) <= best * (1 + 1e-12)
            outcomes["harmless"] += 1
    assert 5 < outcomes["harmless"] < 60


@pytest.mark.parametrize(
    ("problem", "question"),
    [
        (points(30, 10).with_capacities(30), {"p": 3}),
        (points(30, 10).with_capacities(None, minimum=200), {"p": 3}),
        (Problem.from_costs(np.ones((3, 2))).with_capacities(3, [2, 2, 2]), {"p": 2}),
        (points(30, 10).with_rules(rules.Spacing(70)), {"p": 5}),
        (points(30, 10).within(15), {"p": 2, "objective": "worst"}),
        (points(30, 10), {"objective": "fewest", "radius": 30, "times": 5}),
        (tight(points(30, 10), 3, split=True).within(40), {"p": 3}),
    ],
)
def test_that_no_answer_exists(problem, question):
    assert pmedian.solve(problem, proof=PROOF, **question).status == "infeasible"
    assert check_proof(problem, PROOF, **question) == math.inf


def given(problem, steps, claim=1.0, **question):
    PROOF.write_bytes(packed([[problem.n_demand, problem.n_sites], [claim]], [*steps, ("E", 0, [])]))
    return check_proof(problem, PROOF, **question)


END, UNPRICED = ("E", 0, []), ("B", 0, [[], [], []])


def test_merged_sites_pay_no_fees_if_p_is_fixed():
    twins = Problem.from_costs([[0, 0, 5]]).with_opening_costs([1, 1, 100])
    steps = [("M", 0, [[0], [0, 0, 1]]), ("B", 0, [[0], [], []]), END]
    assert given(twins, steps, 200, p=2) == 0


def test_a_clique_counts_only_if_its_sites_are_too_near():
    line = Problem.from_points([[0, 0], [1, 0], [2, 0]])
    steps = [("A", 0, [[1], [0, 1, 2]]), ("P", 0, [[100]]), ("B", 0, [[0] * 3, [], []])]
    assert given(line.with_rules(rules.Spacing(1.5)), steps, p=2) == 0
    assert given(line.with_rules(rules.Spacing(2.5)), steps, p=2) == math.inf


def test_rows_without_a_price_do_not_overflow_the_least_unit():
    problem = table(3).with_rules(*[rules.Count([0, 1], at_most=2)] * 3)
    steps = [("A", 0, [[0]]), ("P", 0, [[]]), ("C", 0, [[0] * 3, [0] * 3, [5e-324], [0, 1, 2], [], []]), END]
    assert given(problem, steps, 1000, p=2, objective="worst") == 0


@pytest.mark.parametrize(
    ("times", "fees", "closed", "stand_ins", "bound"),
    [
        (1, [1, 5, 5], [2], [1], 0),
        (1, [1, 5, 5], [0, 2], [1, 1], 0),
        (1, [5, 5, 5], [0, 2], [1, 1], 5),
        (1, [5, 5, 5], [0, 1, 2], [1, 2, 0], 0),
        (2, [5, 5, 5], [0, 2], [1, 1], 0),
    ],
)
def test_a_site_goes_only_for_a_stand_in_that_can_take_its_place(times, fees, closed, stand_ins, bound):
    problem = Problem.from_costs([[0, 0, 0]]).with_opening_costs(fees)
    steps = [("V", 0, [[0], fees]), ("D", 0, [[0], closed, stand_ins]), UNPRICED, END]
    assert given(problem, steps, objective="fewest", radius=0, times=times) == bound


def test_a_cut_on_an_odd_cycle():
    cycle = Problem.from_costs(
        [[site not in pair for site in range(3)] for pair in combinations(range(3), 2)]
    )
    steps = [("V", 0, [range(3), [1] * 3]), ("H", 0, [range(3), [0] * 3, [0, 0, 0, 1]]), UNPRICED, END]
    assert given(cycle, steps, objective="fewest", radius=0) == 2
    assert [given(cycle, steps, claim, p=1, objective="worst") for claim in (1, 1.5)] == [1, 0]


@pytest.mark.parametrize(("split", "bound"), [(False, 10), (True, 5)])
def test_a_knapsack_loses_only_what_whole_loads_lose(split, bound):
    problem = Problem.from_costs([[0], [0]]).with_capacities(3, [2, 2], split=split)
    steps = [("L", 0, [[2e294] * 2, [99]]), ("K", 0, [[10, 10], [20], [15], [0, 0]]), END]
    assert given(problem, steps, p=1, penalty=10) == pytest.approx(bound)


@pytest.mark.parametrize("heavy", [1e12, 1e15, 1e18])
def test_shares_may_use_the_last_part_of_a_site_s_room(heavy):
    problem = Problem.from_costs([[0, math.inf], [1, 0]]).with_capacities(
        [math.inf, 3.9], [heavy, 4], split=True
    )
    steps = [("L", 0, [[2e294] * 2, [9]]), ("K", 0, [[0, 1], [0, (heavy + 4) / 4], [0, 0], [0, 0]]), END]
    assert given(problem, steps, p=2) <= 0.025
    assert pmedian.solve(problem, 2, time_limit=0.2).lower_bound <= 0.025
    reach = Problem.from_costs([[0, math.inf, math.inf], [math.inf, 0, 0]])
    for limits in ({"capacities": [math.inf, 2.9, 1.1]}, {"capacities": None, "minimum": [0, 2.1, 1.9]}):
        asked = reach.with_capacities(loads=[heavy, 4], split=True, **limits)
        assert pmedian.solve(asked, 3, time_limit=0.2).status != "infeasible"


@pytest.mark.parametrize(("seed", "best"), [(23, 26.4755), (49, 35.0444)])
def test_multipliers_that_dwindle_to_nothing_prove_no_worst_trip(seed, best):
    """The ratios of profit to load then underflow."""
    rng = np.random.default_rng(seed)
    xy, weights, p = rng.random((30, 2)) * 100, rng.integers(1, 30, 30), int(rng.integers(5, 9))
    capacities = np.ceil(weights.sum() / p * rng.uniform(1.05, 1.3) * rng.uniform(0.8, 1.3, 30))
    problem = Problem.from_points(xy, weights).with_capacities(capacities, split=True)
    result = pmedian.solve(problem, p, objective="worst", threads=1, proof=PROOF)
    assert result.status == "optimal" and result.objective == pytest.approx(best, abs=1e-3)
    assert check_proof(problem, PROOF, p, objective="worst") == result.objective


def test_saved_arrays_of_any_type_give_a_true_bound_or_an_error(monkeypatch, capsys):
    def run(*words, main=proof_checker.main, **arrays):
        np.savez(
            "asked.npz",
            **{"distances": np.full((2, 2), 1e-4, "f2"), "weights": np.full(2, 1e-4, "f2")} | arrays,
        )
        monkeypatch.setattr("sys.argv", ["checker", str(PROOF), "asked.npz", *words])
        with suppress(SystemExit):
            main()
        return "".join(capsys.readouterr())

    PROOF.write_bytes(packed([[2, 2], [1]], [("B", 0, [[1, 1], [], []]), END]))
    assert float(run(p=1)) == pytest.approx(2e-8, rel=1e-2)
    assert "holds the whole question" in run("2", p=1)
    assert "amounts must be" in run(weights=[1e308, 1e308], distances=np.zeros((2, 2)))
    assert "amounts must be" in run(rule_row=[0], rule_site=[0], rule_coefficient=[-1e-250], rule_limit=[1])
    with_loads = partial(proof_checker.main, CapacityCosts, CapacityChecker)
    assert "0 or more" in run(main=with_loads, loads=[1, 1], capacities=[math.nan, 1])


def test_a_proof_that_nothing_fits_passes_with_its_remedies():
    assert main(f"solve example:towns -p 3 --capacity 120000 --proof {PROOF} --output run".split()) == 3
    assert main(f"verify example:towns --solution run/result.json --proof {PROOF} --strict".split()) == 0


def test_strict_verification_says_how_to_get_a_proof(capsys):
    np.save("in.npy", table(40).costs)
    flags = "--objective worst -p 4"
    assert main(f"solve in.npy {flags} --proof {PROOF} --output run".split()) == 0
    for more, is_told in (("--strict", True), ("", False), (f"--strict --proof {PROOF}", False)):
        capsys.readouterr()
        assert main(f"verify in.npy --solution run/result.json {more}".split()) == 0
        assert ("add --proof run.proof" in " ".join(capsys.readouterr().out.split())) == is_told
    assert main(f"verify in.npy --solution run/result.json --proof {PROOF} --json".split()) == 0
    document = json.loads(capsys.readouterr().out)
    assert (document["claimed_bound"], document["trusts_solver"]) == ("proved", False)


def test_a_study_checks_proofs_with_a_free_number_of_sites_and_capacities():
    instance = {"problem": QUESTIONS["warehouses"][0](), "name": "warehouses"}
    assert run_study(Plan([instance], "auto", proofs=True), "study").cases.is_checked.all()


def test_a_slice_of_the_campaign():
    counts = Counter()
    seeds = [*range(1000, 1120), 11336, 11573, 14733, 15786, 126195, 127622, 128936, 146060]
    assert [(seed, failure) for seed in seeds for failure in campaign.proofs(seed, counts)] == []
    assert counts["well-formed forged proofs"] > 200
    assert all(counts[f"step {letter}"] for letter in "ABCDGKLMPSV")


@needs_data
@pytest.mark.parametrize(
    ("file", "objective", "value"),
    [
        ("opening_costs/MO1", None, 1305.95141),
        ("orlib/pmed5.txt", "worst", 48),
        ("capacitated/SJC1.dat", None, 17288.99),
    ],
)
def test_published_optima(file, objective, value):
    pmedian.solve(problem := pmedian.read(DATA / file), objective=objective, proof=PROOF)
    assert check_proof(problem, PROOF, objective=objective) == pytest.approx(value, abs=0.005)
