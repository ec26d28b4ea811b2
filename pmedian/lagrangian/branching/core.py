"""Reduced-cost fixing, and the smaller lists that it leaves. A search may also name the sites itself.

Opening a site that the relaxation leaves closed raises the bound by the weakest chosen value less its own.
Using a pair adds max(0, cost[i, j] - u[i]). What lifts the bound above the cutoff is ruled out. A chosen site
is forced open if its value exceeds the best unchosen one by more than cutoff - bound.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from pmedian.instances.lists import Lists
from pmedian.instances.side_rows import PricedRows, SideRows
from pmedian.instances.task import Task
from pmedian.lagrangian.engine.climber import Dual
from pmedian.lagrangian.engine.relaxation import Relaxed
from pmedian.proofs.arguments import OnCore
from pmedian.runtime.arrays import Floats, Ints
from pmedian.status import OPTIMALITY_GAP


@dataclass(frozen=True)
class Core:
    """Lists over `sites`, which are renumbered in their order. The sites at the places `forced` must open."""

    lists: Lists
    sites: Ints
    forced: Ints
    fees: Floats | None = None
    side: SideRows | None = None
    sample: tuple[Ints, Floats] | None = None  # Its demand points, and for how many like it each stands.

    @classmethod
    def of_sites(
        cls,
        lists: Lists,
        sites: Ints,
        task: Task,
        side: SideRows | None = None,
        sample: tuple[Ints, Floats] | None = None,
    ) -> "Core":
        """These sites, in ascending order, and all their pairs; or for a search those of a sample."""
        lists = lists.of_demand(*sample) if sample else lists
        forced, side = np.searchsorted(sites, task.keep), side and side.among(sites)
        return cls(lists.restricted(sites), sites, forced, _fees_of(sites, task), side, sample)

    @classmethod
    def within(
        cls, cutoff: float, lists: Lists, task: Task, relaxed: Relaxed, side: SideRows | None = None
    ) -> "Core":
        """All sites and pairs that an answer of cost `cutoff` or less could use.

        Every such answer costs no more on the core than it really does, so a bound on the core holds for the
        whole problem up to the cutoff.
        """
        slack, to_open, forced = reduced_costs(cutoff, task, relaxed)
        if side:
            to_open[side.barred] = np.inf
            to_open[forced] = 0
        sites = np.flatnonzero(to_open <= slack)
        core = lists.restricted(sites, relaxed.multipliers, slack - to_open[sites])
        # Any cost that passes the cutoff serves as well as a higher one, and is kinder to the arithmetic.
        too_dear = relaxed.multipliers + 2 * slack + OPTIMALITY_GAP * abs(cutoff)
        sentinels = core.rows.start[1:] - 1
        horizon = core.rows.cost[sentinels]
        if task.is_integral:
            horizon, too_dear = np.ceil(horizon), np.ceil(too_dear + 1)
        core.rows.cost[sentinels] = np.minimum(horizon, too_dear)
        return cls(
            core, sites, np.searchsorted(sites, forced), _fees_of(sites, task), side and side.among(sites)
        )

    def argument(self, cutoff: float, relaxed: Relaxed, side: SideRows | None = None) -> OnCore:
        """How a proof comes to this core, given what it was made `within`."""
        limit, rows = math.nextafter(cutoff, math.inf), None
        if side and relaxed.rows:  # Cliques may have been found since.
            known = relaxed.rows.multipliers
            rows = PricedRows(side, np.pad(known, (0, len(side.limit) - len(known))))
        forced = self.sites[self.forced]
        return OnCore(relaxed.multipliers, rows, self.lists.horizon, limit, self.sites, forced)

    def dual(self, whole: Dual) -> Dual:
        dual = replace(whole.copy(), opening=whole.opening[self.sites])
        if self.sample:
            rows, times = self.sample
            dual.multipliers, dual.preconditioner = (
                whole.multipliers[rows] * times,
                whole.preconditioner[rows] * times,
            )
        return dual


def _fees_of(sites: Ints, task: Task) -> Floats | None:
    return None if task.problem.fees is None else task.problem.fees[sites]


def reduced_costs(cutoff: float, task: Task, relaxed: Relaxed) -> tuple[float, Floats, Ints]:
    """How far the bound may rise, how far opening each site raises it, and the sites that cannot close."""
    is_chosen = np.zeros(len(relaxed.value), np.bool_)
    is_chosen[relaxed.sites] = True
    value = relaxed.value.copy()
    value[task.keep] = np.inf
    weakest = runner_up = 0.0
    if not task.is_count_free:
        weakest, runner_up = value[is_chosen].min(), value[~is_chosen].max(initial=-np.inf)
    slack = max(0.0, cutoff - relaxed.bound) + 2 * task.rounding_margin(relaxed.multipliers, relaxed.bound)
    to_open = np.zeros(len(value))
    to_open[~is_chosen] = weakest - value[~is_chosen]
    return slack, to_open, np.flatnonzero(is_chosen & (value > runner_up + slack))
