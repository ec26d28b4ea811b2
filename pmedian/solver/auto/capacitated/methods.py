"""The methods with capacities, which mix the search for answers with the proof.

The problem without capacities gives a first bound and the first multipliers, and is the answer if they do not
bind. Then the knapsack bound climbs, the search follows it, and a tree closes the gap where that is small.
"""

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from pmedian.costing import NEAREST, WITHIN_CAPACITIES
from pmedian.heuristics.capacitated.greedy import enough_sites
from pmedian.instances.answer import Flows
from pmedian.instances.loads import Loads
from pmedian.instances.task import Task
from pmedian.lagrangian.capacitated.ascent import FIRST_STEP_SIZE, KnapsackAscent
from pmedian.runtime.arrays import Ints, first_distinct
from pmedian.runtime.budget import OutOfTime
from pmedian.runtime.parallel import Crew
from pmedian.runtime.parameters import NoParameters
from pmedian.solver.auto import plain
from pmedian.solver.auto.capacitated import large
from pmedian.solver.auto.capacitated.coarse import CoarseSearch
from pmedian.solver.auto.capacitated.proving import KnapsackProver
from pmedian.solver.auto.capacitated.search import CapacitySearch
from pmedian.solver.auto.pools import spread_over
from pmedian.solver.auto.turns import Turn, due_turns
from pmedian.solver.reductions.capacities import PlainCosts, WithoutCapacities
from pmedian.tracking.selection import BoundsOnly
from pmedian.tracking.tracker import Tracker

# The problem without capacities gets this gap and share of the time; and this share, if its answer fits.
_ROUGH_GAP, _ROUGH_SHARE, _EXACT_SHARE = 0.02, 0.1, 0.5
GREEDY_PAIRS = 100_000  # Up to here, a greedy answer comes at once.
_PATIENCE = 20  # Without a time limit, `search` ends after this many attempts in a row have failed.
# Ties, and prices far above the costs, can stall the tree where an exact LP settles the matter at once. So up
# to this many pairs HiGHS gets a turn of so many nodes after half a second or so, and ever longer ones later.
_SMALL_PAIRS, _HIGHS_NODES, _WORK_BEFORE_HIGHS = 4000, 1000, 1e8
_SPARE_DEMAND = 1.05  # A first plan's demand is at least so many times its least loads.
_HEAD_START = 3e8  # Work that the climb gets before any search: some tenths of a second.


def auto(task: Task, parameters: NoParameters, rng: np.random.Generator, tracker: Tracker) -> None:
    _run(tracker, rng, tree_share=1.0, patience=math.inf)


def search(task: Task, parameters: NoParameters, rng: np.random.Generator, tracker: Tracker) -> None:
    patience = _PATIENCE if tracker.budget.time_limit == math.inf else math.inf
    _run(tracker, rng, tree_share=0.1, patience=patience)


def knapsack(task: Task, parameters: NoParameters, rng: np.random.Generator, tracker: Tracker) -> None:
    _run(tracker, rng, tree_share=0.0, patience=0)


def add_bound(task: Task, parameters: NoParameters, rng: np.random.Generator, tracker: Tracker) -> None:
    if tracker.multipliers is None and not tracker.done:
        knapsack(task, parameters, rng, tracker.reduced(BoundsOnly(tracker.task)))


def _run(tracker: Tracker, rng: np.random.Generator, tree_share: float, patience: float) -> None:
    with Crew(tracker.budget.threads) as crew:
        for _ in _steps(tracker, rng, crew, tree_share, patience):
            pass


def _steps(
    outer: Tracker, rng: np.random.Generator, crew: Crew, tree_share: float, patience: float
) -> Iterator[int]:
    """Pauses after each turn, with the work so far."""
    tracker = outer.reduced(reduction := PlainCosts(outer.task))
    tracker.start = None if outer.start is None else reduction.sites_within(outer.start)
    task, problem = tracker.task, tracker.task.problem
    tracker.raise_bound(0.0)
    if problem.n_demand * task.p <= GREEDY_PAIRS and not task.is_count_free:
        tracker.offer(WITHIN_CAPACITIES.largest_sites(task))
    relaxed = without_capacities(outer, rng)
    if outer.done:
        return
    tracker.best, tracker.lower_bound = outer.best and reduction.answer_within(outer.best), outer.lower_bound
    unlimited = reduction.sites_within(relaxed.best.sites) if relaxed.best else None
    loads = Loads.of(problem, lenient=True)
    if task.is_count_free:
        spread = enough_sites(task, loads, task.keep if unlimited is None else unlimited, tracker.budget)
        # Least loads allow only so many sites.
        excess = _SPARE_DEMAND * loads.least[spread].sum(dtype=float) / max(1, loads.load.sum())
        tracker.expect_sites(max(int(len(spread) / max(1.0, excess)), task.least_count, len(task.keep)))
    if not task.is_count_free or tracker.task.p < len(spread):
        spread = _spread_sites(tracker.task, loads, rng)
    task = tracker.task
    given = [tracker.start, None if task.is_count_free else unlimited, spread]
    starts = [
        sites for sites in given if sites is not None and loads.can_open[sites].all() and task.allows(sites)
    ]
    multipliers = np.zeros(problem.n_demand) if relaxed.multipliers is None else relaxed.multipliers
    sites, ruling_out = np.arange(problem.n_sites), None
    if len(task.keep) == task.count:
        sites, starts = task.keep, starts[:1]
    searching = CapacitySearch(tracker, rng, crew)
    if searching.uses_prices:
        searching.start_by_prices(starts)
    first = tracker.best.sites if tracker.best else starts[-1]
    start = multipliers, np.bincount(first, minlength=problem.n_sites).astype(np.float64)
    if not large.lists_fit(task, len(sites)):
        if (left := large.narrowed(searching, loads, first, start, rng, crew, patience)) is None:
            return
        sites, start, ruling_out, starts = *left, []
    ascent = KnapsackAscent(task, loads, sites, start, tracker.budget, crew)
    if not searching.uses_prices:
        searching.start_by_kicks(starts, ascent)
    prover = KnapsackProver(tracker, ascent, ruling_out, searching.leads, crew)
    coarse = CoarseSearch(searching, lambda inner: _steps(inner, rng, crew, 1.0, patience))
    yield from _finish(prover, searching, rng, tree_share, patience, coarse)


def without_capacities(tracker: Tracker, rng: np.random.Generator) -> Tracker:
    task, budget = tracker.task, tracker.budget
    relaxed = tracker.reduced(WithoutCapacities(task, bool(tracker.spool)))
    relaxed.gap = _ROUGH_GAP
    for share in (_ROUGH_SHARE, _EXACT_SHARE):
        with budget.share(share), suppress(OutOfTime):
            plain.auto(relaxed.task, NoParameters(), rng, relaxed)
        if not relaxed.best:
            break
        nearest = NEAREST.presented(relaxed.task, relaxed.best).assignment
        answer = tracker.accept(WITHIN_CAPACITIES.costed(task, relaxed.best.sites, Flows.whole(nearest)))
        if tracker.done or answer.objective == math.inf:
            break
        relaxed.gap = tracker.gap
    return relaxed


def _spread_sites(task: Task, loads: Loads, rng: np.random.Generator) -> Ints:
    """Near demand that is drawn by its load, so that each has about as much to serve."""
    distances, largest = task.problem.distances, WITHIN_CAPACITIES.largest_sites(task)
    # Smaller sites could leave too little room in all.
    least = min(loads.load.sum() / task.p, loads.room[largest].min())
    usable = np.union1d(np.flatnonzero(loads.can_open & (loads.room >= least)), largest)
    order = both[0] if (both := distances.locality_order()) else np.arange(len(loads.load))
    rows = order[spread_over(loads.load[order].astype(np.float64) + 1e-9, task.p - len(task.keep), rng)]
    return first_distinct(np.r_[task.keep, distances.assign(usable)[0][rows], largest], task.p)


def _finish(
    prover: KnapsackProver,
    search: CapacitySearch,
    rng: np.random.Generator,
    tree_share: float,
    patience: float,
    coarse: CoarseSearch,
) -> Iterator[int]:
    tracker, ascent = search.tracker, prover.ascent
    for _ in ascent.approach(FIRST_STEP_SIZE):
        prover.report()
        if tracker.done:
            return
    is_small = tracker.task.problem.n_demand * tracker.task.problem.n_sites <= _SMALL_PAIRS
    highs_due = _WORK_BEFORE_HIGHS if is_small and tree_share == 1 else math.inf

    def ask_highs() -> None:
        nonlocal highs_due
        _ask_highs(tracker, rng, int(_HIGHS_NODES * highs_due / _WORK_BEFORE_HIGHS))
        highs_due *= 8

    def highs_is_due() -> bool:
        return prover.work + search.work > highs_due

    def search_is_over() -> bool:
        return search.failures >= patience and search.rounds > 0

    def ascent_is_due() -> bool:
        is_behind = ascent.work < _HEAD_START + search.work + prover.work
        return (is_behind or search_is_over()) and not ascent.has_stalled(tracker.objective)

    def tree_is_due() -> bool:
        return search.rounds > 0 and prover.work < tree_share * prover.share(search.failures) * search.work

    def is_over() -> bool:
        is_idle = search_is_over() and not (highs_is_due() or ascent_is_due())
        return tracker.done or prover.is_finished or is_idle

    turns = [
        Turn(highs_is_due, ask_highs),
        Turn(lambda: coarse.is_due(ascent.work + prover.work + search.work), coarse.advance),
        Turn(ascent_is_due, prover.climb),
        Turn(lambda: tree_share > 0 and prover.towns_are_due(search), prover.branch_on_towns),
        Turn(lambda: tree_share > 0 and prover.cuts_are_due(tree_share * search.work), prover.cut),
        Turn(tree_is_due, prover.branch),
    ]
    for take in due_turns(is_over, turns, lambda: search.explore(prover.guide)):
        take()
        yield ascent.work + prover.work + search.work


def _ask_highs(tracker: Tracker, rng: np.random.Generator, nodes: int) -> None:
    # Pyomo takes a second to import, and most problems are solved without it.
    from pmedian.solver.exact.whole_model import solve_whole_model

    with tracker.budget.share(_EXACT_SHARE), suppress(OutOfTime):
        solve_whole_model(rng, tracker, mip_max_nodes=min(nodes, 2**30))
