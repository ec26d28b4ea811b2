"""Each demand point's sites in order of cost, cut off where they stop mattering.

A list ends in a *sentinel*: an imaginary site that is always open, and whose cost, the list's *horizon*, is
at most that of any site left out. Kernels thus solve a relaxation, so a bound on the lists holds on the whole
problem however short they are. An answer's cost on the lists is its true cost unless a demand point falls
back on its sentinel; `extended` then makes that list longer. Where the sites left out are unreachable, the
horizon is the task's big M. A list is *complete* once every site left out costs as much as its horizon.
"""

from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pmedian.errors import InputError
from pmedian.instances.task import Task
from pmedian.runtime.arrays import Flags, Floats, Indices, Ints, require_memory
from pmedian.runtime.budget import Budget
from pmedian.runtime.jit import kernel
from pmedian.runtime.parallel import Crew

BYTES_PER_ENTRY = 40  # Rows and columns, and a second copy while lists are extended.
_MOST_ENTRIES = 2**32 - 1


class Rows(NamedTuple):
    """Demand point i's entries lie at `start[i]` to `start[i + 1]`. The sentinel's site is `n_sites`."""

    start: Ints
    site: Indices
    cost: Floats


class Columns(NamedTuple):
    """The same entries by site, without the sentinels: pairs of demand point and place in the rows."""

    start: Ints
    entry: Indices


class Lists:
    """Sorted lists of weighted costs. They never change, so threads may share them."""

    def __init__(self, rows: Rows, n_sites: int, complete: Flags) -> None:
        self.rows, self.n_sites = rows, n_sites
        self.complete = complete
        self._columns: Columns | None = None

    @classmethod
    def build(cls, task: Task, budget: Budget, length: int | Ints | None = None) -> "Lists":
        """List each demand point's cheapest sites, in order of cost.

        Parameters
        ----------
        task
            The problem, with the p that sets the default length.
        budget
            Gives the time limit and the number of threads.
        length
            How many sites to list: one number, or one for each demand point. By default somewhat more than
            there are sites per open site. With the number of all sites, every list is complete.

        Returns
        -------
        Lists
            A list is shorter than `length` where its demand point has fewer sites in reach.

        Raises
        ------
        OutOfTime
            If the budget is spent first.
        InputError
            If the lists would not fit in memory, or would pass 2³² - 1 entries.
        """
        n, m = task.problem.n_demand, task.problem.n_sites
        lengths = np.broadcast_to(usual_length(m, task.p) if length is None else length, n)
        empty = Rows(np.arange(n + 1), np.full(n, m, np.uint32), np.zeros(n))
        return cls(empty, m, np.zeros(n, np.bool_)).extended(task, np.arange(n), budget, lengths)

    @cached_property
    def lengths(self) -> Ints:
        return np.diff(self.rows.start) - 1

    @cached_property
    def horizon(self) -> Floats:
        return self.rows.cost[self.rows.start[1:] - 1]

    def extended(self, task: Task, demand: Ints, budget: Budget, lengths: Ints | None = None) -> "Lists":
        """New lists, in which those of `demand` (ascending) have the given lengths, or twice their own."""
        problem, m = task.problem, self.n_sites
        fetched = np.minimum((2 * self.lengths[demand] + 4 if lengths is None else lengths) + 1, m)
        size = int(len(self.rows.site) + fetched.sum() - self.lengths[demand].sum())
        what = f"the sorted lists, with {size:,} entries,"
        advice = "use the method search, fewer candidate sites or a larger p"
        require_memory(BYTES_PER_ENTRY * size, what, advice)
        if size > _MOST_ENTRIES:
            raise InputError(f"{what} would pass the limit of {_MOST_ENTRIES:,}; {advice}")

        source = np.full(problem.n_demand, -1)
        rows = Rows(np.zeros_like(self.rows.start), np.empty(size, np.uint32), np.empty(size))
        complete, weights = self.complete.copy(), problem.weights.copy()
        # With a free number of sites, a cheap sentinel could stand in for the one site that must open.
        ends = float(problem.distances.top), task.big_m, task.is_count_free

        def fetch(span: tuple[int, int]) -> Rows:
            first, end = np.searchsorted(demand, span)
            source[demand[first:end]] = np.arange(end - first)
            start = _starts(fetched[first:end])
            return Rows(start, *problem.distances.nearest(demand[first:end], start, budget))

        spans = _slices(problem.n_demand, size, budget.threads if fetched.sum() > 100_000 else 1)
        with Crew(budget.threads) as crew:
            for k in range(0, len(spans), crew.size):
                budget.check()
                group = spans[k : k + crew.size]
                for (first, end), fresh in zip(group, crew.map(fetch, group), strict=True):
                    _merge(self.rows, fresh, source, weights, m, ends, first, end, rows, complete)
        used = rows.start[-1]
        return Lists(Rows(rows.start, rows.site[:used], rows.cost[:used]), m, complete)

    def restricted(
        self, sites: Ints, base: Floats | None = None, allowance: Floats | float = np.inf
    ) -> "Lists":
        """The lists of some sites, renumbered in their order. They cannot be extended.

        A pair stays only if its cost exceeds its demand point's `base` by at most its site's `allowance`.
        """
        place, allowed = np.zeros(self.n_sites, np.int64), np.full(self.n_sites, -np.inf)
        place[sites], allowed[sites] = np.arange(len(sites)), allowance
        base = np.zeros(len(self.lengths)) if base is None else base
        start, site, cost = self.rows
        rows = Rows(np.zeros_like(start), np.empty_like(site), np.empty_like(cost))
        _filter(self.rows, place, len(sites), base, allowed, rows)
        used = rows.start[-1]
        return Lists(Rows(rows.start, rows.site[:used], rows.cost[:used]), len(sites), self.complete)

    def of_demand(self, demand: Ints, factors: Floats) -> "Lists":
        """The lists of some demand points, with their costs multiplied. They cannot be extended."""
        sizes = self.lengths[demand] + 1
        start = _starts(sizes)
        places = np.arange(start[-1]) + (self.rows.start[demand] - start[:-1]).repeat(sizes)
        rows = Rows(start, self.rows.site[places], self.rows.cost[places] * factors.repeat(sizes))
        return Lists(rows, self.n_sites, self.complete[demand])

    def columns(self, budget: Budget) -> Columns:
        if self._columns is None:
            rows = self.rows
            count = np.zeros(self.n_sites + 1, np.int64)
            _count(rows.site, count)
            start = _starts(count[:-1])
            entry, filled = np.empty((start[-1], 2), np.uint32), start.copy()
            for first, end in _slices(len(self.lengths), len(rows.site)):
                budget.check()
                _transpose(rows, first, end, filled, entry)
            self._columns = Columns(start, entry)
        return self._columns


def usual_length(n_sites: int, p: int) -> int:
    """Well past the nearest open site of a good answer. With few sites per open one, that varies more."""
    per_open_site = n_sites / p
    return min(n_sites, int(1.3 * per_open_site + 3.5 * per_open_site**0.5 + 4))


def _starts(counts: Ints) -> Ints:
    start = np.zeros(len(counts) + 1, np.int64)
    counts.cumsum(out=start[1:])
    return start


def _slices(n: int, entries: int, threads: int = 1) -> list[tuple[int, int]]:
    """Ranges of rows, each small enough for the processor's cache, in a multiple of the number of threads."""
    count = threads * (1 + entries // (threads * 150_000))
    return list(pairwise(n * k // count for k in range(count + 1)))


@kernel
def _merge(
    old: Rows,
    fresh: Rows,
    source: Ints,
    weights: Floats,
    n_sites: int,
    ends: tuple[float, float, bool],
    first: int,
    end: int,
    out: Rows,
    complete: Flags,
) -> None:
    """Write rows `first` to `end`: the fresh distances, weighted, where there are any, else the old row."""
    place = out.start[first]
    top, big_m, needs_a_site = ends
    for i in range(first, end):
        if source[i] < 0:
            for k in range(np.uint64(old.start[i]), np.uint64(old.start[i + 1])):
                out.site[np.uint64(place)], out.cost[np.uint64(place)] = old.site[k], old.cost[k]
                place += 1
        else:
            begin, stop = fresh.start[source[i]], fresh.start[source[i] + 1]
            last = fresh.cost[stop - 1]
            complete[i] = last >= top or stop - begin == n_sites
            weight = weights[i]
            listed = stop if complete[i] else stop - 1
            while listed > begin and fresh.cost[listed - 1] >= top:
                listed -= 1
            sites, costs = fresh.site[begin:listed], fresh.cost[begin:listed]
            out_sites, out_costs = out.site[place:], out.cost[place:]
            for k in range(len(sites)):
                out_sites[k], out_costs[k] = sites[k], weight * costs[k]
            place += len(sites)
            last = top if needs_a_site and complete[i] else last
            out.site[place], out.cost[place] = n_sites, big_m if last == np.inf else weight * last
            place += 1
        out.start[i + 1] = place


@kernel
def _filter(rows: Rows, place: Ints, n_sites: int, base: Floats, allowance: Floats, out: Rows) -> None:
    size = np.uint64(0)
    for i in range(len(base)):
        last = np.uint64(rows.start[i + 1] - 1)
        for k in range(np.uint64(rows.start[i]), last):
            j = rows.site[k]
            out.site[size], out.cost[size] = place[j], rows.cost[k]
            size += np.uint64(rows.cost[k] - base[i] <= allowance[j])
        out.site[size], out.cost[size] = n_sites, rows.cost[last]
        size += np.uint64(1)
        out.start[i + 1] = size


@kernel
def _count(sites: Indices, count: Ints) -> None:
    for site in sites:
        count[site] += 1


@kernel
def _transpose(rows: Rows, first: int, end: int, filled: Ints, entry: Indices) -> None:
    for i in range(first, end):
        for k in range(np.uint64(rows.start[i]), np.uint64(rows.start[i + 1] - 1)):
            place = np.uint64(filled[rows.site[k]])
            filled[rows.site[k]] += 1
            entry[place, 0], entry[place, 1] = i, k
