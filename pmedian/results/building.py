"""The one place where an answer and a bound become a `Result`."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from pmedian.costing import costing_of
from pmedian.instances.answer import Answer
from pmedian.instances.side_rows import ONE_SITE, PricedRows
from pmedian.instances.task import Task
from pmedian.results.result import Certificate, Flow, Result, RowMultiplier
from pmedian.runtime.budget import Budget
from pmedian.status import StopReason, contradiction, status_of
from pmedian.tracking.tracker import Tracker


class Run(NamedTuple):
    """What it takes to repeat a run, and why it ended if not by a proof."""

    method: str
    parameters: Mapping[str, Any]
    seed: int
    threads: int
    seconds: float
    ending: StopReason


def ending_of(budget: Budget, has_gap: bool, is_cut: bool) -> StopReason:
    """`has_gap` says that the gap asked for was reached, and `is_cut` that time ran out."""
    if budget.interrupted:
        return "interrupted"
    if has_gap:
        return "gap"
    return "time_limit" if is_cut else "finished"


def build_result(
    task: Task,
    run: Run,
    answer: Answer | None,
    lower_bound: float,
    message: str | None = None,
    details: Mapping[str, Any] | None = None,
    **others: Any,
) -> Result:
    """A `lower_bound` of -inf is none, and one of inf says that no answer exists. `others` are fields."""
    problem, costing = task.problem, costing_of(task.features)
    objective = answer.objective if answer and answer.objective < math.inf else None
    bound = lower_bound
    if objective is not None and (warning := contradiction(bound, objective)):
        bound, message = -math.inf, warning
        others["certificate"] = None
    elif objective is not None:
        bound = min(bound, objective)  # It is above by rounding at most.
    status = status_of(objective, None if bound == -math.inf else bound, task.optimality_gap)
    if status == "infeasible":
        message = message or costing.proved_infeasibility(task)
    elif objective is None:
        obeying = f" from {problem.cover_in_words}" if problem.goal.times > 1 else ""
        obeying += " and obeys the rules" if task.rules else ""
        message = message or f"no answer that serves every demand point{obeying} was found"
    notes, more_details = costing.notes(task)
    is_unfinished = run.ending == "interrupted" and (others.get("alternatives") or others.get("sensitivity"))
    n_open = len(answer.sites) if answer else 0
    locations = None if answer is None else answer.locations
    if answer and len(unserved := np.flatnonzero(answer.assignment < 0)):
        more_details = more_details | {"unserved": [problem.demand_ids[i] for i in unserved.tolist()]}
    asked = task.question.to_dict()
    goal = {key: asked[key] for key in ("objective", "radius", "penalty", "opening_costs", "free_count")}
    return Result(
        asked=task.question,
        goal=goal | {"model": True} if others.pop("is_of_model", False) else goal,
        status=status,
        stop_reason="proved" if status in ("optimal", "infeasible") and not is_unfinished else run.ending,
        objective=objective,
        lower_bound=bound if math.isfinite(bound) else None,
        sites=costing.site_ids(task, answer.sites) if answer else (),
        locations=None if locations is None else tuple((x, y) for x, y in locations.tolist()),
        kept=task.question.choice.kept,
        assignment=costing.site_ids(task, answer.assignment) if answer else (),
        flows=tuple(_flows(task, answer)) if answer else (),
        message="; ".join(filter(None, [message, *notes])) or None,
        details={**(details or {}), **more_details},
        method=run.method,
        parameters=run.parameters,
        seed=run.seed,
        p=n_open if task.is_count_free else task.p,
        rounding="none" if task.is_planar else problem.rounding,
        threads=run.threads,
        seconds=run.seconds,
        problem=problem,
        **others,
    )


def _flows(task: Task, answer: Answer) -> Iterator[Flow]:
    demand_ids, site_ids = task.problem.demand_ids, task.problem.site_ids
    for i, j, share in zip(*(column.tolist() for column in answer.flows or ()), strict=True):
        if j >= 0:
            yield Flow(demand_ids[i], site_ids[j], share)


def result_of(
    tracker: Tracker,
    method: str,
    parameters: Mapping[str, Any],
    seed: int,
    message: str | None,
    **others: Any,
) -> Result:
    """What a method has reported."""
    budget = tracker.budget
    ending = ending_of(budget, tracker.lower_bound > tracker.cutoff, budget.spent or tracker.was_cut_short)
    return build_result(
        tracker.task,
        Run(method, parameters, int(seed), int(budget.threads), budget.elapsed, ending),
        tracker.best and tracker.costing.presented(tracker.task, tracker.best),
        math.inf if tracker.infeasible else tracker.lower_bound,
        "; ".join(filter(None, [message, *tracker.contradictions[:1]])),
        details=tracker.details,
        certificate=_certificate_of(tracker),
        remarks=tuple(tracker.remarks),
        history=tuple(tracker.history),
        **others,
    )


def _certificate_of(tracker: Tracker) -> Certificate | None:
    if tracker.multipliers is None or (bound := tracker.progress().lower_bound) is None:
        return None
    if tracker.task.problem.goal.times > 1:  # A result has no form for the multipliers of backup cover.
        return None
    rows = tuple(_row_multipliers(tracker.task, tracker.priced_rows)) if tracker.priced_rows else ()
    return Certificate(tuple(tracker.multipliers.tolist()), min(tracker.proved_by_multipliers, bound), rows)


def _row_multipliers(task: Task, priced: PricedRows) -> Iterator[RowMultiplier]:
    """Of a spacing's many cliques, only those that count."""
    side, matrix = priced.rows, priced.rows.matrix
    for row, (owner, multiplier) in enumerate(
        zip(side.owner.tolist(), priced.multipliers.tolist(), strict=True)
    ):
        if side.conflicts is None or owner != side.spacing_rule:
            limit = "at_most" if side.sign[row] > 0 else "at_least"
            yield RowMultiplier(None if owner == ONE_SITE else owner, limit, multiplier)
        elif multiplier:
            clique = matrix.indices[matrix.indptr[row] : matrix.indptr[row + 1]]
            yield RowMultiplier(owner, "at_most", multiplier, task.problem.ids_of(clique))
