"""Hands a question to the proof checker: as it stands, without a full matrix, or as arrays to save."""

import math
import os
from collections.abc import Callable, Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from pmedian.checking import rules
from pmedian.checking.capacity_checker import CapacityChecker
from pmedian.checking.pairs import as_length, lengths_of, runs, visit
from pmedian.checking.proof_checker import MOST_PAIRS, Costs, Pairs, ProofError, Rows, check
from pmedian.errors import InputError
from pmedian.instances import spacing
from pmedian.instances.distances.base import Distances
from pmedian.instances.distances.network import NetworkDistances
from pmedian.instances.problem import Problem
from pmedian.questions.question import Question
from pmedian.rules import Spacing
from pmedian.runtime.arrays import Floats, Ints, require_memory
from pmedian.runtime.budget import Budget
from pmedian.runtime.machine import available_memory

_BYTES_PER_PAIR = 150  # At the checker's peak, while it sorts a core into regions.
_CELLS = 1_000_000
# With this many demand points for each site, a network is searched from the sites.
_FEW_SITES = 4
_RANKED_PAIRS = 10_000_000  # With more, the checker does not know that everyone goes to a nearest site.


class _Distances(Costs):
    def __init__(self, problem: Problem, source: Distances, threads: int) -> None:
        self._source, self._threads = source, threads
        self.weights, self.fees = problem.weights, problem.fees_or_zeros
        self.worst, self.times = problem.goal.objective == "worst", problem.goal.times
        self.is_whole = problem.is_integral and source.integral
        self.highest_objective = problem.highest_objective

    def within(self, radius: Floats, sites: Ints) -> Iterator[Pairs]:
        def near(rows: Ints, block: Floats) -> Pairs:
            row, place = np.nonzero(block <= radius[rows, None])
            return rows[row], place, block[row, place]

        source, rate, reach = lengths_of(self._source)
        rows = np.flatnonzero(radius >= 0)
        if isinstance(source, NetworkDistances) and _FEW_SITES * len(sites) > len(rows):
            length, place = as_length(radius, rate, reach), np.full(len(self.fees), -1)
            place[sites] = np.arange(len(sites))
            for owner, site, found in source.within(rows, length[rows], Budget()):
                costs = found * rate
                at = np.flatnonzero((found <= reach) & (costs <= radius[rows[owner]]) & (place[site] >= 0))
                yield rows[owner[at]], place[site[at]], costs[at]
        elif len(sites):
            for _, places, (rows, place, found) in visit(self._source, sites, radius, self._threads, near):
                yield rows, places[place], found

    def are_twins(self, rows: Ints, sites: Ints) -> bool:
        source, every_row, every_site = self._source, np.arange(len(rows)), np.arange(len(sites))
        if (rows == every_row).all() and (sites == every_site).all():
            return True
        # Most twins stand at one place. Any others are compared in full.
        row_twin, site_twin = source.twins()
        for some in runs(np.flatnonzero(row_twin[rows] != row_twin), 1 + _CELLS // len(sites)):
            if (source.block(some, every_site) != source.block(rows[some], every_site)).any():
                return False
        return all(
            (source.block(every_row, some) == source.block(every_row, sites[some])).all()
            for some in runs(np.flatnonzero(site_twin[sites] != site_twin), 1 + _CELLS // len(rows))
        )


class _Question(_Distances):
    """What only some steps need is worked out once they ask for it."""

    def __init__(self, problem: Problem, question: Question, threads: int) -> None:
        self._problem = problem = problem.posed(question)
        super().__init__(problem, problem.distances, threads)
        self.p, self.keep = question.choice.p, problem.site_positions(question.choice.kept)
        self.is_whole, self.trips = problem.is_integral, _Distances(problem, problem.trips, threads)
        self.penalty = math.inf if problem.forfeit is None else problem.forfeit
        self.split = problem.service.split
        self.own, self.min_loads = problem.own_points, problem.least_loads
        self.loads = np.zeros(problem.n_demand) if problem.loads is None else problem.loads
        self.capacities = np.inf if problem.capacities is None else problem.room

    @cached_property
    def too_near(self) -> Ints:
        problem, m = self._problem, self._problem.n_sites
        widest = max((rule.distance for rule in problem.rules if isinstance(rule, Spacing)), default=0.0)
        if not widest:
            return np.empty(0, np.int64)
        radius = np.full(m, math.nextafter(widest * (1 - rules.ALLOWANCE), 0))
        between = _Distances(problem, spacing.between_sites(problem), self._threads)
        one, other = _pairs_of(between.within(radius, np.arange(m)))
        counts = (one != other) & ~(np.isin(one, self.keep) & np.isin(other, self.keep))
        return np.union1d((one * m + other)[counts], (other * m + one)[counts])

    @cached_property
    def rules(self) -> Rows:  # type: ignore[override]
        """In the order of docs/proofs.md, by which a file's multipliers go."""
        problem, (n, m) = self._problem, self._source.shape
        stated = [row for rule in problem.rules for row in rules.binding_rows(problem, rule)]
        parts = [_row_of(*row) for row in stated] + [_row_of(-np.ones(m), -1.0)] * (self.p is None)
        if self.times > 1:
            point, site = _pairs_of(self.within(np.zeros(n), np.arange(m)))
            parts.append(Rows(point, site, -np.ones(len(site)), np.full(n, -float(self.times))))
        if len(self.too_near):
            one, other = np.divmod(self.too_near, m)
            count = np.bincount(one, minlength=m).astype(np.float64)
            parts.append(Rows(np.r_[one, :m], np.r_[other, :m], np.r_[np.ones(len(one)), count], count))
        if self.p is not None:
            parts += [_row_of(sign * np.ones(m), sign * self.p) for sign in (-1.0, 1.0)]
        firsts = np.cumsum([0, *(len(part.limit) for part in parts)])
        moved = (part._replace(row=part.row + first) for part, first in zip(parts, firsts, strict=False))
        return Rows(*map(np.concatenate, zip(*moved, strict=True)))

    @cached_property
    def ranking(self) -> Floats | None:
        """The lengths that tell the nearest site. The last column is for going unserved."""
        problem, (n, m) = self._problem, self._source.shape
        if not problem.service.nearest or n * m > _RANKED_PAIRS:
            return None
        if problem.penalty is not None:
            return np.c_[problem.trips.block(np.arange(n), np.arange(m)), np.full(n, problem.penalty)]
        lengths = problem.travel.block(np.arange(n), np.arange(m))
        if problem.forfeit is None:
            return np.c_[lengths, np.full(n, np.inf)]
        return np.c_[np.where(lengths <= problem.reach, lengths, np.inf), np.full(n, 2 * problem.reach + 1)]


def _row_of(coefficients: Floats, limit: float) -> Rows:
    sites = np.flatnonzero(coefficients)
    return Rows(np.zeros_like(sites), sites, coefficients[sites], np.array([limit]))


def _pairs_of(batches: Iterator[Pairs]) -> tuple[Ints, Ints]:
    rows, sites, size = [np.empty(0, np.int64)], [np.empty(0, np.int64)], 0
    for row, site, _ in batches:
        size += len(row)
        require_memory(float(_BYTES_PER_PAIR * size), f"{size:,} pairs in rules", "give fewer sites")
        rows.append(row)
        sites.append(site)
    return np.concatenate(rows), np.concatenate(sites)


def arrays_of(problem: Problem, question: Question) -> dict[str, Any]:
    """All that the checker needs to run alone, by the names in docs/proofs.md."""
    asked, posed = _Question(problem, question, 1), problem.posed(question)
    source = posed.distances if posed.capacities is None else posed.trips
    arrays = {"distances": source.block(np.arange(posed.n_demand), np.arange(posed.n_sites))}
    names = ["weights", "p", "keep", "fees", "worst", "times", "too_near"]
    if posed.capacities is not None:
        names += ["loads", "capacities", "min_loads", "own", "split", "penalty", "ranking"]
    arrays |= {name: value for name in names if (value := getattr(asked, name)) is not None}
    return arrays | {f"rule_{name}": column for name, column in asked.rules._asdict().items()}


def bound_of_proof(
    problem: Problem,
    question: Question,
    path: str | os.PathLike[str] | None,
    threads: int,
    progress: Callable[[float], None] | None,
) -> float:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"a proof is given by the name of its file, not as a {type(path).__name__}")
    most_pairs = max(1_000_000, min(MOST_PAIRS, int(available_memory() / _BYTES_PER_PAIR)))
    options = {"kind": CapacityChecker, "progress": progress, "most_pairs": most_pairs}
    try:
        if Path(path).exists() and not Path(path).is_file():
            raise ProofError("it is not a file")
        with open(path, "rb") as file:
            asked = _Question(problem, question, threads)
            return check(file, asked, asked.p, asked.keep.tolist(), **options)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from None
    except ProofError as error:
        raise InputError(f"{path}: this proof cannot be checked: {error}") from None
