"""The default planar method, and the bound that it adds to another's answer.

Column generation raises the bound, and a tree takes over where that stalls. Answers come from the pool: its
LP solution is rounded by a dive, or the discrete solver searches it. IALT frees such an answer from the pool,
and it is recombined with the best one, so that a gain in one region is kept.
"""

from contextlib import suppress

import numpy as np
from scipy.spatial import cKDTree

from pmedian.arrays import Floats
from pmedian.budget import OutOfTime
from pmedian.heuristics.descent import local_optimum
from pmedian.heuristics.planar.alternate import TRANSFERS, alternate
from pmedian.heuristics.planar.imp import descend
from pmedian.heuristics.planar.layout import Layout
from pmedian.heuristics.planar.start import StartParameters, starting_layout
from pmedian.heuristics.recombination import recombine
from pmedian.instances.plane import Plane
from pmedian.instances.plane_tracker import PlaneTracker
from pmedian.instances.problem import Problem
from pmedian.instances.task import Task
from pmedian.instances.tracker import Answer, Tracker
from pmedian.lagrangian.diving import dive
from pmedian.lagrangian.planar.pool import Pool
from pmedian.lagrangian.planar.pricing import proven_bound
from pmedian.lagrangian.planar.tree import Tree
from pmedian.method import NoParameters
from pmedian.parallel import Crew
from pmedian.solver.proof import Proof
from pmedian.solver.search import Search

_STARTS = 4
# START's time grows with the square of the points.
_MOST_POINTS_MERGED = 30_000
_ROUNDS_PER_DIVE, _ROUNDS_PER_SEARCH, _NODES_PER_SEARCH = 5, 25, 8
# Column generation has stalled when this many rounds have narrowed the gap by less than this share.
_PATIENCE, _PROGRESS = 25, 0.05
_JOLTS = 30
# Whoever allows a wider gap than this wants speed, not the last digits.
_FINE_GAP = 1e-3


def auto(plane: Plane, parameters: NoParameters, rng: np.random.Generator, tracker: PlaneTracker) -> None:
    pool = _generate_columns(rng, tracker)
    _branch(pool, rng, tracker)
    # An answer within the gap may still not be the best one within reach.
    if tracker.gap < _FINE_GAP * 0.99 and tracker.bound < tracker.cost * (1 - 1e-7):
        _search(pool, rng, tracker)


def add_bound(rng: np.random.Generator, tracker: PlaneTracker) -> None:
    """Raise the bound, and leave the answer as it is."""
    plane = tracker.plane
    radii = plane.caps if plane.free == 0 else np.zeros(len(plane.points))
    tracker.certify(radii, proven_bound(plane, radii, 0.0))
    if plane.is_trivial or tracker.done:
        return
    helper = tracker.for_bounds()
    with suppress(OutOfTime):
        _generate_columns(rng, helper)


def _generate_columns(rng: np.random.Generator, tracker: PlaneTracker) -> Pool:
    pool = Pool(tracker, _first_places(rng, tracker))
    gaps = [np.inf] * _PATIENCE
    while not tracker.done:
        pool.advance()
        gaps.append(tracker.cost - tracker.bound)
        tracker.details["rounds"] = rounds = len(gaps) - _PATIENCE
        if tracker.done or gaps[-1] > (1 - _PROGRESS) * gaps[-1 - _PATIENCE]:
            break
        if rounds % _ROUNDS_PER_DIVE == 0:
            _dive(pool, rng, tracker)
        if rounds % _ROUNDS_PER_SEARCH == 0 and not tracker.done:
            _search(pool, rng, tracker)
    return pool


def _branch(pool: Pool, rng: np.random.Generator, tracker: PlaneTracker) -> None:
    if not tracker.done:
        tree = Tree(pool, tracker)
        while not (tracker.done or tree.exhausted):
            node = tree.advance()
            tracker.details["nodes"] = tree.nodes
            if node.bound < tracker.cost * (1 - 1e-7):
                (_dive if tree.nodes % _NODES_PER_SEARCH else _search)(node, rng, tracker)


def _first_places(rng: np.random.Generator, tracker: PlaneTracker) -> Floats:
    plane, budget = tracker.plane, tracker.budget
    if len(plane.points) > _MOST_POINTS_MERGED:
        layout = Layout.of(plane, plane.random_facilities(rng))
        alternate(layout, 0, budget)
        tracker.offer(layout.facilities)
        budget.check()
        return plane.random_facilities(rng)
    found: list[Floats] = []
    for _ in range(_STARTS):
        layout = starting_layout(plane, StartParameters(), rng, budget)
        if not found:
            descend(layout, rng, budget)
        tracker.offer(layout.facilities)
        found.append(layout.facilities)
        budget.check()
    return np.concatenate(found)


def _dive(pool: Pool, rng: np.random.Generator, tracker: PlaneTracker) -> None:
    sites = dive(pool.climber(), pool.dual.copy(), pool.fixings(), rng)
    answer, _ = local_optimum(pool.lists, sites, Tracker(pool.task, tracker.budget))
    pool.extend(_absorb(pool.facilities_of(answer.sites), tracker))


def _search(pool: Pool, rng: np.random.Generator, tracker: PlaneTracker) -> None:
    """The discrete solver for a fixed amount of work, whose bound is dropped. Then jolts, IMP and ALT."""
    plane, budget = tracker.plane, tracker.budget
    budget.check()
    pool.extend(tracker.facilities)
    discrete = Tracker(pool.task, budget, 1e-8)
    with Crew(1) as crew:
        search = Search(discrete, rng, crew, pool.sites_of(tracker.facilities))
        search.raise_bound(exploring=True)
        if not discrete.done:
            Proof(search, crew).advance(1)
    _absorb(pool.facilities_of(search.best.sites), tracker)

    # Many local optima differ only in a few points at the borders. A jolt reaches those that the pool lacks.
    layout = Layout.of(plane, tracker.facilities)
    served = np.bincount(layout.first, minlength=plane.free + 1)
    spread = (np.bincount(layout.first, layout.discs.radius, plane.free + 1) / np.maximum(served, 1))[
        :-1, None
    ]
    for _ in range(_JOLTS):
        budget.check()
        jolt = rng.normal(size=(plane.free, 2)) * spread * 2 ** rng.uniform(-4, -1)
        _absorb(np.clip(tracker.facilities + jolt, -1, 1), tracker)
    layout.restart(tracker.facilities)
    descend(layout, rng, budget)
    pool.extend(_absorb(layout.facilities, tracker))


def _absorb(facilities: Floats, tracker: PlaneTracker) -> Floats:
    """Apply IALT, and take over each region that is then better than in the best answer."""
    plane = tracker.plane
    layout = Layout.of(plane, facilities)
    alternate(layout, TRANSFERS, tracker.budget)
    improved, kept = layout.facilities.copy(), np.arange(len(plane.kept))
    # Facilities that both answers share must be one site, or they would join the regions around them.
    places = np.r_[plane.kept, tracker.facilities, improved]
    offset, twin = cKDTree(tracker.facilities).query(improved)
    is_shared = offset < 1e-6 * tracker.cost / plane.weights.sum()
    is_shared &= np.bincount(twin[is_shared], minlength=plane.free)[twin] == 1
    other = np.r_[kept, np.where(is_shared, len(kept) + twin, plane.p + np.arange(plane.free))]
    task = Task(Problem.from_points(plane.points, plane.weights, places), plane.p, kept)
    answers = sorted((Answer.of(task, np.arange(plane.p)), Answer.of(task, other)), key=lambda a: a.objective)
    tracker.offer(improved)
    sites = recombine(answers[0], answers[1], task)
    layout.restart(places[sites[sites >= len(kept)]])
    alternate(layout, TRANSFERS, tracker.budget)
    tracker.offer(layout.facilities)
    return improved
