"""Looks for false claims and stalls on generated planning problems. Exits with 1 if it finds any.

python benchmarks/campaign.py small 0 50000   # seeds 0 to 49,999, against enumeration
python benchmarks/campaign.py proofs 0 50000  # the same, each with a proof file that is checked and forged
python benchmarks/campaign.py large 0 200     # 1,000 to 20,000 points, against the LP bound
"""

import argparse
import math
import os
import sys
import traceback
import warnings
from collections import Counter

import planning_problems
import pytest
import small_campaign

import pmedian

# `auto` may leave a wider gap only where its bound is this near to the best that another method reaches.
GAP, SHORTFALL = 1e-3, 5e-4


def small(seed: int, counts: Counter, only_proofs: bool = False) -> list[str]:
    """What went wrong. A warning of NumPy's counts too."""
    try:
        with warnings.catch_warnings(action="error", category=RuntimeWarning):
            small_campaign.run(seed, counts, only_proofs)
    except (Exception, pytest.fail.Exception) as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        return [f"{type(error).__name__} in {place.name}, line {place.lineno}: {error!s:.600}"]
    return []


def proofs(seed: int, counts: Counter) -> list[str]:
    return small(seed, counts, only_proofs=True)


def large(
    seed: int, counts: Counter, most_points: int = 20_000, seconds: float = 15, threads: int = 1
) -> list[str]:
    problem, p, keep, *_ = planning_problems.large(seed, most_points)
    result = pmedian.solve(problem, p, "auto", seconds, GAP, seed, threads, keep)
    if result.sites and (
        faults := pmedian.verify_document(problem, small_campaign.document_of(result), 0).faults
    ):
        return [f"a true result does not pass: {faults}"]
    if result.stop_reason != "time_limit":
        counts["infeasible" if result.status == "infeasible" else "within the gap"] += 1
        return []
    counts["at the LP bound" if result.sites else "at the LP bound, without an answer"] += 1
    plain, bounds = problem.with_capacities(None), []
    for method, parameters in (("lp", {}), ("volume", {"steps": 20_000})):
        other = pmedian.solve(plain, p, method, 2 * seconds, 0, seed, threads, keep, parameters=parameters)
        bounds.append(math.inf if other.status == "infeasible" else other.lower_bound or 0)
        if problem.capacities is None and (other.objective or math.inf) < result.lower_bound * (1 - 1e-9):
            return [f"the bound {result.lower_bound} is above an answer of {method}, {other.objective}"]
        if "lp_bound" in other.details:
            break
    print(f"seed {seed}: gap {result.gap}, bound {result.lower_bound}, others {bounds}", file=sys.stderr)
    if result.lower_bound < max(bounds) * (1 - SHORTFALL):
        return [f"auto stalls at {result.lower_bound}, and others reach {bounds}"]
    return []


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("size", choices=("small", "proofs", "large"))
    parser.add_argument("first", type=int)
    parser.add_argument("end", type=int)
    parser.add_argument("--until-failure", action="store_true", help="stop at the first seed that fails")
    arguments = parser.parse_args()
    os.environ["PMEDIAN_STRICT"] = "1"
    tally: Counter = Counter()
    for number in range(arguments.first, arguments.end):
        failures = {"small": small, "proofs": proofs, "large": large}[arguments.size](number, tally)
        tally.update(problems=1, failures=bool(failures))
        for failure in failures:
            print(f"seed {number}: {failure}", flush=True)
        if failures and arguments.until_failure:
            break
    print(", ".join(f"{name}: {count:,}" for name, count in sorted(tally.items())))
    sys.exit(bool(tally["failures"]))
