"""The side rows A y ≤ b in the primal-dual steps, and their propagation in a tree.

Their multipliers take a projected gradient step beside those of the demand points:

    μ[r] <- max(0, μ[r] + sigma[r] (A[r] y - b[r])),  and  value[j] loses (Aᵀμ)[j].

sigma[r] is a diagonal preconditioner after Pock and Chambolle (2011), over the sites that now move.
"""

from typing import NamedTuple

import numpy as np

from pmedian.instances.side_rows import SideColumns
from pmedian.instances.task import ANY_NUMBER
from pmedian.lagrangian.engine.band import CLOSED, FREE, N_SITES, OPEN, Band, Fixings
from pmedian.runtime.arrays import Floats
from pmedian.runtime.jit import kernel
from pmedian.runtime.rounding import LEAST_PRODUCT, rounding_margin

_STEP_SIZE = 0.5
# In sizing a step, a site that is fully open counts as this much of one that moves; and so many are unseen.
_AT_REST, _UNSEEN_SITES = 0.1, 1.0
_MOST_MULTIPLIER = 1e190  # Times a coefficient it stays finite.


class SideIterate(NamedTuple):
    """An entry for each row."""

    multipliers: Floats
    best: Floats  # Those of the best bound.
    slack: Floats  # b, less what the sites that are fixed open take.
    size: Floats  # Of its terms, for the rounding margin.
    activity: Floats
    weight: Floats

    @staticmethod
    def with_room_for(side: SideColumns) -> "SideIterate":
        return SideIterate._make(np.zeros((6, len(side.limit))))


@kernel
def load_rows(side: SideColumns, it: SideIterate, fixings: Fixings, multipliers: Floats) -> None:
    for r in range(len(side.scale)):
        it.multipliers[r] = it.best[r] = multipliers[r]
        it.slack[r], it.size[r] = side.limit[r], abs(side.limit[r])
    for j in range(len(fixings)):
        if fixings[j] != CLOSED:
            for k in range(side.start[j], side.priced_end[j]):
                it.slack[side.row[k]] -= side.coefficient[k] * (fixings[j] == OPEN)
                it.size[side.row[k]] += abs(side.coefficient[k])


@kernel
def charge(band: Band, it: SideIterate, value: Floats) -> None:
    side = band.side
    for s in range(band.sizes[N_SITES]):
        for k in range(side.start[band.site[s]], side.priced_end[band.site[s]]):
            value[s] -= side.coefficient[k] * it.multipliers[side.row[k]]


@kernel
def move_rows(
    band: Band, it: SideIterate, opening: Floats, damping: Floats, step: float
) -> tuple[float, float]:
    """The dual step. Returns μᵀb on the band, and the size of the terms that μ brings into the bound."""
    side, rows = band.side, len(band.side.scale)
    for r in range(rows):
        it.activity[r], it.weight[r] = 0.0, _UNSEEN_SITES * side.scale[r] ** 2
    for s in range(band.sizes[N_SITES]):
        if opening[s] > 0:
            first, end = side.start[band.site[s]], side.priced_end[band.site[s]]
            sharing = 0
            for k in range(first, end):
                sharing += it.multipliers[side.row[k]] > 0
            # The paper's rule has the count itself. With cliques, its root converges sooner.
            mobility = np.sqrt(max(1, sharing)) * (damping[s] if opening[s] < 1 else _AT_REST)
            for k in range(first, end):
                it.activity[side.row[k]] += side.coefficient[k] * opening[s]
                it.weight[side.row[k]] += side.coefficient[k] ** 2 * mobility
    allowed = size = 0.0
    for r in range(rows):
        moved = it.multipliers[r] + _STEP_SIZE * step * ((it.activity[r] - it.slack[r]) / it.weight[r])
        it.multipliers[r] = min(moved, _MOST_MULTIPLIER) if moved > 0 else 0.0
        allowed += it.multipliers[r] * it.slack[r]
        size += it.multipliers[r] * it.size[r] + LEAST_PRODUCT * (it.multipliers[r] > 0)
    return allowed, size


@kernel
def propagate(side: SideColumns, it: SideIterate, p: int, fixings: Fixings, multipliers: Floats) -> bool:
    """Fix each site whose other choice would break a row, until none is left. False if a row must break.

    A row that no choice can break any more loses its multiplier.
    """
    least, most, size = it.activity, it.weight, it.size
    has_changed = True
    while has_changed:
        for r in range(len(side.limit)):
            least[r], most[r], size[r] = 0.0, 0.0, abs(side.limit[r])
        opened, free = -1, 0
        for j in range(len(fixings)):
            opened += fixings[j] == OPEN
            free += fixings[j] == FREE
            for k in range(side.start[j], side.start[j + 1] if fixings[j] != CLOSED else 0):
                r, a = side.row[k], side.coefficient[k]
                if fixings[j] == OPEN or a < 0:
                    least[r] += a
                    size[r] += abs(a)
                if fixings[j] == OPEN or a > 0:
                    most[r] += a
        if p != ANY_NUMBER and not opened <= p <= opened + free:
            return False
        for r in range(len(side.limit)):
            it.slack[r] = side.limit[r] - least[r] + 2 * rounding_margin(len(fixings), size[r])
            if it.slack[r] < 0:
                return False
            if r < len(multipliers) and most[r] <= side.limit[r]:
                multipliers[r] = 0.0
        has_changed = False
        for j in range(len(fixings)):
            for k in range(side.start[j], side.start[j + 1] if fixings[j] == FREE else 0):
                if abs(side.coefficient[k]) > it.slack[side.row[k]]:
                    fixings[j] = CLOSED if side.coefficient[k] > 0 else OPEN
                    has_changed = True
    return True


@kernel
def obeys(side: SideColumns, it: SideIterate, is_open: np.ndarray) -> bool:
    for r in range(len(side.limit)):
        it.activity[r] = 0.0
    for j in range(len(is_open)):
        for k in range(side.start[j], side.start[j + 1] if is_open[j] else 0):
            it.activity[side.row[k]] += side.coefficient[k]
    broken = 0
    for r in range(len(side.limit)):
        broken += it.activity[r] > side.limit[r]
    return broken == 0
