"""What multipliers make the best sites worth under capacities: the most that each can earn within its room.

Each site's value starts as a ceiling, and is worked out more closely only while it is among the best.
"""

import math

import numpy as np

from pmedian.checking.pairs import visit
from pmedian.checking.values import chosen_sites, radius_of
from pmedian.instances.problem import Problem
from pmedian.runtime.arrays import Floats, Ints

_BATCH = 1024
_MOST_STATES = 200_000


def best_fillings(
    problem: Problem, multipliers: Floats, p: int | None, kept: Ints, threads: int, enough: float
) -> Floats:
    """Ceilings on the values of the kept sites and the best others. Stops once their sum is `enough`."""
    load, room = _in_whole_numbers(np.asarray(problem.loads), problem.room)
    own, value = problem.own_points, np.full(problem.n_sites, np.inf)
    room = np.where(own >= 0, room - load[own], room)
    duty = np.where(own >= 0, multipliers[own] - problem.own_costs, 0.0)
    value[
        (room < 0) | np.isinf(duty) | ((own >= 0) & (np.asarray(problem.loads)[own] > problem.room))
    ] = -np.inf
    is_kept = np.isin(np.arange(problem.n_sites), kept)
    fees = problem.fees_or_zeros
    value[~is_kept & (len(kept) == p)] = -np.inf
    radius = radius_of(problem, multipliers)

    def earning(rows: Ints, block: Floats) -> tuple[Ints, Ints, Floats]:
        with np.errstate(invalid="ignore", over="ignore"):
            profit = multipliers[rows, None] - problem.weights[rows, None] * block
        row, place = np.nonzero(profit > 0)
        return rows[row], place, profit[row, place]

    def revalue(sites: Ints, exactly: bool) -> None:
        found = [(sites[:0], sites[:0], np.empty(0))]
        found += [
            (rows, places[place], profit)
            for _, places, (rows, place, profit) in visit(problem.distances, sites, radius, threads, earning)
        ]
        rows, place, profit = map(np.concatenate, zip(*found, strict=True))
        order = np.argsort(place.astype(np.uint16), kind="stable")
        for j, pairs in zip(
            sites, np.split(order, np.bincount(place, minlength=len(sites)).cumsum()), strict=False
        ):
            pairs = pairs[(rows[pairs] != own[j]) & (load[rows[pairs]] <= room[j])]
            filling = _filling(profit[pairs], load[rows[pairs]], int(room[j]), exactly)
            # A negative duty can cancel the filling, but not the rounding in it.
            rounding = (len(pairs) + 8) * 2.0**-51 * (abs(duty[j]) + filling)
            value[j] = min(value[j], duty[j] + filling + rounding - fees[j])

    for group in problem.distances.site_groups(_BATCH):
        for first in range(0, len(group := group[value[group] > -np.inf]), _BATCH):
            revalue(group[first : first + _BATCH], exactly=False)
    is_exact = value == -np.inf
    while True:
        chosen = chosen_sites(value, p, kept)
        if is_exact[chosen].all() or value[chosen].sum() <= enough:
            return value[chosen]
        ranked = chosen_sites(value, len(value), kept)
        revalue(sites := ranked[~is_exact[ranked]][: min(_BATCH, len(chosen) + 100)], exactly=True)
        is_exact[sites] = True


def _in_whole_numbers(loads: Floats, room: Floats) -> tuple[Ints, Ints]:
    """All that fits still does: loads are rounded down, and a sum that rounds to the room is let in."""
    with np.errstate(over="ignore"):
        exponent = math.frexp(loads.max())[1]
        exponent += math.frexp(np.ldexp(loads, -exponent).sum())[1] - 60
        whole = np.ldexp(loads, -exponent).astype(np.int64)
        most = np.ldexp(np.nextafter(room, np.inf), -exponent).clip(max=2.0**61).astype(np.int64)
    common = max(1, int(np.gcd.reduce(whole)))
    return whole // common, most // common


def _filling(profit: Floats, load: Ints, room: int, exactly: bool) -> float:
    """The 0/1 knapsack; or unless `exactly`, or where that is too hard, the continuous one."""
    if load.sum() <= room:
        return float(profit.sum())
    top = profit.max()
    with np.errstate(divide="ignore", invalid="ignore"):
        order = np.argsort(-np.where(load > 0, profit / top / load, np.inf))
    profit, load = profit[order] / top, load[order]
    stop = int(np.searchsorted(load.cumsum(), room, side="right"))
    greedy, left, rate = profit[:stop].sum(), room - int(load[:stop].sum()), profit[stop] / load[stop]
    if not exactly:
        return float(top * (greedy + rate * left))
    # Against the continuous filling, each item that is put in or taken out loses this much.
    loss = np.abs(profit - rate * load)
    weight, gain, best = np.zeros(1, np.int64), np.zeros(1), 0.0
    for k in np.argsort(loss).tolist():
        hope = gain + rate * (left - weight) - loss[k]
        if not (stays := hope > best).any():
            break
        if len(weight) > _MOST_STATES:
            best = hope.max()
            break
        sign, weight, gain = -1 if k < stop else 1, weight[stays], gain[stays]
        weight, gain = np.append(weight, weight + sign * load[k]), np.append(gain, gain + sign * profit[k])
        order = np.argsort(weight, kind="stable")
        order = order[np.append(True, gain[order[1:]] > np.maximum.accumulate(gain[order])[:-1])]
        weight, gain = weight[order], gain[order]
        best = gain[weight <= left].max(initial=best)
    return float(top * (greedy + best))
