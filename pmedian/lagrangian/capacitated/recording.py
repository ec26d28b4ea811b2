"""Writes the knapsack bound and its tree for a proof.

The checker draws the conclusions from each bound by itself. So the tree uses only bounds that it writes.
"""

import math

import numpy as np

from pmedian.instances.side_rows import PricedRows
from pmedian.lagrangian.capacitated.columns import Climb, set_losses
from pmedian.lagrangian.capacitated.packing import Packing
from pmedian.lagrangian.engine.band import CLOSED, FREE, OPEN, Fixings
from pmedian.proofs.arguments import pricing
from pmedian.proofs.encoding import END
from pmedian.proofs.knapsacks import Knapsacks, listing
from pmedian.proofs.scribe import Scribe
from pmedian.proofs.spool import Spool
from pmedian.runtime.arrays import Floats, Ints


def knapsacks_of(
    packing: Packing, fixings: Fixings, climb: Climb, multipliers: Floats, sites: Ints, bound: float = 0.0
) -> Knapsacks:
    """The `climb` has just valued the `sites` at these multipliers, and its choice of them has this bound."""
    losses = np.empty(len(fixings))
    set_losses(packing, fixings, climb, multipliers, losses)
    with np.errstate(over="ignore"):
        prices = np.where(fixings == CLOSED, 0.0, climb.ratio) * float(packing.load.sum())
    return Knapsacks(multipliers.copy(), sites, prices, losses, _room(fixings, climb, multipliers, bound))


def _room(fixings: Fixings, climb: Climb, multipliers: Floats, bound: float) -> tuple[float, float]:
    capacity, demand = climb.capacity, int(climb.demand[0])
    if not (capacity.any() and climb.offset.any() and math.isfinite(bound)):
        return 0.0, 0.0
    ratio, worth = -climb.offset.min() / capacity.max(), climb.value - climb.offset
    outlay = worth[fixings == OPEN].sum() + worth[fixings == FREE].clip(0).sum()
    continuous = multipliers.sum() + ratio * demand - outlay
    return ratio * max(int(capacity.sum()), demand), max(0.0, bound - continuous)


class KnapsackScribe(Scribe):
    """`sites` are the tree's sites in the whole problem."""

    def __init__(self, spool: Spool, sites: Ints) -> None:
        super().__init__(spool)
        self.sites, (self._n, self._m) = sites, spool.shape

    def bound(self, case: int, knapsacks: Knapsacks | None = None, rows: PricedRows | None = None) -> None:
        """Without knapsacks, for a case that the checker sees to be empty."""
        prices = pricing(case, rows) if rows and rows.multipliers.any() else b""
        self._log.add(prices + (knapsacks or Knapsacks.none(self._n)).step(case, self._m))

    def settle(self, case: int, knapsacks: Knapsacks, bound: float) -> None:
        """With all sites fixed, by the duals of their transportation problem, on all of their pairs."""
        self._log.add(listing(case, np.full(self._n, np.inf), bound) + knapsacks.step(0, self._m) + END)
        self.finish(case)
