"""The method `mip` with capacities: the ReVelle-Swain model of all pairs, from a greedy assignment."""

import logging

import numpy as np

from pmedian.instances.lists import Lists
from pmedian.instances.task import Task
from pmedian.kinds import CAPACITATED
from pmedian.models import checked, highs
from pmedian.models.bounds import HighsBounds
from pmedian.models.formulations import ReVelleSwain
from pmedian.models.solving import options
from pmedian.models.translation import Translation
from pmedian.results.tracker import Tracker
from pmedian.runtime.method import NoParameters

log = logging.getLogger("pmedian")


def mip(task: Task, parameters: NoParameters, rng: np.random.Generator, tracker: Tracker) -> None:
    tracker.raise_bound(0.0)
    tracker.offer(CAPACITATED.largest_sites(task))
    solve_whole_model(rng, tracker)


def solve_whole_model(rng: np.random.Generator, tracker: Tracker, **limits: int) -> None:
    """From the tracker's answer, if it has one. `limits` are options of HiGHS."""
    task, budget, seed = tracker.task, tracker.budget, int(rng.integers(2**31))
    built = ReVelleSwain(task, Lists.build(task, budget, task.problem.n_sites), budget, whole=True)
    if best := tracker.best:
        for j in best.sites:
            built.model.open[built.sites[j]].value = 1
        for name, j in zip(built.demand, best.assignment, strict=True):
            built.model.assign[name, built.sites[j]].value = 1
    translation = Translation(built.model, budget)
    solution, bounds = None, HighsBounds(tracker)

    def report(state: highs.State) -> bool:
        nonlocal solution
        if state.solution is not None and state.solution is not solution:
            translation.load(solution := state.solution)
            if (assignment := built.assignment()) is not None:
                tracker.accept(CAPACITATED.assigned(task, built.open_sites(), assignment))
        bounds.take(state)
        return tracker.closed

    program, settings = translation.program, options(0.0, seed, 1) | limits
    state = checked.solve(program, budget, translation.values(), settings, translation.name_of_row, report)
    if (trouble := state.error or state.doubt) and not (limits or tracker.closed):
        log.warning("HiGHS stopped: %s", trouble)
