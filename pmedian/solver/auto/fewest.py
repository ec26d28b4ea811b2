"""The fewest sites that cover everyone, or the cheapest: set covering, by a search and a tree in turns.

Under rules it is a problem with opening costs, in which a trip within the radius costs nothing.
"""

from collections.abc import Iterator
from typing import cast

import numpy as np

from pmedian.covering.turns import Covering
from pmedian.instances.distances.base import size_of
from pmedian.instances.distances.limits import LimitedDistances
from pmedian.instances.distances.reach import pairs_within
from pmedian.instances.task import Task
from pmedian.runtime.arrays import Floats, Ints
from pmedian.runtime.parallel import Crew
from pmedian.runtime.parameters import NoParameters
from pmedian.solver.auto import plain, ties
from pmedian.solver.auto.levels import Levels, Line, Posed
from pmedian.solver.auto.witnesses import Witnesses
from pmedian.tracking.tracker import Tracker

_DECIMALS = 6  # The most in costs that are taken as multiples of a unit.
# A bound gives up the first share for rounding. So a limit is higher by the second, which a cutoff leaves.
_ROUNDING, _LEEWAY = 1e-11, 1e-10


def auto(task: Task, parameters: NoParameters, rng: np.random.Generator, tracker: Tracker) -> None:
    problem = task.problem
    with ties.leaving_time(tracker), Crew(tracker.budget.threads) as crew:
        tracker.raise_bound(max(problem.goal.times, len(task.keep)) if problem.opening_costs is None else 0.0)
        if task.side:
            plain.auto(task, parameters, rng, tracker)
        else:
            _Limits(tracker, rng, crew).run()
    in_reach = LimitedDistances(problem.travel, problem.reach, problem.reach)
    ties.lessen_travel(tracker, in_reach, np.arange(problem.n_demand), rng)


class _Limits(Levels):
    def __init__(self, tracker: Tracker, rng: np.random.Generator, crew: Crew) -> None:
        problem = tracker.task.problem
        costs, self._unit = _in_units(problem.fees_or_zeros)
        super().__init__(tracker, problem.travel, np.ones(problem.n_demand, np.bool_), costs, rng, crew)
        self._radius = problem.reach

    def run(self) -> None:
        start = self.task.keep if len(self.task.keep) else np.array([self.costs.argmin()])
        self._offer_completed(start)
        self.take_turns([Line(self._search(), lambda: 1.0), Line(self.close(), self.turns_of_the_tree)])

    def _search(self) -> Iterator[float]:
        """Once all demand takes part, one search goes on from each cover that it finds."""
        descent, tracker = self.descend(), self.tracker
        while not self.witnesses.are_all:
            yield next(descent)
        posed = self.pose(tracker.cutoff, self.best_sites, self.witnesses)
        covering = cast(Covering, posed.covering)
        while self.follows_the_cutoff(posed, tracker.cutoff):
            work = covering.search_work
            if (found := covering.search(is_greedy=True)) is not None:
                self._offer_completed(found)
            tracker.raise_bound(posed.bound(), covering.argument)
            yield covering.search_work - work

    def pose(self, level: float, start: Ints, witnesses: Witnesses) -> Posed:
        cover, _ = witnesses.cover(self._radius, self._radius, self.costs)
        covering = self.covering(cover, start, self._limit(level), witnesses)
        return Posed(covering, lambda: covering.lower_bound * self._unit * (1 - _ROUNDING))

    def _limit(self, level: float) -> float:
        limit = level * (1 + _LEEWAY) / self._unit
        return limit if (self.costs % 1).any() else float(np.floor(limit))

    def follows_the_cutoff(self, posed: Posed, level: float) -> bool:
        cast(Covering, posed.covering).limit = self._limit(self.tracker.cutoff)
        return True

    def offer(self, sites: Ints, level: float) -> Ints:
        self.witnesses.object_to(sites, self._radius)
        self._offer_completed(sites)
        return sites

    def _offer_completed(self, sites: Ints) -> None:
        """An answer for the witnesses alone grows into one for all, unless it comes to cost too much."""
        while self.task.problem.fees_or_zeros[sites].sum() < self.tracker.objective:
            if not len(more := self.witnesses.more_sites(sites, self._radius)):
                self.tracker.offer(self._without_spare_free_sites(sites))
                return
            sites = np.r_[sites, more]

    def _without_spare_free_sites(self, sites: Ints) -> Ints:
        """Dominance opens every site that costs nothing."""
        if not len(free := np.flatnonzero((self.costs[sites] == 0) & ~np.isin(sites, self.task.keep))):
            return sites
        problem = self.task.problem
        travel = problem.travel.select(np.arange(problem.n_demand), sites)
        pairs = pairs_within(travel, self._radius, "pairs within the radius").tocsc()
        spare, is_left = pairs.sum(axis=1) - problem.goal.times, np.ones(len(sites), np.bool_)
        for j in free[np.argsort(np.diff(pairs.indptr)[free], kind="stable")].tolist():
            rows = pairs.indices[pairs.indptr[j] : pairs.indptr[j + 1]]
            if spare[rows].all():
                spare[rows] -= 1
                is_left[j] = False
        return sites[is_left]


def _in_units(costs: Floats) -> tuple[Floats, float]:
    """Whole multiples of a unit where there is one, as the bounds can then be rounded up."""
    least = costs.min(where=costs > 0, initial=costs.max())
    for unit in (least, *0.1 ** np.arange(_DECIMALS + 1)):
        if 0 < costs.sum() < 2.0**52 * unit and np.allclose(
            whole := np.round(costs / unit), costs / unit, 1e-14, 0
        ):
            divisor = int(np.gcd.reduce(whole.astype(np.int64)))
            return whole / divisor, float(divisor * unit)
    middle = size_of(np.sqrt(least) * np.sqrt(costs))
    return costs / middle, middle
