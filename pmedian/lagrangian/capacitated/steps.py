"""The volume algorithm of Barahona and Anbil (2000), which raises the knapsack bound of `columns`.

A subgradient g[i] is 1 less the shares of i in the chosen sites' columns. A step averages it into the
direction d, and starts from the best multipliers so far:

    d <- (1 - blend) d + blend g
    u <- best u + step size × aim × D d / (d' D d)

Ours: the diagonal preconditioner D, and the *aim*, which the caller gives in place of target - bound.
"""

import numpy as np

from pmedian.lagrangian.capacitated.choice import choose
from pmedian.lagrangian.capacitated.columns import (
    AIM,
    BLEND,
    BOUND,
    COUNT,
    FAILURES,
    FITS,
    STEP_SIZE,
    Climb,
    upper_bound,
    value_sites,
)
from pmedian.lagrangian.capacitated.knapsack import Knapsack
from pmedian.lagrangian.capacitated.packing import NEVER, Marks, Packing
from pmedian.lagrangian.engine.band import CLOSED, FREE, OPEN, Fixings
from pmedian.runtime.jit import kernel, signed

_ROUNDING = 2.0**-53
# The step size falls after so many steps without a better bound, and rises with each good one.
_PATIENCE, _SLOWER, _FASTER, _MOST_STEP_SIZE = 10, 0.66, 1.1, 2.0


@kernel
def take_subgradient(packing: Packing, climb: Climb, j: int, opening: float) -> None:
    """Of the site's column, so far open."""
    column = climb.taken[packing.start[j] : packing.start[j] + climb.n_taken[j]]
    for k, pair in enumerate(column):
        share = opening * climb.last_share[j] if k + 1 == len(column) else opening
        climb.subgradient[packing.row[pair]] -= share
        climb.uses[pair] += share


@kernel
def conclude(packing: Packing, p: int, fixings: Fixings, climb: Climb, knapsack: Knapsack) -> None:
    """Once the sites are valued: take the trial's bound and subgradient, and set the next trial."""
    scalars, subgradient, direction = climb.scalars, climb.subgradient, climb.direction
    bound = choose(packing, p, fixings, climb, knapsack)
    if bound == np.inf:
        scalars[BOUND] = bound
        return
    subgradient[:] = 1.0
    chosen = climb.chosen[: int(scalars[COUNT])]
    for j in chosen:
        take_subgradient(packing, climb, signed(j), 1.0)
    old, both, new, fits = 0.0, 0.0, 0.0, True
    usual = climb.preconditioner.sum() / len(subgradient)
    for i in range(len(subgradient)):
        fits &= abs(subgradient[i]) < 1e-12
        if climb.trial[i] >= climb.cap[i]:  # Some site beyond its list could serve it at that cost.
            subgradient[i] = min(subgradient[i], 0.0)
        share = climb.preconditioner[i] / usual
        old += share * direction[i] ** 2
        both += share * direction[i] * subgradient[i]
        new += share * subgradient[i] ** 2
    # The blend that makes the direction shortest, within limits.
    blend = min(max((old - both) / (old - 2 * both + new + 1e-12), 0.1 * scalars[BLEND]), scalars[BLEND])
    blend = 1.0 if scalars[BOUND] == -np.inf else blend
    for j in range(len(climb.value)):
        climb.opening[j] *= 1 - blend
        if fixings[j] == FREE:
            climb.if_open[j] = max(climb.if_open[j], bound + climb.to_open[j])
            climb.if_closed[j] = max(climb.if_closed[j], bound + climb.to_close[j])
    for j in chosen:
        climb.opening[j] += blend

    is_better = bound > scalars[BOUND]
    scalars[FITS] = fits
    scalars[FAILURES] = 0 if is_better else scalars[FAILURES] + 1
    if is_better:
        scalars[BOUND] = bound
        scalars[STEP_SIZE] = min(_MOST_STEP_SIZE, scalars[STEP_SIZE] * (_FASTER if both >= 0 else 1.0))
    elif scalars[FAILURES] >= _PATIENCE:
        scalars[FAILURES], scalars[STEP_SIZE] = 0, _SLOWER * scalars[STEP_SIZE]
    length = (1 - blend) ** 2 * old + 2 * blend * (1 - blend) * both + blend**2 * new
    step = scalars[STEP_SIZE] * scalars[AIM] / max(length, 1e-4)
    for i in range(len(subgradient)):
        direction[i] += blend * (subgradient[i] - direction[i])
        climb.best[i] = climb.trial[i] if is_better else climb.best[i]
        move = step * (climb.preconditioner[i] / usual) * direction[i]
        climb.trial[i] = min(climb.best[i] + move, climb.cap[i])
    knapsack.work[0] += 100 + 10 * len(subgradient) + 4 * len(climb.value)


@kernel
def take_steps(
    packing: Packing, p: int, fixings: Fixings, climb: Climb, knapsack: Knapsack, steps: int, cutoff: float
) -> None:
    """Fewer once the bound passes the cutoff, or the columns fit."""
    for _ in range(steps):
        value_sites(packing, fixings, climb, knapsack, signed(0), signed(1))
        conclude(packing, p, fixings, climb, knapsack)
        if climb.scalars[BOUND] > cutoff or climb.scalars[FITS]:
            return


@kernel
def rule_out(
    packing: Packing, p: int, fixings: Fixings, climb: Climb, knapsack: Knapsack, cutoff: float, marks: Marks
) -> float:
    """Fix the sites, and mark the pairs, whose other choice has a bound above the cutoff.

    Returns the bound of the best multipliers, at which the sites are now valued.
    """
    for i in range(len(climb.best)):
        climb.subgradient[i], climb.trial[i] = climb.trial[i], climb.best[i]
    value_sites(packing, fixings, climb, knapsack, signed(0), signed(1))
    bound = choose(packing, p, fixings, climb, knapsack)
    for j in range(len(packing.room)):
        if fixings[j] == CLOSED or bound > cutoff:
            continue
        value, ratio = climb.value[j], climb.ratio[j]
        # The site's value with a pair forced on it must reach this, or the bound passes the cutoff.
        needed = bound - cutoff + value + (climb.to_open[j] if fixings[j] == FREE else 0.0)
        upper = upper_bound(packing, climb.best, j, ratio)
        size = abs(bound) + abs(cutoff) + abs(value) + abs(upper) + abs(ratio) * packing.room[j]
        needed -= 8 * _ROUNDING * (size + abs(packing.fee[j]))
        # A pair that loses may still serve a small share, or help to make up a least load.
        for pair in range(packing.choice[j], packing.choice[j] if packing.is_split else packing.start[j + 1]):
            i = packing.row[pair]
            profit = climb.best[i] - packing.cost[pair]
            if upper + profit - ratio * packing.load[i] < needed or (
                packing.least[j] <= 0 and value + profit < needed
            ):
                marks[pair] = NEVER
        if_open = max(climb.if_open[j], bound + climb.to_open[j])
        if fixings[j] == FREE and max(if_open, climb.if_closed[j], bound + climb.to_close[j]) > cutoff:
            fixings[j] = CLOSED if if_open > cutoff else OPEN
    for i in range(len(climb.best)):
        climb.trial[i] = climb.subgradient[i]
    knapsack.work[0] += 8 * len(marks)
    return bound
