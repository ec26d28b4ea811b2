"""Assigns the demand greedily and moves each site to the best one that holds its cluster, in turn."""

import numpy as np

from pmedian.kinds import CAPACITATED
from pmedian.kinds.capacitated import total
from pmedian.results.tracker import Tracker
from pmedian.runtime.arrays import Ints

# The greedy assignment can cycle, and gains little after the first few rounds.
_MOST_ROUNDS = 20
# A larger cluster keeps its site, since its matrix would take too long between looks at the clock.
_MOST_PAIRS = 5_000_000


def alternate(sites: Ints, tracker: Tracker) -> None:
    task, problem = tracker.task, tracker.task.problem
    loads = CAPACITATED.loads(problem)
    for _ in range(_MOST_ROUNDS):
        if tracker.done or not len(assignment := tracker.offer(sites).assignment.copy()):
            return
        moved = sites.copy()
        for k in np.flatnonzero(np.isin(sites, assignment) & ~np.isin(sites, task.keep)):
            tracker.budget.check()
            members = np.flatnonzero(assignment == sites[k])
            usable = problem.room >= total(loads[members])
            usable[moved], usable[sites[k]] = False, True
            options = np.flatnonzero(usable)
            if len(members) * len(options) <= _MOST_PAIRS:
                part = problem.select(members, options)
                assignment[members] = moved[k] = options[part.weighted(part.costs).sum(axis=0).argmin()]
        tracker.accept(CAPACITATED.assigned(task, moved, assignment))
        if np.array_equal(moved, sites):
            return
        sites = moved
