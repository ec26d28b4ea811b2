"""Looks for false claims and stalls on generated planning problems. Exits with 1 if it finds any.

python benchmarks/campaign.py small 0 50000   # seeds 0 to 49,999, against enumeration
python benchmarks/campaign.py large 0 200     # 1,000 to 20,000 points, against the LP bound
"""

import argparse
import json
import math
import sys
from collections import Counter

import planning_problems
from forgeries import forgeries, ranked

import pmedian
from pmedian.results.output.overview import Overview

# `auto` may leave a wider gap only where its bound is this near to the best that another method reaches.
GAP, SHORTFALL = 1e-3, 5e-4
_METHODS = ("auto", "auto", "auto", "auto", "auto", "branch-and-bound", "mip", "mip-radius")


def document_of(problem: pmedian.Problem, result: pmedian.Result) -> dict:
    return json.loads(json.dumps(Overview(problem, result).document()))


def small(seed: int, counts: Counter) -> list[str]:
    """Solve, compare with enumeration, verify, and then verify each forgery. Returns what went wrong."""
    case = planning_problems.small(seed)
    problem, plans = case.problem, ranked(case, case.p, case.keep)
    keep = [problem.site_ids[j] for j in case.keep]
    is_plain = problem.capacities is None
    method = _METHODS[seed % len(_METHODS)] if is_plain else "auto"
    alternatives = 3 if is_plain and seed % 10 == 0 else None
    result = pmedian.solve(problem, case.p, method, 60, 0, seed, 1, keep, alternatives=alternatives)
    counts[result.status] += 1
    best = plans[0].cost if plans else math.inf
    if (result.lower_bound or 0) > best * (1 + 1e-9):
        return [f"the bound {result.lower_bound} is above the optimum, {best}"]
    if result.status != ("optimal" if plans else "infeasible"):
        return [f"{method} says {result.status}, and the optimum is {best}"]
    found = [other.objective for other in result.alternatives] or [result.objective] * bool(plans)
    true_costs = [plan.cost for plan in plans[: alternatives or 1]]
    if len(found) != len(true_costs) or not all(map(_are_equal, found, true_costs)):
        return [f"{method} finds {found}, and enumeration {true_costs}"]

    true = document_of(problem, result)
    verification = pmedian.verify_document(problem, true, threads=1)
    if verification.faults or verification.unconfirmed:
        return [f"a true result does not pass: {verification.faults or verification.unconfirmed}"]
    passed = []
    for name, document, needs_solve in forgeries(case, plans, true):
        counts["forgeries"] += 1
        if not pmedian.verify_document(problem, document, 60 if needs_solve else 0, threads=1).faults:
            passed.append(f"a false claim passes: {name}")
    return passed


def _are_equal(first: float, second: float) -> bool:
    # Coordinates in hundredths are not exact as doubles, which shows in the distance between near ones.
    return math.isclose(first, second, rel_tol=1e-8)


def large(
    seed: int, counts: Counter, most_points: int = 20_000, seconds: float = 15, threads: int = 1
) -> list[str]:
    problem, p, keep, *_ = planning_problems.large(seed, most_points)
    result = pmedian.solve(problem, p, "auto", seconds, GAP, seed, threads, keep)
    if result.sites and (faults := pmedian.verify_document(problem, document_of(problem, result), 0).faults):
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
    parser.add_argument("size", choices=("small", "large"))
    parser.add_argument("first", type=int)
    parser.add_argument("end", type=int)
    arguments = parser.parse_args()
    tally: Counter = Counter()
    for number in range(arguments.first, arguments.end):
        failures = {"small": small, "large": large}[arguments.size](number, tally)
        tally.update(problems=1, failures=bool(failures))
        for failure in failures:
            print(f"seed {number}: {failure}", flush=True)
    print(", ".join(f"{name}: {count:,}" for name, count in tally.items()))
    sys.exit(bool(tally["failures"]))
