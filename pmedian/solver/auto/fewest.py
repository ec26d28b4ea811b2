"""The fewest sites that cover everyone: a fee of 1 for each site, on what `covers.py` leaves to decide.

A large problem is solved for some demand points, which are joined by others that the answer leaves out.
"""

import math

import numpy as np

from pmedian.instances.answer import Answer
from pmedian.instances.distances.limits import LimitedDistances
from pmedian.instances.problem import Problem
from pmedian.instances.task import Task
from pmedian.questions.features import SET_COVERING, Feature, Scope
from pmedian.questions.question import Goal
from pmedian.runtime.arrays import Floats, Ints
from pmedian.runtime.parameters import NoParameters
from pmedian.solver.auto import covers, plain, ties
from pmedian.tracking.reduction import Bound, Reduction
from pmedian.tracking.tracker import Tracker

_FEW_PAIRS = 5_000_000  # Up to here all demand points take part from the start.
_FIRST_WORK, _GROWTH = 3e7, 4  # Of one solve, and its growth after one that leaves no hope of a gain.


class _Undominated(Reduction):
    """The demand points and sites that dominance leaves, beside the sites that it has `opened`.

    Where only some demand points take part this is a relaxation, whose answers may leave the others out.
    """

    scopes = (Scope(Feature.KEPT | Feature.MAX_COST | Feature.FREE_COUNT, SET_COVERING.needs),)

    def __init__(self, whole: Task, cover: covers.Cover, opened: Ints, radii: Floats) -> None:
        self._sites, self._opened = cover.sites, opened
        n, m = cover.pairs.shape
        misses = cover.misses(whole.problem.travel, radii, np.inf)
        rest = Problem(misses, np.ones(n), range(n), range(m), goal=Goal(opening_costs=np.ones(m)))
        super().__init__(whole, Task(rest, m, is_count_free=True))

    def cutoff(self, own: float, outer: float) -> float:
        return min(own, outer - len(self._opened))

    def answer_back(self, answer: Answer) -> Answer:
        return Answer.of(self.whole, np.r_[self._opened, self._sites[answer.sites]])

    def bound_back(self, bound: Bound) -> Bound:
        return Bound(bound.value + len(self._opened))


def auto(task: Task, parameters: NoParameters, rng: np.random.Generator, tracker: Tracker) -> None:
    problem = task.problem
    with ties.leaving_time(tracker):
        tracker.raise_bound(max(problem.goal.times, len(task.keep)) if problem.opening_costs is None else 0.0)
        if _Undominated.holds_for(task):
            _cover(tracker, rng)
        else:
            plain.auto(task, parameters, rng, tracker)
    in_reach = LimitedDistances(problem.travel, problem.reach, problem.reach)
    ties.lessen_travel(tracker, in_reach, np.arange(problem.n_demand), rng)


def _cover(tracker: Tracker, rng: np.random.Generator) -> None:
    task, budget, travel = tracker.task, tracker.budget, tracker.task.problem.travel
    radii = np.full(travel.shape[0], task.problem.reach)
    nearest_site = travel.assign(np.arange(travel.shape[1]))[0]
    witnesses, work = covers.Witnesses(travel, _FEW_PAIRS, rng, budget), _FIRST_WORK
    sites = task.keep if len(task.keep) else nearest_site[:1]
    while True:
        # An answer for the witnesses alone grows into one for all.
        while witnesses.object_to(sites, radii) and len(sites) < tracker.objective:
            budget.check()
            sites = np.union1d(sites, covers.nearest_to_the_furthest(travel, sites, radii, nearest_site))
        tracker.offer(sites)
        if tracker.done:
            return
        cover, sites = covers.reduced(witnesses.cover(radii)[0], task.keep, budget)
        tracker.raise_bound(len(sites))
        if len(cover.rows):
            inner = tracker.reduced(_Undominated(task, cover, sites, radii))
            inner.gap = 0.0
            plain.within_work(inner, rng, math.inf if len(witnesses.rows) == len(radii) else work)
            sites = np.r_[sites, cover.sites[inner.best.sites] if inner.best else cover.sites]
            work *= _GROWTH if len(sites) >= tracker.objective else 1
