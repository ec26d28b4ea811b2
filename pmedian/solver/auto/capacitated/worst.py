"""The least worst trip under capacities, by bisection on the radius.

Each radius is a coverage problem in which all must be served, and an answer that leaves nobody out is sought.
"""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from pmedian.costing import WITHIN_CAPACITIES
from pmedian.costing.transport import flows_of, transported
from pmedian.instances.distances.changed import Misses
from pmedian.instances.task import Task
from pmedian.questions.question import Goal
from pmedian.runtime.budget import OutOfTime
from pmedian.runtime.parameters import NoParameters
from pmedian.solver.auto import worst
from pmedian.solver.auto.capacitated import methods, ruled
from pmedian.solver.reductions.capacities import WithoutCapacities
from pmedian.tracking.tracker import Tracker

_RELAXED_SHARE = 0.15  # Of the time, for the problem without capacities.
_FIRST_SECONDS, _GROWTH = 1.0, 3  # For one radius, and its growth once none can be settled in it.
_ROUGH_GAP = 0.01
_CELLS = 2_000_000


def auto(task: Task, parameters: NoParameters, rng: np.random.Generator, tracker: Tracker) -> None:
    relaxed = tracker.reduced(WithoutCapacities(task, bool(tracker.spool)))
    with tracker.budget.share(_RELAXED_SHARE), suppress(OutOfTime):
        worst.auto(relaxed.task, parameters, rng, relaxed)
    if relaxed.best and tracker.start is None:
        tracker.start = relaxed.best.sites
    # The least total travel makes compact clusters, which costs of 0 and 1 do not.
    total = tracker.aside(replace(task, problem=task.problem.asking("total")), _ROUGH_GAP)
    _solve(tracker, total, _FIRST_SECONDS, rng)
    tracker.raise_bound(math.inf if total.infeasible else 0.0)
    seconds = _FIRST_SECONDS
    while not tracker.done:
        low = tracker.lower_bound
        # Where a radius stays open, the next is above it, where answers are easier to find.
        while not tracker.done and (low := max(low, tracker.lower_bound, 0.0)) < tracker.objective:
            high = tracker.objective
            radius = (
                min(low + (high - low) / 2, math.nextafter(high, 0))
                if tracker.best
                else task.problem.travel.longest
            )
            if not _settle(tracker, radius, seconds, rng):
                low = _next_trip(tracker, radius)
        seconds *= _GROWTH


def _settle(tracker: Tracker, radius: float, seconds: float, rng: np.random.Generator) -> bool:
    task, problem = tracker.task, tracker.task.problem
    if problem.service.split and len(task.keep) == task.count:
        transport = transported(task, task.keep, tracker.budget, radius)
        tracker.accept(WITHIN_CAPACITIES.costed(task, task.keep, flows_of(problem, task.keep, transport)))
        tracker.raise_bound(0.0 if transport else _next_trip(tracker, radius))
        if not (transport or tracker.spool) or tracker.objective <= radius:
            return True
    covering = replace(
        problem,
        distances=Misses(problem.travel, radius, 1.0, required=True),
        weights=np.sign(problem.weights),
        service=replace(problem.service, max_cost=None),
        goal=Goal(),
    )
    inner = tracker.aside(replace(task, problem=covering, ranking=problem.travel))
    inner.limit, inner.spool = 0.0, tracker.spool
    _solve(tracker, inner, seconds, rng)
    if inner.lower_bound > 0:
        tracker.raise_bound(_next_trip(tracker, radius), inner.argument)
    return inner.lower_bound > 0 or tracker.objective <= radius


def _solve(tracker: Tracker, inner: Tracker, seconds: float, rng: np.random.Generator) -> None:
    """Another objective of the same plans, from the best so far."""
    inner.start = tracker.start
    if best := tracker.best:
        inner.start = inner.accept(WITHIN_CAPACITIES.costed(inner.task, best.sites, best.shares)).sites
    with tracker.budget.within(seconds), suppress(OutOfTime):
        (ruled if inner.task.side else methods).auto(inner.task, NoParameters(), rng, inner)
    if inner.best:
        tracker.accept(WITHIN_CAPACITIES.costed(tracker.task, inner.best.sites, inner.best.shares))


def _next_trip(tracker: Tracker, radius: float) -> float:
    """The shortest that is longer than the radius, of any demand point with weight."""
    problem, shortest = tracker.task.problem, math.inf
    rows, sites = np.flatnonzero(problem.weights), np.arange(problem.n_sites)
    for some in np.array_split(rows, 1 + len(rows) * len(sites) // _CELLS):
        if tracker.budget.spent:
            return math.nextafter(radius, math.inf)
        trips = problem.travel.block(some, sites)
        shortest = min(shortest, float(trips[trips > radius].min(initial=math.inf)))
    return shortest
