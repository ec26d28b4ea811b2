"""Writes the steps of branch and cut for a proof.

Between two steps, a node's rows are the checker's, in the same order. Sites go by `Cover.sites`.
"""

import numpy as np

from pmedian.covering.cover import Sets
from pmedian.covering.dominance import Journal
from pmedian.proofs.encoding import step
from pmedian.proofs.scribe import Scribe
from pmedian.runtime.arrays import Floats, Ints

_NONE = np.empty(0, np.int64)


class CoverScribe(Scribe):
    def reduce(self, case: int, journal: Journal, rows_left: Ints, names: Ints | None = None) -> None:
        """`names` are those of the journal's sites, if it has numbered them anew."""
        rows = np.arange(len(journal.implied_by))
        for kept, sites, stand_ins in (*journal.passes, (rows_left, _NONE, _NONE)):
            both = (sites, stand_ins) if names is None else (names[sites], names[stand_ins])
            self._log.add(step("D", case, np.searchsorted(rows, kept), *both))
            rows = kept

    def price(self, case: int, multipliers: Floats, cut_rows: Sets) -> None:
        """The multipliers are the rows', and then the cuts'. Only the cuts that have one are written."""
        of_rows, of_cuts = np.split(multipliers, [len(multipliers) - len(cut_rows.sizes)])
        is_used = of_cuts > 0
        members = cut_rows.item[is_used.repeat(cut_rows.sizes)]
        is_used &= cut_rows.sizes > 0
        cuts = np.arange(np.count_nonzero(is_used)).repeat(cut_rows.sizes[is_used])
        self._log.add(step("H", case, members, cuts, np.concatenate((of_rows, of_cuts[is_used]))))

    def bound(self, case: int, closed: Ints = _NONE, opened: Ints = _NONE) -> None:
        """Without prices, that is what the open sites cost; or no bound at all, if a row lacks sites."""
        self._log.add(step("B", case, (), closed, opened))
