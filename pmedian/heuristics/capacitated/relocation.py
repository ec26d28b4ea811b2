"""For sites with many points each: move one site elsewhere in its region, and alternate from there.

That settles how many sites a town gets. Kicks cannot, as all the demand of a full town would have to shift.
"""

from contextlib import suppress

import numpy as np

from pmedian.heuristics.capacitated.alternate import Alternation
from pmedian.instances.answer import Answer
from pmedian.instances.loads import NOBODY
from pmedian.instances.task import Task
from pmedian.runtime.arrays import Ints
from pmedian.runtime.budget import OutOfTime

_FEWEST_SITES, _MOST_SITES = 8, 28  # In a region.
_TRIALS, _ROUNDS = 4, 12  # In one region, and of the alternation in one trial.
_SAMPLE = 50  # Of a site's points, by which its neighbours are found.


def relocated(whole: Alternation, answer: Answer, regions: int, rng: np.random.Generator) -> Answer:
    """After trials in so many regions, or as many as there is time for."""
    with suppress(OutOfTime):
        for _ in range(regions):
            answer = _in_region(whole, answer, _region(whole.task, answer, rng), rng)
    return answer


def _region(task: Task, answer: Answer, rng: np.random.Generator) -> Ints:
    distances, centre = task.problem.distances, answer.assignment[rng.integers(len(answer.assignment))]
    members = np.flatnonzero(answer.assignment == centre)
    block = distances.block(members[:: 1 + len(members) // _SAMPLE], answer.sites)
    nearness = np.where(answer.sites == centre, -1, np.minimum(block, distances.longest).sum(axis=0))
    return answer.sites[np.argsort(nearness)[: rng.integers(_FEWEST_SITES, _MOST_SITES + 1)]]


def _in_region(whole: Alternation, answer: Answer, region: Ints, rng: np.random.Generator) -> Answer:
    task, loads, budget = whole.task, whole.loads, whole.budget
    problem, rows = task.problem, np.flatnonzero(np.isin(answer.assignment, region))
    near = whole.nearest_site[rows]
    is_free = ~np.isin(near, answer.sites) & ((loads.own[near] == NOBODY) | np.isin(loads.own[near], rows))
    sites = np.union1d(near[is_free], region)
    part = Task(problem.select(rows, sites), len(region), np.flatnonzero(np.isin(sites, task.keep)), task)
    own = np.where(loads.own[sites] == NOBODY, NOBODY, np.searchsorted(rows, loads.own[sites]))
    alternation = Alternation(part, loads.at(sites)._replace(load=loads.load[rows], own=own), budget)
    alternation.nearest_site = np.searchsorted(sites, np.where(is_free, near, answer.assignment[rows]))

    before = best = alternation.balanced(np.searchsorted(sites, region), np.zeros(len(region)), 0)
    for _ in range(_TRIALS):
        movable = np.flatnonzero(~np.isin(best.sites, part.keep))
        stakes = alternation.priced_costs(best) * (is_free & ~np.isin(near, sites[best.sites]))
        if not len(movable) or not stakes.any():
            break
        trial, prices, moved = best.sites.copy(), best.prices.copy(), rng.choice(movable)
        row = rng.choice(len(rows), p=stakes / stakes.sum())
        trial[moved] = np.searchsorted(sites, near[row])
        prices[moved] = np.append(best.prices, 0)[best.lists.rows.site[best.places[row]]]
        if loads.room[sites[trial]].sum(dtype=float) >= loads.load[rows].sum():
            other = alternation.balanced(trial, prices, _ROUNDS, best.cost)
            best = other if other.cost < best.cost else best
    if (
        best is before
        or not (found := alternation.fitted(best, rng))
        or found.objective >= answer.costs[rows].sum() + loads.fee[region].sum()
    ):
        return answer
    assignment, costs = answer.assignment.copy(), answer.costs.copy()
    assignment[rows], costs[rows] = sites[found.assignment], found.costs
    opened = np.union1d(np.setdiff1d(answer.sites, region), sites[found.sites])
    return Answer(opened, assignment, costs, problem.total(opened, costs))
