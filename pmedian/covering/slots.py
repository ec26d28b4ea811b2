"""Open sites in slots, with what each swap would gain or lose, under weights on the rows.

A row is *short* if it has fewer open sites than it needs, and *critical* if it has just enough. Putting site
j into slot s takes this much off the weighted shortfall:

    gain[j] - loss[s] + shared[j, s],

where gain[j] is the weight of j's short rows, loss[s] that of the slot's short and critical rows, and
shared[j, s] that of the critical rows of both. This is the fast swap of Resende and Werneck (2003), on costs
of 0 and 1. A row that keeps its slot through a swap changes nothing, so a small move takes little work.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pmedian.covering.cover import Cover, members
from pmedian.runtime.arrays import Flags, Ints
from pmedian.runtime.jit import kernel, signed

Weights = NDArray[np.int32]  # Whole, so that sums stay exact and the least is found with vector instructions.
EMPTY = -1
N_SHORT, WORK = range(2)  # Places in `Slots.counts`.


class Slots(NamedTuple):
    cover: Cover
    site: Ints  # In each slot, or EMPTY.
    is_open: Flags
    surplus: Ints  # Each row's open sites, less its need.
    holders: Weights  # The slots of those sites, in the places of `cover.by_row.item`.
    short: Ints  # The short rows,
    short_place: Ints  # and where each stands among them.
    weight: Weights
    loss: Weights
    gain: Weights  # This and `shared` are kept up only if the latter has rows.
    shared: Weights
    is_marked: Flags
    counts: Ints

    @staticmethod
    def empty(cover: Cover, n_slots: int, has_table: bool) -> "Slots":
        """Every row has the weight 1."""
        n, m = len(cover.need), len(cover.cost)
        return Slots(
            cover=cover,
            site=np.full(n_slots, EMPTY),
            is_open=np.zeros(m, np.bool_),
            surplus=-cover.need.astype(np.int64),
            holders=np.empty(cover.size, np.int32),
            short=np.arange(n),
            short_place=np.arange(n),
            weight=np.ones(n, np.int32),
            loss=np.zeros(n_slots, np.int32),
            gain=cover.by_site.sizes.astype(np.int32),
            shared=np.zeros((m if has_table else 0, n_slots), np.int32),
            is_marked=np.zeros(n, np.bool_),
            counts=np.array([n, 0]),
        )


@kernel
def add_weight(slots: Slots, row: int, amount: int) -> None:
    slots.weight[row] += amount
    _count(slots, row, amount)


@kernel
def _count(slots: Slots, row: int, amount: int) -> None:
    """Add to every sum in which the row now has a part."""
    surplus, by_row = slots.surplus[row], slots.cover.by_row
    if surplus > 0:
        return
    first = np.uint64(by_row.start[row])
    end = np.uint64(by_row.start[row + 1]) if len(slots.shared) else first
    for at in range(first, first + np.uint64(slots.cover.need[row] + surplus)):
        slot = np.uint64(slots.holders[at])
        slots.loss[slot] += amount
        if surplus == 0:
            for k in range(first, end):
                slots.shared[by_row.item[k], slot] += amount
    if surplus < 0:
        for k in range(first, end):
            slots.gain[by_row.item[k]] += amount
    slots.counts[WORK] += 30 + 2 * signed(end - first)


@kernel
def _change(slots: Slots, row: int, slot: int, change: int) -> None:
    """The slot begins to cover the row, by a change of 1, or ceases to, by -1."""
    _count(slots, row, -signed(slots.weight[row]))
    at = slots.cover.by_row.start[row]
    end = at + int(slots.cover.need[row]) + slots.surplus[row]
    if change > 0:
        slots.holders[end] = slot
    else:
        while slots.holders[at] != slot:
            at += 1
        slots.holders[at] = slots.holders[end - 1]
    slots.surplus[row] += change
    if change > 0 and slots.surplus[row] == 0:
        slots.counts[N_SHORT] -= 1
        last, place = slots.short[slots.counts[N_SHORT]], slots.short_place[row]
        slots.short[place], slots.short_place[last] = last, place
    elif change < 0 and slots.surplus[row] == -1:
        slots.short[slots.counts[N_SHORT]], slots.short_place[row] = row, slots.counts[N_SHORT]
        slots.counts[N_SHORT] += 1
    _count(slots, row, signed(slots.weight[row]))


@kernel
def put(slots: Slots, slot: int, site: int) -> None:
    """Open a closed site, or none, in place of the slot's."""
    by_site, is_marked, old = slots.cover.by_site, slots.is_marked, slots.site[slot]
    slots.site[slot] = site
    if site != EMPTY:
        slots.is_open[site] = True
        for row in members(by_site, site):
            is_marked[row] = True
    if old != EMPTY:
        slots.is_open[old] = False
        for row in members(by_site, old):
            if not is_marked[row]:
                _change(slots, signed(row), slot, signed(-1))
            is_marked[row] = False
    if site != EMPTY:
        for row in members(by_site, site):
            if is_marked[row]:
                _change(slots, signed(row), slot, signed(1))
            is_marked[row] = False
