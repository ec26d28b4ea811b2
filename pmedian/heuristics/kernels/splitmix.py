"""Random numbers for kernels that allocate nothing: SplitMix64, seeded from the run's generator."""

import numpy as np
from numpy.typing import NDArray

from pmedian.runtime.jit import kernel

SplitMix = NDArray[np.uint64]


def new_splitmix(rng: np.random.Generator) -> SplitMix:
    return rng.integers(0, 2**64, 1, np.uint64)


@kernel
def uniform(splitmix: SplitMix) -> float:
    """A number from 0 to below 1."""
    splitmix[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = (splitmix[0] ^ (splitmix[0] >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float(np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(11))) * 2.0**-53


@kernel
def below(splitmix: SplitMix, count: int) -> int:
    return int(uniform(splitmix) * count)
