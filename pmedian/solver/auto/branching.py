"""Closes the gap that the LP bound leaves, on the sites that reduced costs do not rule out."""

from pmedian.lagrangian.branching.core import Core
from pmedian.lagrangian.branching.tree import BranchAndBound
from pmedian.runtime.parallel import Crew
from pmedian.solver.auto.search import Search

# Between meetings of the threads: a tenth of a second or so.
_ROUND = 100_000_000
_LONGEST_TRIAL = 30 * _ROUND


class Branching:
    """A tree that is planted anew whenever the search has made a much smaller one possible."""

    def __init__(self, search: Search, crew: Crew) -> None:
        self._search, self._crew = search, crew
        self.work = 0
        self._slack = 0.0
        self.tree: BranchAndBound | None = None

    def _planted(self) -> BranchAndBound:
        tracker, ascent = self._search.tracker, self._search.ascent
        self._slack = tracker.cutoff - ascent.relaxed.bound
        core = Core.within(tracker.cutoff, ascent.lists, tracker.task, ascent.relaxed)
        return BranchAndBound(core, tracker.task.p, core.dual(ascent.dual), tracker.budget)

    @property
    def looks_long(self) -> bool:
        """Whether the tree has had about as long as HiGHS would need, and is far from done."""
        if self.tree is None:
            return False
        trial = min(_LONGEST_TRIAL, _ROUND + 100_000 * len(self.tree.core.lists.rows.site))
        return self.work > trial * (1 + 8 * self.tree.explored)

    def advance(self, threads: int) -> None:
        search, tracker = self._search, self._search.tracker
        slack = tracker.cutoff - search.ascent.relaxed.bound
        if self.tree is None or (slack < 0.7 * self._slack and self.tree.explored < 0.5):
            self.tree = self._planted()
        cutoff, before = tracker.cutoff, self.tree.work
        # Short rounds at first, so that every thread soon has nodes.
        work = min(_ROUND, 1 + self.tree.work // 4) if threads > 1 else _ROUND
        found = self.tree.explore(cutoff, work, self._crew, threads)
        self.work += (self.tree.work - before) // threads
        tracker.details["nodes"] = self.tree.nodes
        tracker.raise_bound(self.tree.bound(cutoff))
        for sites in found:
            search.consider(sites)
        if found and tracker.cutoff == cutoff:
            self.tree = None  # The lists understated that answer's cost, and are longer now.
