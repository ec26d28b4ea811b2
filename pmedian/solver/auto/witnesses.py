"""Row generation for covering: only the demand points that some answer has left out take part.

What cannot cover these *witnesses* cannot cover all, so a bound on them holds for the whole problem.
"""

import numpy as np

from pmedian.covering.cover import Cover, Sets
from pmedian.instances.distances.base import Distances, Near
from pmedian.runtime.arrays import Flags, Floats, Indices, Ints, first_distinct, require_memory
from pmedian.runtime.budget import Budget
from pmedian.runtime.jit import kernel
from pmedian.solver.auto.pools import best_of_blocks

FAR = float(np.finfo(np.float64).max)  # The radius of demand that needs only some way to a site.
# All demand points become witnesses if that adds so few pairs, in all or for each site.
FEW_PAIRS, _PER_SITE = 2_000_000, 40
SAMPLE = 32  # The first witnesses, drawn at random.
_NEW_ROWS = 2  # From each cluster that leaves someone out.
_POOL_SITES, POOL_PAYS = 20, 3  # Of two sorts, for each open site; and by how much a pool must be smaller.
_BYTES_PER_PAIR = 50.0
_WORK_PER_POINT, _WORK_PER_LISTED_PAIR = 60, 10


class Witnesses:
    """Each demand point that `counts` needs so many `times` a site within a radius.

    Covers list the sites in the given `order`. Dominance is quickest where neighbours come together.
    """

    def __init__(
        self,
        travel: Distances,
        counts: Flags,
        times: int,
        order: Ints,
        rng: np.random.Generator,
        budget: Budget,
        is_witness: Flags | None = None,
    ) -> None:
        self._travel, self._counts, self._times, self._order = travel, counts, times, order
        self._rng, self._budget = rng, budget
        self._in_order = travel.select(np.arange(len(counts)), order)
        self._is_listed = np.zeros(len(counts), np.bool_)
        self._is_witness = self._is_listed.copy() if is_witness is None else is_witness
        self._sample = rng.permutation(np.flatnonzero(counts) if counts.any() else 1)[:SAMPLE]
        self._is_witness[self._sample] = True
        self._lists: list[Near] = []
        self._last: tuple[Ints, Ints, Floats] | None = None
        self._pairs = self.work = 0

    def in_a_pool(self, sites: Ints, costs: Floats) -> "Witnesses":
        """The same witnesses with fewer sites: around these, spread evenly, and beside each witness.

        What is found there holds as an answer, but not as a bound. Where few would go, all stay.
        """
        m, rows = len(self._order), np.flatnonzero(self._is_witness)
        if POOL_PAYS * (len(rows) + 2 * _POOL_SITES * len(sites)) > m:
            return self
        own = np.flatnonzero(np.isin(self._order, sites))
        shape = _POOL_SITES, len(own)
        apart = (m / len(own) / 2) ** self._rng.random(shape) * self._rng.choice((-1, 1), shape)
        around = (own + apart.astype(np.int64)).clip(0, m - 1).ravel()
        cheap = best_of_blocks(-costs[self._order] * self._rng.uniform(1, 1.1, m), _POOL_SITES * len(own))
        beside = self._nearest_places(rows)
        pool = self._order[np.unique(np.r_[own, around, cheap, beside])]
        return Witnesses(
            self._travel, self._counts, self._times, pool, self._rng, self._budget, self._is_witness
        )

    def _nearest_places(self, rows: Ints) -> Ints:
        places = self._in_order.nearest(rows, self._times * np.arange(len(rows) + 1), self._budget)[0]
        return places.astype(np.int64).clip(max=len(self._order) - 1)

    def __len__(self) -> int:
        return int(np.count_nonzero(self._is_witness))

    @property
    def are_all(self) -> bool:
        return bool(self._is_listed[self._counts].all())

    def _trips(self, sites: Ints) -> tuple[Ints, Floats]:
        """Each demand point's nearest site, and its trip to the last that it needs."""
        if self._last is None or self._last[0] is not sites:
            if self._times == 1:
                self._last = sites, *self._travel.assign(sites)
            else:
                nearest, trips = self._travel.k_nearest(sites, self._times)
                self._last = sites, nearest[:, 0], trips[:, -1]
            self.work += _WORK_PER_POINT * self._times**2 * len(self._counts)
        return self._last[1:]

    def _left_out(self, sites: Ints, radius: float, each: int) -> tuple[Ints, Floats]:
        """Up to `each` far demand points from every cluster that leaves someone out, and their trips."""
        site, trips = self._trips(sites)
        missed = np.flatnonzero(trips > np.where(self._counts, radius, FAR))
        # Beside the furthest, some by chance, which lie in other directions.
        draws = self._rng.uniform(0.5, 1.5, len(missed)).clip(max=1) if each > 1 else 1.0
        missed = missed[np.lexsort((-trips[missed] * draws, site[missed]))]
        missed = missed[np.arange(len(missed)) - np.searchsorted(site[missed], site[missed]) < each]
        self._is_witness[missed] = True
        return missed, trips[missed]

    def object_to(self, sites: Ints, radius: float) -> float:
        """Add some whom these sites leave out. Returns the longest such trip, or 0 if there is none."""
        return float(self._left_out(sites, radius, _NEW_ROWS)[1].max(initial=0.0))

    def more_sites(self, sites: Ints, radius: float) -> Ints:
        """Those nearest the furthest point of each cluster that leaves someone out, the worst first."""
        rows, trips = self._left_out(sites, radius, 1)
        rows = rows[np.argsort(-trips, kind="stable")]
        more = self._order[self._nearest_places(rows)]
        return first_distinct(more[~np.isin(more, sites)], len(more))

    def cover(self, radius: float, ceiling: float, costs: Floats) -> tuple[Cover, float]:
        """Also the witnesses' shortest trip beyond the radius. No later radius may be above the `ceiling`."""
        self._list(np.flatnonzero(self._is_witness & ~self._is_listed), ceiling)
        if len(self._order) == len(costs) and not self.are_all and self._few_are_missing():
            self._list(np.flatnonzero(self._counts & ~self._is_listed), ceiling)
        rows = np.concatenate([near.rows for near in self._lists])
        sizes, items = np.empty(len(rows), np.int64), np.empty(self._pairs + 1, np.uint32)
        beyond, row, size = np.inf, 0, 0
        for near in self._lists:
            self._budget.check()
            least = _within(near, radius, ceiling, sizes[row:], items[size:])
            beyond, size = min(beyond, least), size + int(sizes[row : row + len(near.rows)].sum())
            row += len(near.rows)
        self._pairs = sum(int(near.sizes.sum()) for near in self._lists)
        self.work += 2 * self._pairs
        sites = self._order
        cover = Cover.of(Sets.of(sizes, items[:size]), np.full(len(rows), float(self._times)), costs[sites])
        return cover._replace(rows=rows, sites=sites), beyond

    def _few_are_missing(self) -> bool:
        """Most witnesses are outliers, whose lists say little about those of the others."""
        sizes = np.zeros(len(self._counts))
        for near in self._lists:
            sizes[near.rows] = near.sizes
        missing = np.count_nonzero(self._counts & ~self._is_listed) * sizes[self._sample].mean()
        return bool(missing <= max(FEW_PAIRS, _PER_SITE * len(self._order)))

    def _list(self, rows: Ints, ceiling: float) -> None:
        for counts in (True, False):
            some = rows[self._counts[rows] == counts]
            for near in self._in_order.in_reach(some, min(ceiling, FAR) if counts else FAR, self._budget):
                self._lists.append(near if counts else near._replace(distance=np.zeros_like(near.distance)))
                self._is_listed[near.rows] = self._is_witness[near.rows] = True
                self._pairs += len(near.site)
                self.work += _WORK_PER_LISTED_PAIR * len(near.site)
                what = f"{self._pairs:,} pairs within the radius"
                require_memory(_BYTES_PER_PAIR * self._pairs, what, "give fewer candidate sites")


@kernel
def _within(near: Near, radius: float, ceiling: float, sizes: Ints, items: Indices) -> float:
    """List the sites within the radius, and return the least distance beyond it.

    The lists themselves lose what is beyond the ceiling.
    """
    read = kept = size = np.uint64(0)
    beyond = np.inf
    for r in range(len(near.rows)):
        first, first_kept = size, kept
        for k in range(read, read + np.uint64(near.sizes[r])):
            site, distance = near.site[k], near.distance[k]
            near.site[kept], near.distance[kept] = site, distance
            kept += np.uint64(distance <= ceiling)
            items[size] = site
            size += np.uint64(distance <= radius)
            beyond = min(beyond, distance if distance > radius else np.inf)
        read += np.uint64(near.sizes[r])
        sizes[r], near.sizes[r] = size - first, kept - first_kept
    return beyond
