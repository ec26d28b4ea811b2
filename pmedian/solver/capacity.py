"""The single-source capacitated problem: each demand point goes whole to one site, and none is overfilled.

The problem without capacities is solved first. Its bound and certificate hold here too, and its sites start a
heuristic that alternates between assigning and relocating. HiGHS then solves the ReVelle-Swain model with
capacities, from that answer: on a large problem, first for a few neighbouring sites at a time.
"""

import logging
import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from pmedian.arrays import Floats, Ints, fits_in_memory
from pmedian.budget import OutOfTime
from pmedian.errors import some_of
from pmedian.instances.lists import Lists
from pmedian.instances.task import Task
from pmedian.instances.tracker import Answer, Tracker
from pmedian.method import NoParameters
from pmedian.solver.auto import auto

log = logging.getLogger("pmedian")

_SHARE_WITHOUT_CAPACITIES = 0.2
_MOST_ROUNDS = 20
_BYTES_PER_PAIR = 3000
_PAIRS_A_SECOND = 10_000  # That Pyomo builds, roughly.
_MOST_PAIRS_AT_ONCE = 20_000
_REGION_DEMAND, _REGION_SITES, _REGION_NODES = 80, 12, 30


class Capacitated:
    """`task` is the same question without capacities."""

    def __init__(self, task: Task, capacities: Floats, loads: Floats) -> None:
        self.task, self.capacities, self.loads = task, capacities, loads
        self.room = replace(task.problem, capacities=capacities, loads=loads)._room

    def plain_infeasibility(self) -> str | None:
        task = self.task
        if len(heavy := np.flatnonzero(self.loads > self.room.max())):
            names = some_of(task.problem.demand_ids[i] for i in heavy.tolist())
            return f"these demand points exceed every site's capacity: {names}"
        room = self.room[self._largest()]
        if not (self.loads % 1).any():
            room = np.floor(room)
        # A site's sum may round down to its room, from just short of the next double.
        if _total(np.nextafter(room, np.inf)) < (demand := _total(self.loads)):
            return f"the demand is {demand:.10g}, but {task.p} sites hold at most {_total(room):.10g}"
        return None

    def _largest(self) -> Ints:
        order = np.argsort(-self.room, kind="stable")
        return np.r_[self.task.keep, order[~np.isin(order, self.task.keep)]][: self.task.p]

    def run(self, task: Task, parameters: NoParameters, rng: np.random.Generator, tracker: Tracker) -> None:
        budget, relaxed = tracker.budget, Tracker(task, tracker.budget, tracker.gap)
        tracker.raise_bound(0.0)
        self._assign(self._largest(), tracker)
        with budget.share(_SHARE_WITHOUT_CAPACITIES), suppress(OutOfTime):
            auto(task, parameters, rng, relaxed)
        if relaxed.multipliers is not None:
            tracker.certify(relaxed.multipliers, relaxed.certified_bound)
        tracker.raise_bound(math.inf if relaxed.infeasible else relaxed.lower_bound)
        if relaxed.best:
            self._offer(relaxed.best.sites, relaxed.best.assignment, tracker)
            self._alternate(relaxed.best.sites, tracker)
        pairs = task.problem.n_demand * task.problem.n_sites
        size = 2
        while pairs > _MOST_PAIRS_AT_ONCE and tracker.best and size < task.p and not tracker.done:
            if not self._resolve_regions(size, rng, tracker):
                if size >= 3 and pairs < _PAIRS_A_SECOND * budget.remaining / 2:
                    break
                size += 1
        if tracker.done:
            return
        if fits_in_memory(_BYTES_PER_PAIR * pairs):
            self._solve_model(int(rng.integers(2**31)), tracker)
        else:
            log.warning("the capacitated model does not fit in memory, so the bound ignores the capacities")

    def _offer(self, sites: Ints, assignment: Ints, tracker: Tracker) -> None:
        """Cost an assignment from the problem, and keep it only if it obeys every rule."""
        problem, sites = self.task.problem, np.unique(sites)
        fits = all(_total(self.loads[assignment == j]) <= self.room[j] for j in sites)
        if fits and len(sites) == self.task.p and np.isin(assignment, sites).all():
            costs = problem._weighted(problem._assigned_distances(assignment))
            tracker.accept(Answer(sites, assignment, costs, float(costs.sum())))

    def _assign(self, sites: Ints, tracker: Tracker) -> Ints | None:
        """Fill the sites greedily: first those who lose most by a second choice, else the heaviest."""
        problem = self.task.problem
        costs = problem._weighted(problem._distances.block(np.arange(problem.n_demand), sites))
        two = np.sort(np.minimum(costs, self.task.penalty), axis=1)[:, :2]
        regret = (two[:, -1] - two[:, 0]) / np.where(self.loads > 0, self.loads, 1)
        for priority in (regret, self.loads):
            order = np.argsort(-priority, kind="stable")
            if (choice := _filled(costs, self.loads, self.room[sites], order)) is not None:
                self._offer(sites, sites[choice], tracker)
                return sites[choice]
        return None

    def _alternate(self, sites: Ints, tracker: Tracker) -> None:
        problem = self.task.problem
        for _ in range(_MOST_ROUNDS):
            if tracker.done or (assignment := self._assign(sites, tracker)) is None:
                return
            moved = sites.copy()
            for k in np.flatnonzero(np.isin(sites, assignment) & ~np.isin(sites, self.task.keep)):
                tracker.budget.check()
                members = np.flatnonzero(assignment == sites[k])
                usable = self.room >= _total(self.loads[members])
                usable[moved], usable[sites[k]] = False, True
                options = np.flatnonzero(usable)
                if len(members) * len(options) > 5e6:
                    continue
                part = problem._select(members, options)
                assignment[members] = moved[k] = options[part._weighted(part.costs).sum(axis=0).argmin()]
            self._offer(moved, assignment, tracker)
            if np.array_equal(moved, sites):
                return
            sites = moved

    def _resolve_regions(self, size: int, rng: np.random.Generator, tracker: Tracker) -> bool:
        """Solve anew around each open site, with `size` sites; say whether that gained anything."""
        problem, before = self.task.problem, tracker.objective
        for k in rng.permutation(self.task.p):
            if tracker.done or (best := tracker.best) is None:
                break
            own = np.flatnonzero(best.assignment == best.sites[k])[:_REGION_DEMAND]
            nearness = np.minimum(problem._distances.block(own, best.sites), problem._distances.longest).sum(
                axis=0
            )
            region = best.sites[np.argsort(nearness, kind="stable")[:size]]
            if not len(rows := np.flatnonzero(np.isin(best.assignment, region))):
                continue
            sites = np.union1d(region, self._rivals(region, best, tracker))
            part = Task(problem._select(rows, sites), size, np.flatnonzero(np.isin(sites, self.task.keep)))
            inner = Tracker(part, tracker.budget)
            local = Capacitated(part, self.capacities[sites], self.loads[rows])
            local._offer(np.searchsorted(sites, region), np.searchsorted(sites, best.assignment[rows]), inner)
            local._solve_model(int(rng.integers(2**31)), inner, mip_max_nodes=_REGION_NODES)
            if inner.best:
                assignment = best.assignment.copy()
                assignment[rows] = sites[inner.best.assignment]
                self._offer(
                    np.r_[np.setdiff1d(best.sites, region), sites[inner.best.sites]], assignment, tracker
                )
        return tracker.objective < before

    def _rivals(self, region: Ints, best: Answer, tracker: Tracker) -> Ints:
        """The closed sites that would serve each open one's demand, or the whole region's, most cheaply."""
        problem = self.task.problem
        closed = np.delete(np.arange(problem.n_sites), best.sites)
        rivals = []
        for group in (*region[:, None], region):
            tracker.budget.check()
            rows = np.flatnonzero(np.isin(best.assignment, group))
            rows = rows[:: 1 + len(rows) // 200]
            costs = problem.weights[rows] @ np.minimum(
                problem._distances.block(rows, closed), problem._distances.longest
            )
            rivals.append(
                closed[np.argsort(costs, kind="stable")[: max(2, _REGION_SITES // (len(region) + 1))]]
            )
        return np.concatenate(rivals)

    def _solve_model(self, seed: int, tracker: Tracker, **limits: int) -> None:
        from pmedian.models import checked, highs
        from pmedian.models.bounds import HighsBounds
        from pmedian.models.formulations import ReVelleSwain
        from pmedian.models.solving import options
        from pmedian.models.translation import Translation

        task, budget = self.task, tracker.budget
        built = ReVelleSwain(task, Lists.build(task, budget, task.problem.n_sites), budget, whole=True)
        built.add_capacities(self.room, self.loads)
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
                    self._offer(built.open_sites(), assignment, tracker)
            bounds.take(state)
            return tracker.closed

        program, settings = translation.program, options(0.0, seed, 1) | limits
        state = checked.solve(
            program, budget, translation.values(), settings, translation.name_of_row, report
        )
        if (trouble := state.error or state.doubt) and not (limits or tracker.closed):
            log.warning("HiGHS stopped: %s", trouble)


def _total(loads: Floats) -> float:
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
