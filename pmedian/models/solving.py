"""Hands a Pyomo model to HiGHS, and reads the answer back."""

import math
from dataclasses import replace
from numbers import Integral, Real
from typing import Any

import pyomo.environ as pyo

from pmedian.budget import Budget, OutOfTime
from pmedian.errors import InputError
from pmedian.models import checked
from pmedian.models.formulations import Formulation
from pmedian.models.highs import Program, State
from pmedian.models.translation import Translation
from pmedian.result import OPTIMALITY_GAP, Result, Status, StopReason


def solve_model(
    model: pyo.ConcreteModel,
    time_limit: float | None = None,
    gap: float = 0.0,
    seed: int = 0,
    threads: int = 1,
) -> Result:
    """Solve a model from `build_model`, with any linear changes, and leave the solution in its variables.

    The objective and the bound are those of the model as it stands. Where its variables hold a feasible
    solution, that is the start.
    """
    formulation = getattr(model, "_formulation", None)
    if not isinstance(formulation, Formulation) or formulation.model is not model:
        raise InputError("solve_model needs a model from pmedian.models.build_model")
    limit = 0 if time_limit is None else time_limit
    numbers = all(map(isinstance, (limit, gap, seed, threads), (Real, Real, Integral, Integral)))
    if not (numbers and 0 <= gap < 1 and seed >= 0 and threads >= 1 and limit >= 0):
        raise InputError("the time limit and seed must be 0 or more, threads 1 or more, the gap 0 to below 1")
    formulation.require_sites()
    budget, settings = Budget(time_limit, threads), options(gap, seed, threads)
    with budget.catching_interrupts():
        try:
            translation = Translation(model, budget)
            program = translation.program
            state = checked.solve(program, budget, translation.values(), settings, translation.name_of_row)
        except OutOfTime:
            return _result(formulation, State(), budget, gap, seed)
    if state.solution is not None:
        translation.load(state.solution)
        _require_within_domains(translation)
    return _result(formulation, replace(state, bound=_rounded_up(state.bound, program)), budget, gap, seed)


def options(gap: float, seed: int, threads: int) -> dict[str, Any]:
    return {"mip_rel_gap": float(gap), "random_seed": int(seed) % 2**31, "threads": int(threads)}


def _require_within_domains(translation: Translation) -> None:
    """HiGHS takes an open interval, such as PositiveReals, for a closed one."""
    for variable, is_whole in zip(translation.variables, translation.program.integer, strict=True):
        if not is_whole and variable.value not in variable.domain:
            raise InputError(
                f"{variable.name} comes out at {variable.value:g}, which its domain, {variable.domain}, "
                "leaves out; give it a bound inside the domain, or a domain that includes its ends"
            )


def _rounded_up(bound: float, program: Program) -> float:
    """Where every objective is whole, so is the bound. An objective of 0 has no other proof."""
    is_whole = not ((program.cost % 1).any() or program.cost[~program.integer].any() or program.offset % 1)
    return float(math.ceil(bound)) if is_whole and math.isfinite(bound) else bound


def _result(formulation: Formulation, state: State, budget: Budget, gap: float, seed: int) -> Result:
    task, ids = formulation.task, formulation.task.problem.site_ids
    solved, bound = state.solution is not None, min(state.bound, state.objective)
    status: Status = "infeasible" if state.infeasible else "feasible" if solved else "unknown"
    stop_reason: StopReason = "finished" if state.finished else "time_limit"
    message = None
    if state.doubt:
        message = f"HiGHS gives no proof: {state.doubt}"
    elif state.error:
        message = f"HiGHS stopped: {state.error}"
    if state.infeasible:
        stop_reason, message = "proved", "no solution meets all of the model's constraints"
    elif state.is_within(OPTIMALITY_GAP):
        status, stop_reason, message = "optimal", "proved", None
    elif budget.interrupted:
        stop_reason = "interrupted"
    elif state.is_within(gap):
        stop_reason = "gap"
    elif state.optimal:
        message = message or "HiGHS gives no proof: at this scale of costs its tolerances leave a gap"
    if status == "feasible" and state.objective == 0:
        bound = -math.inf  # A gap is a share of the objective, and would read as closed.
    sites = formulation.open_sites().tolist() if solved else []
    assignment = formulation.assignment() if solved else None
    if solved and assignment is None:
        message = message or "there is no assignment: not every demand point goes whole to one open site"
    return Result(
        status=status,
        stop_reason=stop_reason,
        objective=state.objective if solved else None,
        lower_bound=bound if math.isfinite(bound) else None,
        sites=tuple(ids[j] for j in sites),
        kept=tuple(ids[j] for j in task.keep.tolist() if j in sites or not solved),
        assignment=() if assignment is None else tuple(ids[j] for j in assignment.tolist()),
        message=message,
        method=formulation.name,
        parameters={},
        seed=seed,
        p=len(sites) if solved else task.p,
        rounding=task.problem.rounding,
        threads=budget.threads,
        seconds=budget.elapsed,
    )
