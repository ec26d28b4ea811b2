"""A large problem with capacities is solved on pools of sites, between pricings of them all."""

import math
from operator import attrgetter

import numpy as np

from pmedian.costing import WITHIN_CAPACITIES
from pmedian.instances.loads import Loads
from pmedian.instances.task import Task
from pmedian.lagrangian.capacitated.ascent import FIRST_STEP_SIZE, KnapsackAscent, Start
from pmedian.lagrangian.capacitated.pricing import levelled, relax_all_sites
from pmedian.lagrangian.engine.relaxation import Relaxed
from pmedian.proofs.knapsacks import Knapsacks, Listed
from pmedian.runtime.arrays import Ints
from pmedian.runtime.parallel import Crew
from pmedian.solver.auto.capacitated.search import CapacitySearch
from pmedian.solver.auto.pools import Pools, Priced, surviving_sites

MOST_ENTRIES = 6_000_000  # In the lists of all sites, each of which passes about five open ones.
POOL, SPARE_SITES = 20, 100  # Sites in a pool for each open one, and beside those.
_LATER_STEP_SIZE = 0.05  # Of the primal-dual steps, from the second pool on.
# A pool that overstates the bound by less than this share of the gap serves for this many rounds of search.
_SETTLED, _SEARCHES = 0.1, 4


def lists_fit(task: Task, n_sites: int) -> bool:
    is_pool_sized = n_sites <= 2 * POOL * task.p + SPARE_SITES
    return is_pool_sized or 5 * task.problem.n_demand * n_sites <= MOST_ENTRIES * task.p


def narrowed(
    search: CapacitySearch,
    loads: Loads,
    first: Ints,
    start: Start,
    rng: np.random.Generator,
    crew: Crew,
    patience: float,
) -> tuple[Ints, Start, Listed] | None:
    """Once reduced costs leave few enough sites: those, a start, and the bound on answers with any other.

    None if the run is done before that.
    """
    tracker = search.tracker
    task, budget, m = tracker.task, tracker.budget, tracker.task.problem.n_sites
    known = np.union1d(first, WITHIN_CAPACITIES.largest_sites(task))
    pools = Pools(task, POOL * task.p + SPARE_SITES, known, rng, budget)
    rounds = 0
    arguments: list[Listed] = []  # That of the last round's best bound.

    def certified(relaxed: Relaxed, knapsacks: Knapsacks) -> tuple[Relaxed, Listed]:
        argument = Listed.certificate(task.problem, relaxed.bound, knapsacks)
        weakest = 0.0 if task.is_count_free else relaxed.value[relaxed.sites].min()
        # For this bound alone, the checker need not solve the knapsack of a site that is far from chosen.
        is_near = relaxed.value + knapsacks.losses >= weakest
        is_near[task.keep] = True
        brief = argument._replace(first=knapsacks._replace(losses=knapsacks.losses * is_near))
        margin = knapsacks.margin if tracker.spool else 0.0
        tracker.certify(relaxed.multipliers, relaxed.bound - margin, argument=brief)
        return relaxed, argument

    def solve(pool: Ints) -> Priced | None:
        nonlocal known, start, rounds
        rounds += 1
        ascent = KnapsackAscent(task, loads, pool, start, budget, crew)
        for _ in ascent.approach(FIRST_STEP_SIZE if rounds == 1 else _LATER_STEP_SIZE):
            pass
        relaxed, argument = certified(*relax_all_sites(task, loads, ascent.multipliers, budget, crew))
        lower = levelled(task, loads, relaxed, ascent.climber.price_of_openings, budget)
        if tracker.spool:
            # Levelling leaves only upper bounds on the values, at ratios that it has forgotten.
            lower, better = certified(*relax_all_sites(task, loads, lower.multipliers, budget, crew))
            argument = better if lower.bound > relaxed.bound else argument
        else:
            tracker.certify(lower.multipliers, lower.bound)
        arguments[:] = [argument]
        overstatement = ascent.bound - tracker.lower_bound
        is_settled = rounds > 8 or overstatement < _SETTLED * (tracker.objective - ascent.bound)
        for _ in range(_SEARCHES if is_settled else 1):
            if not tracker.done:
                search.explore(ascent)
        if tracker.done or (is_settled and search.failures >= patience):
            return None
        known = tracker.best.sites if tracker.best else known
        start = lower.multipliers, np.bincount(pool, ascent.climber.state.opening, m).astype(np.float64)
        return Priced(known, start[1], relaxed.value, max(relaxed, lower, key=attrgetter("bound")))

    survivors = surviving_sites(tracker, pools, solve, lambda sites: lists_fit(task, len(sites)))
    if survivors is None:
        return None
    return survivors, start, arguments[0]._replace(limit=math.nextafter(tracker.cutoff, math.inf))
