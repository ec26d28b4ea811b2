"""Checks an answer with capacities, in which the nearest site need not be the right one."""

import math

import numpy as np

from pmedian.checking.sites import SiteCheck, Trips
from pmedian.errors import some_of


class CapacityCheck(SiteCheck):
    """The certificate is that of the problem without capacities, whose bound holds with them too."""

    has_capacities = True

    def _judge_assignment(self, given: Trips | None, nearest: Trips) -> Trips | None:
        if given is None:
            self.lacks_assignment = not self.claims.assignment
            return None
        order = np.argsort(given.site, kind="stable")
        used, first = np.unique(given.site[order], return_index=True)
        loads = np.array(list(map(math.fsum, np.split(np.asarray(self.problem.loads)[order], first[1:]))))
        if len(over := used[loads > self.problem.room[used]]):
            self.faults.append(f"these sites are over capacity: {some_of(self.problem.ids_of(over))}")
            return None
        return given

    def _check_other_answers(self) -> None:
        self.faults += ["a result with capacities cannot have alternatives"] * bool(self.claims.alternatives)
        if (
            self.claims.best_sites
        ):  # They come without an assignment, so only a solve can bear their cost out.
            self._valid_sites(self.claims.best_sites, "best_sites")
