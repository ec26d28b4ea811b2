"""`pmedian stress` finds each sort of failure, shrinks it, and can repeat it."""

import json
import shlex
from pathlib import Path

import numpy as np
import pytest

import pmedian
from pmedian.cli import main
from pmedian.study import stress
from pmedian.study.awkward import Case, awkward_cases

METHODS = """
import os, time
import numpy as np

def first(problem, p, rng):
    return problem.site_ids[:p]

def greedy(problem, p, rng):
    nearest, chosen = np.full(problem.n_demand, 1e30), []
    for _ in range(p):  # It forgets to pass over the open sites.
        chosen.append((problem.weights @ np.minimum(nearest[:, None], problem.costs)).argmin())
        nearest = np.minimum(nearest, problem.costs[:, chosen[-1]])
    return [problem.site_ids[j] for j in chosen]

def square(problem, p, rng):
    problem.costs[np.arange(problem.n_sites), 0]
    return first(problem, p, rng)

def unseeded(problem, p, rng):
    return np.random.default_rng().permutation(problem.site_ids)[:p]

def hangs(problem, p, rng):
    while p > 2:
        pass
    return first(problem, p, rng)

def remembers(problem, p, rng, first_ids=[]):
    first_ids[:] = first_ids or problem.site_ids
    return first_ids[:p]

def texts(problem, p, rng, mode):
    return first(problem, p + (mode == "1"), rng) * (1 + (mode == "1"))

def dies(problem, p, rng):
    return os._exit(3) if p > 1 else first(problem, p, rng)
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(METHODS)


@pytest.mark.parametrize(
    ("method", "kind", "size"),
    [
        ("greedy", "invalid answer", (1, 2, 2)),
        ("square", "crash", (1, 2, 1)),
        ("unseeded", "different answers for one seed", (1, 2, 1)),
        ("hangs", "hang", (1, 3, 3)),
        ("dies", "crash", (1, 2, 2)),
    ],
)
def test_a_failure_is_shrunk_and_repeats(method, kind, size, capsys):
    assert main(["stress", f"mine.py:{method}", "--output", "out", "--time-limit", "0.5", "--json"]) == 1
    (failure,) = json.loads(capsys.readouterr().out)["failures"]
    assert (failure["kind"], (failure["rows"], failure["sites"], failure["p"])) == (kind, size)
    assert pmedian.read(failure["file"]).costs.shape == size[:2]
    assert main(shlex.split(failure["command"])[1:]) == 1
    assert f"FAILED on 1: {kind}" in capsys.readouterr().out


def test_a_gap_is_no_failure_until_sites_are_kept(capsys):
    assert main(["stress", "mine.py:first", "--output", "out"]) == 0
    assert "The worst gap is 100.00%" in capsys.readouterr().out
    assert Path("out/worst-gap.csv").read_text() == "id,weight,s1,s2\nd1,1,1,0\n"
    reasons = [
        failure.reason for failure in stress("mine.py:first", kept_sites=True, unreachable=True).failures
    ]
    assert sorted(reasons) == [
        "these demand points reach no open site: d1",
        "these kept sites are not open: s2",
    ]


def test_our_default_is_right_on_all():
    report = stress("auto", kept_sites=True, unreachable=True, time_limit=20)
    assert (report.problems, report.optimal, report.failures, report.worst) == (300, 300, (), None)


def test_every_problem_reads_back_from_its_file():
    cases = awkward_cases(300, 0, True, True)
    assert {1} < {case.p for case in cases} and any(not case.weights.all() for case in cases)
    for case in cases:
        Path("case.csv").write_text(case.csv())
        again = Case.from_file("case.csv", case.p, ",".join(case.kept) or None, 0)
        assert np.array_equal(again.costs, case.costs) and np.array_equal(again.weights, case.weights)
        assert (again.keep, again.optimum) == (case.keep, case.optimum)


def test_a_failure_that_needs_earlier_calls_says_so():
    failures = stress("mine.py:remembers", problems=40).failures
    assert failures and all("depends on earlier calls" in failure.reason for failure in failures)


def test_a_parameter_that_looks_like_a_number_stays_text():
    failure = stress({"name": "mine.py:texts", "parameters": {"mode": "1"}}, "out", problems=3).failures[0]
    assert main(shlex.split(failure.command)[1:]) == 1
