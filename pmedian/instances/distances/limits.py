"""When a trip or a load is within its limit, and distances under a limit on how far anyone may travel."""

from functools import cached_property

import numpy as np

from pmedian.instances.distances.base import Distances
from pmedian.runtime.arrays import Floats, Indices, Ints
from pmedian.runtime.budget import Budget

# A sum of thousands of decimals, in any order, stays within this share of its true value.
ROUNDING_OF_SUMS = 1e-12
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


class LimitedDistances(Distances):
    """Another source's distances, unreachable above `reach`: the user's `limit`, with its allowance."""

    def __init__(self, inner: Distances, limit: float, reach: float) -> None:
        self.inner, self.limit, self.reach = inner, limit, reach
        self.shape, self.rounding = inner.shape, inner.rounding
        self.is_priced_quickly = inner.is_priced_quickly

    def _changed(self, distances: Floats) -> Floats:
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

    def nearest(self, rows: Ints, start: Ints, budget: Budget) -> tuple[Indices, Floats]:
        site, distance = self.inner.nearest(rows, start, budget)
        return site, self._changed(distance)

    def assign(self, sites: Ints) -> tuple[Ints, Floats]:
        site, distance = self.inner.assign(sites)
        return site, self._changed(distance)

    def surplus(
        self, rows: Ints, weights: Floats, multipliers: Floats, budget: Budget, reach: float = np.inf
    ) -> Floats:
        return self.inner.surplus(rows, weights, multipliers, budget, min(reach, self.reach))

    def unchecked_block(self, rows: Ints, sites: Ints) -> Floats:
        return self._changed(self.inner.unchecked_block(rows, sites))

    def paired(self, rows: Ints, sites: Ints) -> Floats:
        return self._changed(self.inner.paired(rows, sites))

    def select(self, rows: Ints, sites: Ints) -> Distances:
        return type(self)(self.inner.select(rows, sites), self.limit, self.reach)

    def site_groups(self, size: int) -> list[Ints]:
        return self.inner.site_groups(size)

    def twins(self) -> tuple[Ints, Ints]:
        return self.inner.twins()

    def locality_order(self) -> tuple[Ints, Ints] | None:
        return self.inner.locality_order()

    def parts(self) -> tuple[Ints, Ints]:
        return self.inner.parts()


class Misses(LimitedDistances):
    """1 above the limit and 0 within it, so that the best sites leave the fewest demand points out."""

    integral = all_reachable = True
    longest = 1.0
    surplus = Distances.surplus

    def _changed(self, distances: Floats) -> Floats:
        return (distances > self.reach).astype(np.float64)

    def parts(self) -> tuple[Ints, Ints]:
        return Distances.parts(self)
