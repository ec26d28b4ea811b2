"""What a site is worth in the knapsack bound.

With the assignment constraints relaxed by multipliers u, each site is left with a knapsack:

    value[j] = max { Σ_i (u[i] - cost[i, j]) x[i] : least[j] <= Σ_i load[i] x[i] <= room[j] } - fee[j]

Such an x is a *column*. It is binary, unless demand is split. The least load counts only where the pairs that
earn something do not reach it, and the knapsack is then continuous too.

Most knapsacks are never solved. For any ratio r, r room[j] + Σ_i max(0, u[i] - cost[i, j] - r load[i]) is an
upper bound, with least[j] in place of room[j] if r < 0. A site whose upper bound is too low is not chosen.
"""

from typing import NamedTuple

import numpy as np

from pmedian.instances.distances.selection import Selection
from pmedian.lagrangian.capacitated.knapsack import Knapsack, fill, fill_with_shares, keep_best
from pmedian.lagrangian.capacitated.packing import Packing
from pmedian.lagrangian.engine.band import CLOSED, FREE, OPEN, Fixings
from pmedian.runtime.arrays import Floats, Indices, Ints
from pmedian.runtime.jit import kernel, signed

# Places in `Climb.scalars`. A step aims `STEP_SIZE` times `AIM` above the bound, and a new subgradient gets
# at most the `BLEND` in the direction. FITS is 1 once the `COUNT` chosen columns serve everyone exactly once.
BOUND, PRICE, STEP_SIZE, AIM, BLEND, FAILURES, FITS, OPENING_PRICE, COUNT = range(9)
_ROUNDING_OF_KNAPSACKS = 2.0**-49
_UNDERFLOW = 1e-304  # A ratio of profit to load errs by up to the least double, and loads reach 2^61.
_LEAST_LOSS = 1e-11
UNSOLVED = -1


class Quotas(NamedTuple):
    """Each site's town, and for each town the fewest and the most sites that may open."""

    town: Ints
    fewest: Ints
    most: Ints
    total: Floats  # Scratch space.

    @staticmethod
    def none(m: int) -> "Quotas":
        return Quotas(np.zeros(m, np.int64), np.zeros(1, np.int64), np.full(1, m), np.zeros(1))


class Climb(NamedTuple):
    # By demand point.
    best: Floats  # The multipliers of the bound.
    trial: Floats
    direction: Floats
    subgradient: Floats
    preconditioner: Floats  # About how far its multiplier may have to move.
    cap: Floats
    # By site.
    value: Floats
    ratio: Floats  # The critical one of its last knapsack.
    n_taken: Ints
    opening: Floats  # How often it was chosen, of late.
    primal_step: Floats
    previous: Floats  # Its value one step earlier.
    if_open: Floats  # The best bound seen for opening it,
    if_closed: Floats  # and for closing it.
    to_open: Floats  # How far opening it would raise the trial's bound,
    to_close: Floats  # and closing it.
    last_share: Floats  # Of the last pair in its column.
    offset: Floats  # Of the value that it needs to be chosen, from the PRICE.
    capacity: Ints  # In units of which the open sites must hold the `demand`, if their number is free.
    demand: Ints
    chosen: Indices
    order: Indices
    keys: Floats
    selection: Selection
    # By pair.
    taken: Indices  # The pairs of each site's column, from the site's start.
    uses: Floats  # How often it was in a chosen column.
    scalars: Floats
    quotas: Quotas

    @staticmethod
    def for_packing(packing: Packing, preconditioner: Floats, cap: Floats) -> "Climb":
        n, m, pairs = len(packing.load), len(packing.room), len(packing.row)
        by_site = *np.zeros((2, m)), np.zeros(m, np.int64), *np.zeros((9, m))
        holding = np.zeros(m, np.int64), np.zeros(1, np.int64)
        choosing = *np.empty((2, m + 1), np.uint32), np.empty(m + 1), Selection.with_room_for(m)
        by_pair = np.empty(pairs, np.uint32), np.zeros(pairs)
        by_demand = *np.zeros((4, n)), preconditioner, cap
        return Climb._make((*by_demand, *by_site, *holding, *choosing, *by_pair, np.zeros(9), Quotas.none(m)))


@kernel
def _with_forced(packing: Packing, multipliers: Floats, j: int, value: float, size: float) -> float:
    """Add the pairs that the site must serve and the most that rounding can have taken, less its fee."""
    value, size = value - packing.fee[j], size + abs(packing.fee[j])
    for pair in range(packing.start[j], packing.choice[j]):
        profit = multipliers[packing.row[pair]] - packing.cost[pair]
        value, size = value + profit, size + abs(profit)
    return value + (packing.start[j + 1] - packing.start[j] + 8) * _ROUNDING_OF_KNAPSACKS * size + _UNDERFLOW


@kernel
def upper_bound(packing: Packing, multipliers: Floats, j: int, ratio: float) -> float:
    """On the site's value, for any ratio. At the critical ratio it is Dantzig's bound."""
    total, rebate = 0.0, ratio * (packing.room[j] if ratio > 0 else max(packing.least[j], 0))
    for pair in range(np.uint64(packing.choice[j]), np.uint64(packing.stop[j])):
        i = packing.row[pair]
        total += max(0.0, multipliers[i] - packing.cost[pair] - ratio * packing.load[i])
    return _with_forced(packing, multipliers, j, total + rebate, total + abs(rebate))


@kernel
def solve_knapsack(packing: Packing, climb: Climb, knapsack: Knapsack, j: int) -> None:
    taken, size = climb.taken[packing.start[j] :], packing.choice[j] - packing.start[j]
    earning, load, room = np.uint64(0), 0, packing.room[j]
    for k in range(size):
        taken[k] = packing.start[j] + k
    for pair in range(np.uint64(packing.choice[j]), np.uint64(packing.stop[j])):
        i = packing.row[pair]
        profit = climb.trial[i] - packing.cost[pair]
        knapsack.profit[earning], knapsack.weight[earning], knapsack.name[earning] = (
            profit,
            packing.load[i],
            pair,
        )
        earning += np.uint64(profit > 0)
    for k in range(signed(earning)):
        load += knapsack.weight[k]
    count, floor, lightest = keep_best(knapsack, signed(earning), room)
    knapsack.work[0] += 30 + 2 * (packing.stop[j] - packing.start[j]) + 4 * count
    if load < packing.least[j] or (packing.is_split and load > room):
        _solve_with_shares(packing, climb, knapsack, j, count, load < packing.least[j])
        return
    value, ratio = fill(knapsack, count, room)
    with_dropped = ratio * room - (ratio - floor) * lightest  # Dantzig's bound, if one of them is taken.
    for k in range(count):
        pair = taken[size] = knapsack.name[k]
        size += knapsack.is_taken[k]
        if floor:
            with_dropped += max(
                0.0, climb.trial[packing.row[pair]] - packing.cost[pair] - ratio * knapsack.weight[k]
            )
    value = max(value, with_dropped) if floor else value
    climb.value[j] = _with_forced(packing, climb.trial, j, value, value + ratio * lightest)
    climb.ratio[j], climb.n_taken[j], climb.last_share[j] = ratio, size, 1.0


@kernel
def _solve_with_shares(
    packing: Packing, climb: Climb, knapsack: Knapsack, j: int, earning: int, is_short: bool
) -> None:
    """Up to the room; or if the site `is_short`, up to its least load, with the pairs that lose least."""
    taken, size = climb.taken[packing.start[j] :], packing.choice[j] - packing.start[j]
    earned, count, amount = 0.0, 0, packing.least[j] if is_short else packing.room[j]
    for k in range(earning):
        profit, load, pair = knapsack.profit[k], knapsack.weight[k], knapsack.name[k]
        if is_short or not load:
            taken[size], size, earned, amount = pair, size + 1, earned + profit, amount - load
        else:
            knapsack.profit[count], knapsack.weight[count], knapsack.name[count] = profit, load, pair
            count += 1
    for pair in range(packing.choice[j], packing.stop[j] if is_short else 0):
        profit, load = climb.trial[packing.row[pair]] - packing.cost[pair], packing.load[packing.row[pair]]
        if load and profit <= 0:
            knapsack.profit[count], knapsack.weight[count], knapsack.name[count] = profit, load, pair
            count += 1
    more, ratio, climb.last_share[j], count = fill_with_shares(knapsack, count, amount)
    for k in range(count):
        taken[size + k] = knapsack.name[knapsack.order[k]]
    climb.value[j] = _with_forced(packing, climb.trial, j, earned + more, earned + abs(more))
    climb.n_taken[j], climb.ratio[j] = size + count, ratio


@kernel
def set_losses(packing: Packing, fixings: Fixings, climb: Climb, multipliers: Floats, losses: Floats) -> None:
    """For a proof: how far each value is below Dantzig's bound, where that is more than rounding."""
    for j in range(len(losses)):
        losses[j] = 0.0
        if fixings[j] != CLOSED and climb.n_taken[j] != UNSOLVED and not packing.is_split:
            loss = upper_bound(packing, multipliers, j, climb.ratio[j]) - climb.value[j]
            losses[j] = loss if loss > _LEAST_LOSS * abs(climb.ratio[j]) * packing.room[j] else 0.0


@kernel
def value_sites(
    packing: Packing, fixings: Fixings, climb: Climb, knapsack: Knapsack, first: int, every: int
) -> None:
    """At the trial multipliers. A site that stays below the last price gets only an upper bound."""
    for j in range(first, len(packing.room), every):
        price = climb.scalars[PRICE] + climb.offset[j]
        if fixings[j] == FREE and climb.value[j] < price:
            climb.value[j], climb.n_taken[j] = upper_bound(packing, climb.trial, j, climb.ratio[j]), UNSOLVED
            knapsack.work[0] += 10 + packing.stop[j] - packing.start[j]
        if fixings[j] == OPEN or (fixings[j] == FREE and climb.value[j] >= price):
            solve_knapsack(packing, climb, knapsack, j)
