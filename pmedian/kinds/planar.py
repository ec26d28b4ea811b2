"""The problem in which facilities may stand anywhere in the plane."""

import math
import re
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from pmedian.errors import InputError
from pmedian.instances import validation
from pmedian.instances.answer import Answer
from pmedian.instances.problem import Problem, require_problem
from pmedian.instances.task import Task
from pmedian.kinds.kind import Kind
from pmedian.runtime.arrays import Floats, Ints
from pmedian.status import PLANAR_OPTIMALITY_GAP

if TYPE_CHECKING:
    from pmedian.checking.check import Check
    from pmedian.instances.plane import Plane


@dataclass(frozen=True, kw_only=True)
class PlanarAnswer(Answer):
    facilities: Floats  # The free locations, in the plane's normal form.


class Planar(Kind):
    name = "planar"
    refusal = "works among candidate sites, not in the plane"
    optimality_gap = PLANAR_OPTIMALITY_GAP
    default_gap = 1e-4
    bound_method = "auto"
    most_threads = 1
    without_proofs = "sites anywhere in the plane"
    uses_costs = False

    def task(self, problem: Problem, p: int | None, keep: Iterable[Hashable] = ()) -> "Plane":
        from pmedian.instances.plane import Plane

        goal = require_problem(problem).goal
        if goal.objective != "total" or goal.penalty is not None or problem.opening_costs is not None:
            raise InputError(
                "in the plane only the total travel can be made least; another objective, a penalty and "
                "opening costs need candidate sites"
            )
        return Plane(problem, p, keep)

    def answer(self, task: Task, proposal: Floats) -> PlanarAnswer:
        plane = cast("Plane", task)
        locations = plane.locations(proposal)
        assignment, costs = plane.assign(locations)
        return PlanarAnswer(
            np.arange(task.p), assignment, costs, float(costs.sum()), locations, facilities=proposal
        )

    def random_proposal(self, task: Task, rng: np.random.Generator) -> Floats:
        return cast("Plane", task).random_facilities(rng)

    def infeasibility(self, task: Task) -> None:
        return None

    def notes(self, task: Task) -> tuple[list[str], dict[str, Any]]:
        notes, details = [], {}
        if name := cast("Plane", task).projection.name:
            details["projection"] = name
            notes.append(f"projection: {name}; the objective is in great-circle kilometres")
        if (rounding := task.problem.rounding) != "none":
            notes.append(f"planar distances are not rounded, so the rounding {rounding} was not applied")
        return notes, details

    def rounding(self, problem: Problem) -> str:
        return "none"

    def check(self) -> "type[Check]":
        from pmedian.checking.locations import LocationCheck

        return LocationCheck

    def parsed(self, problem: Problem, text: str) -> list[Any]:
        try:
            numbers = [float(word) for word in re.findall(r"[^\s,;|()\[\]]+", text)]
        except ValueError:
            raise InputError("planar sites must be coordinates: x y x y ...") from None
        return [numbers[k : k + 2] for k in range(0, len(numbers), 2)]

    def is_one_site(self, problem: Problem, item: Any) -> bool:
        return not isinstance(item, Iterable) or not isinstance(next(iter(item), None), Iterable)

    def costed(self, problem: Problem, p: int | None, given: Any, assignment: Any) -> tuple[float, list[Any]]:
        locations = validation.checked_points(given, "locations", str(problem.metric))
        if locations.shape != (p, 2):
            raise InputError(
                f"wrong number of locations or coordinates: the shape is {locations.shape}, but p is {p}"
            )
        plane = self.task(problem, p)
        if missing := plane.missing_sites(locations):
            raise InputError(missing[0])
        if not math.isfinite(objective := float(plane.assign(locations)[1].sum())):
            raise InputError("the locations are so far away that their cost overflows")
        return objective, locations.tolist()

    def site_ids(self, task: Task, sites: Ints) -> tuple[Hashable, ...]:
        return tuple(sites.tolist())

    def places(self, problem: Problem, sites: Sequence[Hashable], locations: Any) -> Floats:
        return np.array(locations)

    def are_kept(self, sites: Sequence[Hashable], kept: Sequence[Hashable]) -> list[bool]:
        return [k < len(kept) for k in range(len(sites))]

    def travel(
        self,
        problem: Problem,
        kept: Sequence[Hashable],
        sites: Sequence[Hashable],
        locations: Any,
        choice: Ints,
    ) -> Floats:
        plane = self.task(problem, len(sites), kept)
        return plane.projection.distances(plane.coordinates, np.array(locations)[choice])

    def cost_of_kept(self, problem: Problem, kept: Sequence[Hashable]) -> float | None:
        return problem.objective(kept) if problem.rounding == "none" else None
