"""What large problems need before the search: an early answer, and fewer sites than they have."""

import math

import numpy as np

from pmedian.heuristics.descent import local_optimum
from pmedian.instances.lists import BYTES_PER_ENTRY, Lists, usual_length
from pmedian.instances.side_rows import PricedRows
from pmedian.instances.task import Task
from pmedian.lagrangian.engine.relaxation import Relaxed
from pmedian.runtime.arrays import Floats, Ints, fits_in_memory
from pmedian.runtime.parallel import Crew
from pmedian.solver.auto.pools import Pools, Priced, best_of_blocks, spread_over, surviving_sites
from pmedian.solver.auto.pricing import Pricing
from pmedian.solver.auto.search import Search
from pmedian.tracking.selection import Pool, Survivors
from pmedian.tracking.tracker import Tracker

# All in entries of the lists.
SAMPLE_ENTRIES, _SAMPLE_PER_SITE = 3_000_000, 100_000
# Longer lists take gigabytes, and a pool is then the quicker way.
MOST_ENTRIES = 40_000_000
# Per open site.
_LONG_LISTS = 300
# A larger pool needs fewer pricings, and longer for each round.
_SMALLEST_POOL, _LARGEST_POOL = 4, 40
_PATIENCE = 4  # Pricings, over which the gap must shrink by a tenth.


def entries(task: Task, n_sites: int | None = None) -> int:
    return task.problem.n_demand * usual_length(n_sites or task.problem.n_sites, task.p)


def _quick_entries(task: Task) -> int:
    """So many are listed in a moment. With few sites to choose, a smaller sample guides as well."""
    return min(SAMPLE_ENTRIES, _SAMPLE_PER_SITE * task.p)


def lists_fit(task: Task, n_sites: int | None = None) -> bool:
    """Whether to list all of so many sites, rather than a pool of them."""
    size = entries(task, n_sites)
    is_pool_sized = (n_sites or task.problem.n_sites) <= (_SMALLEST_POOL + 2) * task.p
    return is_pool_sized or (size <= MOST_ENTRIES and fits_in_memory(2 * BYTES_PER_ENTRY * size))


def pool_pays(task: Task) -> bool:
    """Whether a pool is needed, or gives an answer and a bound long before the lists of all sites could."""
    is_long = task.problem.n_sites > _LONG_LISTS * task.p and entries(task) > 2 * _quick_entries(task)
    is_wanted = (is_long and task.problem.distances.is_priced_quickly) or not lists_fit(task)
    if task.side and task.side.conflicts is not None:  # A pool's cliques say nothing of the other sites.
        is_wanted = not lists_fit(task)
    return is_wanted and Pool.holds_for(task)


def first_sites(tracker: Tracker, rng: np.random.Generator) -> Ints:
    """Where the descent starts: a local optimum of a sample, if that is much smaller than the problem."""
    task, problem = tracker.task, tracker.task.problem
    draws = int(task.p * max(8.0, math.sqrt(_quick_entries(task) / task.p)))
    if task.side:
        return _spread_sites(task, rng)
    if entries(task) > 2 * _quick_entries(task) and (pool_pays(task) or 2 * draws < problem.n_demand):
        return _sampled_start(tracker, draws, rng)
    return _spread_sites(task, rng)


def _spread_sites(task: Task, rng: np.random.Generator) -> Ints:
    """The kept sites, and one from each run of the others. Where runs are neighbourhoods, no hole is left."""
    others, count = np.delete(np.arange(task.problem.n_sites), task.keep), task.p - len(task.keep)
    ends = np.arange(count + 1) * len(others) // max(1, count)
    return np.r_[task.keep, others[rng.integers(ends[:-1], ends[1:])]]


def _sampled_start(tracker: Tracker, draws: int, rng: np.random.Generator) -> Ints:
    task, problem = tracker.task, tracker.task.problem
    rows, times = np.unique(spread_over(problem.weights, draws, rng), return_counts=True)
    start = _spread_sites(task, rng)
    sites = np.union1d(start, best_of_blocks(rng.random(problem.n_sites), draws // 3))
    # Against fees, the sample must weigh as much as all demand.
    weights = times * (1.0 if problem.fees is None else problem.weights.sum() / draws)
    sample = Task(problem.select(rows, sites, weights), task.p, np.searchsorted(sites, task.keep))
    inner = Tracker(sample, tracker.budget)
    try:
        local_optimum(Lists.build(sample, tracker.budget), np.searchsorted(sites, start), inner)
    finally:
        if inner.best:
            start = tracker.offer(sites[inner.best.sites]).sites
    return start


class ColumnGeneration:
    """The search on one pool of sites after another."""

    def __init__(self, tracker: Tracker, rng: np.random.Generator, crew: Crew, start: Ints) -> None:
        self._tracker, self._rng, self._crew, self._start = tracker, rng, crew, start
        task = self._task = tracker.task
        sizes = range(_LARGEST_POOL * task.p, _SMALLEST_POOL * task.p, -task.p)
        self._size = next((size for size in sizes if lists_fit(task, size)), _SMALLEST_POOL * task.p)
        self._pricing = Pricing(tracker, crew)
        self._opening = np.zeros(task.problem.n_sites)
        self._multipliers: Floats | None = None
        self._rows: PricedRows | None = None
        self._best: Relaxed | None = None
        self._gaps: list[float] = []

    def narrowed(self, exploring: bool) -> Search | None:
        """A search, with its LP solved, on the sites that reduced costs leave.

        None if the run is done before they are few or, without a time limit, if the gap stops shrinking.
        """
        tracker, task = self._tracker, self._task
        pools = Pools(task, self._size, self._start, self._rng, tracker.budget)
        if (survivors := surviving_sites(tracker, pools, self._solve, self._are_few)) is None:
            return None
        # On all sites, the multipliers of every later bound are a certificate too.
        takes_all = self._are_most(survivors)
        search = self._search_among(np.arange(task.problem.n_sites) if takes_all else survivors, self._best)
        search.solve_relaxation(exploring)
        if not (takes_all or tracker.budget.spent):
            self._pricing.certified(search.ascent.relaxed.multipliers, self._priced_rows(search))
        return search

    def _solve(self, pool: Ints) -> Priced | None:
        tracker, m = self._tracker, self._task.problem.n_sites
        if tracker.budget.time_limit == math.inf and self._is_stalled:
            return None
        search = self._search_among(pool)
        search.solve_relaxation(exploring=True, most_steps=min(400, 50 + 50 * self._pricing.rounds))
        self._start = tracker.best.sites if tracker.best else pool[search.best.sites]
        self._multipliers = search.ascent.relaxed.multipliers
        self._opening = np.bincount(pool, search.ascent.dual.opening, m).astype(np.float64)
        self._rows = self._priced_rows(search)
        del search
        if (guess := self._pricing.guess(self._multipliers)) is not None:
            value = guess - self._rows.charges() if self._rows else guess
            return Priced(self._start, self._opening, value, None)
        relaxed = self._pricing.certified(self._multipliers, self._rows)
        if self._best is None or relaxed.bound > self._best.bound:
            self._best = relaxed
        self._gaps.append(min(tracker.objective, self._task.big_m) - self._best.bound)
        return None if tracker.done else Priced(self._start, self._opening, relaxed.value, self._best)

    def _priced_rows(self, search: Search) -> PricedRows | None:
        """On all sites, and so without the search's cliques."""
        side, rows = self._task.side, search.ascent.relaxed.rows
        return PricedRows(side, rows.multipliers[: len(side.limit)]) if side and rows else None

    @property
    def _is_stalled(self) -> bool:
        return len(self._gaps) >= _PATIENCE and self._gaps[-1] >= 0.9 * self._gaps[-_PATIENCE]

    def _are_most(self, sites: Ints) -> bool:
        return 2 * len(sites) > self._task.problem.n_sites and lists_fit(self._task)

    def _are_few(self, sites: Ints) -> bool:
        """Rounds go on until they have cost about as much as listing these sites would."""
        task = self._task
        is_cheap = len(sites) < self._size * len(self._gaps)
        is_cheap |= entries(task, len(sites)) < _quick_entries(task)
        return (is_cheap or self._is_stalled) and (self._are_most(sites) or lists_fit(task, len(sites)))

    def _search_among(self, sites: Ints, ruling_out: Relaxed | None = None) -> Search:
        tracker, task = self._tracker, self._tracker.task
        if len(sites) == task.problem.n_sites:
            search = Search(tracker, self._rng, self._crew, self._start)
        else:
            limit = math.nextafter(tracker.cutoff, math.inf)
            pool = (
                Survivors(task, sites, ruling_out.multipliers, limit, ruling_out.rows)
                if ruling_out
                else Pool(task, sites)
            )
            inner = tracker.reduced(pool)
            # A pricing costs more than many steps, and is wasted on multipliers that only just reach the gap.
            inner.gap *= 1 if ruling_out else 0.1
            search = Search(inner, self._rng, self._crew, pool.places(self._start))
            if search.best.objective > tracker.objective:  # Short lists have misled the descent.
                search.consider(pool.places(self._start))
        if self._multipliers is not None:
            search.ascent.restart(self._multipliers, self._opening[sites], self._rows)
        return search
