"""Runs a planar method and turns what it reported into a result."""

import dataclasses
from collections.abc import Callable, Hashable, Iterable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from pmedian.budget import Budget, OutOfTime
from pmedian.instances.plane import Plane
from pmedian.instances.plane_tracker import PLANAR_OPTIMALITY_GAP, PlaneTracker
from pmedian.instances.problem import Problem
from pmedian.result import Certificate, Progress, Result, StopReason, relative_gap
from pmedian.solver import registry
from pmedian.solver.planar_auto import add_bound
from pmedian.solver.solve import check_settings

# Of a time limit, the share that a heuristic gets when a bound must follow.
_SHARE_BEFORE_BOUND = 0.7


def solve_planar(
    problem: Problem,
    p: int | None = None,
    method: str = "auto",
    time_limit: float | None = None,
    gap: float = 1e-4,
    seed: int = 0,
    threads: int | None = None,
    keep: Iterable[Hashable] = (),
    *,
    parameters: Mapping[str, Any] | None = None,
    bound: bool = False,
    progress: Callable[[Progress], None] | None = None,
) -> Result:
    """Place `p` facilities anywhere in the plane, so that the weighted distance to the nearest is least.

    The result's `locations` begin with the sites in `keep`. Its `sites` are the numbers 0 to p - 1, and its
    `assignment` gives each demand point one of them. Distances are never rounded, and `optimal` means a gap
    of at most 1e-6. The arguments are those of `pmedian.solve`; planar methods use one thread.
    """
    check_settings(time_limit, gap, seed, threads)
    entry = registry.find(method, planar=True)
    settings, run = entry.parameters(parameters or {}), entry.function
    budget = Budget(entry.default_time_limit if time_limit is None else time_limit)
    plane, rng = Plane(problem, p, keep), np.random.default_rng(seed)
    tracker = PlaneTracker(plane, budget, gap, progress)
    bound_follows = bound and entry.name != "auto"
    with budget.catching_interrupts():
        with budget.share(_SHARE_BEFORE_BOUND if bound_follows else 1.0):
            if not plane.is_trivial:
                with suppress(OutOfTime):
                    run(plane, settings, rng, tracker)
            cut_short = budget.spent
        if not len(tracker.locations):
            tracker.offer(plane.random_facilities(rng))
        if bound_follows or (entry.name == "auto" and tracker.radii is None):
            add_bound(rng, tracker)
    return planar_result(tracker, entry.name, dataclasses.asdict(settings), int(seed), cut_short)


def planar_result(
    tracker: PlaneTracker, method: str, parameters: Mapping[str, Any], seed: int, cut_short: bool = False
) -> Result:
    plane, problem = tracker.plane, tracker.plane.problem
    lower_bound, certificate = tracker.progress().lower_bound, None
    if lower_bound is not None and tracker.radii is not None:
        multipliers = tuple(plane.multipliers(tracker.radii).tolist())
        certificate = Certificate(multipliers, min(tracker.certified_bound * plane.unit, lower_bound))
    proved = lower_bound is not None and relative_gap(tracker.objective, lower_bound) <= PLANAR_OPTIMALITY_GAP
    stop_reason: StopReason = "time_limit" if cut_short or tracker.budget.spent else "finished"
    if proved:
        stop_reason = "proved"
    elif tracker.budget.interrupted:
        stop_reason = "interrupted"
    elif lower_bound is not None and relative_gap(tracker.objective, lower_bound) <= tracker.gap + 1e-15:
        stop_reason = "gap"
    notes = []
    if plane.projection.name:
        tracker.details["projection"] = plane.projection.name
        notes.append(f"projection: {plane.projection.name}; the objective is in great-circle kilometres")
    if problem.rounding != "none":
        notes.append(f"planar distances are not rounded, so the rounding {problem.rounding} was not applied")
    return Result(
        status="optimal" if proved else "feasible",
        stop_reason=stop_reason,
        objective=tracker.objective,
        lower_bound=lower_bound,
        sites=tuple(range(plane.p)),
        locations=tuple((x, y) for x, y in tracker.locations.tolist()),
        kept=tuple(problem.site_ids[site] for site in plane.keep.tolist()),
        assignment=tuple(tracker.assignment.tolist()),
        certificate=certificate,
        message="; ".join(notes) or None,
        details=tracker.details,
        method=method,
        parameters=parameters,
        seed=seed,
        p=plane.p,
        rounding="none",
        history=tuple(tracker.history),
        seconds=tracker.budget.elapsed,
        _problem=problem,
    )
