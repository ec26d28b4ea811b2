"""Estimates what branching on a site would gain, from its neighbourhood alone.

The demand further away keeps its multipliers, and the price stays as it is. So a probe costs the same however
large the problem is. The estimates only rank sites, and no bound rests on them.
"""

import numpy as np

from pmedian.instances.lists import Columns
from pmedian.lagrangian.engine import primal_dual
from pmedian.lagrangian.engine.band import N_DEMAND, N_SITES, N_WANTED, Band
from pmedian.lagrangian.engine.climber import Climber
from pmedian.lagrangian.engine.primal_dual import ANY_NUMBER, BOUND, RATE, Iterate
from pmedian.runtime.arrays import Flags, Ints
from pmedian.runtime.jit import kernel

# The size of a neighbourhood, in open sites.
NEIGHBOURHOOD = 60
# Enough for a change to cross a neighbourhood; a probe only ranks sites.
_STEPS = 80


class Prober:
    """Probes at the point where a climber last stopped."""

    def __init__(self, climber: Climber) -> None:
        self._climber = climber
        lists = climber.lists
        n, m = len(lists.lengths), lists.n_sites
        self._band, self._iterate = Band.for_rows(lists.rows, m), Iterate.with_room_for(n, m)
        self._most_demand = NEIGHBOURHOOD * n // climber.p

    def gains(self, site: int) -> tuple[float, float]:
        """By how much the bound would rise if a free site were closed, and if it were opened."""
        whole, outer, band, it = self._climber.band, self._climber.iterate, self._band, self._iterate
        row_of = np.full(len(outer.multipliers), -1)
        row_of[whole.demand[: whole.sizes[N_DEMAND]]] = np.arange(whole.sizes[N_DEMAND])
        columns, is_queued = (
            self._climber.lists.columns(self._climber.budget),
            np.zeros(len(it.value), np.bool_),
        )
        band.sizes[N_DEMAND] = _explore(
            whole, outer, columns, row_of, whole.place[site], self._most_demand, is_queued, band
        )
        band.place.fill(-1)
        _copy_rows(whole, band)
        if (centre := band.place[whole.place[site]]) < 0:
            return 0.0, 0.0
        # A bonus that settles the site's opening at once.
        force, bounds = 4 / outer.scalars[RATE], []
        for bonus in (0.0, -force, force):
            _copy_iterate(outer, band, it)
            for values in (it.base, it.value, it.previous):
                values[centre] += bonus
            primal_dual.take_steps(band, it, _STEPS if bonus else _STEPS // 2, np.inf)
            bounds.append(it.scalars[BOUND] + max(bonus, 0.0))
        self._climber.work += 3 * _STEPS * primal_dual.work_per_step(band)
        return max(0.0, bounds[1] - bounds[0]), max(0.0, bounds[2] - bounds[0])


@kernel
def _explore(
    whole: Band,
    outer: Iterate,
    columns: Columns,
    row_of: Ints,
    centre: int,
    most: int,
    is_queued: Flags,
    out: Band,
) -> int:
    """List the demand of sites in use, outward from the centre. Half-open sites carry a change far, so they
    lead on; fully open ones absorb it, so they come last and lead nowhere."""
    start, site, cost = whole.rows
    queue, head, tail, rim, n = out.site, 0, 1, len(out.site), 0
    queue[0], is_queued[centre] = centre, True
    while n < most and (head < tail or rim < len(queue)):
        leads_on = head < tail
        s = queue[head] if leads_on else queue[rim]
        head, rim = head + leads_on, rim + (not leads_on)
        for entry in range(columns.start[whole.site[s]], columns.start[whole.site[s] + 1]):
            d = row_of[columns.entry[entry, 0]]
            if d < 0:
                continue
            is_served, k = False, start[d]
            while k < start[d + 1] - 1 and cost[k] <= outer.multipliers[d]:
                is_served |= site[k] == s
                k += 1
            if not is_served:
                continue
            out.demand[n], row_of[whole.demand[d]] = d, -1
            n += 1
            for at in range(start[d], min(k + 2, start[d + 1] - 1) if leads_on else 0):
                other = site[at]
                if outer.opening[other] > 0.05 and not is_queued[other]:
                    is_queued[other] = True
                    if outer.opening[other] < 0.95:
                        queue[tail] = other
                        tail += 1
                    else:
                        rim -= 1
                        queue[rim] = other
    return n


@kernel
def _copy_rows(whole: Band, out: Band) -> None:
    start, site, cost = whole.rows
    size = m = 0
    for e in range(out.sizes[N_DEMAND]):
        d = out.demand[e]
        for k in range(start[d], start[d + 1]):
            if k < start[d + 1] - 1 and out.place[site[k]] < 0:
                out.place[site[k]], out.site[m] = m, site[k]
                m += 1
            out.rows.site[size], out.rows.cost[size] = max(0, out.place[site[k]]), cost[k]
            size += 1
        out.rows.start[e + 1] = size
    out.sizes[N_SITES], out.sizes[N_WANTED] = m, ANY_NUMBER


@kernel
def _copy_iterate(outer: Iterate, band: Band, it: Iterate) -> None:
    """What the demand outside the band adds to each site's value becomes its base."""
    start, site, cost = band.rows
    for s in range(band.sizes[N_SITES]):
        it.opening[s] = outer.opening[band.site[s]]
        it.value[s] = it.previous[s] = it.base[s] = outer.value[band.site[s]]
    for e in range(band.sizes[N_DEMAND]):
        it.multipliers[e], it.stride[e] = outer.multipliers[band.demand[e]], outer.stride[band.demand[e]]
        for k in range(start[e], start[e + 1] - 1):
            it.base[site[k]] -= max(0.0, it.multipliers[e] - cost[k])
    for k in range(len(it.scalars)):
        it.scalars[k] = outer.scalars[k]
    it.scalars[BOUND] = -np.inf
