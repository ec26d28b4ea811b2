"""Runs a registered method and turns what it reported into a result."""

import dataclasses
import math
import os
from collections.abc import Callable, Hashable, Iterable, Mapping
from contextlib import suppress
from numbers import Integral, Real
from typing import Any

import numpy as np

from pmedian.arrays import Ints
from pmedian.budget import Budget, OutOfTime
from pmedian.errors import InputError
from pmedian.instances.problem import Problem
from pmedian.instances.task import Task
from pmedian.instances.tracker import Tracker, rounding_margin
from pmedian.method import Method
from pmedian.result import (
    OPTIMALITY_GAP,
    Alternative,
    Certificate,
    Progress,
    Result,
    Status,
    StopReason,
    relative_gap,
)
from pmedian.solver import registry
from pmedian.solver.alternatives import best_sets
from pmedian.solver.bounding import with_bound
from pmedian.solver.coverage import unserved


def solve(
    problem: Problem,
    p: int | None = None,
    method: str = "auto",
    time_limit: float | None = None,
    gap: float = 0.0,
    seed: int = 0,
    threads: int | None = None,
    keep: Iterable[Hashable] = (),
    *,
    parameters: Mapping[str, Any] | None = None,
    bound: bool = False,
    max_cost: float | None = None,
    alternatives: int | None = None,
    start: Iterable[Hashable] | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Result:
    """Open `p` sites, those in `keep` among them, so that the weighted distance to the nearest is least.

    `p` defaults to the input's own. Without a `time_limit`, in seconds, `auto` stops after 60 and most other
    methods run to their end; `math.inf` lifts any limit. A run also stops once it has proved the relative
    `gap`, or on Ctrl-C. `threads` defaults to the available cores. `parameters` are the method's own.
    `bound` adds a bound to a heuristic's answer. `progress` is called whenever the answer or bound improves.
    Nobody travels further than `max_cost`. `alternatives` asks for that many best sets of sites.
    `start` is an answer to beat; a local search starts from it, unless its own parameter says otherwise.
    """
    check_settings(time_limit, gap, seed, threads)
    entry = registry.find(method)
    settings = entry.parameters(parameters or {})
    run = with_bound(entry.function) if bound and entry.kind == "heuristic" else entry.function
    has_capacities = isinstance(problem, Problem) and problem.capacities is not None
    _check_question(entry, has_capacities, alternatives)
    budget = Budget(
        entry.default_time_limit if time_limit is None else time_limit, threads or available_cores()
    )
    if max_cost is not None and isinstance(problem, Problem):
        problem = problem.within(max_cost)
    task = Task.checked(problem.with_capacities(None) if has_capacities else problem, p, keep)
    rng = np.random.default_rng(seed)
    tracker = Tracker(task, budget, gap, progress)
    others: tuple[Alternative, ...] = ()
    with budget.catching_interrupts():
        cause = task.plain_infeasibility()
        if problem.capacities is not None and problem.loads is not None:
            from pmedian.solver.capacity import Capacitated

            capacitated = Capacitated(task, problem.capacities, problem.loads)
            run, cause = capacitated.run, cause or capacitated.plain_infeasibility()
        if start is not None:
            given = _checked_start(task, start)
            if not has_capacities:
                tracker.offer(given)
            if hasattr(settings, "start") and "start" not in (parameters or {}):
                names_given = tuple(str(problem.site_ids[j]) for j in given)
                settings = dataclasses.replace(settings, start=names_given)
        if cause:
            tracker.raise_bound(math.inf)
        else:
            with suppress(OutOfTime):
                run(task, settings, rng, tracker)
            if tracker.best is None and budget.spent and not has_capacities:
                tracker.offer(task.random_sites(rng))
        if tracker.infeasible:
            names, story = unserved(task, budget, rng)
            if names:
                tracker.details["unserved"] = names
            elif has_capacities:
                story = f"no choice of {task.p} sites can take every demand point whole"
            cause = story if names and story else cause or story
        elif alternatives and tracker.best:
            others = best_sets(tracker, alternatives, lambda part, into: run(part, settings, rng, into))
    result = result_of(tracker, entry.name, dataclasses.asdict(settings), int(seed), cause)
    if budget.interrupted and others:
        result = dataclasses.replace(result, stop_reason="interrupted")
    return dataclasses.replace(result, alternatives=others, _problem=problem)


def _check_question(method: Method, has_capacities: bool, alternatives: int | None) -> None:
    if has_capacities and method.name not in ("auto", "mip"):
        raise InputError(f"the method {method.name} cannot honour capacities; use auto or mip")
    if alternatives is None:
        return
    if not isinstance(alternatives, Integral) or alternatives < 1:
        raise InputError(f"alternatives must be a whole number, 1 or more, not {alternatives!r}")
    if method.kind != "exact" or has_capacities:
        raise InputError("alternatives need an exact method, and a problem without capacities")


def _checked_start(task: Task, start: Iterable[Hashable]) -> Ints:
    sites = task.problem._site_positions(start)
    if len(sites) != task.p or not np.isin(task.keep, sites).all():
        raise InputError(f"a start needs {task.p} sites, the kept ones among them")
    return sites


def check_settings(time_limit: float | None, gap: float, seed: int, threads: int | None) -> None:
    if time_limit is not None and not (isinstance(time_limit, Real) and time_limit >= 0):
        raise InputError(f"the time limit must be a number of seconds, 0 or more, not {time_limit!r}")
    if not (isinstance(gap, Real) and 0 <= gap < 1):
        raise InputError(f"the gap must be a fraction from 0 to below 1 (0.01 is 1%), not {gap!r}")
    if not (isinstance(seed, Integral) and seed >= 0):
        raise InputError(f"the seed must be a whole number, 0 or more, not {seed!r}")
    if threads is not None and not (isinstance(threads, Integral) and 1 <= threads <= 1024):
        raise InputError(f"threads must be a whole number from 1 to 1024, not {threads!r}")


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def result_of(
    tracker: Tracker, method: str, parameters: Mapping[str, Any], seed: int, cause: str | None = None
) -> Result:
    task, best = tracker.task, tracker.best
    _, objective, lower_bound = tracker.progress()
    status: Status = "unknown"
    if tracker.infeasible:
        status, cause = "infeasible", cause or f"no choice of {task.p} sites reaches every demand point"
    elif objective is None:
        cause = "no answer that serves every demand point was found"
    else:
        is_proved = lower_bound is not None and relative_gap(objective, lower_bound) <= OPTIMALITY_GAP
        status = "optimal" if is_proved else "feasible"

    def ids(sites: Ints) -> tuple[Hashable, ...]:
        names = task.problem.site_ids
        return tuple([names[j] for j in sites.tolist()])

    certificate = None
    if tracker.multipliers is not None and lower_bound is not None:
        proved = tracker.certified_bound - rounding_margin(tracker.multipliers, tracker.certified_bound)
        certificate = Certificate(tuple(tracker.multipliers.tolist()), min(proved, lower_bound))
    return Result(
        status=status,
        stop_reason=_stop_reason(tracker, status),
        objective=objective,
        lower_bound=lower_bound,
        sites=ids(best.sites) if best else (),
        kept=ids(task.keep),
        assignment=ids(best.assignment) if best else (),
        certificate=certificate,
        message=cause,
        details=tracker.details,
        method=method,
        parameters=parameters,
        seed=seed,
        p=task.p,
        rounding=task.problem.rounding,
        threads=int(tracker.budget.threads),
        history=tuple(tracker.history),
        seconds=tracker.budget.elapsed,
        _problem=task.problem,
    )


def _stop_reason(tracker: Tracker, status: Status) -> StopReason:
    if status in ("optimal", "infeasible"):
        return "proved"
    if tracker.budget.interrupted:
        return "interrupted"
    if tracker.lower_bound > tracker.cutoff:
        return "gap"
    return "time_limit" if tracker.budget.spent else "finished"
