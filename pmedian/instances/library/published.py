"""Published values, matched to a problem by its numbers and rounding. Only studies and `fetch` read them."""

import csv
import hashlib
from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple

import numpy as np

from pmedian.instances.distances.base import Distances
from pmedian.instances.distances.limits import LimitedDistances
from pmedian.instances.distances.matrix import MatrixDistances
from pmedian.instances.distances.network import NetworkDistances
from pmedian.instances.distances.points import PointDistances
from pmedian.instances.problem import Problem


class Published(NamedTuple):
    """`tolerance` is the most by which printing may have changed the value."""

    value: float
    optimal: bool
    tolerance: float
    source: str


class Benchmark(NamedTuple):
    library: str
    p: int | None
    fingerprint: str


def fingerprint(problem: Problem) -> str:
    """A hash of the weights, the question and what defines the distances, whatever the file's form."""
    digest = hashlib.sha256()
    limits = () if problem.capacities is None else (problem.capacities, problem.loads, problem.own_points)
    goal, fees = problem.goal, () if problem.opening_costs is None else ("opening", problem.opening_costs)
    aim = (goal.objective, repr(goal.radius)) * (goal.objective in ("coverage", "fewest"))
    aim += ("worst",) * (goal.objective == "worst") + (repr(goal.penalty),) * (goal.penalty is not None)
    for part in (problem.weights, *_defining(problem.travel), *limits, *fees, *aim):
        if isinstance(part, str):
            digest.update(part.encode())
            continue
        digest.update(str(np.shape(part)).encode())
        for chunk in np.array_split(np.atleast_1d(part), 1 + np.size(part) // 1_000_000):
            digest.update((chunk + 0.0).astype("<f8").tobytes())  # Adding 0 turns -0 into 0.
    return digest.hexdigest()[:20]


def _defining(distances: Distances) -> tuple[Any, ...]:
    if isinstance(distances, PointDistances):
        return distances.metric, distances.demand, distances.sites
    if isinstance(distances, MatrixDistances):
        return (distances.matrix,)
    if isinstance(distances, NetworkDistances):
        arcs = distances.arcs.tocoo()
        table = np.c_[arcs.row, arcs.col, arcs.data][np.lexsort((arcs.col, arcs.row))]
        return table[table[:, 0] != table[:, 1]], distances.demand, distances.sites
    if isinstance(distances, LimitedDistances):
        return (type(distances).__name__, distances.limit, *_defining(distances.inner))
    return (distances.block(*map(np.arange, distances.shape)),)


def published_values(problem: Problem, planar: bool = False) -> dict[int, Published]:
    """The published values of this very problem, by p; 0 stands for a free number of sites."""
    if problem.kept:
        return {}
    mark, roundings = fingerprint(problem), ("planar",) if planar else ("any", problem.rounding)
    names = {name for name, benchmark in benchmarks().items() if benchmark.fingerprint == mark}
    return {
        int(row["p"]): Published(
            float(row["value"]), row["status"] == "optimal", float(row["tolerance"]), row["source"]
        )
        for row in _table("values.csv")
        if row["instance"] in names and row["rounding"] in roundings
    }


@cache
def benchmarks() -> dict[str, Benchmark]:
    return {
        row["instance"]: Benchmark(row["library"], int(row["p"]) if row["p"] else None, row["fingerprint"])
        for row in _table("instances.csv")
    }


@cache
def _table(name: str) -> list[dict[str, str]]:
    text = (files("pmedian.instances.library") / "benchmark_values" / name).read_text(encoding="utf-8")
    return list(csv.DictReader(text.splitlines()))
