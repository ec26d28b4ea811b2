"""Under any objective but the total, many assignments are equally good. Looks for one with short trips."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from pmedian.costing import WITHIN_CAPACITIES
from pmedian.instances.task import Task
from pmedian.questions.question import Goal
from pmedian.runtime.budget import OutOfTime
from pmedian.runtime.parameters import NoParameters
from pmedian.solver.auto.capacitated import methods
from pmedian.tracking.tracker import Tracker

_PENALTY = 1e4  # In radii, so that hardly any saving in travel is worth leaving someone out.


def shorten_trips(tracker: Tracker, rng: np.random.Generator) -> None:
    """The sites stay, and the objective gets no worse."""
    task, problem, best = tracker.task, tracker.task.problem, tracker.best
    if best is None or problem.service.nearest or tracker.budget.spent:
        return
    limit = best.objective if problem.goal.objective == "worst" else problem.goal.radius
    assert limit is not None
    travel = replace(problem.without_side_rows().asking("total").within(limit), goal=Goal())
    inner = Tracker(
        Task(travel.asking(penalty=problem.forfeit and _PENALTY * limit), len(best.sites), best.sites),
        tracker.budget,
        0.001,
    )
    inner.accept(WITHIN_CAPACITIES.costed(inner.task, best.sites, best.shares))
    if inner.best:
        with suppress(OutOfTime):
            methods.knapsack(inner.task, NoParameters(), rng, inner)
        tracker.prefer(WITHIN_CAPACITIES.costed(task, best.sites, inner.best.shares))
