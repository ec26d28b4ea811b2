"""Says what would make an infeasible problem feasible, by solving looser ones until one has an answer."""

import math
from collections.abc import Callable
from contextlib import suppress

from pmedian.instances.task import Task
from pmedian.kinds.kind import Remedy
from pmedian.results.tracker import Tracker
from pmedian.runtime.budget import Budget, OutOfTime

# The verdict is already proved, so its explanation must not keep the user waiting.
_MOST_SECONDS = 5.0
_TRIAL_SHARE = 0.4

Run = Callable[[Task, Tracker], None]


class _AnyAnswer(Tracker):
    @property
    def cutoff(self) -> float:
        return -math.inf if self.best else super().cutoff


def remedied(tracker: Tracker, run: Run) -> str | None:
    """In words. The figures go into the tracker's details."""
    remedies, found = tracker.kind.remedies(tracker.task), []
    for remedy in remedies:
        budget = Budget(min(tracker.budget.remaining, _MOST_SECONDS) / len(remedies), tracker.budget.threads)
        if (amount := _least(remedy, run, budget)) is not None:
            tracker.details[remedy.key] = amount
            found.append(remedy.words.format(amount))
    return f"{', or '.join(found)} would do" if found else None


def _least(remedy: Remedy, run: Run, budget: Budget) -> float | None:
    """The least amount for which an answer turns up in time."""

    def works(steps: int) -> bool:
        trial = _AnyAnswer(task := remedy.loosened(remedy.amount(steps)), budget)
        if not trial.kind.infeasibility(task):
            with budget.share(_TRIAL_SHARE), suppress(OutOfTime):
                run(task, trial)
        return trial.best is not None

    fails, leap = remedy.least_steps - 1, 1
    while not budget.spent and fails < remedy.most_steps:
        if works(enough := min(fails + leap, remedy.most_steps)):
            while enough - fails > 1 and not budget.spent:
                middle = (fails + enough) // 2
                fails, enough = (fails, middle) if works(middle) else (middle, enough)
            return remedy.amount(enough)
        fails, leap = enough, 2 * leap
    return None
