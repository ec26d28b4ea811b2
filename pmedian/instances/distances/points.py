"""Distances between points in up to three dimensions, found through a k-d tree and never stored in full."""

from collections.abc import Iterator
from functools import cached_property
from importlib import import_module
from typing import Literal, get_args

import numpy as np

from pmedian.instances.distances import kd_tree
from pmedian.instances.distances.base import (
    BATCH,
    Distances,
    Near,
    Rounding,
    round_in_place,
    size_of,
    unit_for,
)
from pmedian.instances.distances.ordered import OrderedPoints
from pmedian.instances.distances.selection import Selection
from pmedian.instances.distances.twins import first_equal
from pmedian.runtime.arrays import Floats, Indices, Ints
from pmedian.runtime.budget import Budget

# "att" is TSPLIB's pseudo-Euclidean distance, before its rounding up.
Metric = Literal["euclidean", "manhattan", "haversine", "att"]

EARTH_RADIUS_KM = 6371.0088
# From so many points a tree takes long enough to need a thread.
_MANY_POINTS = 200_000
_TINIEST_KEY = 1e-300  # Below it, squares lose their precision.


class PointDistances(OrderedPoints):
    """Points lie in a space of three dimensions: for haversine, on the unit sphere."""

    def __init__(
        self,
        demand: Floats,
        sites: Floats,
        metric: Metric,
        rounding: Rounding = "none",
        sphere_radius: float = EARTH_RADIUS_KM,
    ) -> None:
        self.demand, self.sites = demand, sites
        self.sphere_radius = sphere_radius
        self.metric: Metric = metric
        self.shape = (len(demand), len(sites))
        self.rounding = rounding
        if max(self.shape) > kd_tree.FEW_POINTS:
            import_module("scipy.spatial")  # Now, and not on the clock of a time limit.
        self._size = size_of(demand, sites)
        self._unit = unit_for(self._size)

    def _in_space(self, points: Floats) -> Floats:
        space = np.zeros((len(points), 3))
        if self.metric == "haversine":
            longitude, latitude = np.radians(points).T
            space[:, 0] = np.cos(latitude) * np.cos(longitude)
            space[:, 1] = np.cos(latitude) * np.sin(longitude)
            space[:, 2] = np.sin(latitude)
        else:
            space[:, : points.shape[1]] = points / self._unit
        return space

    def _keys(self, origins: Floats, targets: Floats) -> Floats:
        length = np.abs if self.metric == "manhattan" else np.square
        x, y, z = (length(origins[..., axis] - targets[..., axis]) for axis in range(3))
        return x + y + z

    def _to_distances(self, keys: Floats) -> Floats:
        if self.metric == "att":
            keys /= 10
        if self.metric != "manhattan":
            np.sqrt(keys, out=keys)
        if self.metric == "haversine":
            keys[...] = 2 * self.sphere_radius * np.arcsin(np.minimum(keys / 2, 1))
        else:
            keys *= self._unit
        return round_in_place(keys, self.rounding)

    @cached_property
    def integral(self) -> bool:
        whole = self.metric == "manhattan" and not (self.demand % 1).any() and not (self.sites % 1).any()
        return self.rounding != "none" or whole

    @property
    def blur(self) -> float:
        return 2.0**-49 * (self.sphere_radius if self.metric == "haversine" else self._size)

    @cached_property
    def longest(self) -> float:
        axes = list(zip(self._from.T, self._to.T, strict=True))
        low = np.array([[min(ours.min(), theirs.min()) for ours, theirs in axes]])
        high = np.array([[max(ours.max(), theirs.max()) for ours, theirs in axes]])
        return float(self._to_distances(self._keys(low, high))[0])

    def _order_of(self, points: Floats) -> Ints:
        return kd_tree.kd_order(points)

    @cached_property
    def _tree(self) -> kd_tree.KdTree:
        return kd_tree.KdTree.over(self._to, self._site_order, self.metric == "manhattan")

    def twins(self) -> tuple[Ints, Ints]:
        rows = first_equal(self.demand)
        return rows, rows if self.sites is self.demand else first_equal(self.sites)

    def surplus(
        self, rows: Ints, weights: Floats, multipliers: Floats, budget: Budget, reach: float = np.inf
    ) -> Floats:
        is_chord = self.metric == "haversine"
        # The kernel's arcsine may differ from NumPy's in the last digit, and so at the edge of the reach.
        if self.metric == "att" or (is_chord and (reach < np.inf or self.rounding != "none")):
            return super().surplus(rows, weights, multipliers, budget, reach)
        rounding = get_args(Rounding).index(self.rounding)
        measure = kd_tree.Measure(self.sphere_radius if is_chord else self._unit, is_chord, rounding, reach)
        tree, origins = self._tree.for_another_thread(), self._from[rows]
        done = 0
        value, scratch = np.zeros((2, self.shape[1]))
        while done < len(rows):
            budget.check()
            done += kd_tree.add_surplus(
                tree, measure, origins[done:], weights[done:], multipliers[done:], scratch, value
            )
        scratch[self._site_order] = value
        return scratch

    def nearest(self, rows: Ints, start: Ints, budget: Budget) -> tuple[Indices, Floats]:
        if max(self.shape) > _MANY_POINTS:
            budget.wait_for(lambda: (self._tree, self._demand_place))
        site, key = np.empty(start[-1], np.uint32), np.empty(start[-1])
        tree, selection = self._tree.for_another_thread(), Selection.with_room_for(self.shape[1])
        origins = self._from.take(rows, axis=0)
        pending = self._demand_order if len(rows) == self.shape[0] else np.argsort(self._demand_place[rows])
        while len(pending):
            budget.check()
            pending = pending[kd_tree.nearest(tree, origins, pending, start, selection, site, key) :]
        for first in range(0, len(key), 100_000):
            budget.check()
            self._to_distances(key[first : first + 100_000])
        return site, key

    def in_reach(self, rows: Ints, reach: float, budget: Budget) -> Iterator[Near]:
        if (np.diff(self._site_order) < 0).any():  # The tree lists the sites in its own order.
            yield from super().in_reach(rows, reach, budget)
            return
        unit = self.sphere_radius if self.metric == "haversine" else self._unit
        radius = (reach + (self.rounding != "none")) / unit * kd_tree.WIDER
        most_key = (
            radius if self.metric == "manhattan" else radius * radius * (10 if self.metric == "att" else 1)
        )
        tree, room = self._tree.for_another_thread(), BATCH + self.shape[1]
        sizes, site, key = np.empty(len(rows), np.int64), np.empty(room, np.uint32), np.empty(room)
        origins, done = self._from[rows], 0
        while done < len(rows):
            budget.check()
            count = kd_tree.gather(tree, origins[done:], most_key + _TINIEST_KEY, sizes, site, key)
            ends = sizes[:count].cumsum()
            is_near = (distance := self._to_distances(key[: ends[-1]])) <= reach
            too_far = np.bincount(np.searchsorted(ends, np.flatnonzero(~is_near), "right"), minlength=count)
            yield Near(
                rows[done : done + count],
                sizes[:count] - too_far,
                site[: ends[-1]][is_near],
                distance[is_near],
            )
            done += count

    def assign(self, sites: Ints) -> tuple[Ints, Floats]:
        targets, n = self._to[sites], self.shape[0]
        if len(sites) * max(n, _MANY_POINTS) <= kd_tree.FEW_POINTS * _MANY_POINTS:
            nearest, keys = np.zeros(n, np.int64), np.full(n, np.inf)
            axes = np.ascontiguousarray(self._from.T)
            kd_tree.scan(axes, targets, self.metric == "manhattan", nearest, keys)
            return sites[nearest], self._to_distances(keys)
        from scipy.spatial import cKDTree

        norm = 1 if self.metric == "manhattan" else 2
        # This runs after the time limit too, so a large problem takes every core for it.
        workers = -1 if n > _MANY_POINTS else 1
        nearest = cKDTree(targets).query(self._from, p=norm, workers=workers)[1]
        return sites[nearest], self._to_distances(self._keys(self._from, targets.take(nearest, axis=0)))

    def unchecked_block(self, rows: Ints, sites: Ints) -> Floats:
        block = np.zeros((len(rows), len(sites)))
        length = np.abs if self.metric == "manhattan" else np.square
        axes = 3 if self.metric == "haversine" else self.demand.shape[1]
        origins, targets = self._from[rows].T[:axes], np.ascontiguousarray(self._to[sites].T[:axes])
        step = 1 + 100_000 // max(1, len(sites))
        # The sums of `_keys`, in place and a few rows at a time.
        for first in range(0, len(rows), step):
            keys, apart = block[first : first + step], None
            for ours, theirs in zip(origins[:, first : first + step], targets, strict=True):
                apart = np.subtract(ours[:, None], theirs, out=apart)
                keys += length(apart, out=apart)
            self._to_distances(keys)
        return block

    def with_rounding(self, rounding: Rounding) -> Distances | None:
        return PointDistances(self.demand, self.sites, self.metric, rounding, self.sphere_radius)

    def between_sites(self) -> Distances:
        return PointDistances(self.sites, self.sites, self.metric, self.rounding, self.sphere_radius)

    def select(self, rows: Ints, sites: Ints) -> Distances:
        demand = self.demand.take(rows, axis=0)
        is_shared = self.sites is self.demand and np.array_equal(rows, sites)
        places = demand if is_shared else self.sites[sites]
        part = PointDistances(demand, places, self.metric, self.rounding, self.sphere_radius)
        return self._with_known_orders(part, rows, sites)
