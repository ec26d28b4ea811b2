"""Shortest-path distances in a graph, found by Dijkstra searches that stop early."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy.sparse import csgraph, csr_array

from pmedian.instances.distances import dijkstra, dissection
from pmedian.instances.distances.base import Distances, Rounding, round_in_place
from pmedian.instances.distances.limits import ROUNDING_OF_SUMS
from pmedian.instances.distances.matrix import MatrixDistances
from pmedian.instances.distances.twins import first_equal
from pmedian.runtime.arrays import Floats, Indices, Ints
from pmedian.runtime.budget import Budget

_BATCH = 200_000  # Pairs that are priced at once.
_QUICK_SEARCH = 10_000_000  # Nodes that can be settled without a look at the clock: under a second.
# A network with this many nodes for each demand point and site is tabulated, up to this many pairs.
_SPARSE, _MOST_TABULATED = 20, 30_000_000


class NetworkDistances(Distances):
    """Travel runs from the demand point to the site. Several of either may stand on one node."""

    is_priced_quickly = False

    def __init__(self, arcs: csr_array, demand: Ints, sites: Ints, rounding: Rounding = "none") -> None:
        """`arcs` holds directed lengths, and a stored zero is an arc; `demand` and `sites` are nodes."""
        self.arcs, self.demand, self.sites = arcs, demand, sites
        self.shape = (len(demand), len(sites))
        self.rounding = rounding

    @cached_property
    def integral(self) -> bool:
        return self.rounding != "none" or not (self.arcs.data % 1).any()

    @cached_property
    def all_reachable(self) -> bool:
        return csgraph.connected_components(self.arcs, connection="strong")[0] == 1

    @cached_property
    def longest(self) -> float:
        # A shortest path leaves each node at most once. The margin covers rounding.
        return float(self.arcs.max(axis=1).sum()) * (1 + 1e-9) + (self.rounding != "none")

    @cached_property
    def _reversed(self) -> csr_array:
        return self.arcs.T.tocsr()

    @cached_property
    def _to_sites(self) -> dijkstra.Graph:
        return dijkstra.Graph.of(self.arcs, self.sites)

    @cached_property
    def _to_demand(self) -> dijkstra.Graph:
        return dijkstra.Graph.of(self._reversed, self.demand)

    def _rounded(self, lengths: Floats) -> Floats:
        if self.rounding != "none":
            # Decimals that add up to 3 may come to 2.9999999999999996 as doubles, and must round as 3 does.
            nudge = np.minimum(ROUNDING_OF_SUMS * lengths, 1e-3)
            lengths += -nudge if self.rounding == "ceil" else nudge
        return round_in_place(lengths, self.rounding)

    def nearest(self, rows: Ints, start: Ints, budget: Budget) -> tuple[Indices, Floats]:
        site, distance = _lists(self._to_sites, self.demand[rows], start, budget)
        return site, self._rounded(distance)

    def within(self, rows: Ints, radii: Floats, budget: Budget) -> Iterator[tuple[Ints, Indices, Floats]]:
        """In batches: the place in `rows`, the site and the distance of each pair within its row's radius.

        A few pairs just beyond it may be among them.
        """
        with np.errstate(over="ignore"):
            radii = radii * (1 + 1e-9) + (self.rounding != "none")
        pending, origins, m = np.arange(len(rows)), self.demand[rows], self.shape[1]
        scratch = dijkstra.Scratch.for_graph(self._to_sites)
        counts, site, length = np.empty_like(pending), np.empty(m + _BATCH, np.uint32), np.empty(m + _BATCH)
        while len(pending):
            budget.check()
            done = dijkstra.search_within(self._to_sites, origins, radii, scratch, counts, site, length)
            owner = np.repeat(pending[:done], counts[:done])
            yield owner, site[: len(owner)], self._rounded(length[: len(owner)])
            pending, origins, radii = pending[done:], origins[done:], radii[done:]

    def surplus(
        self, rows: Ints, weights: Floats, multipliers: Floats, budget: Budget, reach: float = np.inf
    ) -> Floats:
        some, value = np.flatnonzero(multipliers > 0), np.zeros(self.shape[1])
        rows, weights, multipliers = rows[some], weights[some], multipliers[some]
        with np.errstate(divide="ignore"):
            radii = np.minimum(multipliers / weights, reach)
        for owner, site, distance in self.within(rows, radii, budget):
            added = (multipliers[owner] - weights[owner] * distance).clip(0) * (distance <= reach)
            value += np.bincount(site, added, len(value))
        return value

    def assign(self, sites: Ints) -> tuple[Ints, Floats]:
        nodes, first = np.unique(self.sites[sites], return_index=True)
        scratch, n = dijkstra.Scratch.for_graph(self._to_demand), self.shape[0]
        row, length, distance = np.zeros(n, np.uint32), np.empty(n), np.full(n, np.inf)
        listed = dijkstra.search(self._to_demand, nodes, np.inf, scratch, row, length)[0]
        distance[row[:listed]] = length[:listed]
        return sites[first[scratch.origin[self.demand]]], self._rounded(distance)

    def k_nearest(self, sites: Ints, k: int) -> tuple[Ints, Floats]:
        """For two, about 2 log p searches from many sites at once replace one from each demand point.

        The second site's place among `sites` differs from the first's in some bit. So it is the nearest in
        the half, by that bit, that lacks the first.
        """
        if k != 2 or len(sites) < 2:
            return super().k_nearest(sites, k)
        site, distance = np.full((2, self.shape[0]), -1), np.full((2, self.shape[0]), np.inf)
        site[0], distance[0] = self.assign(sites)
        for bit in range((len(sites) - 1).bit_length()):
            has_bit = np.arange(len(sites)) >> bit & 1 > 0
            for half in (sites[has_bit], sites[~has_bit]):
                other, length = self.assign(half)
                is_nearer = (length < distance[1]) & ~np.isin(site[0], half)
                site[1, is_nearer], distance[1, is_nearer] = other[is_nearer], length[is_nearer]
        return np.where(distance < np.inf, site, -1).T, distance.T

    def unchecked_block(self, rows: Ints, sites: Ints) -> Floats:
        origins, targets, arcs = self.demand[rows], self.sites[sites], self.arcs
        block = filled = np.full((len(rows), len(sites)), np.inf)
        if len(sites) < len(rows):
            origins, targets, arcs, filled = targets, origins, self._reversed, block.T
        graph = dijkstra.Graph.of(arcs, targets)
        step = 1 + 500_000 // max(1, len(targets))
        for first in range(0, len(origins), step):
            some = origins[first : first + step]
            target, length = _lists(graph, some, len(targets) * np.arange(len(some) + 1), Budget())
            found = np.flatnonzero(length < np.inf)
            filled[first + found // len(targets), target[found]] = length[found]
        return self._rounded(block)

    def tabulated(self, xy: Floats) -> Distances:
        """The same distances; as a matrix where that is quicker than searching. `xy` places the nodes."""
        (n, m), size = self.shape, len(xy)
        if size < _SPARSE * max(n, m) or size * min(n, m) <= _QUICK_SEARCH or n * m > _MOST_TABULATED:
            return self
        matrix = dissection.lengths_between(self.arcs, xy, self.demand, self.sites)
        if matrix is None:
            return self
        return MatrixDistances(self._rounded(matrix), self.rounding, self.between_sites())

    def between_sites(self) -> Distances:
        return NetworkDistances(self.arcs, self.sites, self.sites, self.rounding)

    def paired(self, rows: Ints, sites: Ints) -> Floats:
        distances = np.zeros(len(rows))
        apart = np.flatnonzero(self.demand[rows] != self.sites[sites])
        distances[apart] = super().paired(rows[apart], sites[apart])
        return distances

    def with_rounding(self, rounding: Rounding) -> Distances | None:
        return NetworkDistances(self.arcs, self.demand, self.sites, rounding)

    def select(self, rows: Ints, sites: Ints) -> Distances:
        if 4 * len(sites) <= len(rows) and len(sites) * self.arcs.shape[0] <= _QUICK_SEARCH:
            # One search from each of a few sites is far less work than one from each demand point.
            between = NetworkDistances(self.arcs, self.sites[sites], self.sites[sites], self.rounding)
            return MatrixDistances(self.block(rows, sites), self.rounding, between)
        return NetworkDistances(self.arcs, self.demand[rows], self.sites[sites], self.rounding)

    def twins(self) -> tuple[Ints, Ints]:
        place = np.arange(self.arcs.shape[0], dtype=np.float64)
        if not self.arcs.data.all():
            # Nodes between which travel is free both ways are one place.
            free = self.arcs.copy()
            free.data = (free.data == 0).astype(np.float64)
            free.eliminate_zeros()
            place[:] = csgraph.connected_components(free, connection="strong")[1]
        return first_equal(place[self.demand, None]), first_equal(place[self.sites, None])

    def locality_order(self) -> tuple[Ints, Ints]:
        place = np.argsort(csgraph.reverse_cuthill_mckee(self.arcs))
        return np.argsort(place[self.demand], kind="stable"), np.argsort(place[self.sites], kind="stable")

    def site_groups(self, size: int) -> list[Ints]:
        centres = np.unique(np.random.default_rng(0).choice(self.sites, 1 + len(self.sites) // size))
        centre = csgraph.dijkstra(self.arcs, False, centres, True, min_only=True)[2][self.sites]
        order = np.argsort(centre, kind="stable")
        return np.split(order, 1 + np.flatnonzero(np.diff(centre[order])))

    def parts(self) -> tuple[Ints, Ints]:
        labels = csgraph.connected_components(self.arcs, directed=False)[1].astype(np.int64)
        return labels[self.demand], labels[self.sites]


def _lists(graph: dijkstra.Graph, origins: Ints, start: Ints, budget: Budget) -> tuple[Indices, Floats]:
    target, distance = np.zeros(start[-1], np.uint32), np.empty(start[-1])
    scratch, done = dijkstra.Scratch.for_graph(graph), 0
    while done < len(origins):
        budget.check()
        done += dijkstra.search_each(graph, origins[done:], start[done:], scratch, target, distance)
    return target, distance
