"""Turns the knapsack relaxation into a start for the search: open a few sites, climb again, repeat."""

import numpy as np

from pmedian.instances.answer import Answer
from pmedian.lagrangian.capacitated.ascent import KnapsackAscent
from pmedian.lagrangian.capacitated.climber import KnapsackClimber
from pmedian.lagrangian.capacitated.packing import Packing
from pmedian.lagrangian.capacitated.steps import Climb
from pmedian.lagrangian.engine.band import CLOSED, FREE, OPEN, Fixings
from pmedian.runtime.arrays import Flags, Ints
from pmedian.runtime.budget import Budget
from pmedian.runtime.jit import kernel

_STEPS, _PACE = 15, 0.025  # Between two rounds of opening.
_SHARE = 0.15  # Of the sites that are still wanted, one round opens this many that are in doubt.
_SURE = 0.9  # A site that is this far open is not in doubt.
_MOST_OVERLAP = 0.15  # Of a site's filling, with those of the others that open in its round.


def dive(ascent: KnapsackAscent, rng: np.random.Generator, budget: Budget) -> tuple[Answer, int]:
    """The start, and the work that it took. Threads may dive side by side."""
    root, fixings, p = ascent.climber, ascent.fixings.copy(), ascent.task.p
    climber = KnapsackClimber(root.packing, p, ascent.stride, root.state.cap, budget)
    state = climber.state
    state.rate[:], state.scalars[:] = root.state.rate, root.state.scalars
    climber.start_at(ascent.multipliers, root.state.opening, fixings)
    while True:
        free, wanted = np.flatnonzero(fixings == FREE), p - int((fixings == OPEN).sum())
        worth = state.opening[free] + 1e-3 * np.argsort(np.argsort(state.value[free])) / max(1, len(free))
        fixings[free[np.argsort(-worth)[5 * wanted + 10 :]]] = CLOSED
        if wanted:
            order = free[np.argsort(-worth * rng.uniform(0.7, 1.0, len(free)))]
            order = order[fixings[order] == FREE]
            order = order[state.opening[order] >= 0.3 * state.opening[order[0]]]
            most = min(wanted, 1 + int(_SHARE * wanted) + int((state.opening[order] > _SURE).sum()))
            _open_apart(climber.packing, state, order, most, np.zeros(len(state.best), np.bool_), fixings)
        climber.approach(fixings, np.full(_STEPS if wanted else 2 * _STEPS, _PACE))
        if not wanted:
            return climber.rounded(), climber.work


@kernel
def _open_apart(
    packing: Packing, climb: Climb, order: Ints, most: int, is_served: Flags, fixings: Fixings
) -> None:
    """Open the first few sites in `order`, passing over those whose demand one just opened would serve."""
    for j in order:
        served = size = 0
        for pair in range(packing.start[j], packing.start[j + 1]):
            i = packing.row[pair]
            if (
                climb.trial[i] - packing.cost[pair] > climb.rate[j] * packing.load[i]
                or pair < packing.choice[j]
            ):
                served, size = served + is_served[i], size + 1
        if most > 0 and served <= _MOST_OVERLAP * size:
            fixings[j], most = OPEN, most - 1
            for pair in range(packing.start[j], packing.start[j + 1]):
                i = packing.row[pair]
                earns = climb.trial[i] - packing.cost[pair] > climb.rate[j] * packing.load[i]
                is_served[i] |= earns or pair < packing.choice[j]
