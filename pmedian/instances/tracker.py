"""Where a method reports its answers and bounds."""

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from pmedian.arrays import Floats, Ints
from pmedian.budget import Budget
from pmedian.instances.lists import Lists
from pmedian.instances.task import Task
from pmedian.result import OPTIMALITY_GAP, Progress

# Searches aim below the gap that counts as optimal, so that rounding cannot cost them the proof.
_PRUNING_GAP = 0.5 * OPTIMALITY_GAP


@dataclass(frozen=True)
class Answer:
    """Sites, and what they cost according to the problem itself."""

    sites: Ints
    assignment: Ints
    costs: Floats
    objective: float

    @classmethod
    def of(cls, task: Task, sites: Ints) -> "Answer":
        is_open = np.zeros(task.problem.n_sites, np.bool_)
        is_open[sites] = True
        if len(chosen := np.flatnonzero(is_open)) != task.p or not is_open[task.keep].all():
            raise RuntimeError(f"an answer must have {task.p} distinct sites, the kept ones among them")
        assignment, distances = task.problem._distances.assign(chosen)
        costs = task.problem._weighted(distances)
        return cls(chosen, assignment, costs, float(costs.sum()))


class Tracker:
    """The best answer and bound of a run, and whether the run should stop."""

    def __init__(
        self, task: Task, budget: Budget, gap: float = 0.0, watcher: Callable[[Progress], None] | None = None
    ) -> None:
        self.task, self.budget, self.gap = task, budget, gap
        self.best: Answer | None = None
        self.lower_bound = -math.inf
        self.multipliers: Floats | None = None
        self.certified_bound = -math.inf
        self.details: dict[str, Any] = {}
        self.history: list[Progress] = []
        self._watcher = watcher
        self._lock = threading.Lock()

    @property
    def objective(self) -> float:
        return self.best.objective if self.best else math.inf

    @property
    def infeasible(self) -> bool:
        return self.best is None and self.lower_bound > self.cutoff

    @property
    def cutoff(self) -> float:
        """A part of the search whose bound is above this holds nothing worth finding."""
        if self.best is None:
            return 0.75 * self.task.penalty
        wanted = self.objective * (1 - max(self.gap * (1 - 1e-9), _PRUNING_GAP))
        below = math.nextafter(wanted, -math.inf)
        return float(math.floor(below)) if self.task.problem._integral else below

    @property
    def closed(self) -> bool:
        """Whether the gap that was asked for is reached, or no answer can exist."""
        return max(self.lower_bound, 0.0) > self.cutoff

    @property
    def certificate_suffices(self) -> bool:
        """Closed, and not merely because a bound well short of the objective rounds up to it."""
        if self.best is None or self.gap > 0:
            return self.closed
        return self.closed and self.certified_bound >= (1 - 2e-4) * self.objective

    @property
    def done(self) -> bool:
        return self.closed or self.budget.spent

    def offer(self, sites: Ints) -> Answer:
        """Cost the sites from the problem, and keep them if they are the best so far."""
        return self.accept(Answer.of(self.task, sites))

    def accept(self, answer: Answer) -> Answer:
        with self._lock:
            if answer.objective < self.objective:
                self.best = answer
                self._record()
        return answer

    def prefer(self, answer: Answer) -> None:
        """Replace the best answer by another of the same cost."""
        self.best = answer

    def raise_bound(self, bound: float) -> None:
        """Report that no answer costs less than `bound`, which must already allow for rounding errors."""
        if self.task.problem._integral and math.isfinite(bound):
            bound = float(math.ceil(bound))
        with self._lock:
            if (bound := max(float(bound), 0.0)) > self.lower_bound:
                self.lower_bound = bound
                self._record()

    def withdraw_bounds_above(self, bound: float) -> None:
        """Go back to an earlier bound, because the source of the later ones has proved wrong."""
        with self._lock:
            self.lower_bound = bound
            self.history[:] = [past for past in self.history if (past.lower_bound or 0.0) <= max(bound, 0.0)]
            self._record()

    def certify(self, multipliers: Floats, bound: float, lists: Lists | None = None) -> None:
        """Report multipliers, the Lagrangian bound that they prove, and any lists that reach them."""
        with self._lock:
            if bound > self.certified_bound:
                self.multipliers, self.certified_bound = multipliers.copy(), float(bound)
        self.raise_bound(bound - rounding_margin(multipliers, bound))

    def progress(self) -> Progress:
        bound = min(self.lower_bound, self.objective)
        known = math.isfinite(bound) and not self.infeasible
        return Progress(self.budget.elapsed, self.objective if self.best else None, bound if known else None)

    def _record(self) -> None:
        self.history.append(self.progress())
        if self._watcher:
            self._watcher(self.history[-1])


def rounding_margin(multipliers: Floats, bound: float) -> float:
    """The most by which rounding can have raised a Lagrangian bound, a difference of two long sums."""
    return (len(multipliers) + 16) * 2.0**-53 * (2 * float(np.abs(multipliers).sum()) + abs(bound))
