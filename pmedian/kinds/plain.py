"""The p-median problem among candidate sites, in which everyone goes to the nearest open one."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from pmedian.errors import InputError, some_of
from pmedian.instances.answer import Answer
from pmedian.instances.problem import Problem
from pmedian.instances.task import Task
from pmedian.kinds.kind import Kind
from pmedian.runtime.arrays import Floats, Ints
from pmedian.status import OPTIMALITY_GAP

if TYPE_CHECKING:
    from pmedian.checking.check import Check


class Plain(Kind):
    name = "plain"
    refusal = "is for the plane, with --planar or solve_planar, or else for capacities"
    optimality_gap = OPTIMALITY_GAP
    bound_method = "primal-dual"
    has_alternatives = True

    def task(self, problem: Problem, p: int | None, keep: Iterable[Hashable] = ()) -> Task:
        return Task.checked(problem, p, keep)

    def answer(self, task: Task, proposal: Ints) -> Answer:
        return Answer.of(task, proposal)

    def presented(self, task: Task, answer: Answer) -> Answer:
        problem = task.problem
        if problem.travel is problem.distances or not len(answer.assignment):
            return answer
        nearest, travel = problem.travel.assign(answer.sites)
        is_served = np.isfinite(travel) if problem.goal.penalty is None else travel <= problem.goal.penalty
        return replace(answer, assignment=np.where(is_served, nearest, -1))

    def longest_trip(self, problem: Problem) -> float | None:
        return problem.max_cost

    def random_proposal(self, task: Task, rng: np.random.Generator) -> Ints:
        return task.random_sites(rng)

    def infeasibility(self, task: Task) -> str | None:
        problem = task.problem
        if problem.distances.all_reachable:
            return None
        if len(cut_off := task.cut_off_demand()):
            names = some_of(problem.demand_ids[i] for i in cut_off.tolist())
            how = (
                "can be reached" if (limit := self.longest_trip(problem)) is None else f"is within {limit:g}"
            )
            which = "kept site" if len(task.keep) == task.count else "site"
            advice = "; --drop-unreachable leaves them out" if which == "site" else ""
            return f"no {which} {how} from these demand points: {names}{advice}"
        lacking, parts = _parts_without_a_kept_site(task)
        if len(lacking) > task.p - len(task.keep) and not task.is_count_free:
            return (
                f"the demand falls into {parts} disconnected components, which need "
                f"{len(lacking) + len(task.keep)} sites, but p is {task.p}; one demand point from each "
                f"that needs a new site: {some_of(problem.demand_ids[i] for i in lacking.tolist())}"
            )
        return None

    def stranded_demand(self, task: Task) -> Ints:
        cut_off = task.cut_off_demand()
        return cut_off[:1] if len(cut_off) else _parts_without_a_kept_site(task)[0]

    def check(self) -> "type[Check]":
        from pmedian.checking.sites import SiteCheck

        return SiteCheck

    def parsed(self, problem: Problem, text: str) -> list[Any]:
        if text in problem.site_places:
            return [text]
        text = text.removeprefix("[").removesuffix("]")
        separator = next((mark for mark in "|;," if mark in text), None)
        return [name for word in text.split(separator) if (name := word.strip().strip("\"'"))]

    def is_one_site(self, problem: Problem, item: Any) -> bool:
        is_plural = isinstance(item, Iterable) and not isinstance(item, str | bytes)
        return not is_plural or str(item) in problem.site_places

    def _listed(self, given: Any, what: str) -> list[Any]:
        if isinstance(given, np.ndarray):
            given = given.tolist()
        if not isinstance(given, Iterable) or isinstance(given, str | bytes | Mapping):
            raise InputError(f"the {what} must be a list of site IDs, not {given!r:.60}")
        return list(given)

    def _sites_of(self, problem: Problem, p: int | None, given: Any) -> Ints:
        if len(names := self._listed(given, "answer")) != (p or max(1, len(names))):
            raise InputError(f"wrong number of sites: {len(names)}, but p is {p or 'at least 1'}")
        if len(set(texts := [str(name) for name in names])) < len(names):
            raise InputError(f"duplicate site {next(text for text in texts if texts.count(text) > 1):.60}")
        if unknown := [text for text in texts if text not in problem.site_places]:
            raise InputError(f"unknown site {unknown[0]!r:.60}; the IDs are {some_of(problem.site_ids, 3)}")
        if closed := [name for name in problem.kept if str(name) not in texts]:
            raise InputError(f"these kept sites are not open: {some_of(closed)}")
        return problem.site_positions(texts)

    def costed(
        self, problem: Problem, p: int | None, given: Any, assignment: Any
    ) -> tuple[float | None, list[Any]]:
        sites = self._sites_of(problem, p, given)
        if "costs" in vars(problem):
            distances = problem.costs[:, sites].min(axis=1)
        else:
            distances = problem.distances.assign(sites)[1]
        if len(unserved := np.flatnonzero(np.isinf(distances))):
            cut_off = some_of(problem.demand_ids[i] for i in unserved.tolist())
            raise InputError(f"these demand points reach no open site: {cut_off}")
        return problem.total(sites, problem.weighted(distances)), list(problem.ids_of(sites))

    def site_ids(self, task: Task, sites: Ints) -> tuple[Hashable, ...]:
        names = task.problem.site_ids
        return tuple([None if j < 0 else names[j] for j in sites.tolist()])

    def places(self, problem: Problem, sites: Sequence[Hashable], locations: Any) -> Floats | None:
        xy = problem.site_coordinates
        return None if xy is None else xy[problem.site_positions(sites)]

    def are_kept(self, sites: Sequence[Hashable], kept: Sequence[Hashable]) -> list[bool]:
        members = set(kept)
        return [site in members for site in sites]

    def travel(
        self,
        problem: Problem,
        kept: Sequence[Hashable],
        sites: Sequence[Hashable],
        locations: Any,
        choice: Ints,
    ) -> Floats:
        return problem.assigned_distances(np.append(problem.site_positions(sites), -1)[choice])


def _parts_without_a_kept_site(task: Task) -> tuple[Ints, int]:
    """A demand point from each, and how many disconnected parts the demand has in all."""
    demand_part, site_part = task.problem.distances.parts()
    parts, first = np.unique(demand_part, return_index=True)
    return np.sort(first[~np.isin(parts, site_part[task.keep])]), len(parts)
