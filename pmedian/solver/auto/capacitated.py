"""The default method with capacities.

The problem without capacities is solved first. Its bound and certificate hold here too, and its sites start a
heuristic that alternates between assigning and relocating. HiGHS then solves the ReVelle-Swain model with
capacities, from that answer: on a large problem, first for a few neighbouring sites at a time.
"""

import logging
import math
from contextlib import suppress

import numpy as np

from pmedian.heuristics.capacitated.alternate import alternate
from pmedian.instances.answer import Answer
from pmedian.instances.task import Task
from pmedian.kinds import CAPACITATED
from pmedian.results.tracker import Tracker
from pmedian.runtime.arrays import Ints, fits_in_memory
from pmedian.runtime.budget import OutOfTime
from pmedian.runtime.method import NoParameters
from pmedian.solver.auto import plain

log = logging.getLogger("pmedian")

# Of the remaining time, for each step that only prepares: the problem without capacities, and a given start.
_SHARE = 0.2
_BYTES_PER_PAIR = 3000
_PAIRS_A_SECOND = 10_000  # That Pyomo builds, roughly.
# Above this HiGHS is slow to improve on an answer, and regions come first.
_MOST_PAIRS_AT_ONCE = 20_000
# A region is measured from this much demand, has about this many closed sites, and gets this many nodes.
_REGION_DEMAND, _REGION_SITES, _REGION_NODES = 80, 12, 30


def auto(task: Task, parameters: NoParameters, rng: np.random.Generator, tracker: Tracker) -> None:
    budget, problem = tracker.budget, task.problem
    tracker.raise_bound(0.0)
    tracker.offer(CAPACITATED.largest_sites(task))
    # The gap asked for is to a dearer answer than this one's, so its bound must come nearer.
    relaxed = Tracker(Task(problem.with_capacities(None), task.p, task.keep), budget, tracker.gap / 10)
    with budget.share(_SHARE), suppress(OutOfTime):
        plain.auto(relaxed.task, parameters, rng, relaxed)
    if relaxed.multipliers is not None:
        tracker.certify(relaxed.multipliers, relaxed.certified_bound)
    tracker.raise_bound(math.inf if relaxed.infeasible else relaxed.lower_bound)
    if relaxed.best:
        tracker.accept(CAPACITATED.assigned(task, relaxed.best.sites, relaxed.best.assignment))
        alternate(relaxed.best.sites, tracker)
    if tracker.start is not None and not tracker.done:
        _follow_start(np.sort(tracker.start), rng, tracker)
    pairs, size = problem.n_demand * problem.n_sites, 2
    while pairs > _MOST_PAIRS_AT_ONCE and tracker.best and size < task.p and not tracker.done:
        if not _resolve_regions(size, rng, tracker):
            if size >= 3 and pairs < _PAIRS_A_SECOND * budget.remaining / 2:
                break
            size += 1
    if tracker.done:
        return
    if fits_in_memory(_BYTES_PER_PAIR * pairs):
        _solve_model(rng, tracker)
    else:
        log.warning("the capacitated model does not fit in memory, so the bound ignores the capacities")


def _solve_model(rng: np.random.Generator, tracker: Tracker, **limits: int) -> None:
    # Pyomo takes a second to import, and many problems are solved without it.
    from pmedian.solver.exact.capacitated import solve_whole_model

    solve_whole_model(rng, tracker, **limits)


def _part(rows: Ints, sites: Ints, p: int, tracker: Tracker) -> Tracker:
    """A tracker for some demand points and sites, as a problem of their own."""
    task, problem = tracker.task, tracker.task.problem
    part = problem.select(rows, sites).with_capacities(
        np.asarray(problem.capacities)[sites], CAPACITATED.loads(problem)[rows]
    )
    return Tracker(Task(part, p, np.flatnonzero(np.isin(sites, task.keep))), tracker.budget)


def _follow_start(sites: Ints, rng: np.random.Generator, tracker: Tracker) -> None:
    """Improve the given sites, and look for their best assignment, which the greedy one may miss."""
    task, n = tracker.task, tracker.task.problem.n_demand
    alternate(sites, tracker)
    if n * task.p <= _MOST_PAIRS_AT_ONCE and not tracker.done:
        inner = _part(np.arange(n), sites, task.p, tracker)
        inner.offer(np.arange(task.p))
        with tracker.budget.share(_SHARE), suppress(OutOfTime):
            _solve_model(rng, inner, mip_max_nodes=_REGION_NODES)
        if inner.best:
            tracker.accept(CAPACITATED.assigned(task, sites, sites[inner.best.assignment]))


def _resolve_regions(size: int, rng: np.random.Generator, tracker: Tracker) -> bool:
    """Solve anew around each open site, with `size` sites; say whether that gained anything."""
    distances, before = tracker.task.problem.distances, tracker.objective
    for k in rng.permutation(tracker.task.p):
        if tracker.done or (best := tracker.best) is None:
            break
        own = np.flatnonzero(best.assignment == best.sites[k])[:_REGION_DEMAND]
        nearness = np.minimum(distances.block(own, best.sites), distances.longest).sum(axis=0)
        region = best.sites[np.argsort(nearness, kind="stable")[:size]]
        if not len(rows := np.flatnonzero(np.isin(best.assignment, region))):
            continue
        sites = np.union1d(region, _rivals(region, best, tracker))
        inner = _part(rows, sites, size, tracker)
        inner.accept(
            CAPACITATED.assigned(
                inner.task, sites.searchsorted(region), sites.searchsorted(best.assignment[rows])
            )
        )
        _solve_model(rng, inner, mip_max_nodes=_REGION_NODES)
        if inner.best:
            assignment = best.assignment.copy()
            assignment[rows] = sites[inner.best.assignment]
            opened = np.r_[np.setdiff1d(best.sites, region), sites[inner.best.sites]]
            tracker.accept(CAPACITATED.assigned(tracker.task, opened, assignment))
    return tracker.objective < before


def _rivals(region: Ints, best: Answer, tracker: Tracker) -> Ints:
    """The closed sites that would serve each open one's demand, or the whole region's, most cheaply."""
    problem, distances = tracker.task.problem, tracker.task.problem.distances
    closed = np.delete(np.arange(problem.n_sites), best.sites)
    rivals = []
    for group in (*region[:, None], region):
        tracker.budget.check()
        rows = np.flatnonzero(np.isin(best.assignment, group))
        rows = rows[:: 1 + len(rows) // 200]
        costs = problem.weights[rows] @ np.minimum(distances.block(rows, closed), distances.longest)
        rivals.append(closed[np.argsort(costs, kind="stable")[: max(2, _REGION_SITES // (len(region) + 1))]])
    return np.concatenate(rivals)
