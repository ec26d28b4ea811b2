"""Brings a question with capacities into the form that their search and proof know, or relaxes it."""

from dataclasses import replace
from typing import Any

import numpy as np

from pmedian.costing import WITHIN_CAPACITIES
from pmedian.instances.answer import Answer
from pmedian.instances.distances.fallback import WithFallback
from pmedian.instances.distances.limits import LimitedDistances
from pmedian.instances.loads import NOBODY
from pmedian.instances.problem import Problem
from pmedian.instances.task import Task
from pmedian.questions.features import CAPACITATED_P_CENTER, CAPACITATED_WITH_RULES
from pmedian.questions.question import Goal
from pmedian.runtime.arrays import Ints
from pmedian.tracking.reduction import Bound, Certified, Reduction


class WithoutCapacities(Reduction):
    """A relaxation, so its bounds and multipliers hold outside. Its answers may not fit."""

    scopes = (CAPACITATED_WITH_RULES, CAPACITATED_P_CENTER)
    shares_details = False

    def __init__(self, whole: Task, is_for_a_proof: bool = False) -> None:
        """A checker rounds up, and tells that no answer exists, by the terms of the whole question."""
        problem, terms = whole.problem.with_capacities(None), whole if is_for_a_proof else None
        super().__init__(whole, replace(whole, problem=problem, whole=terms, least_count=1))

    def bound_back(self, bound: Bound) -> Bound:
        return bound

    def multipliers_back(self, certified: Certified) -> Certified:
        return certified


class PlainCosts(Reduction):
    """The same question as a total of costs and fees, in which everyone is served.

    Going unserved is going to one more site, the *dummy*: it is kept, has no limit, and costs the forfeit.
    """

    scopes = (CAPACITATED_WITH_RULES,)

    def __init__(self, whole: Task) -> None:
        problem, service = whole.problem, whole.problem.service
        self._dummy, self._has_dummy = problem.n_sites, problem.forfeit is not None
        trips = ranking = problem.trips
        if problem.goal.objective != "total":
            ranking = problem.travel
        if (
            problem.forfeit is not None and problem.penalty is None
        ):  # Coverage: any site in reach comes first.
            ranking = LimitedDistances(ranking, problem.reach, problem.reach)
        if problem.forfeit is not None:
            trips = WithFallback(trips, problem.forfeit, self._dummy)
            beyond = 2 * problem.reach + 1 if problem.penalty is None else problem.penalty
            ranking = WithFallback(ranking, beyond, self._dummy)

        def extended(by_site: Any, of_dummy: float) -> Any:
            return np.append(by_site, of_dummy) if self._has_dummy and by_site is not None else by_site

        limits = {
            "capacities": extended(service.capacities, np.inf),
            "min_loads": extended(service.min_loads, 0),
        }
        plain = Problem(
            trips,
            problem.weights,
            problem.demand_ids,
            range(trips.shape[1]),
            service=replace(service, max_cost=None, penalty=None, **limits),
            goal=Goal(opening_costs=extended(problem.fees, 0)),
            given_own_points=extended(problem.own_points, NOBODY),
        )
        task = replace(whole, problem=plain, p=whole.p + self._has_dummy, keep=self.sites_within(whole.keep))
        task = replace(task, whole=None, least_count=1 + self._has_dummy, ranking=whole.ranking or ranking)
        if whole.side and self._has_dummy:
            task = replace(task, side=whole.side.with_one_more_site())
        super().__init__(whole, task)

    def sites_within(self, sites: Ints) -> Ints:
        return np.append(sites, self._dummy) if self._has_dummy else sites

    def answer_within(self, answer: Answer) -> Answer:
        flows = answer.flows and answer.flows._replace(site=answer.flows.site % (self._dummy + 1))
        assignment = answer.assignment % (self._dummy + 1)
        return replace(answer, sites=self.sites_within(answer.sites), assignment=assignment, flows=flows)

    def cutoff(self, own: float, outer: float) -> float:
        return outer

    def answer_back(self, answer: Answer) -> Answer:
        flows = answer.renumbered(np.append(np.arange(self._dummy), NOBODY)).shares
        return WITHIN_CAPACITIES.costed(self.whole, answer.sites[answer.sites < self._dummy], flows)

    def bound_back(self, bound: Bound) -> Bound:
        return bound

    def multipliers_back(self, certified: Certified) -> Certified:
        """Above its forfeit a multiplier only adds to the dummy's value, so the bound needs none that is."""
        problem, multipliers, bound = self.whole.problem, certified.multipliers, certified.bound
        if problem.forfeit is None:
            return certified
        margin = self.task.rounding_margin(multipliers, bound)
        capped = np.minimum(multipliers, problem.weights * problem.forfeit)
        return certified._replace(multipliers=capped, bound=bound - margin)
