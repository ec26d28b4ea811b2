"""Asks of one level of the objective after another whether a cover reaches it.

The level is the radius for the worst trip, and the limit on the cost for the fewest sites. Several lines of
questions take turns: each is a generator, which yields the work of every round.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from pmedian.covering.cover import Cover
from pmedian.covering.turns import Covering
from pmedian.instances.distances.base import Distances
from pmedian.runtime.arrays import Flags, Floats, Ints
from pmedian.runtime.parallel import Crew
from pmedian.solver.auto.ruled_covering import RuledCovering
from pmedian.solver.auto.witnesses import Witnesses
from pmedian.tracking.tracker import Tracker

ORDERED_SITES = 1000  # From so many on, neighbours are numbered together.
_FIRST_STEP, _LEAST_STEP = 0.2, 2e-4  # Down from the best answer, as shares of it.
_MOST_OF_THE_GAP = 0.5  # In one such step.
_NEAR_ENOUGH = 0.4  # A step counts as taken when this share of it is left.
_LONGER, _SHORTER = 1.5, 1 / 3
_PATIENCE, _LEAST_PATIENCE = 500, 5e7  # The work on one question: for each pair, and at least.
_LEAST_STEP_IN_A_POOL = 1e-3
# After its first work a tree is judged by the share of it that is done. Its turns are beside the search's 1.
_FIRST_PROOF_WORK, _PROMISING = 1e9, 0.004
_TURNS_AT_FIRST, _TURNS_IF_PROMISING, _TURNS_IF_NOT = 1.5, 5.0, 0.3


class Posed(NamedTuple):
    covering: Covering | RuledCovering
    bound: Callable[[], float]  # On the objective, by what is known of the covering problem.


class Line(NamedTuple):
    rounds: Iterator[float]
    turns: Callable[[], float]  # Its share of the work, in proportion to the others'.


class Levels(ABC):
    def __init__(
        self,
        tracker: Tracker,
        travel: Distances,
        counts: Flags,
        costs: Floats,
        rng: np.random.Generator,
        crew: Crew,
    ) -> None:
        self.tracker, self.task, self.rng, self.crew = tracker, tracker.task, rng, crew
        self.costs = costs
        m, budget = travel.shape[1], tracker.budget
        is_ordered = m >= ORDERED_SITES and not self.task.side
        orders = budget.wait_for(travel.locality_order) if is_ordered else None
        times = self.task.problem.goal.times
        self.witnesses = Witnesses(travel, counts, times, orders[1] if orders else np.arange(m), rng, budget)
        self.first_sites = self.task.keep
        self.is_at_the_top = False  # Whether the descent has come to ask for any gain at all.
        self._closing: Covering | RuledCovering | None = None

    @abstractmethod
    def pose(self, level: float, start: Ints, witnesses: Witnesses) -> Posed: ...

    @abstractmethod
    def offer(self, sites: Ints, level: float) -> Ints:
        """Take a cover of the witnesses, and add some whom it leaves out. Returns where to go on from."""

    @abstractmethod
    def follows_the_cutoff(self, posed: Posed, level: float) -> bool:
        """Make a question, which was posed at this level, ask for a better answer; unless it cannot."""

    @property
    def best_sites(self) -> Ints:
        return self.tracker.best.sites if self.tracker.best else self.first_sites

    def covering(self, cover: Cover, start: Ints, limit: float, witnesses: Witnesses) -> Covering:
        """One on a pool of the sites has no bound to prove."""
        spool = self.tracker.spool if witnesses is self.witnesses else None
        return Covering(cover, self.task.keep, start, limit, self.tracker.budget, self.crew, self.rng, spool)

    def take_turns(self, lines: list[Line]) -> None:
        """Stride scheduling: a line's clock runs by its work over its turns, and the earliest goes next."""
        clocks = [0.0] * len(lines)
        while not self.tracker.done:
            turns = [line.turns() for line in lines]
            k = min((k for k in range(len(lines)) if turns[k]), key=clocks.__getitem__)
            clocks = [max(clock, clocks[k]) for clock in clocks]
            before = self.witnesses.work
            clocks[k] += (next(lines[k].rounds) + self.witnesses.work - before + 1) / turns[k]

    def ask(self, level: float, proof_turns: float, patience: float, witnesses: Witnesses) -> Iterator[float]:
        """Go on until the level is reached or ruled out, or one set of witnesses has used up the patience.

        The tree has `proof_turns` beside the search's 1. The `witnesses` may keep to a pool of sites.
        """
        tracker, sites = self.tracker, self.best_sites
        # The last few points that covers leave out are slow to find, and make the least difference.
        near_enough = level + _NEAR_ENOUGH * (tracker.cutoff - level) if tracker.best else level
        while self.is_open(level) and tracker.objective > near_enough:
            covering, bound = self.pose(level, sites, witnesses)
            yield covering.first_work
            most_work, found = patience * max(_LEAST_PATIENCE, _PATIENCE * covering.left.size), None
            while found is None and not covering.is_impossible and self.is_open(level):
                if (work := covering.search_work + covering.proof_work) >= most_work:
                    break
                proves = covering.proof_work < proof_turns * covering.search_work
                found = covering.prove() if proves else covering.search()
                yield covering.search_work + covering.proof_work - work
            if found is None:
                if witnesses is self.witnesses:
                    tracker.raise_bound(bound(), covering.argument)
                return
            sites = self.offer(found, level)

    def is_open(self, level: float) -> bool:
        return self.tracker.lower_bound <= level <= self.tracker.cutoff

    def descend(self) -> Iterator[float]:
        """The search for answers. Its step down from the best grows with a success, and shrinks otherwise."""
        tracker, step = self.tracker, _FIRST_STEP
        while True:
            best = tracker.objective
            level = max(best * (1 - step), best - _MOST_OF_THE_GAP * (best - tracker.lower_bound))
            step = 1 - level / best
            self.is_at_the_top = step < _LEAST_STEP or level >= tracker.cutoff
            if self.is_at_the_top:
                level, step = tracker.cutoff, _LEAST_STEP
            witnesses = self.witnesses
            if step > _LEAST_STEP_IN_A_POOL and not (self.task.side or witnesses.are_all):
                witnesses = witnesses.in_a_pool(self.best_sites, self.costs)
            yield from self.ask(level, 0, math.inf if self.is_at_the_top else 1, witnesses)
            step *= _LONGER if tracker.objective < best * (1 - step / 2) else _SHORTER
            yield 0

    def close(self) -> Iterator[float]:
        """The tree that would prove the best answer optimal."""
        tracker = self.tracker
        while True:
            posed, found = self.pose(level := tracker.cutoff, self.best_sites, self.witnesses), None
            self._closing, witnesses = posed.covering, len(self.witnesses)
            yield posed.covering.first_work
            while (
                found is None
                and self.follows_the_cutoff(posed, level)
                and len(self.witnesses) <= 1.5 * witnesses
            ):
                work = posed.covering.proof_work
                found = posed.covering.prove()
                tracker.raise_bound(posed.bound(), posed.covering.argument)
                yield posed.covering.proof_work - work
            if found is not None:
                self.offer(found, level)

    def turns_of_the_tree(self) -> float:
        if self._closing is None or self._closing.proof_work < _FIRST_PROOF_WORK:
            return _TURNS_AT_FIRST
        return _TURNS_IF_PROMISING if self._closing.explored > _PROMISING else _TURNS_IF_NOT
