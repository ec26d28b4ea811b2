"""Taillard's (2003) candidate list search, which solves the parts of his decompositions.

Move one site to a random place, run the alternate method, and keep the outcome if it is better.
"""

import numpy as np

from pmedian.heuristics.kernels.clusters import Clusters
from pmedian.heuristics.kernels.walk import Solution, free_swaps
from pmedian.instances.task import Task
from pmedian.runtime.arrays import Ints


def candidate_list_search(
    task: Task, clusters: Clusters, sites: Ints, iterations: int, rng: np.random.Generator
) -> Solution:
    """The best answer found when the iterations, or the time, have run out."""
    best, least = clusters.alternate(sites)
    kept = set(task.keep.tolist())
    while iterations and free_swaps(task) and not clusters.budget.spent:
        slot, new = int(rng.random() * task.p), int(rng.random() * task.problem.n_sites)
        if best[slot] in kept or new in best:
            continue
        iterations -= 1
        trial = best.copy()
        trial[slot] = new
        trial, cost = clusters.alternate(trial)
        if cost < least:
            best, least = trial, cost
    return Solution(least, best)
