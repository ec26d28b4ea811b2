"""What multipliers make the best sites worth: the sum of max(0, multiplier - cost) over the demand."""

import numpy as np

from pmedian.checking.ceilings import ceilings
from pmedian.checking.pairs import unlimited, visit
from pmedian.instances.distances.points import PointDistances
from pmedian.instances.problem import Problem
from pmedian.runtime.arrays import Floats, Ints

# With fewer open sites, each multiplier reaches so many sites that ceilings are quicker than visiting them.
_FEW_OPEN, _MANY_SITES = 60, 5000
# Sites under one ceiling, in each round. A small group has a low ceiling, and costs as much as a large one.
_GROUPS = (512, 64)


def best_values(problem: Problem, multipliers: Floats, p: int, kept: Ints, threads: int) -> Floats:
    """The values of the kept sites, and of the best others that make up p."""
    weights, free = problem.weights, p - len(kept)
    with np.errstate(all="ignore"):
        radius = np.where(multipliers > 0, multipliers / weights, -1.0)

    def added_by(rows: Ints, block: Floats) -> Floats:
        with np.errstate(invalid="ignore", over="ignore"):
            block *= weights[rows, None]
            np.subtract(multipliers[rows, None], block, out=block)
            # Unlike maximum, fmax also drops the NaN of an unreachable pair at weight zero.
            return np.fmax(block, 0, out=block).sum(axis=0)

    def values_of(sites: Ints) -> Floats:
        value = np.zeros(len(sites))
        for _, places, added in (
            visit(problem.distances, sites, radius, threads, added_by) if len(sites) else ()
        ):
            value[places] += added
        return value

    others = np.delete(np.arange(problem.n_sites), kept)[: None if free else 0]
    source = unlimited(problem.distances)[0]
    for group in _GROUPS:
        if isinstance(source, PointDistances) and p < _FEW_OPEN and len(others) > _MANY_SITES:
            guess, ceiling = ceilings(source, weights, multipliers, others, group, threads)
            likely = others[np.argsort(-guess)[: free + 2 * group]]
            # Enough sites are worth this much, so none with a lower ceiling is among the best.
            others = others[~(ceiling < np.sort(values_of(likely))[-free])]
    return np.r_[values_of(kept), np.sort(values_of(others))[::-1][:free]]
