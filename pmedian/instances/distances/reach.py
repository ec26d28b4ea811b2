"""Lists the pairs that are within a distance, without a look at the others."""

from typing import TYPE_CHECKING

import numpy as np

from pmedian.instances.distances.base import Distances
from pmedian.runtime.arrays import require_memory
from pmedian.runtime.budget import Budget

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_FIRST_LENGTH, _BLOCK = 32, 2_000_000  # Of a list of near sites, and in distances at once.
_BYTES_PER_PAIR = 150


def pairs_within(distances: Distances, reach: float, what: str) -> "csr_array":
    """True for each pair that is at most `reach` apart. `what` names them, should they not fit in memory."""
    from scipy.sparse import csr_array

    n, m = distances.shape
    pending, length, pairs = np.arange(n), _FIRST_LENGTH, [np.empty((2, 0), np.int32)]
    while len(pending):
        size, left = min(length, m), []
        for rows in np.array_split(pending, min(len(pending), 1 + len(pending) * size // _BLOCK)):
            site, distance = distances.nearest(rows, size * np.arange(len(rows) + 1), Budget())
            is_near = distance.reshape(-1, size) <= reach
            is_whole = ~is_near[:, -1] | (size == m)
            row, place = np.nonzero(is_near & is_whole[:, None])
            pairs.append(np.array([rows[row], site[row * size + place]], np.int32))
            left.append(rows[~is_whole])
            count = sum(part.shape[1] for part in pairs) + size * sum(map(len, left))
            require_memory(float(_BYTES_PER_PAIR * count), f"{count:,} {what}", "give fewer candidate sites")
        pending, length = np.concatenate(left), 4 * length
    ends = np.hstack(pairs)
    return csr_array((np.ones(ends.shape[1], np.bool_), tuple(ends)), (n, m))
