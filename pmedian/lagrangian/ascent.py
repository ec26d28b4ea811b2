"""Raises the Lagrangian bound of the whole problem, and certifies it."""

from dataclasses import replace

import numpy as np

from pmedian.arrays import Floats, Ints
from pmedian.instances.lists import Lists, Rows
from pmedian.instances.tracker import Tracker
from pmedian.jit import kernel
from pmedian.lagrangian.climber import Climber, Dual
from pmedian.lagrangian.relaxation import relax
from pmedian.lagrangian.working_set import WorkingSet
from pmedian.parallel import Crew

# A round that ends below the best bound by the first share slows the steps, and by the second is undone.
_OVERSHOOT, _DIVERGENCE = 2e-3, 2e-2
_SLOWEST_PACE = 0.02
# A multiplier that keeps its direction is taken to have this many steps still to go.
_STEPS_AHEAD = 2000
# The share of that distance that is remembered in the next round.
_MEMORY = 0.7
# A bound this near to the cost of the openings is the LP's, for every purpose.
_CONVERGED = 3e-4


class Ascent:
    """Climbs in rounds on a working set of promising sites, and prices all sites after each round.

    `relaxed` is the best relaxation so far, `dual.opening` approaches the LP solution, and `lists` grow
    wherever a multiplier reaches its horizon. `work` counts inner-loop steps.
    """

    def __init__(self, lists: Lists, sites: Ints, tracker: Tracker, crew: Crew | None = None) -> None:
        """Start from `sites`, which should be a local optimum."""
        self.lists, self.tracker, self._crew = lists, tracker, crew
        task = tracker.task
        self.dual = Dual.near(sites, lists, task, tracker.budget)
        self.relaxed = relax(lists, task, self.dual.multipliers)
        self.steps = self.work = 0
        self._bounds: list[float] = []
        self._climber = Climber(lists, task.p, tracker.budget, crew)
        self._working_set = WorkingSet(task)
        self._value, self._at_best = self.relaxed.value, self.dual.copy()
        self._distances = self._least_distances = self.dual.scale * self.dual.unit
        self._last_move = np.zeros(len(self._distances))
        tracker.certify(self.relaxed.multipliers, self.relaxed.bound, lists)

    def restart(self, multipliers: Floats, opening: Floats) -> None:
        """Climb from what a similar problem ended with."""
        self.dual.multipliers, self.dual.opening = multipliers.copy(), opening.copy()
        self._price(multipliers)

    def use(self, lists: Lists) -> None:
        """Go on with other lists of the same problem."""
        if lists is not self.lists:
            self.lists = lists
            self._climber = Climber(lists, self.tracker.task.p, self.tracker.budget, self._crew)

    @property
    def stalled(self) -> bool:
        """Whether the last hundred or so steps gained too little to go on without a break."""
        if self.steps < 300:
            return False
        bound = self.relaxed.bound
        gain, gap = bound - self._bounds[-4], min(self.tracker.objective - bound, abs(bound))
        return gain <= min(0.02 * gap, 3e-5 * abs(bound)) or gain <= 1e-13 * abs(bound)

    @property
    def converged(self) -> bool:
        """Whether an answer or the openings cost so little that the bound cannot rise much further."""
        dual, bound = self.dual, self.relaxed.bound
        fractional = _cost_of_openings(self.lists.rows, dual.opening, 2 * dual.multipliers + dual.unit)
        return min(fractional, self.tracker.objective) - bound <= _CONVERGED * abs(bound)

    def advance(self) -> None:
        """One round. Early rounds are short, because the working set changes quickly."""
        steps = 25 if self.steps < 200 else 50
        dual, climber, best = self.dual, self._climber, self.relaxed.bound
        fixings = self._working_set.renewed(self.lists.rows, dual, self._value)
        before, self.work = dual.multipliers.copy(), self.work - climber.work
        # At first, many all but equal sites would open at once and overshoot.
        on_working_set = climber.climb(dual, fixings, steps, caution=1.0 if self.steps else 2.2)
        self._adapt_scale(dual.multipliers - before, steps)
        reached = self._price(climber.best)
        fall = (best - max(on_working_set, reached)) / max(abs(best), dual.least_unit)
        if reached > best:
            dual.pace = min(1.0, 1.1 * dual.pace)
        elif fall > _DIVERGENCE and dual.pace > _SLOWEST_PACE:
            self.dual = replace(self._at_best.copy(), pace=0.5 * dual.pace)
        elif fall > _OVERSHOOT:
            dual.pace = min(dual.pace, max(0.1, 0.7 * dual.pace))
        self.steps += steps
        self.work += climber.work + len(self.lists.rows.site)
        self._bounds.append(self.relaxed.bound)
        self.use(lengthened_near(self.dual.multipliers, self.lists, self.tracker))

    def _price(self, multipliers: Floats) -> float:
        """Value all sites, keep the multipliers if they are the best so far, and return their bound."""
        relaxed = relax(self.lists, self.tracker.task, multipliers)
        self._value = relaxed.value
        if relaxed.bound > self.relaxed.bound:
            self.relaxed = relaxed
            self._at_best = replace(self.dual.copy(), multipliers=relaxed.multipliers)
            self.tracker.certify(relaxed.multipliers, relaxed.bound, self.lists)
        return relaxed.bound

    def _adapt_scale(self, move: Floats, steps: int) -> None:
        """Give longer steps to multipliers with far to go, as where a point has few sites in reach."""
        steady = np.where(np.sign(move) == np.sign(self._last_move), np.abs(move), 0.0)
        remembered = np.maximum(self._least_distances, _MEMORY * self._distances)
        self._distances, self._last_move = np.maximum(remembered, steady * (_STEPS_AHEAD / steps)), move
        self.dual.scale = self._distances / self.dual.unit


@kernel
def _cost_of_openings(rows: Rows, opening: Floats, caps: Floats) -> float:
    """What the LP solution costs, if the share of a demand point that it leaves unserved pays a cap."""
    total = 0.0
    for i in range(len(caps)):
        at, unserved, cap = rows.start[i], 1.0, min(caps[i], rows.cost[rows.start[i + 1] - 1])
        while rows.cost[at] < cap and unserved > 0:
            share = min(unserved, opening[rows.site[at]])
            total, unserved, at = total + share * rows.cost[at], unserved - share, at + 1
        total += unserved * cap
    return total


def lengthened_near(multipliers: Floats, lists: Lists, tracker: Tracker) -> Lists:
    """The same lists unless a multiplier has reached its horizon; then longer ones wherever one is near."""
    can_grow = ~lists.complete & (tracker.task.problem.weights > 0)
    if not (can_grow & (multipliers >= lists.horizon)).any():
        return lists
    demand = np.flatnonzero(can_grow & (multipliers >= 0.85 * lists.horizon))
    return lists.extended(tracker.task, demand, tracker.budget)
