"""One covering problem, with a search on each thread and a tree, which go on where they were left."""

import math
from functools import cached_property

import numpy as np

from pmedian.covering.cover import Cover
from pmedian.covering.dominance import Journal, reduced
from pmedian.covering.nodes import Node
from pmedian.covering.recording import CoverScribe
from pmedian.covering.tree import Tree
from pmedian.covering.weighting import Walk
from pmedian.proofs.arguments import Argument, Covered
from pmedian.proofs.spool import Spool
from pmedian.runtime.arrays import Ints
from pmedian.runtime.budget import Budget
from pmedian.runtime.parallel import Crew

# The work between meetings of the threads. Rounds grow to it, as many questions are settled at once.
_FIRST_ROUND, _ROUND = 300_000, 100_000_000
_OVERHEAD, _PASSES = 2_000_000, 30  # The work of dominance: in Python, and for each pair.


class Covering:
    """Looks for a cover that has the `kept` sites and costs at most the `limit`, which may be lowered.

    Sites go by their numbers in `Cover.sites`. The search begins at the `start`. Work is per thread.
    With a spool, the `argument` proves the `lower_bound`.
    """

    def __init__(
        self,
        cover: Cover,
        kept: Ints,
        start: Ints,
        limit: float,
        budget: Budget,
        crew: Crew,
        rng: np.random.Generator,
        spool: Spool | None = None,
    ) -> None:
        self.limit, self._start, self._budget, self._crew, self._rng = limit, start, budget, crew, rng
        self.first_work, self.search_work, self.proof_work = _OVERHEAD + _PASSES * cover.size, 0, 0
        self._tree: Tree | None = None
        is_kept = np.isin(cover.sites, kept)
        is_too_dear = (cover.cost > limit) & ~is_kept  # Such costs would spoil the scale of the LP's steps.
        self._least_too_dear = float(cover.cost.min(where=is_too_dear, initial=np.inf))
        journal = Journal(len(cover.need)) if spool else None
        rest = cover._replace(rows=np.arange(len(cover.need)))
        rest = rest.fixed(is_kept, is_too_dear) if len(kept) or is_too_dear.any() else rest
        if left := reduced(rest, budget, start, journal):
            self.left, self._opened = left.cover, np.r_[kept, left.opened]
            self._spent = math.fsum(cover.cost[np.isin(cover.sites, self._opened)])
        else:
            self.left, self._opened, self._spent = cover, kept, math.inf
        self._scribe = CoverScribe(spool) if spool else None
        self.argument: Argument | None = None
        if self._scribe and journal:
            # Higher prices would only cost the checker its precision.
            prices = np.bincount(cover.sites, np.where(is_too_dear, self._least_too_dear, cover.cost))
            self.argument = Covered(cover.rows, prices.astype(np.float64), self._scribe)
            self._scribe.bound(0, cover.sites[is_too_dear])
            if left:
                self._scribe.reduce(0, journal, left.cover.rows)
            self._scribe.bound(0)

    @property
    def lower_bound(self) -> float:
        return min(self._least_too_dear, self._spent + (self._tree.lower_bound if self._tree else 0.0))

    @property
    def is_impossible(self) -> bool:
        return self._spent > self.limit or bool(self._tree and self._tree.lower_bound > self._room)

    @property
    def explored(self) -> float:
        return self._tree.explored if self._tree else 0.0

    @property
    def _room(self) -> float:
        return self.limit - self._spent

    @cached_property
    def _walks(self) -> list[Walk]:
        left, room, start = self.left, self._room, np.flatnonzero(np.isin(self.left.sites, self._start))
        return self._crew.map(lambda rng: Walk(left, start, room, rng), self._rng.spawn(self._crew.size))

    def search(self, is_greedy: bool = False) -> Ints | None:
        """One round. Returns the first cover that it finds, or if greedy the cheapest."""
        if self.is_impossible or not len(self.left.need):
            return None if self.is_impossible else self._opened
        work = min(_ROUND, max(_FIRST_ROUND, self.search_work // 2))
        self.search_work += work
        found = self._crew.map(
            lambda walk: walk.search(work, self._budget, self._room, is_greedy), self._walks
        )
        if not (covers := [sites for sites in found if sites is not None]):
            return None
        cheapest = min(covers, key=lambda sites: self.left.cost[sites].sum())
        return np.r_[self._opened, self.left.sites[cheapest]]

    def prove(self) -> Ints | None:
        """One round in the tree, which may find a cover too."""
        if self.is_impossible or not len(self.left.need):
            return self.search()
        if self._tree is None:
            none = np.zeros(len(self.left.cost), np.bool_)
            root = Node.root(self.left, bool(self._scribe)).fixed(none, none, self._budget, self._scribe)
            assert root
            self._tree = Tree(root, self._room, self._budget, self._rng, self._scribe)
        tree, best = self._tree, self._tree.best
        tree.limit = min(tree.limit, self._room)
        tree.explore(min(_ROUND, 1 + tree.work // 4), self._crew)
        self.proof_work = 1 + tree.work
        return None if tree.best is None or tree.best is best else np.r_[self._opened, tree.best]
