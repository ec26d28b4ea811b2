"""The search for answers behind `search` and `auto`.

The LP relaxation says which sites are worth a look. On those, rounds alternate between a randomised dive,
which builds a new answer, and annealed kicks to the best one. Each outcome is recombined with the best
answer, so a gain in one region is kept even where the others turned out worse.
"""

from dataclasses import dataclass

import numpy as np

from pmedian.heuristics.descent import descend_fully, descend_to_obey, lengthened_for, local_optimum
from pmedian.heuristics.kernels import swaps
from pmedian.heuristics.kernels.kicks import COOLING, START_TEMPERATURE, kick_around
from pmedian.heuristics.kernels.recombination import recombine
from pmedian.instances.answer import Answer
from pmedian.instances.lists import Lists
from pmedian.instances.side_rows import SideRows
from pmedian.lagrangian.branching.core import Core
from pmedian.lagrangian.branching.diving import dive, rounded
from pmedian.lagrangian.engine.ascent import Ascent
from pmedian.lagrangian.engine.band import no_fixings
from pmedian.lagrangian.engine.climber import Climber
from pmedian.runtime.arrays import Floats, Ints
from pmedian.runtime.parallel import Crew
from pmedian.solver.auto.pools import spread_over
from pmedian.tracking.tracker import Tracker

_STEPS_BEFORE_PAUSE = 1000  # Of a climb that gains little, though it is short of the LP bound.
_LEEWAY = 1e-4  # The first answer only starts the climb.
_CORE_SITES = 6  # Per open site.
_SWEEPS = 100  # Of kicks at each temperature, in passes over the core.
_OVERHEAD = 5_000_000  # What the Python around one round costs, as work.
# With few sites to choose, rounding and the tree find the optimum sooner than a search during the climb.
_FEW_SITES, _EARLY_SEARCHES = 12, (300, 800)
# With many, so do the regions, if the run lasts until they start.
_MANY_SITES, _MOST_STEPS = 500, 5000
# A sample has so many demand points for each open site. It is used where that is at most a share of them all,
# and there are so many for each candidate.
_DRAWS, SAMPLE_PAYS, CROWDED = 400, 4, 50
_STEPS_BEFORE_SAMPLES, _EARLY_FAILURES, _FAILURES_ON_SAMPLES = 100, 5, 20


@dataclass(frozen=True)
class _Outcome:
    answer: Answer
    work: int


class Search:
    """`best` may leave demand unserved while nothing better is known. `work` counts steps per thread."""

    def __init__(self, tracker: Tracker, rng: np.random.Generator, crew: Crew, start: Ints) -> None:
        self.tracker, self.rng, self.crew = tracker, rng, crew
        task = tracker.task
        lists = Lists.build(task, tracker.budget)
        self.best, lists = local_optimum(lists, start, tracker, _LEEWAY)
        tracker.expect_sites(len(self.best.sites))
        self.ascent = Ascent(lists, self.best.sites, tracker, crew)
        self.work = self.attempts = self.failures = 0
        self._next_rounding = 50

    @property
    def round_work(self) -> int:
        """About what one round of `explore` takes."""
        return _SWEEPS * len(self.ascent.lists.rows.site)

    def solve_relaxation(self, exploring: bool, most_steps: int = _MOST_STEPS) -> None:
        """Solve the LP relaxation, rounding it now and then, until it stalls or the gap is closed."""
        ascent = self.ascent
        while ascent.steps < most_steps and not (ascent.stalled and self._may_pause(exploring)):
            if self.tracker.certificate_suffices or self.tracker.budget.spent:
                return
            self.advance_ascent()
            is_cheap = (
                ascent.steps >= _STEPS_BEFORE_SAMPLES and self.failures < _EARLY_FAILURES and self._samples
            )
            if (
                exploring
                and (is_cheap or ascent.steps in _EARLY_SEARCHES)
                and self._early_search_pays(most_steps)
            ):
                self.explore()

    def _early_search_pays(self, most_steps: int) -> bool:
        tracker, budget = self.tracker, self.tracker.budget
        may_end_soon = tracker.gap > 0 or budget.remaining < 4 * budget.elapsed or most_steps < _MOST_STEPS
        p = tracker.task.p
        return not tracker.done and p > _FEW_SITES and (p < _MANY_SITES or may_end_soon)

    def _may_pause(self, exploring: bool) -> bool:
        """A run that explores comes back to a climb that has paused too soon. Others have only this one."""
        return self.ascent.converged or (exploring and self.ascent.steps >= _STEPS_BEFORE_PAUSE)

    def advance_ascent(self) -> None:
        """One round of the ascent, and at growing intervals a rounding of its solution."""
        self.ascent.advance()
        if self.ascent.steps >= self._next_rounding and not self.tracker.done:
            self._next_rounding = max(150, 2 * self.ascent.steps)
            self._round()

    def polish(self, sites: Ints) -> None:
        """Descend from these sites, and take what is better."""
        answer, lists = local_optimum(self.ascent.lists, sites, self.tracker)
        self.ascent.use(lists)
        self._absorb(answer)

    def consider(self, sites: Ints) -> None:
        """Take an answer found elsewhere, and make sure that the lists cost it correctly."""
        if not len(sites):  # With a free number of sites, short lists can make it seem best to open none.
            lists = self.ascent.lists
            self.ascent.use(
                lists.extended(self.tracker.task, np.flatnonzero(~lists.complete), self.tracker.budget)
            )
            return
        answer = self.tracker.offer(sites)
        self.ascent.use(lengthened_for(answer, self.ascent.lists, self.tracker))
        self.polish(sites)

    def learn_from(self, sites: Ints) -> None:
        """Take what is better from a good answer with any number of sites."""
        task, budget = self.tracker.task, self.tracker.budget
        if len(sites) != task.p and not task.is_count_free:
            assignment, distances = task.problem.distances.assign(sites)
            costs = task.problem.weighted(distances)
            donor = Answer(sites, assignment, costs, float(costs.sum()))
            self.ascent.use(lengthened_for(donor, self.ascent.lists, self.tracker))
            self._absorb(Answer.of(task, recombine(self.best, donor, task)))
            state = swaps.new_state(self.ascent.lists, sites, task.keep, budget)
            while (surplus := state.counts[swaps.N_OPEN] - task.p) and not budget.spent:
                swaps.add_or_drop(state, surplus > 0)
            sites = swaps.open_sites(state)
        if task.allows(sites):
            self.consider(sites)

    def explore(self) -> None:
        """One round: an attempt on each thread."""
        core, before = self._promising_core(), self._cost(self.best)
        core.lists.columns(self.tracker.budget)
        attempt = self._anneal if self.attempts % 2 else self._dive
        self.attempts += 1
        outcomes = self.crew.map(lambda rng: attempt(core, rng), self.rng.spawn(self.crew.size))
        for outcome in outcomes:
            self._absorb(outcome.answer)
        self.work += max(outcome.work for outcome in outcomes) + _OVERHEAD
        for outcome in outcomes:
            self.ascent.use(lengthened_for(outcome.answer, self.ascent.lists, self.tracker))
        self.failures += len(outcomes)
        if self._cost(self.best) < before * (1 - 1e-12):
            self.polish(self.best.sites)
            self.failures = 0

    def _round(self) -> None:
        core = self._promising_core()
        fixings = no_fixings(len(core.sites), core.forced)
        sites = rounded(self.ascent.dual.opening[core.sites], fixings, self.tracker.task.count)
        self._absorb(self._kicked(core, sites, [], self.rng, 0).answer)

    def _promising_core(self, also: Ints | None = None) -> Core:
        task, ascent = self.tracker.task, self.ascent
        # Look wider at times, in case the LP is a poor guide.
        per_open_site = _CORE_SITES * (3 if self.failures > 3 and self.attempts % 4 >= 2 else 1)
        size = min(task.problem.n_sites, per_open_site * task.p + 50)
        chosen = ascent.dual.opening > 0
        chosen[np.argpartition(-ascent.relaxed.value, size - 1)[:size]] = chosen[self.best.sites] = True
        if also is not None:
            chosen[also] = True
        sample = self._sample() if self._samples else None
        return Core.of_sites(ascent.lists, np.flatnonzero(chosen), task, ascent.side, sample)

    @property
    def _samples(self) -> bool:
        """Whether to search on a sample, as where demand points far outnumber the sites, until that fails."""
        task, (*_, outermost) = self.tracker.task, self.tracker.stack()
        problem = task.problem
        if problem.n_demand < max(CROWDED * outermost.task.problem.n_sites, SAMPLE_PAYS * _DRAWS * task.p):
            return False
        is_smooth = problem.distances.all_reachable and not problem.distances.is_stepped
        return is_smooth and bool(problem.weights.any()) and self.failures < _FAILURES_ON_SAMPLES

    def _sample(self) -> tuple[Ints, Floats]:
        """Stratified: evenly spaced by weight, in an order that keeps neighbours together."""
        problem, draws = self.tracker.task.problem, _DRAWS * self.tracker.task.p
        orders = problem.distances.locality_order()
        order = orders[0] if orders else np.arange(problem.n_demand)
        order = order[problem.weights[order] > 0]
        places, times = np.unique(spread_over(problem.weights[order], draws, self.rng), return_counts=True)
        return order[places], times * (problem.weights.sum() / draws) / problem.weights[order[places]]

    def _dive(self, core: Core, rng: np.random.Generator) -> _Outcome:
        climber = Climber(
            core.lists, self.tracker.task.count, self.tracker.budget, fees=core.fees, side=core.side
        )
        sites = dive(climber, core.dual(self.ascent.dual), no_fixings(len(core.sites), core.forced), rng)
        return self._kicked(core, sites, [0.0], rng, climber.work)

    def _anneal(self, core: Core, rng: np.random.Generator) -> _Outcome:
        dual = self.ascent.dual
        hottest = START_TEMPERATURE * dual.unit * 2 ** rng.uniform(-1, 1)
        temperatures = [hottest * share for share in COOLING]
        sites = np.searchsorted(core.sites, self.best.sites)
        return self._kicked(core, sites, temperatures, rng, 0)

    def _kicked(
        self,
        core: Core,
        sites: Ints,
        temperatures: list[float],
        rng: np.random.Generator,
        work: int,
    ) -> _Outcome:
        """Descend, then kick at each temperature in turn."""
        budget = self.tracker.budget
        state = swaps.new_state(
            core.lists, sites, core.forced, budget, core.fees, self.tracker.task.is_count_free, core.side
        )
        if core.side:
            descend_to_obey(state, core.side, self._worth_of_rows(core.side, rng), budget)
        else:
            descend_fully(state, budget)
        for temperature in temperatures:
            kick_around(state, _SWEEPS * len(core.lists.rows.site), temperature, rng, budget)
        if core.side and core.side.violation(swaps.open_sites(state)):
            descend_to_obey(
                state, core.side, state.penalties.table[:, swaps.WEIGHT] * core.side.scales, budget
            )
        answer = Answer.of(self.tracker.task, core.sites[swaps.open_sites(state)])
        return _Outcome(answer, work + int(state.counts[swaps.WORK]))

    def _worth_of_rows(self, side: SideRows, rng: np.random.Generator) -> Floats:
        """About their multipliers, at which a penalty is just exact in the LP."""
        dual = self.ascent.dual
        priced = np.pad(dual.row_multipliers * side.scale, (0, len(side.scales) - len(side.scale)))
        return priced * rng.uniform(0.9, 1.5) + 0.1 * dual.unit

    def _absorb(self, answer: Answer) -> None:
        task = self.tracker.task
        base, donor = sorted((answer, self.best), key=self._cost)
        mixed = np.sort(recombine(base, donor, task))
        if not np.array_equal(mixed, base.sites):
            base = min(self._obeying(mixed), base, key=self._cost)
        self.best = self.tracker.accept(base)

    def _obeying(self, sites: Ints) -> Answer:
        """Regions from two answers may break a rule together. Swaps then mend that."""
        if self.tracker.task.obeys_rules(sites):
            return Answer.of(self.tracker.task, sites)
        core = self._promising_core(sites)
        return self._kicked(core, np.searchsorted(core.sites, sites), [], self.rng, 0).answer

    def _cost(self, answer: Answer) -> float:
        task = self.tracker.task
        if answer.objective == np.inf and not task.obeys_rules(answer.sites):
            return np.inf
        return task.problem.total(answer.sites, np.minimum(answer.costs, task.big_m))
