"""Published values, matched to a problem by its numbers and rounding. Only studies and `fetch` read them."""

import csv
import hashlib
import math
from collections.abc import Iterable
from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple

import numpy as np

from pmedian.instances.distances.base import Distances, round_in_place
from pmedian.instances.distances.limits import LimitedDistances
from pmedian.instances.distances.matrix import MatrixDistances
from pmedian.instances.distances.network import NetworkDistances
from pmedian.instances.distances.points import EARTH_RADIUS_KM, PointDistances
from pmedian.instances.distances.vectors import VectorDistances
from pmedian.instances.problem import Problem
from pmedian.questions.rule_forms import meaning
from pmedian.runtime.arrays import Floats

_LARGEST_MATRIX = 2e9  # Cells. It takes 16 GB to hold, and about 20 s to hash.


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
    goal = problem.goal
    parts: list[Any] = [problem.weights, *_defining(problem.travel)]
    if problem.capacities is not None:
        parts += [problem.capacities, problem.loads, problem.own_points]
    if problem.opening_costs is not None:
        parts += ["opening", problem.opening_costs]
    if goal.objective != "total":
        parts += ["worst"] if goal.objective == "worst" else [goal.objective, repr(goal.radius)]
    if problem.penalty is not None:
        parts.append(repr(problem.penalty))
    if problem.service.min_loads is not None:
        parts += ["least loads", problem.service.min_loads]
    parts += [name for name in ("split", "nearest") if getattr(problem.service, name)]
    if goal.rate is not None:
        parts.append(f"rate {goal.rate!r}")
    if goal.times > 1:
        parts.append(f"times {goal.times}")
    if problem.rules:
        parts += sorted(map(meaning, problem.rules))
    for part in parts:
        if isinstance(part, str):
            digest.update(part.encode())
            continue
        if isinstance(part, VectorDistances):
            shape, chunks = part.shape, _matrix_rows(part)
        else:
            shape = np.shape(part)
            chunks = np.array_split(np.atleast_1d(part), 1 + np.size(part) // 1_000_000)
        digest.update(str(shape).encode())
        for chunk in chunks:
            digest.update((chunk + 0.0).astype("<f8").tobytes())  # Adding 0 turns -0 into 0.
    return digest.hexdigest()[:20]


def _matrix_rows(points: VectorDistances) -> Iterable[Floats]:
    from scipy.spatial.distance import cdist

    metric = "cityblock" if points.metric == "manhattan" else points.metric
    for rows in np.array_split(points.demand, 1 + math.prod(points.shape) // 1_000_000):
        yield round_in_place(cdist(rows, points.sites, metric), points.rounding)


def _defining(distances: Distances) -> tuple[Any, ...]:
    # Stored studies know such points by SciPy's matrix of them, and must still find them.
    is_stored = isinstance(distances, VectorDistances) and distances.metric in ("euclidean", "manhattan")
    if is_stored and math.prod(distances.shape) <= _LARGEST_MATRIX:
        return (distances,)
    if isinstance(distances, PointDistances) and distances.sphere_radius != EARTH_RADIUS_KM:
        return distances.metric, distances.demand, distances.sites, distances.sphere_radius
    if isinstance(distances, PointDistances | VectorDistances):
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
    text = (files("pmedian.library") / "benchmark_values" / name).read_text(encoding="utf-8")
    return list(csv.DictReader(text.splitlines()))
