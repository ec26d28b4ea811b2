"""When a trip or a load is within its limit, and distances under a limit on how far anyone may travel."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from pmedian.instances.distances.base import Distances, Near
from pmedian.instances.distances.changed import Changed
from pmedian.runtime.arrays import Floats, Ints
from pmedian.runtime.budget import Budget

# A sum of thousands of decimals, in any order, stays within this share of its true value.
ROUNDING_OF_SUMS = 1e-12
TIE = 1 + ROUNDING_OF_SUMS  # A site is as near as the nearest if it is at most so many times as far.
# Loads are added up exactly, so only their own rounding remains, and that in working out the capacity.
ROUNDING_OF_LOADS = 1e-14
# However coarse the coordinates, a trip never passes its limit by more than this share.
_ROUNDING_OF_COORDINATES = 1e-7


def with_allowance(limit: Floats | float, share: float, whole: bool) -> Floats:
    """The largest sum that counts as within a limit: 0.1 + 0.2 is within 0.3, though as doubles it is not.

    Sums of `whole` numbers are exact, so the next whole number is never let in.
    """
    allowance = share * np.asarray(limit, np.float64)
    return limit + np.where(whole & (np.asarray(limit) < 2.0**53), np.minimum(allowance, 0.25), allowance)


def limited(distances: Distances, limit: float) -> "LimitedDistances":
    blur = 0.0 if distances.integral else min(distances.blur, _ROUNDING_OF_COORDINATES * limit)
    return LimitedDistances(
        distances, limit, float(with_allowance(limit, ROUNDING_OF_SUMS, distances.integral)) + blur
    )


class LimitedDistances(Changed):
    """Another source's distances, unreachable above `reach`: the user's `limit`, with its allowance."""

    def __init__(self, inner: Distances, limit: float, reach: float) -> None:
        super().__init__(inner, reach)
        self.limit = limit

    def changed(self, distances: Floats) -> Floats:
        return np.where(distances <= self.reach, distances, np.inf)

    @property
    def integral(self) -> bool:
        return self.inner.integral

    @property
    def longest(self) -> float:
        return min(self.inner.longest, self.reach)

    @property
    def blur(self) -> float:
        return self.inner.blur

    @cached_property
    def all_reachable(self) -> bool:
        return self.inner.all_reachable and self.inner.longest <= self.reach

    def in_reach(self, rows: Ints, reach: float, budget: Budget) -> Iterator[Near]:
        return self.inner.in_reach(rows, min(reach, self.reach), budget)

    def surplus(
        self, rows: Ints, weights: Floats, multipliers: Floats, budget: Budget, reach: float = np.inf
    ) -> Floats:
        return self.inner.surplus(rows, weights, multipliers, budget, min(reach, self.reach))


def unlimited(distances: Distances) -> tuple[Distances, float]:
    """The distances before any limit, and the longest that the limits allow."""
    reach = np.inf
    while isinstance(distances, LimitedDistances):
        reach, distances = min(reach, distances.reach), distances.inner
    return distances, reach
