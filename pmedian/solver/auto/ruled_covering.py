"""Whether sites that obey the rules can cover some demand points: a p-median problem on costs of 0 and 1.

Under rules no site dominates another, so all take part.
"""

from dataclasses import replace

import numpy as np

from pmedian.covering.cover import Cover
from pmedian.instances.distances.base import Distances
from pmedian.instances.distances.changed import Misses
from pmedian.instances.distances.matrix import MatrixDistances
from pmedian.instances.problem import Problem
from pmedian.proofs.arguments import Argument, OfPoints
from pmedian.runtime.arrays import Ints
from pmedian.solver.auto import plain
from pmedian.tracking.tracker import Tracker

MOST_CELLS = 20_000_000  # Up to here the costs become a matrix.
_FIRST_WORK, _GROWTH = 100_000_000, 3


class RuledCovering:
    """Stands in for a `Covering`. Each round starts anew from the best sites so far, with more work."""

    explored, proof_work = 0.0, 0

    def __init__(
        self,
        cover: Cover,
        travel: Distances,
        radius: float,
        start: Ints,
        tracker: Tracker,
        rng: np.random.Generator,
    ) -> None:
        self.left, self._sites = cover, start
        self._tracker, self._rng = tracker, rng
        self.first_work, self.search_work = cover.size, 0
        self.is_impossible = False
        self.argument: Argument | None = None
        n, m = len(cover.rows), len(cover.sites)
        # Demand without weight needs no site within the radius, which only the cover knows.
        if n * m <= MOST_CELLS or not tracker.task.problem.weights[cover.rows].all():
            matrix = np.ones((n, m))
            matrix[np.arange(n).repeat(cover.by_row.sizes), cover.by_row.item] = 0
            misses = Misses(MatrixDistances(matrix), 0.0, 1.0)
        else:
            misses = Misses(travel.select(cover.rows, cover.sites), radius, 1.0)
        self._task = replace(tracker.task, problem=Problem(misses, np.ones(n), range(n), range(m)))

    def search(self) -> Ints | None:
        inner, work = self._tracker.aside(self._task), max(_FIRST_WORK, _GROWTH * self.search_work)
        inner.limit = 0.0  # An answer that leaves anyone out is of no use.
        inner.needs_certificate, inner.spool = False, self._tracker.spool
        inner.offer(self._sites)
        plain.within_work(inner, self._rng, work)
        self.search_work += work
        self.is_impossible = inner.lower_bound > 0
        self.argument = inner.argument and OfPoints(self.left.rows, inner.argument)
        if inner.best:
            self._sites = self._tracker.offer(inner.best.sites).sites
        return self._sites if inner.objective == 0 else None

    prove = search
