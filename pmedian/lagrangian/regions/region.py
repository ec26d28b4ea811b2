"""One region: some demand, the sites that it could use with their fees, and a tree that solves it."""

import math

import numpy as np

from pmedian.heuristics.descent import descend_on
from pmedian.heuristics.kernels import swaps
from pmedian.heuristics.kernels.kicks import COOLING, START_TEMPERATURE, kick_around
from pmedian.instances.lists import Lists, Rows
from pmedian.instances.task import ANY_NUMBER
from pmedian.lagrangian.branching.core import Core
from pmedian.lagrangian.branching.tree import BranchAndBound
from pmedian.lagrangian.engine.climber import Dual
from pmedian.lagrangian.regions.as_cover import AsCover
from pmedian.lagrangian.regions.shares import nearest_open
from pmedian.proofs.spool import Spool
from pmedian.runtime.arrays import Flags, Floats, Ints
from pmedian.runtime.budget import Budget
from pmedian.runtime.parallel import Crew

WORK_BEFORE_CUTS = 100_000_000
_TURNS, _TURNS_IF_AHEAD = 0.25, 5.0  # Those of branch and cut, beside the tree's 1.


class Region:
    """`best` flags the open sites of the cheapest answer that the tree has met, which costs `cost`."""

    def __init__(
        self,
        rows: Rows,
        sites: Ints,
        fees: Floats,
        grid: float,
        dual: Dual,
        budget: Budget,
        spool: Spool | None,
    ) -> None:
        self.rows, self.sites, self.fees, self._budget = rows, sites, fees, budget
        self._lists = Lists(rows, len(sites), np.ones(len(rows.start) - 1, np.bool_))
        self._gratis = np.flatnonzero(fees == 0)
        core = Core(self._lists, np.arange(len(sites)), self._gratis, fees)
        self.tree = BranchAndBound(core, ANY_NUMBER, dual, budget, spool)
        self._hottest = START_TEMPERATURE * dual.unit
        self.best: Flags | None = None
        self.cost = self._cutoff = math.inf
        self._grid, self._cover_bound = grid, -math.inf
        self._cover: AsCover | None = None

    @property
    def bound(self) -> float:
        """A proof file cannot hold cuts, so where one is written they only help to find answers."""
        return max(self.tree.bound(self._cutoff), -math.inf if self.tree.log else self._cover_bound)

    @property
    def is_solved(self) -> bool:
        return self.tree.exhausted or (self._cover_bound > self._cutoff and not self.tree.log)

    @property
    def work(self) -> int:
        return self.tree.work + (self._cover.work if self._cover else 0)

    def explore(self, target: float, tolerance: float, work: int, crew: Crew | None = None) -> None:
        """Look for answers that cost less than `target` by the tolerance, and then for ever better ones."""
        stop = self.tree.work + work
        while not self.tree.exhausted and self.tree.work < stop and not self._budget.spent:
            known = min(target, self.cost)
            self._cutoff = min(self._cutoff, known - tolerance, math.nextafter(known, -math.inf))
            if self.tree.work >= WORK_BEFORE_CUTS and self._cuts_end_the_turn():
                return
            for sites in self.tree.explore(self._cutoff, stop - self.tree.work, crew):
                self._take(self._descended(sites))
                # The tree adds up in another order, and must not meet the same answer again.
                self.cost = min(self.cost, self._cutoff)

    def _cuts_end_the_turn(self) -> bool:
        """Branch and cut takes turns with the tree, and more of them while its bound is the higher."""
        if self._cover is None and AsCover.suits(self.rows, self.fees, self._grid):
            self._cover = AsCover(self.rows, self.fees, self._grid, self._budget)
        while (cover := self._cover) and self._cover_bound <= self._cutoff:
            is_ahead = self._cover_bound > self.tree.bound(self._cutoff) and not self.tree.log
            if cover.work > (self.tree.work + 1) * (_TURNS_IF_AHEAD if is_ahead else _TURNS):
                return False
            sites = cover.advance(self._cutoff)
            self._cover_bound = cover.bound
            if sites is not None:
                self._take(self._descended(np.union1d(sites, self._gratis)))
                return True
        return self.is_solved

    def kick(self, sites: Ints, work: int, rng: np.random.Generator, crew: Crew | None) -> None:
        """Look for a cheaper answer near these sites, which is often far quicker than the tree."""

        def kicked(rng: np.random.Generator) -> swaps.SwapState:
            state = self._descended(np.union1d(sites, self._gratis))
            # Where the lists' horizons undercut every site, there is none to kick.
            for share in COOLING if state.counts[swaps.N_OPEN] else ():
                kick_around(state, work // len(COOLING), share * self._hottest, rng, self._budget)
            return state

        self._lists.columns(self._budget)
        for state in crew.map(kicked, rng.spawn(crew.size)) if crew and crew.size > 1 else [kicked(rng)]:
            self._take(state)

    def _descended(self, sites: Ints) -> swaps.SwapState:
        state = swaps.new_state(self._lists, sites, self._gratis, self._budget, self.fees, is_count_free=True)
        descend_on(state, self._budget)
        return state

    def _take(self, state: swaps.SwapState) -> None:
        is_open = state.is_open
        cost = float(self.rows.cost[nearest_open(self.rows, is_open)].sum() + self.fees[is_open[:-1]].sum())
        if cost < self.cost:
            self.best, self.cost = is_open, cost
