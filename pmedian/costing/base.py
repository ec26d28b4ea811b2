"""What every way of costing an answer offers."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pmedian.instances.answer import Answer
from pmedian.instances.problem import Problem
from pmedian.instances.task import Task
from pmedian.proofs.arguments import Argument
from pmedian.questions.question import Question
from pmedian.runtime.arrays import Ints


class Remedy(NamedTuple):
    """A way to loosen a task that has no answer, by an amount that grows in whole steps."""

    key: str  # In a result's details.
    least_steps: int
    most_steps: int
    amount: Callable[[int], float]


class Costing(ABC):
    """Holds no state. A *proposal* is what a method reports: sites, or in the plane facilities."""

    def task(self, problem: Problem, question: Question) -> Task:
        return Task.of(problem, question)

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

    def infeasibility(self, task: Task) -> str | None:
        """Why no answer exists, where that can be told without a search."""
        return None

    def argument_against(self, task: Task) -> Argument | None:
        """What a proof file says of an `infeasibility`. Where it has no steps for that, a method must run."""
        return None

    def proved_infeasibility(self, task: Task) -> str:
        """What a search that finds no answer has shown."""
        if task.problem.goal.times > 1:
            return (
                f"no choice of {task.sites_in_words} gives every demand point {task.problem.cover_in_words}"
            )
        return f"no choice of {task.sites_in_words} reaches every demand point"

    def remedies(self, task: Task) -> list[Remedy]:
        return []

    def notes(self, task: Task) -> tuple[list[str], dict[str, Any]]:
        """Sentences for every result's `message`, and entries for its `details`."""
        return [], {}

    def site_ids(self, task: Task, sites: Ints) -> tuple[Hashable, ...]:
        """As a result names them. Site -1, of demand that goes unserved, is None."""
        names = task.problem.site_ids
        return tuple([None if j < 0 else names[j] for j in sites.tolist()])
