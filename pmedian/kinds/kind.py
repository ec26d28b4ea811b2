"""What a kind of problem must say about itself."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pmedian.errors import InputError
from pmedian.instances.answer import Answer
from pmedian.instances.problem import Problem
from pmedian.instances.task import Task
from pmedian.runtime.arrays import Floats, Ints

if TYPE_CHECKING:
    from pmedian.checking.check import Check


class Remedy(NamedTuple):
    """A way to loosen a task that has no answer, by an amount that grows in whole steps."""

    key: str  # In a result's details.
    words: str  # With a place for the amount.
    least_steps: int
    most_steps: int
    amount: Callable[[int], float]
    loosened: Callable[[Any], Task]


class Kind(ABC):
    """Holds no state. A *proposal* is what a method reports: sites, or in the plane facilities."""

    name: str  # As in a method's `targets`.
    borrows: str | None = None  # A kind whose methods serve this one too, unless they have a target for it.
    refusal: str  # Ends the sentence "the method X ..." for a method of another kind.
    optimality_gap: float
    default_gap = 0.0
    default_method = "auto"
    bound_method: str  # The default of `pmedian bound`.
    most_threads: int | None = None
    has_alternatives = False
    without_proofs: str | None = None  # Names the kind in a refusal, if its bounds have no proof files.
    uses_costs = True  # Whether its methods read the matrix of the problem.

    @property
    def names(self) -> tuple[str, ...]:
        return (self.name, self.borrows) if self.borrows else (self.name,)

    # Solving.

    @abstractmethod
    def task(self, problem: Problem, p: int | None, keep: Iterable[Hashable] = ()) -> Task:
        """The checked question."""

    @abstractmethod
    def answer(self, task: Task, proposal: NDArray[Any]) -> Answer:
        """Cost a proposal from the problem itself."""

    def assigned(self, task: Task, sites: Ints, assignment: Ints | None) -> Answer:
        """Cost sites for which a method also has an assignment, which may or may not matter."""
        return self.answer(task, sites)

    def presented(self, task: Task, answer: Answer) -> Answer:
        """With the assignment that a result gives, where the costs leave a choice."""
        return answer

    @abstractmethod
    def random_proposal(self, task: Task, rng: np.random.Generator) -> NDArray[Any]: ...

    def simple_proposal(self, task: Task, rng: np.random.Generator) -> NDArray[Any]:
        """One that takes no search, and is likely to make an answer."""
        return self.random_proposal(task, rng)

    @abstractmethod
    def infeasibility(self, task: Task) -> str | None:
        """Why no answer exists, where that can be told without a search."""

    def stranded_demand(self, task: Task) -> Ints:
        """To prove an `infeasibility`: more demand points than can be served, with no site in common."""
        return np.empty(0, np.int64)

    def require_proofs(self) -> None:
        if self.without_proofs:
            raise InputError(f"there are no proof files yet for {self.without_proofs}")

    def proved_infeasibility(self, task: Task) -> str:
        """What a search that finds no answer has shown."""
        return f"no choice of {task.sites_in_words} reaches every demand point"

    def remedies(self, task: Task) -> list[Remedy]:
        return []

    def notes(self, task: Task) -> tuple[list[str], dict[str, Any]]:
        """Sentences for every result's `message`, and entries for its `details`."""
        return [], {}

    def rounding(self, problem: Problem) -> str:
        return problem.rounding

    # Verifying.

    @abstractmethod
    def check(self) -> "type[Check]":
        """The checker of a result's claims."""

    # Studies.

    @abstractmethod
    def is_one_site(self, problem: Problem, item: Any) -> bool:
        """Whether what a function has yielded is a part of an answer, and not a whole one."""

    @abstractmethod
    def parsed(self, problem: Problem, text: str) -> list[Any]:
        """Another program's answer, from a cell of its table."""

    @abstractmethod
    def costed(
        self, problem: Problem, p: int | None, given: Any, assignment: Any
    ) -> tuple[float | None, list[Any]]:
        """The cost of an answer from outside, and its sites as they are stored. Raises if it is none.

        The cost is None if it depends on an assignment, and there is none.
        """

    # Reports. `sites` and `locations` are those of a result.

    @abstractmethod
    def site_ids(self, task: Task, sites: Ints) -> tuple[Hashable, ...]: ...

    @abstractmethod
    def places(self, problem: Problem, sites: Sequence[Hashable], locations: Any) -> Floats | None:
        """The sites' coordinates, if they have any."""

    @abstractmethod
    def are_kept(self, sites: Sequence[Hashable], kept: Sequence[Hashable]) -> list[bool]: ...

    @abstractmethod
    def travel(
        self,
        problem: Problem,
        kept: Sequence[Hashable],
        sites: Sequence[Hashable],
        locations: Any,
        choice: Ints,
    ) -> Floats:
        """Each demand point's distance to the site at its place in `choice`."""

    def cost_of_kept(self, problem: Problem, kept: Sequence[Hashable]) -> float | None:
        """What the kept sites cost alone: inf if they cannot serve everyone, None if that is not known."""
        return problem.objective(kept)

    def loads(self, problem: Problem) -> Floats:
        return problem.weights

    def capacities(self, problem: Problem, sites: Sequence[Hashable]) -> Floats | None:
        """Where there are any, a demand point may be sent past its nearest site."""
        return None
