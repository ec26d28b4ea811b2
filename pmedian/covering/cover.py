"""The set covering problem, with a need for each row and a cost for each site:

least Σ cost[j] y[j]  such that  Σ of y[j] over the sites j of row i ≥ need[i],  y in {0, 1}.
"""

from typing import NamedTuple

import numpy as np

from pmedian.runtime.arrays import Flags, Floats, Indices, Ints
from pmedian.runtime.jit import inlined, kernel


class Sets(NamedTuple):
    """Set s is `item[start[s]:start[s + 1]]`."""

    start: Ints
    item: Indices

    @staticmethod
    def of(sizes: Ints, items: np.ndarray) -> "Sets":
        start = np.zeros(len(sizes) + 1, np.int64)
        np.cumsum(sizes, out=start[1:])
        return Sets(start, items.astype(np.uint32, copy=False))

    @property
    def sizes(self) -> Ints:
        return self.start[1:] - self.start[:-1]

    def joined(self, other: "Sets") -> "Sets":
        start = np.concatenate((self.start, other.start[1:] + self.start[-1]))
        return Sets(start, np.concatenate((self.item, other.item)))

    def transposed(self, n_items: int) -> "Sets":
        """For each item, the sets that hold it."""
        holders = Sets(np.zeros(n_items + 2, np.int64), np.empty_like(self.item))
        _transpose(self, holders)
        return Sets(holders.start[:-1], holders.item)

    def select(self, sets: Flags, items: Flags) -> "Sets":
        """Some of the sets, on some of the items. Both are numbered anew."""
        part = Sets(np.zeros(np.count_nonzero(sets) + 1, np.int64), np.empty(len(self.item) + 1, np.uint32))
        _select(self, sets, items, items.cumsum() - 1, part)
        return Sets(part.start, part.item[: part.start[-1]].copy())

    def counts(self, items: Flags) -> Ints:
        """How many of these items each set holds."""
        return np.diff(np.searchsorted(np.flatnonzero(items[self.item]), self.start))

    def spread(self, amounts: Floats | Ints | Flags, n_items: int) -> Floats:
        """For each item, the sum of the amounts of the sets that hold it."""
        totals = np.zeros(n_items)
        add_spread(self, amounts.astype(np.float64, copy=False), totals)
        return totals


class Cover(NamedTuple):
    """`rows` and `sites` are their numbers in the problem that this one was cut from. Sets are sorted."""

    by_row: Sets
    by_site: Sets
    need: Floats
    cost: Floats
    rows: Ints
    sites: Ints

    @staticmethod
    def of(by_row: Sets, need: Floats, cost: Floats) -> "Cover":
        return Cover(
            by_row, by_row.transposed(len(cost)), need, cost, *map(np.arange, (len(need), len(cost)))
        )

    @property
    def size(self) -> int:
        return len(self.by_row.item)

    @property
    def has_whole_costs(self) -> bool:
        return not (self.cost % 1).any() and bool(self.cost.sum() < 2.0**52)

    def select(self, rows: Flags, sites: Flags) -> "Cover":
        by_site = self.by_site.select(sites, rows)
        need = self.need[rows]
        return Cover(
            by_site.transposed(len(need)), by_site, need, self.cost[sites], self.rows[rows], self.sites[sites]
        )

    def with_rows(self, sets: Sets, need: Floats) -> "Cover":
        """New rows come last, and have the number -1."""
        more = Cover.of(self.by_row.joined(sets), np.concatenate((self.need, need)), self.cost)
        return more._replace(rows=np.concatenate((self.rows, np.full(len(need), -1))), sites=self.sites)

    def renumbered(self) -> "Cover":
        return self._replace(rows=np.arange(len(self.need)), sites=np.arange(len(self.cost)))

    def lacking(self, is_open: Flags) -> Floats:
        """How many more sites each row needs; 0 or less where it is covered."""
        return self.need - self.by_site.spread(is_open, len(self.need))

    def fixed(self, is_open: Flags, is_closed: Flags) -> "Cover":
        """What is left to decide about the other sites."""
        need = self.lacking(is_open)
        return self._replace(need=need).select(need > 0, ~(is_open | is_closed))


@inlined
def members(sets: Sets, s: int) -> Indices:
    return sets.item[sets.start[s] : sets.start[s + 1]]


@kernel
def just_below(cost: float, are_whole: bool) -> float:
    """The most that a cheaper cover can cost."""
    return cost - 1 if are_whole else np.nextafter(cost, -np.inf)


@kernel
def add_spread(sets: Sets, amounts: Floats, totals: Floats) -> int:
    """Returns the work, to which sets with an amount of 0 add next to nothing."""
    work = len(amounts)
    for s in range(len(amounts)):
        amount = amounts[s]
        if amount != 0:
            for k in range(np.uint64(sets.start[s]), np.uint64(sets.start[s + 1])):
                totals[sets.item[k]] += amount
            work += sets.start[s + 1] - sets.start[s]
    return work


@kernel
def _transpose(sets: Sets, holders: Sets) -> None:
    """`holders.start` has a spare place at its end, and is a place ahead until the holders are filled in."""
    start = holders.start
    for item in sets.item:
        start[item + 2] += 1
    for k in range(2, len(start)):
        start[k] += start[k - 1]
    for s in range(len(sets.start) - 1):
        for item in members(sets, s):
            holders.item[start[item + 1]] = s
            start[item + 1] += 1


@kernel
def _select(sets: Sets, is_chosen: Flags, is_left: Flags, place: Ints, part: Sets) -> None:
    count, size = 0, np.uint64(0)
    for s in range(len(is_chosen)):
        if is_chosen[s]:
            for item in members(sets, s):
                part.item[size] = place[item]
                size += np.uint64(is_left[item])
            count += 1
            part.start[count] = size
