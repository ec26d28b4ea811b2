"""Passes HiGHS's bounds on to a tracker, unless an answer shows that HiGHS has failed."""

import logging

from pmedian.models.highs import REFUTED, State, refutes
from pmedian.results.tracker import Tracker

log = logging.getLogger("pmedian")


class HighsBounds:
    """The bounds of one job, on a program that costs no answer more than the problem does."""

    def __init__(self, tracker: Tracker) -> None:
        self._tracker, self._own_bound = tracker, tracker.lower_bound
        self._failed = False

    def take(self, state: State) -> None:
        """Call this after offering the state's solution."""
        tracker = self._tracker
        if self._failed:
            return
        if state.doubt or refutes(tracker.objective, state.bound, tracker.objective):
            # What it said earlier in the job is no better.
            self._failed = True
            tracker.withdraw_bounds_above(self._own_bound)
            log.warning("HiGHS's bound is not used: %s", state.doubt or REFUTED)
        else:
            tracker.raise_bound(state.bound)
