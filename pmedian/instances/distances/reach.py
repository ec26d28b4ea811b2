"""The pairs that are within a distance, as a sparse matrix."""

from typing import TYPE_CHECKING

import numpy as np

from pmedian.instances.distances.base import Distances
from pmedian.runtime.arrays import require_memory
from pmedian.runtime.budget import Budget

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_BYTES_PER_PAIR = 150


def pairs_within(distances: Distances, reach: float, what: str, budget: Budget | None = None) -> "csr_array":
    """True for each pair that is at most `reach` apart. `what` names them, should they not fit in memory."""
    from scipy.sparse import csr_array

    pairs, count = [], 0
    for near in distances.in_reach(np.arange(distances.shape[0]), reach, budget or Budget()):
        pairs.append(np.array([near.rows.repeat(near.sizes), near.site], np.int32))
        count += len(near.site)
        require_memory(float(_BYTES_PER_PAIR * count), f"{count:,} {what}", "give fewer candidate sites")
    return csr_array((np.ones(count, np.bool_), tuple(np.hstack(pairs))), distances.shape)
