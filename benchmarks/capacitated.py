"""Reruns the tables with capacities. An answer below a published value is saved in the working folder.

python benchmarks/capacitated.py            # every table: about half an hour
python benchmarks/capacitated.py small towns
"""

import json
import resource
import sys
from pathlib import Path

import numpy as np
import synthetic
from reference import DATA, header, published, row

import pmedian

# The first letters of each table's instances, and their time limit.
TABLES = {"small": (("SJC", "cpmp"), 60), "medium": (("lin", "u7", "rl"), 60), "large": (("p3", "fnl"), 120)}


def table(prefixes: tuple[str, ...], limit: float) -> None:
    header("instance", "objective", "above the published value", "gap", "seconds")
    excesses = []
    for entry in published("capacitated"):
        if not (name := entry["instance"]).startswith(prefixes):
            continue
        (path,) = (DATA / "capacitated").glob(f"{name}.*")
        problem, value = (
            pmedian.read(path, "floor" if name.startswith("cpmp") else None),
            float(entry["value"]),
        )
        result = pmedian.solve(problem, time_limit=limit)
        assert result.lower_bound <= value + 0.005, f"{name}: the bound is above a known answer"
        assert not pmedian.verify_document(problem, result.to_dict(), time_limit=0).faults
        if result.objective < value - 0.01:
            record = {"objective": result.objective, "assignment": result.assignment}
            Path(f"{name}.json").write_text(json.dumps(record, separators=(",", ":")))
        excesses.append(result.objective / value - 1)
        gap = "proved" if result.status == "optimal" else f"{result.gap:.3%}"
        row(name, f"{result.objective:,.2f}", f"{excesses[-1]:.3%}", gap, f"{result.seconds:.1f}")
    print(f"\nMean: {np.mean(excesses):.3%} above.\n")


def towns() -> None:
    problem = synthetic.clustered(50_000)
    problem = problem.with_capacities(np.ceil(problem.weights.sum() / 200 / 0.9))
    result = pmedian.solve(problem, 200, time_limit=300)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(
        f"50,000 points: {result.objective:,.0f}, gap {result.gap:.2%}, {result.seconds:.0f} s, {peak:.1f} GB"
    )
    assert not pmedian.verify_document(problem, result.to_dict(), time_limit=0).faults


if __name__ == "__main__":
    for chosen in sys.argv[1:] or [*TABLES, "towns"]:
        towns() if chosen == "towns" else table(*TABLES[chosen])
