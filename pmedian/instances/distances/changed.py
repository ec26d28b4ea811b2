"""Costs that follow from another source's distances, and never fall as those grow."""

from abc import abstractmethod
from copy import copy
from functools import cached_property
from typing import Self

import numpy as np

from pmedian.instances.distances.base import Distances
from pmedian.runtime.arrays import Floats, Indices, Ints
from pmedian.runtime.budget import Budget


class Changed(Distances):
    """The order of each demand point's sites stays as it is, so `inner` still finds the nearest."""

    def __init__(self, inner: Distances, reach: float) -> None:
        """`reach` is the distance beyond which the change applies: a longest trip, a penalty or a radius."""
        self.inner, self.reach = inner, reach
        self.shape, self.rounding = inner.shape, inner.rounding
        self.is_priced_quickly = inner.is_priced_quickly

    @abstractmethod
    def changed(self, distances: Floats) -> Floats: ...

    def nearest(self, rows: Ints, start: Ints, budget: Budget) -> tuple[Indices, Floats]:
        site, distance = self.inner.nearest(rows, start, budget)
        return site, self.changed(distance)

    def assign(self, sites: Ints) -> tuple[Ints, Floats]:
        site, distance = self.inner.assign(sites)
        return site, self.changed(distance)

    def k_nearest(self, sites: Ints, k: int) -> tuple[Ints, Floats]:
        site, distance = self.inner.k_nearest(sites, k)
        distance = np.where(np.arange(k) < len(sites), self.changed(distance), np.inf)
        return np.where(distance < np.inf, site, -1), distance

    def unchecked_block(self, rows: Ints, sites: Ints) -> Floats:
        return self.changed(self.inner.unchecked_block(rows, sites))

    def paired(self, rows: Ints, sites: Ints) -> Floats:
        return self.changed(self.inner.paired(rows, sites))

    def select(self, rows: Ints, sites: Ints) -> Self:
        other = copy(self)
        vars(other).pop("all_reachable", None)
        Changed.__init__(other, self.inner.select(rows, sites), self.reach)
        return other

    def site_groups(self, size: int) -> list[Ints]:
        return self.inner.site_groups(size)

    def twins(self) -> tuple[Ints, Ints]:
        return self.inner.twins()

    def locality_order(self) -> tuple[Ints, Ints] | None:
        return self.inner.locality_order()

    def parts(self) -> tuple[Ints, Ints]:
        return super().parts() if self.top < np.inf else self.inner.parts()


class Rated(Changed):
    """Each distance times a rate, which takes the place of the `reach`."""

    def changed(self, distances: Floats) -> Floats:
        return distances * self.reach

    @property
    def integral(self) -> bool:
        return self.inner.integral and not self.reach % 1

    @property
    def longest(self) -> float:
        return self.inner.longest * self.reach

    @property
    def all_reachable(self) -> bool:
        return self.inner.all_reachable

    def surplus(
        self, rows: Ints, weights: Floats, multipliers: Floats, budget: Budget, reach: float = np.inf
    ) -> Floats:
        """Errs on the high side, as the products are rounded in another order than the costs are."""
        rated = weights * (self.reach * (1 - 2.0**-50))
        return self.inner.surplus(rows, rated, multipliers, budget, reach / self.reach * (1 + 2.0**-50))


class Capped(Changed):
    """No trip costs more than the `reach`, which is the penalty for going unserved."""

    all_reachable = True

    def __init__(self, inner: Distances, penalty: float) -> None:
        super().__init__(inner, penalty)
        self.top = np.inf if inner.all_reachable and inner.longest < penalty else penalty

    def changed(self, distances: Floats) -> Floats:
        return np.minimum(distances, self.reach)

    @property
    def integral(self) -> bool:
        return self.inner.integral and not self.longest % 1

    @property
    def longest(self) -> float:
        return min(self.inner.longest, self.reach) if self.inner.all_reachable else self.reach

    def surplus(
        self, rows: Ints, weights: Floats, multipliers: Floats, budget: Budget, reach: float = np.inf
    ) -> Floats:
        if reach < self.top or self.top == np.inf:
            return self.inner.surplus(rows, weights, multipliers, budget, reach)
        with np.errstate(over="ignore"):
            capped = np.minimum(multipliers, weights * self.top)
        return self.inner.surplus(rows, weights, capped, budget, self.top) + (multipliers - capped).sum()


class Misses(Changed):
    """0 within the reach, and `miss` beyond it: 1 to count who is left out, or inf to leave nobody out.

    Where there is no way at all that is a miss too, unless a way is `required`.
    """

    integral = is_stepped = True

    def __init__(self, inner: Distances, reach: float, miss: float, required: bool = False) -> None:
        super().__init__(inner, reach)
        self.miss = miss
        self.top = np.inf if required else miss

    def changed(self, distances: Floats) -> Floats:
        return np.where(distances <= self.reach, 0.0, np.where(distances < np.inf, self.miss, self.top))

    @property
    def longest(self) -> float:
        return self.miss if self.miss < np.inf else 0.0

    @cached_property
    def all_reachable(self) -> bool:
        is_near = self.miss < np.inf or self.inner.longest <= self.reach
        return self.top < np.inf or (is_near and self.inner.all_reachable)

    def surplus(
        self, rows: Ints, weights: Floats, multipliers: Floats, budget: Budget, reach: float = np.inf
    ) -> Floats:
        free = np.zeros(len(rows))
        if self.miss > min(reach, self.longest):
            return self.inner.surplus(rows, free, multipliers, budget, self.reach)
        capped = np.minimum(multipliers, weights * self.miss)
        rest = multipliers - capped
        beyond = rest.sum() if self.top < np.inf else self.inner.surplus(rows, free, rest, budget)
        return self.inner.surplus(rows, free, capped, budget, self.reach) + beyond


class Surcharged(Changed):
    """The distance, plus a charge for each miss. With no way at all, a miss counts as the longest trip."""

    integral = False

    def __init__(self, misses: Misses, charge: float) -> None:
        super().__init__(misses.inner, misses.reach)
        self._charge = charge
        self.top = self.longest if misses.top < np.inf else np.inf

    @property
    def longest(self) -> float:
        return self._charge + self.inner.longest

    @property
    def all_reachable(self) -> bool:
        return self.top < np.inf or self.inner.all_reachable

    def changed(self, distances: Floats) -> Floats:
        return np.minimum(distances + self._charge * (distances > self.reach), self.top)
