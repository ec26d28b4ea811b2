"""A region with short lists as a set covering problem, which brings in cuts where grids make the LP weak.

This is the radius formulation of Cornuéjols, Nemhauser and Wolsey (1980). For each demand point and each of
its distinct costs d, either a site within d is open, or it pays the rise from d to its next cost.
"""

import numpy as np

from pmedian.covering.cover import Cover, Sets
from pmedian.covering.turns import Covering
from pmedian.instances.lists import Rows
from pmedian.runtime.arrays import Floats, Ints
from pmedian.runtime.budget import Budget
from pmedian.runtime.parallel import Crew

_MOST_GROWTH = 5  # The cover's pairs, for each entry of the lists.


class AsCover:
    """Costs and fees are whole multiples of the `grid`."""

    def __init__(self, rows: Rows, fees: Floats, grid: float, budget: Budget) -> None:
        ends, firsts, rises = _levels(rows, fees)
        self._rows, self._fees = rows, fees
        sizes = ends - firsts + 2
        start = np.r_[0, sizes.cumsum()]
        items = rows.site[np.arange(start[-1]) + (firsts - start[:-1]).repeat(sizes)]
        items[start[1:] - 1] = len(fees) + np.arange(len(ends))
        costs = np.r_[fees, rises] / grid
        in_order = Sets.of(sizes, items).transposed(len(costs)).transposed(len(ends))
        cover, none = Cover.of(in_order, np.ones(len(ends)), costs), np.empty(0, np.int64)
        self._least, self._grid = float(rows.cost[rows.start[:-1]].sum()), grid
        self._covering = Covering(cover, none, none, np.inf, budget, Crew(1), np.random.default_rng(0))

    @staticmethod
    def suits(rows: Rows, fees: Floats, grid: float) -> bool:
        ends, firsts, _ = _levels(rows, fees)
        is_exact = grid > 0 and fees.sum() + rows.cost[rows.start[1:] - 1].sum() < 2.0**50 * grid
        return bool(is_exact and (ends - firsts).sum() <= _MOST_GROWTH * len(rows.site))

    @property
    def work(self) -> int:
        return self._covering.first_work + self._covering.proof_work

    @property
    def bound(self) -> float:
        return self._least + self._grid * self._covering.lower_bound

    def advance(self, cutoff: float) -> Ints | None:
        """One round of branch and cut, which may find sites that cost no more than the cutoff."""
        self._covering.limit = float(np.floor(cutoff / self._grid) - self._least / self._grid)
        found = self._covering.prove()
        return None if found is None else self._completed(found[found < len(self._fees)])

    def _completed(self, sites: Ints) -> Ints:
        """With a site for each demand point that the cover has charged only for opening one."""
        rows, fees = self._rows, np.append(self._fees, 0.0)
        is_open = np.isin(np.arange(len(fees)), np.append(sites, len(self._fees)))
        costs = rows.cost + (fees * ~is_open)[rows.site]
        owners = np.arange(len(rows.start) - 1).repeat(np.diff(rows.start))
        is_open[rows.site[np.lexsort((costs, owners))[rows.start[:-1]]]] = True
        return np.flatnonzero(is_open[:-1])


def _levels(rows: Rows, fees: Floats) -> tuple[Ints, Ints, Floats]:
    """The places in the lists after which the cost rises, where each of those lists begins, and the rise.

    Nobody pays more than it takes to open a site for them alone.
    """
    alone = np.minimum.reduceat(rows.cost + np.append(fees, 0.0)[rows.site], rows.start[:-1])
    rises = np.diff(np.minimum(rows.cost, alone.repeat(np.diff(rows.start))), append=0)
    rises[rows.start[1:] - 1] = 0
    ends = np.flatnonzero(rises)
    return ends, rows.start[np.searchsorted(rows.start, ends, "right") - 1], rises[ends]
