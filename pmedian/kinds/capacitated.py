"""The single-source capacitated problem: each demand point goes whole to one site, and none is overfilled."""

import math
from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from pmedian.errors import InputError, some_of
from pmedian.instances.answer import Answer
from pmedian.instances.problem import Problem
from pmedian.instances.task import Task
from pmedian.kinds.plain import Plain
from pmedian.runtime.arrays import Floats, Ints

if TYPE_CHECKING:
    from pmedian.checking.check import Check


class Capacitated(Plain):
    name = "capacitated"
    refusal = "cannot honour capacities; use auto or mip"
    bound_method = "auto"
    has_alternatives = False
    without_proofs = "problems with capacities"
    label = ", with capacities"

    def answer(self, task: Task, proposal: Ints) -> Answer:
        """Fill the sites greedily: first with those who lose most by a second choice, else the heaviest."""
        problem, loads = task.problem, self.loads(task.problem)
        costs = problem.weighted(problem.distances.block(np.arange(problem.n_demand), proposal))
        two = np.sort(np.minimum(costs, task.penalty), axis=1)[:, :2]
        regret = (two[:, -1] - two[:, 0]) / np.where(loads > 0, loads, 1)
        for priority in (regret, loads):
            order = np.argsort(-priority, kind="stable")
            if (choice := _filled(costs, loads, problem.room[proposal], order)) is not None:
                return self.assigned(task, proposal, proposal[choice])
        return Answer.unassigned(np.sort(proposal))

    def assigned(self, task: Task, sites: Ints, assignment: Ints) -> Answer:
        """Cost an assignment, at inf unless it obeys every rule."""
        problem, sites, loads = task.problem, np.unique(sites), self.loads(task.problem)
        fits = all(total(loads[assignment == j]) <= problem.room[j] for j in sites)
        if not (fits and len(sites) == task.p and np.isin(assignment, sites).all()):
            return Answer.unassigned(sites)
        costs = problem.weighted(problem.assigned_distances(assignment))
        return Answer(sites, assignment, costs, float(costs.sum()))

    def largest_sites(self, task: Task) -> Ints:
        order = np.argsort(-task.problem.room, kind="stable")
        return np.r_[task.keep, order[~np.isin(order, task.keep)]][: task.p]

    def infeasibility(self, task: Task) -> str | None:
        if cause := super().infeasibility(task):
            return cause
        problem, loads = task.problem, self.loads(task.problem)
        if len(heavy := np.flatnonzero(loads > problem.room.max())):
            names = some_of(problem.demand_ids[i] for i in heavy.tolist())
            return f"these demand points exceed every site's capacity: {names}"
        room = problem.room[self.largest_sites(task)]
        if not (loads % 1).any():
            room = np.floor(room)
        # A site's sum may round down to its room, from just short of the next double.
        if total(np.nextafter(room, np.inf)) < (demand := total(loads)):
            return f"the demand is {demand:.10g}, but {task.p} sites hold at most {total(room):.10g}"
        return None

    def proved_infeasibility(self, task: Task) -> str:
        return f"no choice of {task.p} sites can take every demand point whole"

    def check(self) -> "type[Check]":
        from pmedian.checking.capacities import CapacityCheck

        return CapacityCheck

    def require_studied(self) -> None:
        raise InputError("a study cannot score answers under capacities")

    def cost_of_kept(self, problem: Problem, kept: Sequence[Hashable]) -> None:
        return None

    def loads(self, problem: Problem) -> Floats:
        return np.asarray(problem.loads)

    def site_columns(self, problem: Problem, sites: Sequence[Hashable]) -> dict[str, list[Any]]:
        capacities = np.asarray(problem.capacities)[problem.site_positions(sites)].tolist()
        return {"capacity": [None if capacity == math.inf else capacity for capacity in capacities]}


def total(loads: Floats) -> float:
    try:
        return math.fsum(loads)
    except OverflowError:
        return math.inf


def _filled(costs: Floats, loads: Floats, room: Floats, order: Ints) -> Ints | None:
    choice = np.empty(len(costs), np.int64)
    for i in order.tolist():
        open_costs = np.where(room >= loads[i], costs[i], np.inf)
        choice[i] = j = open_costs.argmin()
        if open_costs[j] == np.inf:
            return None
        room[j] -= loads[i]
    return choice
