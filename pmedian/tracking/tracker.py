"""Where a method reports its answers and bounds.

A method that works on a reduced task gets a tracker of its own for it. These trackers form a stack, and each
passes on to the one outside it what its `Reduction` carries back.
"""

import math
import threading
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from numpy.typing import NDArray

from pmedian.costing import costing_of
from pmedian.instances.answer import Answer
from pmedian.instances.lists import Lists
from pmedian.instances.side_rows import PricedRows
from pmedian.instances.task import Task
from pmedian.proofs.arguments import Argument, Multipliers
from pmedian.proofs.spool import Spool
from pmedian.runtime.arrays import Floats, Ints
from pmedian.runtime.budget import Budget
from pmedian.status import OPTIMALITY_GAP, contradiction
from pmedian.tracking.reduction import Bound, Certified, Reduction

# Searches aim below the gap that counts as optimal, so that rounding cannot cost them the proof.
_PRUNING_SHARE = 0.5
# Every answer costs at most half the task's big M, and one unserved point all of it. A bound between the
# two proves that no answer exists, with room for rounding on both sides.
_NO_ANSWER_SHARE = 0.75
# With whole costs a bound can round up to the optimum while its multipliers are still this far below it.
_CERTIFICATE_SHORTFALL = 2e-4


class Progress(NamedTuple):
    """The best answer and bound at one moment of a run."""

    seconds: float
    objective: float | None
    lower_bound: float | None


class Tracker:
    """The best answer and bound of a run, and whether the run should stop."""

    def __init__(
        self, task: Task, budget: Budget, gap: float = 0.0, watcher: Callable[[Progress], None] | None = None
    ) -> None:
        self.task, self.budget, self.gap = task, budget, gap
        self.costing = costing_of(task.features)
        self.limit = math.inf  # An answer that costs more is of no use.
        self.takes_any_answer = False  # If so, the first one ends the run.
        self.needs_certificate = True
        self.start: Ints | None = None  # The sites that the user gave, whether or not they make an answer.
        self.best: Answer | None = None
        self.lower_bound = -math.inf
        self.spool: Spool | None = None  # Set where a proof is to be written,
        self.argument: Argument | None = None  # of which this is the content.
        self.multipliers: Floats | None = None
        self.priced_rows: PricedRows | None = None  # Those that go with the multipliers.
        self.certified_bound = -math.inf
        self.details: dict[str, Any] = {}
        self.remarks: list[tuple[str, str]] = []
        self.contradictions: list[str] = []  # Warnings of refuted bounds. The whole stack shares them.
        self.was_cut_short = False
        self.history: list[Progress] = []
        self.outer: Tracker | None = None
        self.reduction: Reduction | None = None
        self._pending: Certified | None = None
        self._watcher = watcher
        self._lock = threading.RLock()

    def aside(self, task: Task, gap: float = 0.0) -> "Tracker":
        """For a side question, from whose outcome the caller draws its own conclusions."""
        inner = Tracker(task, self.budget, gap)
        inner.outer, inner.contradictions = self, self.contradictions
        return inner

    def reduced(self, reduction: Reduction) -> "Tracker":
        inner = self.aside(reduction.task, self.gap)
        inner.reduction, inner.spool = reduction, self.spool
        if reduction.shares_details:
            inner.details = self.details
        return inner

    @property
    def objective(self) -> float:
        return self.best.objective if self.best else math.inf

    @property
    def infeasible(self) -> bool:
        return self.lower_bound > self.no_answer_bound and self.best is None

    @property
    def no_answer_bound(self) -> float:
        return _NO_ANSWER_SHARE * self.task.big_m

    @property
    def cutoff(self) -> float:
        """A part of the search whose bound is above this holds nothing worth finding."""
        cutoff = self._own_cutoff()
        if self.outer and self.reduction:
            cutoff = min(self.reduction.cutoff(cutoff, self.outer.cutoff), self.no_answer_bound)
        return min(cutoff, self.limit)

    def _own_cutoff(self) -> float:
        if self.best is None:
            return self.no_answer_bound
        if self.takes_any_answer:
            return -math.inf
        gap = max(self.gap * (1 - OPTIMALITY_GAP), _PRUNING_SHARE * self.task.optimality_gap)
        below = math.nextafter(self.objective * (1 - gap), -math.inf)
        return float(math.floor(below)) if self.task.is_integral else below

    @property
    def closed(self) -> bool:
        """Whether the gap that was asked for is reached, or no answer can exist."""
        return max(self.lower_bound, 0.0) > self.cutoff

    @property
    def certificate_suffices(self) -> bool:
        """Closed, and not merely because a bound well short of the objective rounds up to it."""
        if self.best is None or self.gap > 0 or not self.needs_certificate:
            return self.closed
        return self.closed and self.certified_bound >= (1 - _CERTIFICATE_SHORTFALL) * self.objective

    @property
    def done(self) -> bool:
        return self.closed or self.budget.spent or bool(self.contradictions)

    def offer(self, sites: NDArray[Any]) -> Answer:
        """Cost the sites from the problem, and keep them if they are the best so far.

        Parameters
        ----------
        sites : array of int
            Positions of the right number of sites, the kept ones among them.

        Returns
        -------
        Answer
            Its `objective` is inf if the sites cannot serve everyone.
        """
        return self.accept(self.costing.answer(self.task, sites))

    def accept(self, answer: Answer) -> Answer:
        with self._lock:
            if answer.objective < self.objective:
                if self.outer and self.reduction and (outside := self.reduction.answer_back(answer)):
                    self.outer.accept(outside)
                self.best = answer
                self.hold_bound_against(answer.objective)
                self._record()
        return answer

    def prefer(self, answer: Answer) -> None:
        """Take this answer in place of the best, unless it costs more by more than rounding."""
        if self.accept(answer).objective <= self.objective * (1 + 1e-14):
            self.best = answer

    def expect_sites(self, count: int) -> None:
        """Where the number of sites is free, size what follows for about this many."""
        if self.task.is_count_free:
            self.task = replace(self.task, p=count)

    def raise_bound(self, bound: float, argument: Argument | None = None) -> None:
        """Report that no answer costs less than `bound`.

        Parameters
        ----------
        bound : float
            It must already allow for rounding errors. inf says that no answer exists.
        argument : Argument, optional
            Where a proof is to be written, a bound counts only with one.
        """
        if self.spool and argument is None:
            bound = 0.0
        if self.task.is_integral and math.isfinite(bound):
            bound = float(math.ceil(bound))
        with self._lock:
            if (bound := max(float(bound), 0.0)) <= self.lower_bound or self.contradictions:
                return
            self.lower_bound = bound
            self.argument = argument if self.spool else None
            self.hold_bound_against(self.objective)
            self._record()
            # The outer task may have another big M.
            own = Bound(math.inf if self.infeasible else bound, self.argument)
            if self.outer and self.reduction and (outside := self.reduction.bound_back(own)):
                self.outer.raise_bound(*outside)

    def certify(
        self,
        multipliers: Floats,
        bound: float,
        lists: Lists | None = None,
        rows: PricedRows | None = None,
        argument: Argument | None = None,
    ) -> None:
        """Report Lagrangian multipliers. The best become the result's certificate.

        Parameters
        ----------
        multipliers : array of float
            One for each demand point.
        bound : float
            The Lagrangian bound that they give. The tracker takes off a margin for rounding.
        lists : Lists, optional
            Lists that reach the multipliers.
        rows : PricedRows, optional
            The multipliers of the rules.
        argument : Argument, optional
            For a proof, where these do not say it all, as with capacities.
        """
        with self._lock:
            if bound > self.certified_bound and not self.contradictions:
                self.multipliers, self.certified_bound = multipliers.copy(), float(bound)
                self.priced_rows = rows
                if self.reduction:
                    self._pending = Certified(self.multipliers, bound, lists, rows, argument)
        if self.spool and argument is None:
            argument = Multipliers(
                multipliers.copy(), rows and rows._replace(multipliers=rows.multipliers.copy())
            )
        self.raise_bound(bound - self.task.rounding_margin(multipliers, bound), argument)
        # Without lists the work is too long to leave until time is up.
        if self.reduction and (lists is None or not self.reduction.certifies_late):
            self.hand_over_certificate()

    def hand_over_certificate(self) -> None:
        pending, self._pending = self._pending, None
        if (
            pending
            and self.outer
            and self.reduction
            and (outside := self.reduction.multipliers_back(pending))
        ):
            self.outer.certify(*outside)

    @property
    def proved_by_multipliers(self) -> float:
        """The certified bound, less what rounding may have added to it."""
        if self.multipliers is None:
            return -math.inf
        return self.certified_bound - self.task.rounding_margin(self.multipliers, self.certified_bound)

    def hold_bound_against(self, objective: float) -> None:
        """If an answer of this cost refutes the bound, drop all bounds and end the run.

        Earlier and later bounds have the same source, so they could be false too, only less plainly.
        """
        if warning := contradiction(self.lower_bound, objective):
            self.contradictions.append(warning)
            for tracker in self.stack():
                tracker.go_back_to(-math.inf)

    def stack(self) -> Iterator["Tracker"]:
        """This tracker, and those outside it."""
        yield self
        yield from self.outer.stack() if self.outer else ()

    def go_back_to(self, bound: float) -> None:
        """Withdraw the bounds above an earlier one. Do so for the whole `stack`."""
        with self._lock:
            if bound >= self.lower_bound:
                return
            self.lower_bound, self.argument = bound, None
            if self.proved_by_multipliers > bound:
                self.multipliers, self.certified_bound = None, -math.inf
            earlier = bound if bound >= 0 else None
            self.history[:] = [
                past if (past.lower_bound or 0.0) <= bound else past._replace(lower_bound=earlier)
                for past in self.history
            ]
            self._record()

    def progress(self) -> Progress:
        bound = min(self.lower_bound, self.objective)
        known = math.isfinite(bound) and not self.infeasible
        return Progress(self.budget.elapsed, self.objective if self.best else None, bound if known else None)

    def _record(self) -> None:
        self.history.append(self.progress())
        if self._watcher:
            self._watcher(self.history[-1])
