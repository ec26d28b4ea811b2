"""Raises the knapsack bound from far below, by steps on the sites' openings and on the multipliers in turn.

As in `engine/primal_dual.py`, an opening follows its site's value less the price. A multiplier follows the
share of its demand point that the fillings leave out. Every step size is local, so this needs tens of steps
where the volume algorithm would need thousands. That one comes nearer in the end.
"""

import numpy as np

from pmedian.lagrangian.capacitated.knapsack import Sack
from pmedian.lagrangian.capacitated.packing import Packing
from pmedian.lagrangian.capacitated.steps import BOUND, OPENING_PRICE, UNFILLED, Climb, choose, fill_site
from pmedian.lagrangian.engine.band import FREE, OPEN, Fixings
from pmedian.runtime.jit import kernel

# How far an opening moves when its value is above the price by the strides of all its demand.
_OPENING_RATE = 1.2
_HALVINGS = 24


@kernel
def conclude(packing: Packing, p: int, fixings: Fixings, climb: Climb, sack: Sack, pace: float) -> None:
    """Once the sites are valued: take the trial's bound, move the openings, and set the next trial."""
    bound = choose(packing, p, fixings, climb, sack)[0]
    if bound > climb.scalars[BOUND]:
        climb.scalars[BOUND] = bound
        for i in range(len(climb.best)):
            climb.best[i] = climb.trial[i]
    if bound == np.inf:
        return
    _move_openings(packing, p, fixings, climb, sack)
    for i in range(len(climb.slope)):
        climb.slope[i] = 1.0
    for j in range(len(climb.opening)):
        if climb.opening[j] > 0:
            for pair in climb.taken[packing.start[j] : packing.start[j] + climb.n_taken[j]]:
                climb.slope[packing.row[pair]] -= climb.opening[j]
                climb.uses[pair] += climb.opening[j]
    for i in range(len(climb.slope)):
        step = pace * climb.stride[i] * max(climb.slope[i], -1.0)
        climb.trial[i] = min(climb.trial[i] + step, climb.cap[i])
    sack.work[0] += 100 + 8 * len(climb.slope) + 30 * len(climb.opening)


@kernel
def _move_openings(packing: Packing, p: int, fixings: Fixings, climb: Climb, sack: Sack) -> None:
    """Only sites with a filling move. The price shifts until the openings add up to p."""
    opening, mobility, price = climb.opening, climb.mobility, climb.scalars[OPENING_PRICE]
    usual, wanted, low, high = climb.stride.sum() / p, float(p), np.inf, -np.inf
    for j in range(len(opening)):
        if fixings[j] == FREE and climb.n_taken[j] == UNFILLED and (opening[j] > 0 or climb.value[j] > price):
            fill_site(packing, climb, sack, j)
        if fixings[j] == FREE and climb.n_taken[j] != UNFILLED:
            strides = 0.0
            for pair in climb.taken[packing.start[j] : packing.start[j] + climb.n_taken[j]]:
                strides += climb.stride[packing.row[pair]]
            mobility[j] = _OPENING_RATE * min(1.0, 0.25 + 8 * opening[j]) / max(strides, 0.3 * usual)
            opening[j] += mobility[j] * (2 * climb.value[j] - climb.previous[j] - price)
            low, high = min(low, (opening[j] - 1) / mobility[j]), max(high, opening[j] / mobility[j])
        else:
            opening[j], mobility[j] = fixings[j] == OPEN, 0.0
            wanted -= opening[j]
        climb.previous[j] = climb.value[j]
    if low > high:
        return
    for _ in range(_HALVINGS):
        shift, total = (low + high) / 2, 0.0
        for j in range(len(opening)):
            total += min(max(opening[j] - shift * mobility[j], 0.0), 1.0) * (mobility[j] > 0)
        low, high = (shift, high) if total > wanted else (low, shift)
    for j in range(len(opening)):
        opening[j] = min(max(opening[j] - high * mobility[j], 0.0), 1.0)
    climb.scalars[OPENING_PRICE] = price + high
