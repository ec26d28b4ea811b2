"""Writes the steps of branch and cut for a proof.

Between two steps, a node's rows are the checker's, in the same order. Sites go by `Cover.sites`.
"""

import itertools
from collections.abc import Iterator
from copy import copy

import numpy as np

from pmedian.covering.cover import Sets
from pmedian.covering.dominance import Journal
from pmedian.proofs.encoding import step
from pmedian.proofs.spool import Log, Piece, Spool
from pmedian.runtime.arrays import Floats, Ints

_NONE = np.empty(0, np.int64)


class Scribe:
    def __init__(self, spool: Spool) -> None:
        self.log, self._names = Log(spool), itertools.count(1)

    def for_a_thread(self) -> "Scribe":
        other = copy(self)
        other.log = Log(self.log.spool)
        return other

    def pieces(self) -> Iterator[Piece]:
        return self.log.pieces()

    def reduce(self, case: int, journal: Journal, rows_left: Ints, names: Ints | None = None) -> None:
        """`names` are those of the journal's sites, if it has numbered them anew."""
        rows = np.arange(len(journal.implied_by))
        for kept, sites, stand_ins in (*journal.passes, (rows_left, _NONE, _NONE)):
            both = (sites, stand_ins) if names is None else (names[sites], names[stand_ins])
            self.log.add(step("D", case, np.searchsorted(rows, kept), *both))
            rows = kept

    def price(self, case: int, multipliers: Floats, cut_rows: Sets) -> None:
        """The multipliers are the rows', and then the cuts'. Only the cuts that have one are written."""
        of_rows, of_cuts = np.split(multipliers, [len(multipliers) - len(cut_rows.sizes)])
        is_used = of_cuts > 0
        members = cut_rows.item[is_used.repeat(cut_rows.sizes)]
        is_used &= cut_rows.sizes > 0
        cuts = np.arange(np.count_nonzero(is_used)).repeat(cut_rows.sizes[is_used])
        self.log.add(step("H", case, members, cuts, np.concatenate((of_rows, of_cuts[is_used]))))

    def bound(self, case: int, closed: Ints = _NONE, opened: Ints = _NONE) -> None:
        """Without prices, that is what the open sites cost; or no bound at all, if a row lacks sites."""
        self.log.add(step("B", case, (), closed, opened))

    def split(self, case: int, sites: Ints) -> int:
        """Returns the name of the case in which one of the sites is open."""
        self.log.add(step("S", case, sites, other := next(self._names)))
        return other

    def finish(self, case: int) -> None:
        self.log.add(step("F", case))
