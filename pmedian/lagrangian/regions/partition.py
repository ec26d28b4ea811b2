"""Closes the duality gap of the decomposition in `shares.py`, at one price and for any number of sites.

The method is ours. The demand of each open site, a *cluster*, starts as a region of its own. A region whose
optimum is its part of the common answer is settled. One that finds something cheaper proposes it: the answer
takes what lowers its total, and for anything else the region is joined to the neighbours that would pay. Once
all are settled, the answer is optimal at this price.

Where all costs are whole numbers, fees lie on a *grid* too, and each region's bound is rounded up to it.
"""

import math
from dataclasses import replace

import numpy as np

from pmedian.instances.lists import Lists
from pmedian.lagrangian.engine.climber import Dual
from pmedian.lagrangian.regions.moves import flip, paying_moves
from pmedian.lagrangian.regions.record import PartitionRecord
from pmedian.lagrangian.regions.region import Region
from pmedian.lagrangian.regions.shares import nearest_open, part_of, share_out
from pmedian.proofs.spool import Spool
from pmedian.runtime.arrays import Flags, Floats, Ints
from pmedian.runtime.budget import Budget
from pmedian.runtime.components import components
from pmedian.runtime.parallel import Crew
from pmedian.runtime.rounding import rounding_margin

_ROUNDING = 2.0**-53
_OVERHEAD = 300_000  # What the Python around one turn of a region costs, as work.
# A region's first turn has this much work for each entry of its lists, and each later one doubles the total.
_FIRST_TURN = 3000
# Regions with less work behind them go first, as they may yet join one whose work would then be lost.
_YOUNG = 3_000_000
_KICKS = 0.1  # Their share of an older region's work.


class Partition:
    """`is_open` is the common answer. A region is named by one of its clusters."""

    def __init__(
        self,
        lists: Lists,
        prices: Floats,
        grid: float,
        dual: Dual,
        is_open: Flags,
        budget: Budget,
        seed: int,
        spool: Spool | None = None,
    ) -> None:
        """`dual` solves the LP at these prices. A `grid` of 0 rounds nothing."""
        self._columns = columns = lists.columns(budget)
        self._rows, self._prices, self._grid = lists.rows, prices, grid
        self._dual, self.is_open, self._budget, self._seed = dual, is_open, budget, seed
        start, site, cost = lists.rows
        places = nearest_open(lists.rows, is_open)
        self._costs = cost[places]
        # Demand that no listed site serves stays with its nearest one.
        owner = np.where(site[places] < len(prices), site[places], site[start[:-1]])
        self._cluster_of = np.unique(owner, return_inverse=True)[1].astype(np.int64)

        multipliers = np.minimum(dual.multipliers, lists.horizon)
        # A proof's checker counts in this unit or a finer one. What that loses, we must give up too.
        unit = math.ldexp(1.0, max(math.frexp(multipliers.sum())[1] - 60, -1074)) if spool else 0.0
        multipliers = np.floor(multipliers / unit) * unit if spool else multipliers
        self._shares, bounds = share_out(lists.rows, columns, self._cluster_of, multipliers, prices, grid)
        # Each bound rests on two sums over the cluster's pairs, whose terms are at most the multipliers.
        terms = lists.lengths.astype(np.float64) + 1
        error = (self._by_cluster(terms) + 16) * _ROUNDING * 2 * self._by_cluster(abs(multipliers) * terms)
        error += self._by_cluster(2 * terms) * (unit if unit > grid else 0.0)
        self._bounds = self._rounded_up(bounds - error)
        self._spool = spool
        self.record = PartitionRecord(grid, self._cluster_of, multipliers, self._shares) if spool else None

        self._region_of = np.arange(len(bounds))
        self._regions: dict[int, Region] = {}
        # Its part of the answer when a region was solved. While that stays, what gap it has left is rounding.
        self._solved_at = np.full(len(bounds), np.nan)
        self.is_settled = False
        self.work = self.nodes = self.changes = 0
        self._add_up()

    @property
    def cost(self) -> float:
        """Of the common answer, with the prices of its sites."""
        return float(self._values.sum())

    @property
    def bound(self) -> float:
        """On the same, for every answer. Fees may pass their price by rounding, and long sums err too."""
        terms = len(self._cluster_of) + len(self._bounds)
        return float(self._bounds.sum() - rounding_margin(terms, 2 * abs(self._bounds).sum()))

    @property
    def largest_share(self) -> float:
        """Of the demand, in one region."""
        return float(np.bincount(self._region_of[self._cluster_of]).max() / len(self._cluster_of))

    def propose(self, answer: Flags) -> None:
        """Take every move toward this answer that pays."""
        for sites in paying_moves(self._rows, self._prices, self.is_open, answer, 0.0):
            self._flip(sites)
        self._add_up()

    def advance(self, allowed: float, work: int, crew: Crew) -> None:
        """Give unsettled regions a turn, and join those that disagree. `allowed` is the gap left to all."""
        tolerances = allowed * (self._values / (self.cost or 1.0))
        slack = self._values - self._bounds
        if self._grid:
            tolerances = self._grid * (np.floor(tolerances / self._grid) + 1)
        has_gap = slack >= tolerances if self._grid else slack > 1.5 * tolerances
        unsettled = np.flatnonzero(has_gap & (self._solved_at != self._values)).tolist()
        self.is_settled = not unsettled
        spent = {r: self._regions[r].tree.work if r in self._regions else 0 for r in unsettled}
        oldest = max(_YOUNG, 4 * min(spent.values(), default=0))
        demand = self._demand_of([r for r in spent if spent[r] <= oldest])
        due = sorted(demand, key=lambda r: -len(demand[r]))
        helpers = crew if len(due) == 1 and spent[due[0]] else None
        queue = iter(due)

        def take_turns(_: int) -> Ints:
            """Regions know nothing of each other here, so it does not matter which thread takes which."""
            place, effort = np.full(len(self.is_open), -1), np.zeros(2, np.int64)
            for r in queue:
                if self._budget.spent:
                    break
                if r not in self._regions:
                    self._regions[r] = self._new_region(r, demand[r], place)
                effort += self._turn(r, tolerances[r], work, helpers)
            return effort

        done, nodes = np.sum(crew.map(take_turns, range(crew.size if len(due) > 1 else 1)), axis=0).tolist()
        self.work += done // crew.size + 10 * len(self._rows.site) + _OVERHEAD
        self.nodes += nodes
        begun = [r for r in due if r in self._regions]
        self._join([(r, other) for r in begun for other in self._conclude(r, tolerances[r])])
        self._add_up()

    def _by_cluster(self, values: Floats) -> Floats:
        return np.bincount(self._cluster_of, values).astype(np.float64)

    def _rounded_up(self, bounds: Floats) -> Floats:
        return self._grid * np.ceil(bounds / self._grid) if self._grid else bounds

    def _add_up(self) -> None:
        shares, count = self._shares, len(self._region_of)
        paid = shares.fee * np.repeat(self.is_open[:-1], np.diff(shares.start))
        values = self._by_cluster(self._costs) + np.bincount(shares.cluster, paid, count)
        self._values = np.bincount(self._region_of, values, count).astype(np.float64)

    def _demand_of(self, regions: list[int]) -> dict[int, Ints]:
        labels = self._region_of[self._cluster_of]
        members = np.flatnonzero(np.isin(labels, regions, kind="table")) if regions else labels[:0]
        members = members[np.argsort(labels[members], kind="stable")]
        parts = np.split(members, np.searchsorted(labels[members], regions[1:]))
        return dict(zip(regions, parts, strict=False))

    def _new_region(self, r: int, demand: Ints, place: Ints) -> Region:
        rows, sites, fees = part_of(self._rows, self._shares, demand, self._region_of, r, place)
        whole = self._dual
        dual = replace(whole, multipliers=whole.multipliers[demand], opening=whole.opening[sites])
        dual.preconditioner = whole.preconditioner[demand]
        return Region(rows, sites, fees, self._grid, dual, self._budget, self._spool)

    def _turn(self, r: int, tolerance: float, most: int, crew: Crew | None) -> tuple[int, int]:
        """Returns the work that it took, and the nodes."""
        region = self._regions[r]
        spent, nodes = region.work, region.tree.nodes
        work = min(most, max(spent, _FIRST_TURN * len(region.rows.site)))
        if spent > _YOUNG:
            is_open = self.is_open[region.sites]
            if region.best is not None and region.cost < self._values[r]:
                is_open = region.best[:-1]
            rng = np.random.default_rng([self._seed, r, spent])
            region.kick(np.flatnonzero(is_open), int(_KICKS * work), rng, crew)
        region.explore(self._values[r], tolerance, work, crew)
        return region.work - spent + _OVERHEAD, region.tree.nodes - nodes

    def _conclude(self, r: int, tolerance: float) -> list[int]:
        """Take a region's bound and its proposal. Returns the regions to join it to."""
        region, others = self._regions[r], []
        if (bound := self._rounded_up(np.array(region.bound))) > self._bounds[r]:
            self._bounds[r] = bound
            if self.record and region.tree.log:
                self.record.add_tree(r, region.sites, region.tree.log)
        if region.best is not None and region.cost < self._values[r]:
            common = np.append(self.is_open[region.sites], True)
            for sites in paying_moves(region.rows, region.fees, common, region.best, 1e-3 * tolerance):
                others += self._try(region.sites[sites], r)
        if region.is_solved:
            self._solved_at[r] = self._values[r]
            del self._regions[r]
        return others

    def _flip(self, sites: Ints) -> tuple[Ints, Floats]:
        rows, columns = self._rows, self._columns
        return flip(rows, columns, self._shares, self._cluster_of, self.is_open, self._costs, sites)

    def _try(self, sites: Ints, r: int) -> list[int]:
        """Keep a move if it pays overall. Else return the fewest other regions that outweigh its gain."""
        clusters, changes = self._flip(sites)
        if (total := changes.sum()) < -1e-12 * abs(changes).sum():
            self.changes += 1
            return []
        self._flip(sites)
        others, place = np.unique(self._region_of[clusters], return_inverse=True)
        losses = np.bincount(place, changes)
        order = np.argsort(-losses, kind="stable")
        order = order[(losses[order] > 0) & (others[order] != r)]
        needed = np.searchsorted(losses[order].cumsum(), losses[order].sum() - total) + 1
        return list(others[order[:needed]].tolist())

    def _join(self, pairs: list[tuple[int, int]]) -> None:
        if not pairs:
            return
        count = len(self._region_of)
        name = components(count, *np.array(pairs).T.copy())
        for r in {r for pair in pairs for r in pair}:
            self._regions.pop(r, None)
            self._solved_at[r] = np.nan
            if self.record:
                self.record.join(r, int(name[r]))
        self._region_of = name[self._region_of]
        self._bounds = np.bincount(name, self._bounds, count).astype(np.float64)
