"""Kernels that solve the LP relaxation as the saddle point of the Lagrangian, on a band of the lists.

Two steps alternate. A site's *opening*, between 0 and 1, moves toward its value less the *price* at which the
openings add up to p. A multiplier moves by the share of its demand point that the sites below it leave
unserved. This is the primal-dual scheme of Chambolle and Pock with the assignment variables eliminated: the
values are extrapolated, and the multipliers take an exact proximal step along their sorted lists.

Where hundreds of sites are nearly equal, all of them would open at once. So a site's *mobility* shrinks its
step while it is nearly closed, as in mirror descent, and a whole crowd of them moves like a few.

Every step gives a valid bound, converged or not: the sum of the multipliers, less p times the price, less
each value's excess over the price. A site's fee comes off its value. Unlike in subgradient methods all step
sizes are local, so the number of steps hardly grows with the problem.
"""

from typing import NamedTuple

import numpy as np

from pmedian.instances.task import ANY_NUMBER
from pmedian.lagrangian.engine.band import (
    CLOSED,
    FREE_FEES,
    N_DEMAND,
    N_SITES,
    N_WANTED,
    OPEN,
    SETTLED,
    Band,
    Fixings,
)
from pmedian.runtime.arrays import Floats
from pmedian.runtime.jit import kernel, signed

# Places in `Iterate.scalars`.
PRICE, RATE, BOUND, STEPS, LEAST_MOBILITY = range(5)
# All the closed sites on one list are together as mobile as this many open ones.
_MOBILE_SITES = 10.0
# A site is fully mobile once it is open by the inverse of this.
_MOBILITY_GAIN = 8.0
# A bound is lowered by one rounding of its sums for each term in them, and for this many operations besides.
_ROUNDING, _OTHER_OPERATIONS = 2.0**-53, 16
# In choosing step sizes a closed site counts as this far open, since it may open during the round.
_LEAST_SHARE = 1e-3
# A step is shared among the sites that serve a demand point, and this many that may be about to.
_UNSEEN_SITES = 2.5


class Iterate(NamedTuple):
    """The working arrays, in the band's numbering."""

    multipliers: Floats
    stride: Floats  # Each multiplier's step size, before it is shared among the sites that serve it.
    best: Floats  # The multipliers of the best bound.
    opening: Floats
    mobility: Floats
    value: Floats
    base: Floats  # The part of the values that comes from outside the band, less the fees.
    previous: Floats  # The values one step earlier.
    if_open: Floats  # The best bound seen for opening each site,
    if_closed: Floats  # and for closing it.
    scalars: Floats

    @staticmethod
    def with_room_for(n_demand: int, n_sites: int) -> "Iterate":
        return Iterate._make([*np.zeros((3, n_demand)), *np.zeros((7, n_sites + 1)), np.zeros(5)])


@kernel
def work_per_step(band: Band) -> int:
    n, m = band.sizes[N_DEMAND], band.sizes[N_SITES]
    return signed(2 * band.rows.start[n] + 15 * n + 10 * m + 100)


@kernel
def load(band: Band, it: Iterate, multipliers: Floats, opening: Floats, scale: Floats, pace: float) -> None:
    """Start from these multipliers and openings, and choose the multipliers' step sizes.

    All demand points of a site move together, so each gets its share, by `scale`, of one safe step.
    """
    start, site, cost = band.rows
    crowd = it.previous
    for s in range(band.sizes[N_SITES]):
        it.opening[s], crowd[s] = opening[band.site[s]], 0.0
        it.value[s] = it.base[s] = -band.fees[band.site[s]]
        it.if_open[s] = it.if_closed[s] = -np.inf
    for d in range(band.sizes[N_DEMAND]):
        it.multipliers[d] = multiplier = multipliers[band.demand[d]]
        for k in range(np.uint64(start[d]), np.uint64(start[d + 1] - 1)):
            if cost[k] > multiplier:
                break
            it.value[site[k]] += multiplier - cost[k]
            crowd[site[k]] += scale[band.demand[d]]
    for d in range(band.sizes[N_DEMAND]):
        crowds = shares = 0.0
        for k in range(np.uint64(start[d]), np.uint64(start[d + 1] - 1)):
            if cost[k] > it.multipliers[d]:
                break
            crowds += (it.opening[site[k]] + _LEAST_SHARE) * crowd[site[k]]
            shares += it.opening[site[k]] + _LEAST_SHARE
        it.stride[d] = pace / it.scalars[RATE] * (scale[band.demand[d]] * shares / crowds)
    for s in range(band.sizes[N_SITES]):
        it.previous[s] = it.value[s]
    it.scalars[BOUND], it.scalars[STEPS] = -np.inf, 0
    it.scalars[LEAST_MOBILITY] = _MOBILE_SITES * band.sizes[N_DEMAND] / max(1, start[band.sizes[N_DEMAND]])


@kernel
def store(band: Band, it: Iterate, multipliers: Floats, opening: Floats, best: Floats) -> None:
    for i in range(len(best)):
        best[i] = multipliers[i]
    for d in range(band.sizes[N_DEMAND]):
        multipliers[band.demand[d]], best[band.demand[d]] = it.multipliers[d], it.best[d]
    for s in range(band.sizes[N_SITES]):
        opening[band.site[s]] = it.opening[s]


@kernel
def move_openings(band: Band, it: Iterate) -> None:
    m, wanted, rate = band.sizes[N_SITES], band.sizes[N_WANTED], it.scalars[RATE]
    opening, mobility, price = it.opening, it.mobility, it.scalars[PRICE]
    least_mobility = it.scalars[LEAST_MOBILITY]
    for s in range(m):
        mobility[s] = min(1.0, least_mobility + _MOBILITY_GAIN * opening[s])
        opening[s] += rate * mobility[s] * (2 * it.value[s] - it.previous[s] - price)
        it.previous[s], it.value[s] = it.value[s], it.base[s]
    # Newton's method, within a bracket, for the shift that makes the clipped openings add up.
    shift, low, high, leap = 0.0, -np.inf, np.inf, 0.25
    for _ in range(0 if wanted == ANY_NUMBER else 60):
        excess, partial = -float(wanted), 0.0
        for s in range(m):
            share = opening[s] - shift * mobility[s]
            excess += min(max(share, 0.0), 1.0)
            partial += mobility[s] * ((share > 0) & (share < 1))
        if excess > 0:
            low = shift
        else:
            high = shift
        if abs(excess) < 1e-3 * partial + 1e-9:
            shift += excess / partial if partial else 0.0
            break
        leap *= 2
        shift += excess / partial if partial else leap * excess
        if not low < shift < high:
            shift = (low + high) / 2
    for s in range(m):
        opening[s] = min(max(opening[s] - shift * mobility[s], 0.0), 1.0)
        mobility[s] *= opening[s] > 0
    it.scalars[PRICE] = price + shift / rate


@kernel
def move_multipliers(band: Band, it: Iterate, first: int, end: int, value: Floats) -> float:
    """Step demand points `first` to `end`, add what they make each site worth, and return their sum."""
    start, site, cost = band.rows
    opening, mobility, total, one = it.opening, it.mobility, 0.0, np.uint64(1)
    for d in range(first, end):
        begin, last = np.uint64(start[d]), np.uint64(start[d + 1] - 1)
        multiplier, k, unserved, serving = it.multipliers[d], begin, 1.0, 0.0
        while cost[k] < multiplier:
            unserved -= opening[site[k]]
            serving += mobility[site[k]]
            k += one
        step = it.stride[d] / (_UNSEEN_SITES + serving)
        multiplier += step * unserved
        if unserved > 0:
            while k < last and cost[k] < multiplier:
                multiplier = max(cost[k], multiplier - step * opening[site[k]])
                k += one
            multiplier = min(multiplier, cost[last])
        else:
            while k > begin and cost[k - one] > multiplier:
                k -= one
                multiplier = min(cost[k], multiplier + step * opening[site[k]])
        it.multipliers[d] = multiplier
        total += multiplier
        for at in range(begin, k):
            value[site[at]] += multiplier - cost[at]
    return total


@kernel
def conclude(band: Band, it: Iterate, multiplier_sum: float) -> None:
    """Take the step's bound, less the most that rounding can have added."""
    n, m, price = band.sizes[N_DEMAND], band.sizes[N_SITES], it.scalars[PRICE]
    excess = 0.0
    for s in range(m):
        excess += max(0.0, it.value[s] - price)
    income, outlay = band.sums[SETTLED] + multiplier_sum, max(band.sizes[N_WANTED], 0) * price
    terms = len(it.multipliers) + len(it.value) + _OTHER_OPERATIONS
    size = income + 2 * (abs(outlay) + excess + band.sums[FREE_FEES])
    bound = income - outlay - excess - terms * _ROUNDING * size
    for s in range(m):
        it.if_open[s] = max(it.if_open[s], bound + (price - it.value[s]))
        it.if_closed[s] = max(it.if_closed[s], bound + (it.value[s] - price))
    it.scalars[STEPS] += 1
    if bound > it.scalars[BOUND]:
        it.scalars[BOUND] = bound
        for d in range(n):
            it.best[d] = it.multipliers[d]


@kernel
def take_steps(band: Band, it: Iterate, steps: int, enough: float) -> None:
    """Take some steps, or fewer once the bound exceeds `enough`."""
    for _ in range(steps):
        move_openings(band, it)
        conclude(band, it, move_multipliers(band, it, signed(0), band.sizes[N_DEMAND], it.value))
        if it.scalars[BOUND] > enough:
            return


@kernel
def fix(band: Band, it: Iterate, fixings: Fixings, cutoff: float) -> None:
    """Fix each site whose other choice has a bound above the cutoff."""
    for s in range(band.sizes[N_SITES]):
        if it.if_open[s] > cutoff:
            fixings[band.site[s]] = CLOSED
        elif it.if_closed[s] > cutoff:
            fixings[band.site[s]] = OPEN
