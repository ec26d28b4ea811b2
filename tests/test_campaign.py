"""A quick slice of benchmarks/campaign.py."""

from collections import Counter

import campaign
import planted_faults
import pytest

FEATURES = (
    "total", "coverage", "worst", "fewest", "opening costs", "penalty", "capacities", "self-service",
    "free count", "kept sites", "longest trip", "points", "network", "table", "twin sites", "zero weights",
    "optimal", "infeasible", "forced routes", "proof", "rules", "forbid", "count", "budget", "linear",
    "spacing", "split", "least loads", "nearest", "rate", "backup", "cheapest cover",
)  # fmt: skip


@pytest.mark.parametrize("first", range(0, 1000, 250))
def test_small_problems_are_solved_and_verified_and_their_forgeries_fail(first):
    counts = Counter()
    seeds = range(first, first + 250)
    assert [(seed, failure) for seed in seeds for failure in campaign.small(seed, counts)] == []
    assert counts["forgeries"] > 350
    assert counts["raw bounds"] > 600
    assert [feature for feature in FEATURES if counts[feature] < 5] == []
    assert all(counts[f"{objective} with capacities"] for objective in ("coverage", "fewest", "worst"))


@pytest.mark.parametrize("seed", [12304, 26601, 218735])
def test_seeds_beyond_the_slice_that_reach_rare_cases(seed, monkeypatch):
    """A bound that ends at the cutoff; a part in which no site has its own point; every site forbidden."""
    monkeypatch.setattr("small_problems._with_service", lambda dice, case, p: case)
    assert campaign.small(seed, Counter()) == []


@pytest.mark.parametrize("seed", range(12))
def test_large_problems_do_not_stall(seed):
    assert campaign.large(seed, Counter(), most_points=2000, seconds=10) == []


@pytest.mark.parametrize("fault", planted_faults.FAULTS, ids=lambda fault: fault.name)
def test_each_fault_can_still_be_planted(fault):
    source = planted_faults.planted(fault)
    assert source != (planted_faults.PACKAGE / fault.file).read_text(encoding="utf-8")
    compile(source, fault.file, "exec")
