"""What every source of distances offers, so that nothing above needs the full matrix."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Literal, NamedTuple, cast, get_args

import numpy as np

from pmedian.errors import unknown_name
from pmedian.runtime.arrays import Floats, Indices, Ints, require_memory
from pmedian.runtime.budget import Budget

Rounding = Literal["none", "floor", "nearest", "ceil"]

FIRST_LENGTH = 32  # Of a list of near sites.
_FIRST_ROWS, BATCH = 8, 1_000_000  # The demand points of a first batch, and the most distances in any.
_LONG = 32  # Sorting a list of more than this fraction of the sites takes longer than a look at them all.


class Near(NamedTuple):
    """Some demand points, how many sites each has in reach, and those sites in ascending order."""

    rows: Ints
    sizes: Ints
    site: Indices
    distance: Floats


def checked_rounding(rounding: str) -> Rounding:
    if rounding not in get_args(Rounding):
        raise unknown_name("rounding", str(rounding), get_args(Rounding))
    return cast(Rounding, rounding)


def round_in_place(distances: Floats, rounding: Rounding) -> Floats:
    if rounding == "nearest":  # Halves go up, as in TSPLIB, not to the even number.
        distances += 0.5
    if rounding != "none":
        (np.ceil if rounding == "ceil" else np.floor)(distances, out=distances)
    return distances


def size_of(*points: Floats) -> float:
    """The largest power of two that is not above the largest coordinate."""
    return math.ldexp(1.0, math.frexp(max(max(some.max(), -some.min()) for some in points))[1] - 1)


def unit_for(size: float) -> float:
    """A power of two, which changes no digit, and keeps the squares of huge and tiny lengths in range.

    Beside a huge coordinate there may be ordinary ones, so it stays as large as its square allows.
    """
    return size * 2.0**-480 if size > 2.0**100 else size


class Distances(ABC):
    """Rounded, unweighted distances from demand points to sites; inf where there is no way."""

    shape: tuple[int, int]
    rounding: Rounding
    is_priced_quickly = True  # Whether `surplus` takes far less time than listing the same pairs.
    top = np.inf  # No distance is above it, so the sites that are this far need not be listed.
    is_stepped = False  # Whether the distances only tell if a site is in reach.

    @property
    @abstractmethod
    def integral(self) -> bool:
        """Whether every finite distance is known to be a whole number."""

    @property
    @abstractmethod
    def longest(self) -> float:
        """No finite distance is greater."""

    @property
    @abstractmethod
    def all_reachable(self) -> bool:
        """Whether every distance is known to be finite."""

    @property
    def blur(self) -> float:
        """How far a distance can be off because the coordinates behind it are stored as doubles."""
        return 0.0

    @abstractmethod
    def nearest(self, rows: Ints, start: Ints, budget: Budget) -> tuple[Indices, Floats]:
        """The nearest sites of some demand points, and their distances, in ascending order.

        Demand point `rows[r]` fills the places `start[r]` to `start[r + 1]`: at least one, and at most one
        per site. Where it reaches too few sites, the rest have distance inf.
        """

    @abstractmethod
    def assign(self, sites: Ints) -> tuple[Ints, Floats]:
        """For each demand point, the nearest of `sites` and its distance."""

    def in_reach(self, rows: Ints, reach: float, budget: Budget) -> Iterator[Near]:
        """The sites that are at most `reach` from some demand points, which come in batches and any order."""
        m, batches = self.shape[1], [(rows, 0)]
        typical, most_rows = FIRST_LENGTH, _FIRST_ROWS
        # Lists that turn out too short come back with a length; the rest take the one that was typical last.
        while batches:
            rows, length = batches.pop()
            size = m if _LONG * (length or typical) > m else length or typical
            room = 1 + min(BATCH // size, most_rows)
            if len(rows) > room:
                batches.append((rows[room:], length))
            if not len(rows := rows[:room]):
                continue
            budget.check()
            if size < m:
                site, distance = self.nearest(rows, size * np.arange(len(rows) + 1), budget)
                is_whole = distance[size - 1 :: size] > reach
                batches.append((rows[~is_whole], 3 * size))
                order = site.reshape(-1, size).argsort(axis=1) + size * np.arange(len(rows))[:, None]
                rows, site, distance = rows[is_whole], site[order[is_whole]], distance[order[is_whole]]
            else:
                distance = self.block(rows, np.arange(m))
                site = np.broadcast_to(np.arange(m, dtype=np.uint32), distance.shape)
            is_near = distance <= reach
            if len(sizes := np.count_nonzero(is_near, axis=1)):
                typical, most_rows = FIRST_LENGTH // 2 + int(1.3 * sizes.mean()), min(BATCH, 4 * most_rows)
                yield Near(rows, sizes, site[is_near], distance[is_near])

    def k_nearest(self, sites: Ints, k: int) -> tuple[Ints, Floats]:
        """A row for each demand point: the k nearest of `sites` in order, and their distances.

        Where it reaches fewer than k, the rest are site -1, at distance inf.
        """
        rows, listed = np.arange(self.shape[0]), min(k, len(sites))
        place, distance = self.select(rows, sites).nearest(rows, listed * np.arange(len(rows) + 1), Budget())
        missing = (0, 0), (0, k - listed)
        distance = np.pad(distance.reshape(-1, listed), missing, constant_values=np.inf)
        site = np.pad(sites.take(place.reshape(-1, listed), mode="clip"), missing)
        return np.where(distance < np.inf, site, -1), distance

    @abstractmethod
    def unchecked_block(self, rows: Ints, sites: Ints) -> Floats: ...

    def block(self, rows: Ints, sites: Ints) -> Floats:
        """A new matrix of the distances from some demand points to some sites."""
        what = f"a matrix of {len(rows):,} by {len(sites):,} distances"
        advice = "the methods auto, search and interchange need no matrix"
        require_memory(24.0 * len(rows) * len(sites), what, advice)
        return self.unchecked_block(rows, sites)

    def paired(self, rows: Ints, sites: Ints) -> Floats:
        """The distance from each of some demand points to a site of its own."""
        runs = (slice(first, first + 64) for first in range(0, len(rows), 64))
        return np.concatenate([[], *(self.unchecked_block(rows[run], sites[run]).diagonal() for run in runs)])

    def along(self, rows: Ints, sites: Ints) -> Floats:
        """As `paired`, and quicker where there are few sites, mostly the nearest of them. inf for site -1."""
        if not len(used := np.unique(sites[sites >= 0])):
            return np.full(len(rows), np.inf)
        nearest, distances = self.assign(used)
        distances = distances[rows]
        for site in np.unique(sites[sites != nearest[rows]]):
            at = np.flatnonzero(sites == site)
            distances[at] = np.inf if site < 0 else self.block(rows[at], np.array([site]))[:, 0]
        return distances

    @abstractmethod
    def select(self, rows: Ints, sites: Ints) -> "Distances":
        """The distances between some demand points and some sites, numbered in the order given."""

    def between_sites(self) -> "Distances | None":
        """From each site to each other, where that is known."""
        return None

    def with_rounding(self, rounding: Rounding) -> "Distances | None":
        """None where the lengths before their rounding are no longer known."""
        return None

    def surplus(
        self, rows: Ints, weights: Floats, multipliers: Floats, budget: Budget, reach: float = np.inf
    ) -> Floats:
        """For each site, the sum of max(0, multiplier - weight * distance) over some demand points.

        `weights` and `multipliers` go with `rows`. Pairs that are further apart than `reach` add nothing.
        """
        m = self.shape[1]
        value, typical = np.zeros(m), min(m, 16)
        # Lists that turn out too short come back with a length; the rest take the one that was typical last.
        batches = [(np.flatnonzero(multipliers > 0), 0)]
        while batches:
            pending, length = batches.pop()
            size = length or typical
            room = min(1000, 1 + 500_000 // size)
            if len(pending) > room:
                batches.append((pending[room:], length))
            if not len(pending := pending[:room]):
                continue
            site, distance = self.nearest(rows[pending], size * np.arange(len(pending) + 1), budget)
            distance = distance.reshape(-1, size)
            counts = np.isfinite(distance) & (distance <= reach)
            costs = weights[pending, None] * np.where(counts, distance, 0)
            surplus = (multipliers[pending, None] - costs).clip(0) * counts
            suffices = (surplus[:, -1] == 0) | (size == m)
            np.add.at(value, site.reshape(-1, size)[suffices].ravel(), surplus[suffices].ravel())
            batches.append((pending[~suffices], min(m, 2 * size)))
            typical = min(m, 4 + int(1.3 * np.count_nonzero(surplus) / len(pending)))
        return value

    @property
    def has_quick_upper_bounds(self) -> bool:
        """Whether `surplus_upper_bounds` is much quicker than `surplus`."""
        return False

    def surplus_upper_bounds(
        self, rows: Ints, weights: Floats, multipliers: Floats, budget: Budget
    ) -> Floats:
        """At least the `surplus`, and seldom much more."""
        return self.surplus(rows, weights, multipliers, budget)

    @abstractmethod
    def twins(self) -> tuple[Ints, Ints]:
        """For each demand point and each site, the first one that is known to have the same distances."""

    def locality_order(self) -> tuple[Ints, Ints] | None:
        """Orders of the demand points and of the sites in which neighbours come together, if known."""
        return None

    def site_groups(self, size: int) -> list[Ints]:
        """All sites, in groups of about this many neighbours."""
        order = both[1] if (both := self.locality_order()) else np.arange(self.shape[1])
        return np.array_split(order, 1 + len(order) // size)

    def parts(self) -> tuple[Ints, Ints]:
        """A label for each demand point and each site, such that no way leads from one label to another."""
        return np.zeros(self.shape[0], np.int64), np.zeros(self.shape[1], np.int64)
