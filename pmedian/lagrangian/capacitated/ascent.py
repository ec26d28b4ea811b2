"""Raises the knapsack bound on the lists of some sites, or of all."""

import math
from collections.abc import Iterator
from operator import itemgetter

import numpy as np

from pmedian.instances.lists import BYTES_PER_ENTRY, Lists
from pmedian.instances.loads import Loads
from pmedian.instances.task import Task
from pmedian.lagrangian.capacitated.climber import KnapsackClimber
from pmedian.lagrangian.capacitated.columns import BLEND, BOUND, PRICE, STEP_SIZE, Quotas
from pmedian.lagrangian.capacitated.packing import Packing
from pmedian.lagrangian.capacitated.recording import knapsacks_of
from pmedian.lagrangian.engine.band import CLOSED, FREE, Fixings, no_fixings
from pmedian.proofs.knapsacks import Knapsacks
from pmedian.runtime.arrays import Floats, Ints, fits_in_memory
from pmedian.runtime.budget import Budget
from pmedian.runtime.parallel import Crew

Start = tuple[Floats, Floats]  # Multipliers, and an opening for each site of the task.

_STEPS = 20  # In one round.
_LEAST_WORK = 200_000  # Of a round, for the Python around it. Else a tiny problem could climb for ever.
# Primal-dual steps keep their size while multipliers drift by this share of it, or the bound rises by this.
_DRIFT, _GAIN = 0.05, 0.03
FIRST_STEP_SIZE, _LAST_STEP_SIZE, MOST_APPROACHES = 0.15, 0.008, 100
_OF_A_MISS = 0.3
_AIM = 0.05  # A step aims at this share above the bound, times the step size.
_WORKING_SITES = 4  # The most valuable, for each open one, beside those that are in use.
_MOST_ENTRIES = 25_000_000
_PAIRS_FOR_LEAST_LOADS = 5_000_000  # Up to here all pairs are listed, so that the bound knows least loads.
# A climb has stalled if five rounds gain less than both of these shares.
_STALL_OF_GAP, _STALL_OF_BOUND = 0.004, 1e-4
_LEAST_BLEND, _VOLUME_STEP_SIZE, _SETTLED_STEP_SIZE = 0.01, 0.01, 1e-3


class KnapsackAscent:
    """Sites are numbered by their place in `sites`. `bound` is that of the `multipliers`."""

    def __init__(
        self,
        task: Task,
        loads: Loads,
        sites: Ints,
        start: Start,
        budget: Budget,
        crew: Crew,
        quotas: Quotas | None = None,
    ) -> None:
        problem = task.problem
        (multipliers, opening) = start
        self.sites, self.loads, self._budget, self._crew = sites, loads.at(sites), budget, crew
        is_whole = len(sites) == problem.n_sites
        part = problem if is_whole else problem.select(np.arange(problem.n_demand), sites)
        self.task = Task(part, task.p, np.searchsorted(sites, task.keep), task, task.is_count_free)
        self.whole, self.quotas = task, quotas
        self.requires_room = True  # A proof can state that row only for all sites.
        self.fixings = no_fixings(len(sites), self.task.keep)[:-1]
        self.fixings[~self.loads.can_open] = CLOSED
        self.lists = Lists.build(self.task, budget, min(len(sites), 4 * len(sites) // task.p + 12))
        self._is_free_to_go = (problem.weights == 0) & (loads.load == 0)
        self.lengthen_beyond(multipliers)
        if self.loads.least.any() and problem.n_demand * len(sites) <= _PAIRS_FOR_LEAST_LOADS:
            self.lengthen(math.inf)
        self.preconditioner = self._preconditioner()
        self.climber = self._new_climber()
        self.climber.start_at(multipliers, opening[sites], self.fixings)
        self.bound = -math.inf
        self.work = 0
        self.multipliers, self.value = multipliers, self.climber.state.value
        self._bounds: list[float] = []
        self._price()

    def _preconditioner(self) -> Floats:
        """Mostly the cost of passing over a site or two, but none that stands for infinity."""
        (start, _, cost), load = self.lists.rows, self.loads.load
        last = np.maximum(start[1:] - 2, start[:-1])
        ahead = np.minimum(start[:-1] + 3 * len(self.sites) // (2 * self.task.p) + 1, last)
        steps = cost[ahead] - cost[start[:-1]]
        if (whole := self.whole.problem).distances.is_stepped:
            # Most trips are free. What counts is a miss, or a share of a fee.
            of_fees = self.loads.fee.mean() * self.task.p * load / (load.sum() or 1)
            steps = _OF_A_MISS * (whole.weights * whole.distances.longest + of_fees)
        if not steps.any():
            steps = np.full(len(steps), np.median(cost[cost > 0]) / len(steps) if cost.any() else 1.0)
        steps = np.minimum(steps, 100 * np.median(steps[steps > 0]))
        return np.maximum(0.6 * steps + steps.mean() * (0.03 + 0.2 * load / (load.mean() or 1)), 1e-300)

    def lengthen_beyond(self, multipliers: Floats) -> None:
        if ((multipliers >= self.lists.horizon) & ~self._is_free_to_go & ~self.lists.complete).any():
            self.lengthen(np.where(self._is_free_to_go, -1.0, 1.15 * multipliers))

    @property
    def cap(self) -> Floats:
        """The highest multipliers for which the lists hold every pair that earns something."""
        return np.where(self.lists.complete, self.task.big_m, self.lists.horizon)

    def _new_climber(self) -> KnapsackClimber:
        self._climbed_lists = self.lists
        packing = Packing.of(self.lists, self.loads, self.whole.problem.service.split, self._budget)
        return self.climber_for(packing, self.cap, self._budget, self._crew)

    def climber_for(
        self, packing: Packing, cap: Floats, budget: Budget, crew: Crew | None = None
    ) -> KnapsackClimber:
        """One with scratch space of its own, whose multipliers stay within `cap`."""
        climber = KnapsackClimber(packing, self.task.count, self.preconditioner, cap, budget, crew)
        if self.quotas:
            climber.state = climber.state._replace(
                quotas=self.quotas._replace(total=self.quotas.total.copy())
            )
        return climber

    def lengthen(self, reach: Floats | float, most: int = _MOST_ENTRIES) -> bool:
        """Make each list reach beyond this cost. False if that would take too many entries."""
        while len(short := np.flatnonzero((self.lists.horizon <= reach) & ~self.lists.complete)):
            lengths = np.minimum(self.lists.lengths[short] * 3 // 2 + 4, len(self.sites))
            size = len(self.lists.rows.site) + int((lengths - self.lists.lengths[short]).sum())
            if size > most or not fits_in_memory(3 * BYTES_PER_ENTRY * size):
                return False
            self.lists = self.lists.extended(self.task, short, self._budget, lengths)
        return True

    def packing(self) -> Packing:
        """Of the lists as they are now."""
        if self._climbed_lists is not self.lists:
            old, self.climber = self.climber.state, self._new_climber()
            for name in ("best", "trial", "direction", "value", "ratio", "opening", "previous", "scalars"):
                getattr(self.climber.state, name)[:] = getattr(old, name)
        return self.climber.packing

    @property
    def may_require_room(self) -> bool:
        return self.task.is_count_free and self.requires_room

    def knapsacks(self, multipliers: Floats, with_room: bool = False) -> Knapsacks:
        """For a proof. It leaves the climb as it is."""
        packing = self.packing() if with_room else self.climber.packing
        climber = self.climber_for(packing, self.cap, self._budget)
        if with_room and self.may_require_room:
            climber.require_room(self.loads)
        climber.state.ratio[:], climber.state.value[:] = self.climber.state.ratio, -np.inf
        climber.state.scalars[PRICE] = self.climber.state.scalars[PRICE]
        bound = climber.price(multipliers, self.fixings)
        return knapsacks_of(packing, self.fixings, climber.state, multipliers, self.sites, bound)

    def with_room_required(self) -> tuple[float, Floats]:
        """A bound and its multipliers, where a free number of sites must hold the demand.

        That row takes over a price on all load, which the multipliers have had to carry so far.
        """
        if not self.may_require_room:
            return self.bound, self.multipliers
        climber, state = self.climber_for(self.packing(), self.cap, self._budget), self.climber.state
        climber.require_room(self.loads)
        price = max(0.0, float(state.ratio @ state.opening) / max(1.0, float(state.opening.sum())))
        trials = [self.multipliers - share * price * self.loads.load for share in np.linspace(0, 1, 11)]
        return max(((climber.price(trial, self.fixings), trial) for trial in trials), key=itemgetter(0))

    def has_stalled(self, objective: float) -> bool:
        if len(self._bounds) < 8 or self.climber.state.scalars[STEP_SIZE] > _SETTLED_STEP_SIZE:
            return False
        gain = self.bound - self._bounds[-6]
        gap = max(0.0, objective - self.bound)
        return not gain > min(_STALL_OF_GAP * gap, _STALL_OF_BOUND * abs(self.bound))

    @property
    def aim(self) -> float:
        return _AIM * max(self.bound, 0.3 * float(self.preconditioner.sum()))

    def approach(self, step_size: float) -> Iterator[None]:
        """Rounds of primal-dual steps. They slow down once they gain little and the multipliers only sway."""
        for _ in range(MOST_APPROACHES):
            self.packing()
            climber, trial = self.climber, self.climber.state.trial
            work, bound, start = climber.work, self.bound, trial.copy()
            try:
                climber.approach(
                    self._working_set() if self.quotas else self.fixings, np.full(_STEPS, step_size)
                )
            finally:
                self._price() if self.quotas else self._keep(climber.bound)
            self.work += climber.work - work
            is_under_way = abs(trial - start).sum() > _DRIFT * _STEPS * step_size * self.preconditioner.sum()
            if not (is_under_way or self.bound - bound > _GAIN * step_size * abs(self.bound)):
                step_size *= 0.7
            yield
            if step_size < _LAST_STEP_SIZE:
                return
            self.lengthen_beyond(trial)

    def advance(self) -> None:
        """A round of volume steps."""
        self.packing()
        climber, state, before = self.climber, self.climber.state, self.climber.work
        if not state.scalars[STEP_SIZE]:
            state.trial[:] = state.best
            state.scalars[STEP_SIZE] = _VOLUME_STEP_SIZE
            self._bounds = [self.bound]
        try:
            climber.climb(self._working_set(), _STEPS, self.aim)
        finally:
            self._price()
        self.work += max(climber.work - before, _LEAST_WORK)
        if len(self._bounds) % 5 == 0 and self.bound - self._bounds[-5] < 1e-3 * abs(self.bound):
            state.scalars[BLEND] = max(_LEAST_BLEND, state.scalars[BLEND] / 2)
        if climber.fits:
            state.scalars[STEP_SIZE] = max(state.scalars[STEP_SIZE] / 2, 1e-300)
        self.lengthen_beyond(state.best)

    def _working_set(self) -> Fixings:
        state, fixings = self.climber.state, self.fixings.copy()
        if (size := _WORKING_SITES * self.task.p + 30) < len(fixings):
            value = np.where(fixings == FREE, state.value - state.offset, -np.inf)
            is_idle = (value < np.partition(value, -size)[-size]) & (state.opening < 1e-3)
            fixings[is_idle & (fixings == FREE)] = CLOSED
        return fixings

    def _price(self) -> None:
        state = self.climber.state
        state.scalars[BOUND] = self.climber.price(state.best, self.fixings)
        self._keep(self.climber.bound)

    def _keep(self, bound: float) -> None:
        if bound > self.bound:
            self.bound, self.multipliers = bound, self.climber.state.best.copy()
        self.value = self.climber.state.value.copy()
        self._bounds.append(self.bound)
