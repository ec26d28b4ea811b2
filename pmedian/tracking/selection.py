"""The reductions that any method may use: the same task, in another order or on some of its sites."""

from dataclasses import replace

import numpy as np

from pmedian.instances.answer import Answer
from pmedian.instances.side_rows import PricedRows
from pmedian.instances.task import Task
from pmedian.proofs.arguments import Among, Merged
from pmedian.questions.features import CAPACITATED_WITH_RULES, PLANAR, UNCAPACITATED, UNCAPACITATED_WITH_RULES
from pmedian.runtime.arrays import Floats, Ints
from pmedian.tracking.reduction import Bound, Certified, Reduction
from pmedian.tracking.tracker import Tracker

# From this many sites on, it pays to number neighbours together: they then share the processor's cache.
_RENUMBERED_SITES = 10_000


class BoundsOnly(Reduction):
    """The very same task, for a run that must leave the answer as it is."""

    scopes = (UNCAPACITATED_WITH_RULES, CAPACITATED_WITH_RULES, PLANAR)
    shares_details = False

    def __init__(self, whole: Task) -> None:
        super().__init__(whole, whole)

    def bound_back(self, bound: Bound) -> Bound:
        return bound

    def multipliers_back(self, certified: Certified) -> Certified:
        return certified


class _Selection(Reduction):
    """All demand points, in the order `rows`, and these `sites`, the kept ones among them."""

    scopes = (UNCAPACITATED,)

    def __init__(self, whole: Task, rows: Ints, sites: Ints) -> None:
        self._sites = sites
        self._row_place = np.empty_like(rows)
        self._row_place[rows] = np.arange(len(rows))
        self._site_place = np.full(whole.problem.n_sites, -1)
        self._site_place[sites] = np.arange(len(sites))
        task = whole.part(whole.problem.select(rows, sites), self.places(whole.keep))
        super().__init__(whole, replace(task, side=whole.side.among(sites)) if whole.side else task)

    def places(self, outer_sites: Ints) -> Ints:
        return np.sort(self._site_place[outer_sites])

    def answer_back(self, answer: Answer) -> Answer:
        sites, costs = np.sort(self._sites[answer.sites]), answer.costs[self._row_place]
        assignment = self._sites[answer.assignment[self._row_place]]
        return Answer(sites, assignment, costs, self.whole.problem.total(sites, costs))


class Renumbering(_Selection):
    """All sites, in another order. Everything holds outside."""

    def bound_back(self, bound: Bound) -> Bound:
        argument = bound.argument and Merged(self._row_place, self._site_place, bound.argument)
        return Bound(bound.value, argument)

    def multipliers_back(self, certified: Certified) -> Certified:
        return Certified(certified.multipliers[self._row_place], certified.bound)


class Pool(_Selection):
    """Some of the sites. This restricts the problem, so only its answers hold outside."""

    scopes = (UNCAPACITATED_WITH_RULES,)

    def __init__(self, whole: Task, sites: Ints) -> None:
        super().__init__(whole, np.arange(whole.problem.n_demand), sites)


class Survivors(Pool):
    """The sites that reduced costs leave. By the `multipliers`, any other costs an answer `limit` or more."""

    def __init__(
        self, whole: Task, sites: Ints, multipliers: Floats, limit: float, rows: PricedRows | None = None
    ) -> None:
        super().__init__(whole, sites)
        self._multipliers, self._rows, self._limit = multipliers, rows, limit

    def bound_back(self, bound: Bound) -> Bound:
        argument = bound.argument and Among(self._multipliers, self._rows, self._sites, bound.argument)
        return Bound(min(bound.value, self._limit), argument)


def in_locality_order(tracker: Tracker, sites: Ints | None) -> tuple[Tracker, Ints | None]:
    """For a large problem, a tracker that numbers neighbours together, and these sites in its numbers."""
    problem = tracker.task.problem
    is_large = problem.n_sites >= _RENUMBERED_SITES and Renumbering.holds_for(tracker.task)
    if not (is_large and (order := tracker.budget.wait_for(problem.distances.locality_order))):
        return tracker, sites
    renumbering = Renumbering(tracker.task, *order)
    return tracker.reduced(renumbering), None if sites is None else renumbering.places(sites)
