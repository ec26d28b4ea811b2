"""Problems in which an open site has a fee, so that the number of sites may be chosen too."""

from collections.abc import Hashable, Iterable
from typing import TYPE_CHECKING

from pmedian.errors import InputError
from pmedian.instances.problem import Problem
from pmedian.instances.task import Task
from pmedian.kinds.plain import Plain

if TYPE_CHECKING:
    from pmedian.checking.check import Check


class Opening(Plain):
    name = "opening"
    refusal = "cannot weigh opening costs; use auto, search or mip"
    has_alternatives = False
    without_proofs = "problems with opening costs"


class Fewest(Opening):
    """Each site has a fee of 1, and travel within the radius is free."""

    name, borrows = "fewest", "opening"
    refusal = "cannot choose the number of sites; use auto, search or mip"
    without_proofs = "the objective fewest; a proof that one site fewer cannot cover all demand does as well"

    def task(self, problem: Problem, p: int | None, keep: Iterable[Hashable] = ()) -> Task:
        if p is not None:
            raise InputError("the objective fewest finds the number of sites itself; leave out -p and --add")
        return super().task(problem, p, keep)

    def longest_trip(self, problem: Problem) -> float | None:
        return min(limit for limit in (problem.max_cost, problem.goal.radius) if limit is not None)

    def check(self) -> "type[Check]":
        from pmedian.checking.goals import FewestCheck

        return FewestCheck
