"""Demand points with a disc around each, in blocks of neighbours, so that a query skips the distant ones."""

import math
from typing import NamedTuple

import numpy as np

from pmedian.runtime.arrays import Floats, Indices, Ints
from pmedian.runtime.jit import kernel

_BLOCK_SIZE = 20
# Keeps a test for "too far away" on the safe side of rounding errors.
SAFELY = 1 + 1e-9


class Discs(NamedTuple):
    """Block b holds the points `start[b]` to `start[b + 1]`. None of its radii may exceed `reach[b]`."""

    x: Floats
    y: Floats
    weight: Floats
    radius: Floats
    start: Indices
    box: Floats  # For each block: least x, least y, greatest x, greatest y.
    reach: Floats
    found: Indices  # The points that the last query found.
    work: Ints  # One number: the inner-loop steps taken so far.

    @staticmethod
    def around(points: Floats, weights: Floats, radii: Floats) -> "Discs":
        """Any order of the points is right, and a k-d tree's is fast."""
        start = np.array([0, len(points)])
        while len(points) > _BLOCK_SIZE * (len(start) - 1):
            start = np.sort(np.r_[start, (start[:-1] + start[1:]) // 2])
        box = np.c_[np.minimum.reduceat(points, start[:-1]), np.maximum.reduceat(points, start[:-1])]
        return Discs(
            points[:, 0].copy(),
            points[:, 1].copy(),
            weights.copy(),
            radii.copy(),
            start.astype(np.uint32),
            np.ascontiguousarray(box),
            np.maximum.reduceat(radii, start[:-1]),
            np.empty(len(points) + 1, np.uint32),
            np.zeros(1, np.int64),
        )


@kernel
def length(dx: float, dy: float) -> float:
    return math.sqrt(dx * dx + dy * dy)


@kernel
def is_within(box: Floats, block: int, x: float, y: float, reach: float) -> bool:
    dx = max(0.0, max(box[block, 0] - x, x - box[block, 2]))
    dy = max(0.0, max(box[block, 1] - y, y - box[block, 3]))
    return dx * dx + dy * dy <= SAFELY * reach * reach


@kernel
def gather(discs: Discs, x: float, y: float, half: float) -> int:
    """Find the discs that meet the square of this centre and half side, and count them."""
    count = 0
    for block in range(len(discs.reach)):
        if is_within(discs.box, block, x, y, discs.reach[block] + 1.5 * half):
            for i in range(discs.start[block], discs.start[block + 1]):
                dx, dy = max(0.0, abs(discs.x[i] - x) - half), max(0.0, abs(discs.y[i] - y) - half)
                discs.found[count] = i
                count += dx * dx + dy * dy < discs.radius[i] * discs.radius[i]
    discs.work[0] += 2 * len(discs.reach) + 4 * count
    return count


@kernel
def saving(discs: Discs, count: int, x: float, y: float) -> float:
    """What a facility here saves the points found, if each now travels its radius."""
    total = 0.0
    for i in discs.found[:count]:
        total += discs.weight[i] * max(0.0, discs.radius[i] - length(discs.x[i] - x, discs.y[i] - y))
    return total
