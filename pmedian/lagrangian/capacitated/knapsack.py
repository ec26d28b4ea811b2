"""The 0/1 knapsack, by dynamic programming outward from the item at which a greedy filling stops.

This is the expanding core of Pisinger (1997), after a full sort. Where it would need too many states, the
continuous knapsack's value is returned, which is higher and so still gives a true bound.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pmedian.instances.distances.selection import Selection, take_smallest
from pmedian.runtime.arrays import Flags, Floats, Indices, Ints
from pmedian.runtime.jit import kernel, signed

MOST_STATES = 512
_MOST_CHANGES = 64  # One bit for each.


class Sack(NamedTuple):
    """The items, and scratch space. A *state* is the greedy filling with some items put in or taken out."""

    profit: Floats
    weight: Ints
    is_taken: Flags
    selection: Selection
    order: Indices
    key: Floats  # Minus the profit per weight, in order.
    changed: Ints
    state_weight: Ints  # Two lists, the old and the new, by rising weight and profit.
    state_profit: Floats
    state_changes: NDArray[np.uint64]
    work: Ints

    @staticmethod
    def with_room_for(items: int) -> "Sack":
        states = (np.empty((2, 2 * MOST_STATES), kind) for kind in (np.int64, np.float64, np.uint64))
        given = np.empty(items + 1), np.empty(items + 1, np.int64), np.empty(items + 1, np.bool_)
        sorting = Selection.with_room_for(items), np.empty(items, np.uint32), np.empty(items)
        return Sack._make(
            (*given, *sorting, np.empty(_MOST_CHANGES, np.int64), *states, np.zeros(1, np.int64))
        )


@kernel
def fill(sack: Sack, count: int, room: int) -> tuple[float, float]:
    """Set `is_taken`. Profits are positive. Returns the value, and the profit per weight where greed stops.

    The value may be a little low by rounding: by less than (count + 8) / 2^50 of itself.
    """
    total, top, weight = 0.0, 0.0, 0
    for k in range(count):
        total, top, weight = total + sack.profit[k], max(top, sack.profit[k]), weight + sack.weight[k]
        sack.is_taken[k] = True
    if weight <= room:
        return total, 0.0
    # In units of the top profit no ratio can overflow, and none that matters can vanish.
    size, total = 0, 0.0
    for k in range(count):
        sack.profit[k] /= top
        if sack.weight[k] == 0:
            total += sack.profit[k]
        else:
            sack.is_taken[k] = False
            sack.selection.key[size], sack.selection.site[size] = -sack.profit[k] / sack.weight[k], k
            size += 1
    take_smallest(sack.selection, size, sack.order[:size], sack.key[:size])
    sack.work[0] += 100 + 25 * size
    stop = signed(0)
    while sack.weight[sack.order[stop]] <= room:
        k = signed(sack.order[stop])
        sack.is_taken[k], total, room, stop = True, total + sack.profit[k], room - sack.weight[k], stop + 1
    return top * (total + _best_change(sack, size, stop, room)), -top * sack.key[stop]


@kernel
def _best_change(sack: Sack, size: int, stop: int, room: int) -> float:
    """The most that can be gained on the first `stop` items, which leave this room."""
    rate = -sack.key[stop]
    best, best_changes, ceiling = 0.0, np.uint64(0), rate * room
    sack.state_weight[0, 0], sack.state_profit[0, 0], sack.state_changes[0, 0] = 0, 0.0, 0
    low, high, states, changes = stop - 1, stop, 1, 0
    while states and (low >= 0 or high < size):
        if high < size and (low < 0 or high - stop <= stop - 1 - low):
            k, sign, high = signed(sack.order[high]), 1, high + 1
        else:
            k, sign, low = signed(sack.order[low]), -1, low - 1
        if ceiling - abs(sack.profit[k] - rate * sack.weight[k]) <= best:
            continue
        if changes == _MOST_CHANGES or states > MOST_STATES:
            best = ceiling
            break
        # The next items to put in and to take out set the best rates at which a state can still change.
        gain, loss = -sack.key[high] if high < size else 0.0, -sack.key[low] if low >= 0 else np.inf
        old, new, bit = changes % 2, 1 - changes % 2, np.uint64(1) << np.uint64(changes)
        more_weight, more_profit = sign * sack.weight[k], sign * sack.profit[k]
        sack.changed[changes], changes = k, changes + 1
        sack.work[0] += 20 + 20 * states
        a = b = kept = 0
        highest = -np.inf
        while a < states or b < states:
            if b == states or (
                a < states and sack.state_weight[old, a] <= sack.state_weight[old, b] + more_weight
            ):
                weight, profit = sack.state_weight[old, a], sack.state_profit[old, a]
                made, a = sack.state_changes[old, a], a + 1
            else:
                weight, profit = (
                    sack.state_weight[old, b] + more_weight,
                    sack.state_profit[old, b] + more_profit,
                )
                made, b = sack.state_changes[old, b] | bit, b + 1
            if profit > highest:
                highest = profit
                if weight <= room and profit > best:
                    best, best_changes = profit, made
                if profit + (room - weight) * (gain if weight <= room else loss) > best:
                    sack.state_weight[new, kept], sack.state_profit[new, kept] = weight, profit
                    sack.state_changes[new, kept], kept = made, kept + 1
        states = kept
    for change in range(changes):
        if best_changes >> np.uint64(change) & np.uint64(1):
            sack.is_taken[sack.changed[change]] = not sack.is_taken[sack.changed[change]]
    return best
