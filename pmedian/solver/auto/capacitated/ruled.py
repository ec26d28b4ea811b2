"""Capacities together with rules on the sites. Each is relaxed in turn.

Without capacities, the rules give a bound, a certificate and sites. With the rules dualised into fees, the
capacitated solver gives a bound and clusters; subgradient steps move the multipliers between its runs.
Answers come by location and allocation (Cooper 1964), in which the location step obeys the rules. Where the
model of all pairs is small, HiGHS closes the gap that this leaves. A proof file holds neither of these
bounds, so for one the knapsack tree takes turns with them.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import count

import numpy as np

from pmedian.costing import WITHIN_CAPACITIES
from pmedian.instances.answer import Answer
from pmedian.instances.loads import Loads
from pmedian.instances.problem import Problem
from pmedian.instances.side_rows import PricedRows
from pmedian.instances.task import Task
from pmedian.lagrangian.capacitated.rules import stepped
from pmedian.lagrangian.engine.cliques import violated_cliques
from pmedian.rules import Forbid, Linear
from pmedian.runtime.arrays import Ints
from pmedian.runtime.budget import OutOfTime
from pmedian.runtime.parameters import NoParameters
from pmedian.solver.auto import plain
from pmedian.solver.auto.capacitated import methods
from pmedian.solver.auto.capacitated.ruled_tree import ruled_tree
from pmedian.solver.reductions.capacities import WithoutCapacities
from pmedian.tracking.selection import BoundsOnly
from pmedian.tracking.tracker import Tracker

SMALL_PAIRS, _MOST_PAIRS = 4000, 100_000  # Up to which HiGHS comes first, and comes at all.
_FIRST_SECONDS, _GROWTH = 0.5, 1.3  # Of one run of the capacitated solver.
_ROUNDS, _ROUNDS_BEFORE_HIGHS = 6, 6  # The first is for `search` without a time limit.
_TREE_TURNS = 3  # Beside one of the Lagrangian relaxation.
_LOCATION_WORK, _CELLS = 1e8, 2_000_000


def auto(task: Task, parameters: NoParameters, rng: np.random.Generator, tracker: Tracker) -> None:
    _run(tracker, rng, is_exact=True)


def search(task: Task, parameters: NoParameters, rng: np.random.Generator, tracker: Tracker) -> None:
    _run(tracker, rng, is_exact=False)


def add_bound(task: Task, parameters: NoParameters, rng: np.random.Generator, tracker: Tracker) -> None:
    if tracker.multipliers is None and not tracker.done:
        methods.without_capacities(tracker.reduced(BoundsOnly(tracker.task)), rng)


def _run(tracker: Tracker, rng: np.random.Generator, is_exact: bool) -> None:
    task, budget = tracker.task, tracker.budget
    assert task.side is not None
    tracker.raise_bound(0.0)
    methods.without_capacities(tracker, rng)
    pairs = task.problem.n_demand * task.problem.n_sites
    tree = ruled_tree(tracker) if is_exact and tracker.spool else iter(())
    _branch(tree, tracker, _FIRST_SECONDS)
    if is_exact and pairs <= SMALL_PAIRS and not tracker.done:
        _ask_highs(tracker, rng, 0.3 if tracker.spool else 1.0)
    if not tracker.done:
        _alternate(tracker, _roomy_sites(tracker, rng), rng, _FIRST_SECONDS)
    priced = PricedRows(task.side, np.zeros(len(task.side.limit)))
    seconds, step_size, best_bound = _FIRST_SECONDS, 1.0, -math.inf
    for rounds in count(1):
        if tracker.done or (not is_exact and budget.time_limit == math.inf and rounds > _ROUNDS):
            return
        _branch(tree, tracker, _TREE_TURNS * seconds)
        if tracker.done:
            return
        answer, bound = _with_fees(tracker, priced, rng, seconds)
        if answer and tracker.accept(_costed(task, answer)).objective == math.inf:
            _alternate(tracker, _located(tracker, answer, rng), rng, seconds / 2)
        step_size *= 1.0 if bound > best_bound else 0.6
        best_bound = max(best_bound, bound)
        if answer:
            priced = _stepped(
                priced, answer.sites, step_size * min(tracker.objective - bound, 0.2 * abs(bound))
            )
        # Where the rules do not bind, only a longer run is needed.
        seconds *= _GROWTH if priced.multipliers.any() else 4
        if is_exact and pairs <= _MOST_PAIRS and rounds % _ROUNDS_BEFORE_HIGHS == 0 and not tracker.done:
            _ask_highs(tracker, rng, 0.1 if tracker.spool else 0.8)


def _branch(tree: Iterator[None], tracker: Tracker, seconds: float) -> None:
    end = tracker.budget.elapsed + seconds
    for _ in tree:
        if tracker.budget.elapsed > end:
            return


def _ask_highs(tracker: Tracker, rng: np.random.Generator, share: float) -> None:
    from pmedian.solver.exact.whole_model import solve_whole_model

    with tracker.budget.share(share), suppress(OutOfTime):
        solve_whole_model(rng, tracker)


def _roomy_sites(tracker: Tracker, rng: np.random.Generator) -> Ints | None:
    """The best without capacities, but for the rule that together they hold all demand. Also a bound."""
    task, problem = WithoutCapacities(tracker.task).task, tracker.task.problem
    demand, can_open = float(np.sum(np.asarray(problem.loads))), Loads.of(problem, lenient=True).can_open
    rules = (*task.rules, Forbid(problem.ids_of(np.flatnonzero(~can_open))))
    if problem.forfeit is None and 0 < demand < math.inf:
        with np.errstate(over="ignore"):
            shares = (problem.room / demand).clip(1e-9, 1).tolist()
        rules += (Linear(dict(zip(problem.site_ids, shares, strict=True)), at_least=1 - 1e-9),)
    inner = tracker.aside(task.under(rules), gap=0.002)
    with tracker.budget.share(0.1), suppress(OutOfTime):
        plain.within_work(inner, rng, 10 * _LOCATION_WORK)
    tracker.raise_bound(math.inf if inner.infeasible else inner.lower_bound)
    return inner.best.sites if inner.best else None


def _solved(tracker: Tracker, task: Task, rng: np.random.Generator, seconds: float) -> Tracker:
    """A capacitated task without rules."""
    inner = tracker.aside(task, tracker.gap)
    inner.takes_any_answer = tracker.takes_any_answer
    if WITHIN_CAPACITIES.infeasibility(task):
        inner.raise_bound(math.inf)
        return inner
    with tracker.budget.within(min(seconds, tracker.budget.remaining / 2)), suppress(OutOfTime):
        methods.auto(task, NoParameters(), rng, inner)
    return inner


def _with_fees(
    tracker: Tracker, priced: PricedRows, rng: np.random.Generator, seconds: float
) -> tuple[Answer | None, float]:
    """Solve the Lagrangian relaxation of the rules, on the sites that none forbids."""
    task = tracker.task
    sites = np.union1d(np.flatnonzero(~priced.rows.barred), task.keep)
    if len(sites) < max(1, task.count):
        tracker.raise_bound(math.inf)
        return None, math.inf
    problem = task.problem.without_side_rows().only(np.arange(task.problem.n_demand), sites)
    offset = priced.allowed()
    if priced.multipliers.any() or task.is_count_free:
        fees = problem.fees_or_zeros + priced.charges()[sites]
        # The solver knows no negative fees.
        rebates = -fees.clip(max=0) if task.is_count_free else np.full(len(sites), -min(0.0, fees.min()))
        offset += float(rebates.sum() if task.is_count_free else rebates[0] * task.p) * (1 + 1e-12)
        problem = replace(
            problem, given_fees=(fees + rebates).clip(0) * (1 - 1e-15 * priced.multipliers.any())
        )
    p, keep = len(sites) if task.is_count_free else task.p, np.searchsorted(sites, task.keep)
    inner = _solved(tracker, Task(problem, p, keep, is_count_free=task.is_count_free), rng, seconds)
    bound = (
        math.inf if inner.infeasible else max(0.0, inner.lower_bound) * (1 - 1e-15 * bool(offset)) - offset
    )
    tracker.raise_bound(bound)
    return inner.best and inner.best.renumbered(sites), bound


def _costed(task: Task, answer: Answer) -> Answer:
    return WITHIN_CAPACITIES.costed(task, answer.sites, answer.shares)


def _stepped(priced: PricedRows, sites: Ints, gain: float) -> PricedRows:
    """With any new cliques that the sites violate."""
    side, multipliers = priced
    opening = np.bincount(sites, minlength=side.matrix.shape[1]).astype(np.float64)
    if side.conflicts is not None and (cliques := violated_cliques(side.conflicts, opening, opening)):
        side, multipliers = side.with_cliques(cliques), np.pad(multipliers, (0, len(cliques)))
    return stepped(PricedRows(side, multipliers), opening, gain)


def _alternate(tracker: Tracker, sites: Ints | None, rng: np.random.Generator, seconds: float) -> None:
    """Allocate the demand to these sites, move them within the rules, and repeat while that gains."""
    problem, last = tracker.task.problem.without_side_rows(), math.inf
    while sites is not None and not tracker.done:
        best = _solved(tracker, Task(problem, len(sites), np.sort(sites)), rng, seconds).best
        if best is None or not (cost := tracker.accept(_costed(tracker.task, best)).objective) < last * (
            1 - 1e-9
        ):
            return
        last, sites = cost, _located(tracker, best, rng)
        sites = None if sites is None or np.array_equal(sites, best.sites) else sites


def _located(tracker: Tracker, answer: Answer, rng: np.random.Generator) -> Ints | None:
    """The best sites within the rules, where each cluster moves whole to a site that holds it."""
    task, problem = tracker.task, tracker.task.problem
    every_site, loads = np.arange(problem.n_sites), np.asarray(problem.loads)
    costs = np.zeros((len(answer.sites), problem.n_sites))
    for cluster, site in zip(costs, answer.sites, strict=True):
        rows = np.flatnonzero(answer.assignment == site)
        for some in np.array_split(rows, 1 + len(rows) * problem.n_sites // _CELLS) if len(rows) else ():
            with np.errstate(invalid="ignore"):
                cluster += np.nan_to_num(
                    problem.weights[some] @ problem.trips.block(some, every_site), nan=np.inf, posinf=np.inf
                )
        cluster[loads[rows].sum() > problem.room * (1 + 1e-9)] = np.inf
    merged = Problem.from_costs(costs).with_opening_costs(problem.fees)
    inner = tracker.aside(Task(merged, len(answer.sites), task.keep, side=task.side), gap=1e-4)
    with tracker.budget.share(0.2), suppress(OutOfTime):
        if np.isfinite(costs).any(axis=1).all():
            plain.within_work(inner, rng, _LOCATION_WORK)
    return inner.best.sites if inner.best else None
