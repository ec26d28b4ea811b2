"""A quick slice of benchmarks/campaign.py."""

from collections import Counter

import campaign
import pytest


@pytest.mark.parametrize("first", range(0, 600, 100))
def test_small_problems_are_solved_and_verified_and_their_forgeries_fail(first):
    counts = Counter()
    assert [
        (seed, failure) for seed in range(first, first + 100) for failure in campaign.small(seed, counts)
    ] == []
    assert counts["forgeries"] > 500


@pytest.mark.parametrize("seed", range(12))
def test_large_problems_do_not_stall(seed):
    assert campaign.large(seed, Counter(), most_points=2000, seconds=10) == []
