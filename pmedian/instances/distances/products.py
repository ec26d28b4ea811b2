"""Ceilings on what multipliers make each site worth, from matrix products in single precision.

They take a fraction of the time of the true values, which are then needed for a few sites only. A squared
length |a|² + |b|² - 2ab cancels, so a and b are measured from the middle of a group of demand points, and
both squares are shrunk by more than all rounding can add. Each length is thus too short, if anything.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pmedian.instances.distances.tiles import Tiles
from pmedian.runtime.arrays import Floats
from pmedian.runtime.jit import allocating_kernel

Singles = NDArray[np.float32]

# Demand points with one middle, and those in one product, which must stay in the cache.
GROUP, _ROWS = 512, 64
_ROUNDING = 2.0**-24
_UNDERFLOW = 1e-30  # Above all that can be lost where lengths, weights and multipliers are at most about 1.


class Group(NamedTuple):
    """Some demand points, with lengths in units of the `span` and costs in units of the `worth`."""

    factors: Singles  # The coordinates times -2, the shrunk square, and 1.
    weights: Singles
    multipliers: Singles
    middle: Floats
    span: float
    shrink: float
    worth: float
    is_rooted: bool

    @staticmethod
    def of(origins: Floats, prices: Floats, multipliers: Floats, span: float, is_rooted: bool) -> "Group":
        """No two points are further apart than the `span`, and `prices` are what that length costs."""
        middle, worth = origins.mean(axis=0), float(max(prices.max(), multipliers.max()))
        apart = (origins - middle) / span
        # The terms' sizes add up to at most twice the two squares, and each is rounded once for each sum.
        shrink = 1 - 4 * (origins.shape[1] + 8) * _ROUNDING
        factors = np.c_[-2 * apart, shrink * np.square(apart).sum(axis=1) - _UNDERFLOW, np.ones(len(apart))]
        offers = multipliers / worth * (1 + 8 * _ROUNDING) + _UNDERFLOW
        singles = (array.astype(np.float32) for array in (factors, prices / worth, offers))
        return Group._make((*singles, middle, span, shrink, worth * (1 + 2 * GROUP * _ROUNDING), is_rooted))


@allocating_kernel
def add_ceilings(group: Group, tiles: Tiles, chosen: NDArray[np.intp], value: Floats) -> None:
    """For the chosen tiles. `value` goes by tile and place."""
    _, dimensions, width = tiles.axes.shape
    factors = np.ones((dimensions + 2, width), np.float32)
    room = np.empty((_ROWS, width), np.float32)
    squares, sums, zero, per_span = (
        np.empty(width),
        np.empty(width, np.float32),
        np.float32(0),
        1 / group.span,
    )
    for t in chosen:
        squares[:] = 0.0
        for k in range(dimensions):
            axis, middle, out = tiles.axes[t, k], group.middle[k], factors[k]
            for j in range(width):
                apart = (axis[j] - middle) * per_span
                out[j] = apart
                squares[j] += apart * apart
        for j in range(width):
            factors[dimensions + 1, j], sums[j] = group.shrink * squares[j], zero
        for first in range(0, len(group.weights), _ROWS):
            keys = room[: min(_ROWS, len(group.weights) - first)]
            np.dot(group.factors[first : first + _ROWS], factors, keys)
            for r in range(len(keys)):
                row, weight, multiplier = keys[r], group.weights[first + r], group.multipliers[first + r]
                if group.is_rooted:
                    for j in range(width):
                        row[j] = np.sqrt(max(zero, row[j]))
                for j in range(width):
                    sums[j] += max(zero, multiplier - weight * row[j])
        for j in range(width):
            value[t, j] += group.worth * sums[j]
