"""The default methods where everyone goes to the nearest site: presolve, the LP relaxation by Lagrangian
ascent, then a search for answers in turns with branch and bound.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from pmedian.instances.task import Task
from pmedian.runtime.arrays import Ints
from pmedian.runtime.parallel import Crew
from pmedian.runtime.parameters import NoParameters
from pmedian.solver.auto import counting, large
from pmedian.solver.auto.obeying import Obeying
from pmedian.solver.auto.proving import Prover
from pmedian.solver.auto.search import Search
from pmedian.solver.auto.turns import Turn, take_turns
from pmedian.solver.reductions.presolve import Presolve
from pmedian.tracking.selection import BoundsOnly, in_locality_order
from pmedian.tracking.tracker import Tracker

# Without a time limit, `search` ends after this many attempts in a row have found nothing better.
_PATIENCE = 20
# From this many pairs on, the presolve runs on a thread that the time limit can leave behind.
_PAIRS_PRESOLVED_ASIDE = 50_000_000
# Work that the tree gets before any search: a few tenths of a second, in which it closes most small gaps.
_HEAD_START = 3e8

_Finish = Callable[[Search, Crew], None]


def auto(task: Task, parameters: NoParameters, rng: np.random.Generator, tracker: Tracker) -> None:
    _run(_mostly_prove, tracker, rng, exploring=True)


def search(task: Task, parameters: NoParameters, rng: np.random.Generator, tracker: Tracker) -> None:
    _run(_mostly_search, tracker, rng, exploring=True)


def branch_and_bound(
    task: Task, parameters: NoParameters, rng: np.random.Generator, tracker: Tracker
) -> None:
    _run(_only_prove, tracker, rng, exploring=False)


def primal_dual(task: Task, parameters: NoParameters, rng: np.random.Generator, tracker: Tracker) -> None:
    _run(lambda search, crew: None, tracker, rng, exploring=False)


def add_bound(task: Task, parameters: NoParameters, rng: np.random.Generator, tracker: Tracker) -> None:
    tracker.raise_bound(0.0)
    if not tracker.done:
        primal_dual(task, parameters, rng, tracker.reduced(BoundsOnly(tracker.task)))


def within_work(tracker: Tracker, rng: np.random.Generator, work: float) -> None:
    """`auto`, for a problem that may stay unsolved."""
    _run(partial(_mostly_prove, most_work=work), tracker, rng, exploring=True)


def _run(finish: _Finish, tracker: Tracker, rng: np.random.Generator, exploring: bool) -> None:
    """Presolve, solve the LP relaxation, from the tracker's answer if it has one, then finish."""
    tracker.raise_bound(0.0)
    tracker.task = tracker.task.with_backup_rows()
    known = tracker.best.sites if tracker.best else None
    if tracker.task.is_count_free:
        known = counting.first_sites(tracker, rng)
        if tracker.closed:
            return
    if tracker.task.side:
        known = Obeying(tracker, rng).repaired(large.first_sites(tracker, rng) if known is None else known)
        if tracker.closed:
            return
    tracker, known = in_locality_order(tracker, known)
    if presolve := _presolve(tracker):
        if len(presolve.task.keep) > presolve.task.p:
            tracker.raise_bound(math.inf, presolve.argument())
            return
        tracker = tracker.reduced(presolve)
        known = None if known is None else presolve.places(known)
    try:
        _ascend_and_finish(finish, tracker, rng, exploring, known)
    finally:
        tracker.hand_over_certificate()


def _presolve(tracker: Tracker) -> Presolve | None:
    """None where it does not hold, or gains nothing."""
    task, budget = tracker.task, tracker.budget
    if not Presolve.holds_for(task):
        return None
    is_slow = task.problem.n_demand * task.problem.n_sites >= _PAIRS_PRESOLVED_ASIDE
    presolve = budget.wait_for(partial(Presolve, task, budget)) if is_slow else Presolve(task, budget)
    return None if presolve.task is task else presolve


def _ascend_and_finish(
    finish: _Finish, tracker: Tracker, rng: np.random.Generator, exploring: bool, known: Ints | None
) -> None:
    if (start := known) is None:
        tracker.budget.check()
        start = large.first_sites(tracker, rng)
    with Crew(tracker.budget.threads) as crew:
        search: Search | None
        if not large.pool_pays(tracker.task):
            search = Search(tracker, rng, crew, start)
            search.solve_relaxation(exploring)
        else:
            search = large.ColumnGeneration(tracker, rng, crew, start).narrowed(exploring)
        if search:
            finish(search, crew)


def _mostly_prove(search: Search, crew: Crew, most_work: float = math.inf) -> None:
    prover, tracker = Prover(search, crew), search.tracker

    def search_is_due() -> bool:
        if tracker.best is None:
            return search.work * min(8, 1 + search.failures / 20) < prover.work
        # The more often the search fails, the likelier that only the proof is missing.
        is_behind = (search.work + _HEAD_START) * (1 + search.failures / 2) < prover.work
        if prover.uses_regions:  # They find better answers themselves.
            return is_behind and 4 * (search.work + search.round_work) < prover.work
        return is_behind or search.failures < min(4, tracker.task.p // 100)

    _share_work(search, prover, search_is_due, lambda: search.work + prover.work >= most_work)


def _mostly_search(search: Search, crew: Crew) -> None:
    prover = Prover(search, crew)
    patience = _PATIENCE if search.tracker.budget.time_limit == math.inf else math.inf

    def search_is_due() -> bool:
        """A proof finds answers that the search overlooks, and ends the run where it is short."""
        if prover.uses_regions:
            return search.work <= prover.work
        return search.failures < 2 or search.work <= 3 * prover.work

    _share_work(search, prover, search_is_due, lambda: search.failures >= patience)


def _only_prove(search: Search, crew: Crew) -> None:
    _share_work(search, Prover(search, crew), None, lambda: False)


def _share_work(
    search: Search, prover: Prover, search_is_due: Callable[[], bool] | None, gives_up: Callable[[], bool]
) -> None:
    turns = [Turn(lambda: _ascent_is_due(search, prover), search.advance_ascent)]
    if search_is_due:
        turns += [*_turns_of_a_population(search, prover), Turn(search_is_due, search.explore)]
    if search.tracker.task.side:
        turns.insert(0, _turn_of_highs(search, prover))
    take_turns(lambda: search.tracker.done or gives_up(), turns, prover.advance)


def _turns_of_a_population(search: Search, prover: Prover) -> list[Turn]:
    """One for coverage, unless a longest trip or rules forbid some sets of sites."""
    task, distances = search.tracker.task, search.tracker.task.problem.distances
    is_coverage = distances.is_stepped and task.problem.fees is None
    if not is_coverage or distances.top == math.inf or task.side or task.p == len(task.keep):
        return []
    from pmedian.solver.auto.population import Population

    population = Population(search)
    return [Turn(partial(population.is_due, prover), population.advance)]


def _turn_of_highs(search: Search, prover: Prover) -> Turn:
    """Where rules and reach together may allow no answer, which the multipliers are slow to show."""
    obeying = Obeying(search.tracker, search.rng)

    def take() -> None:
        if (sites := obeying.ask_highs(search.ascent.side)) is not None:
            search.consider(sites)

    def is_due() -> bool:
        return search.tracker.best is None and search.work + prover.work > obeying.due

    return Turn(is_due, take)


def _ascent_is_due(search: Search, prover: Prover) -> bool:
    """The ascent is never given up: until it reaches the LP bound, it gets a third of the work."""
    return 2 * search.ascent.work < search.work + prover.work and not search.ascent.converged
