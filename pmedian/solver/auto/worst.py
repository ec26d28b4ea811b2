"""The least worst trip, by asking of one radius after another whether p sites can cover everyone.

If they cannot even cover the witnesses, the next longer trip among those is a lower bound. Three lines of
questions take turns: the search steps down from the best answer, proofs step up from the bound, and one tree
tries to close the gap at once.
"""

import math
from collections.abc import Iterator

import numpy as np

from pmedian.heuristics.kernels.dense import tabulated
from pmedian.instances.distances.limits import LimitedDistances
from pmedian.instances.task import Task
from pmedian.runtime.arrays import Ints, first_distinct
from pmedian.runtime.parallel import Crew
from pmedian.runtime.parameters import NoParameters
from pmedian.solver.auto import ties
from pmedian.solver.auto.levels import Levels, Line, Posed
from pmedian.solver.auto.obeying import Obeying
from pmedian.solver.auto.ruled_covering import RuledCovering
from pmedian.solver.auto.witnesses import Witnesses
from pmedian.tracking.tracker import Tracker

_FIRST_SHARE, _LEAST_SHARE = 0.35, 0.1  # Of the gap, in a step up. After the least, the patience grows.
_GROWTH = 3
_PROOF_TURNS = 4  # In a step up, beside its search's 1.
_WIDE_GAP = 0.08


def auto(task: Task, parameters: NoParameters, rng: np.random.Generator, tracker: Tracker) -> None:
    with ties.leaving_time(tracker), Crew(tracker.budget.threads) as crew:
        _Radii(tracker, rng, crew).run()
    problem, rows = task.problem, np.flatnonzero(task.problem.weights)
    if tracker.best and len(rows):
        travel = problem.distances.select(rows, np.arange(problem.n_sites))
        ties.lessen_travel(tracker, LimitedDistances(travel, tracker.objective, tracker.objective), rows, rng)


class _Radii(Levels):
    def __init__(self, tracker: Tracker, rng: np.random.Generator, crew: Crew) -> None:
        self._travel = tabulated(tracker.task).problem.distances
        start = tracker.best or tracker.offer(tracker.task.random_sites(rng))
        tracker.raise_bound(0.0)
        super().__init__(
            tracker, self._travel, tracker.task.problem.weights > 0, np.ones(self._travel.shape[1]), rng, crew
        )
        self.first_sites = start.sites

    def run(self) -> None:
        tracker, task = self.tracker, self.task
        if task.side:
            self.first_sites = Obeying(tracker, self.rng).repaired(self.first_sites)
        else:
            tracker.offer(self._completed(task.keep if len(task.keep) else self.first_sites[:1]))
        if tracker.best is None:
            for _ in self.ask(min(self._travel.longest, tracker.cutoff), 1, math.inf, self.witnesses):
                tracker.budget.check()
        lines = [Line(self.descend(), lambda: 1.0), Line(self._step_up(), self._turns_of_the_steps_up)]
        closing = Line(self.close(), lambda: self.turns_of_the_tree() if self.is_at_the_top else 0.0)
        self.take_turns(lines if task.side else [*lines, closing])

    def _step_up(self) -> Iterator[float]:
        tracker, share, patience = self.tracker, _FIRST_SHARE, 1.0
        while True:
            low = tracker.lower_bound
            radius = min(low + share * (tracker.objective - low), tracker.cutoff)
            yield from self.ask(radius, _PROOF_TURNS, patience, self.witnesses)
            if not self.is_open(radius):
                share = min(_FIRST_SHARE, 1.2 * share)
            elif share > _LEAST_SHARE:
                share /= 2
            else:
                patience *= _GROWTH
            yield 0

    def _turns_of_the_steps_up(self) -> float:
        """The less of a gap is left, the less they can gain."""
        gap = 1 - self.tracker.lower_bound / self.tracker.objective
        return min(1.0, gap / _WIDE_GAP) if self.is_at_the_top else 1.0

    def pose(self, level: float, start: Ints, witnesses: Witnesses) -> Posed:
        tracker, task = self.tracker, self.task
        cover, beyond = witnesses.cover(level, tracker.objective, self.costs)
        covering = (
            RuledCovering(cover, self._travel, level, start, tracker, self.rng)
            if task.side
            else self.covering(cover, start, task.p, witnesses)
        )
        return Posed(covering, lambda: beyond if covering.is_impossible else 0.0)

    def follows_the_cutoff(self, posed: Posed, level: float) -> bool:
        return level == self.tracker.cutoff

    def offer(self, sites: Ints, level: float) -> Ints:
        sites = sites if self.task.is_count_free else self._completed(sites)
        if self.witnesses.object_to(sites, level) < self.tracker.objective:
            self.tracker.offer(sites)
        return sites

    def _completed(self, sites: Ints) -> Ints:
        """To p sites, by those nearest to the longest trips."""
        p = self.task.p
        for _ in range(2 * p.bit_length() + 2):
            if (lacking := p - len(sites)) > 0 and len(sites):
                sites = np.r_[sites, self.witnesses.more_sites(sites, 0.0)[: 1 + lacking // 2]]
        return first_distinct(np.r_[sites, self.first_sites], p)
