"""Fixed-radius search: visits the pairs of demand point and site that lie within some radii, and few others.

Points are split at the median of their widest axis, as in a k-d tree (Friedman, Bentley and Finkel, 1977).
No two points of the boxes [a, b] and [c, d] are nearer than ||max(0, a - d, c - b)||. On a network, one
Dijkstra search from a whole group stops at the group's largest radius.

This module only rules pairs out, always with a margin. What a pair costs is the problem's to say.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.sparse import csgraph

from pmedian.instances.distances.base import Distances
from pmedian.instances.distances.changed import Capped, Misses, Rated
from pmedian.instances.distances.limits import unlimited
from pmedian.instances.distances.network import NetworkDistances
from pmedian.instances.distances.points import PointDistances
from pmedian.instances.distances.vectors import VectorDistances, directions
from pmedian.runtime.arrays import Floats, Ints

Outcome = TypeVar("Outcome")
Points = PointDistances | VectorDistances
Boxes = tuple[Floats, Floats]  # The low corners, and the high ones.
# Groups of demand points, and a function that gives the sites to visit for a group.
Tiling = tuple[list[Ints], Callable[[Ints], Ints]]

# Up to this many pairs, visiting all is quicker than ruling some out.
_FEW_PAIRS = 1_000_000
# Smaller groups hug their radii more closely, and take more calls.
_GROUP = 128
# In one block of points. Smaller blocks suit the cache, but threads wait for each other between them.
_CELLS = 200_000
# Far above the rounding errors of the tests that rule something out.
MARGIN = 1e-9


class Space(NamedTuple):
    """Points within 1 of the origin on each axis. No unrounded length is below `unit` times the `norm`."""

    demand: Floats
    sites: Floats
    unit: float
    norm: float

    @staticmethod
    def of(source: Points) -> "Space":
        demand, sites = source.demand, source.sites
        if isinstance(source, PointDistances) and source.metric == "haversine":
            # No chord is longer than its arc.
            demand, sites = (source.sphere_radius * _on_unit_sphere(some) for some in (demand, sites))
        elif source.metric == "cosine":
            demand, sites = directions(demand), directions(sites)
        middle = demand.min(axis=0) / 2 + demand.max(axis=0) / 2
        demand, sites = demand - middle, sites - middle
        extent = max(np.abs(demand).max(), np.abs(sites).max()) or 1.0
        unit = extent / 10**0.5 if source.metric == "att" else extent
        norm = {"manhattan": 1, "chebyshev": np.inf}.get(source.metric, 2)
        return Space(demand / extent, sites / extent, unit, norm)

    @property
    def width(self) -> float:
        """No two points are this far apart."""
        return 2.0 * self.demand.shape[1] + 2


class Neighbours:
    """Some demand points of a space in small groups, each with its bounding box and its widest radius."""

    def __init__(self, space: Space, rows: Ints, radius: Floats) -> None:
        radius = np.minimum(radius, space.width) * (1 + MARGIN) + 1e-14
        self._groups = halved(np.c_[space.demand, radius], rows, _GROUP) if len(rows) else []
        self._norm = space.norm
        self._boxes = _bounding_boxes(space.demand, self._groups)
        self._radius = np.array([radius[group].max() for group in self._groups])

    def reaching(self, places: Floats) -> Ints:
        """All demand points that have one of the places within their radius, and some others."""
        found = _near(self._boxes, (places.min(axis=0), places.max(axis=0)), self._norm, self._radius)
        return np.concatenate([np.empty(0, np.int64), *(self._groups[k] for k in found)])


def _bounding_boxes(points: Floats, groups: list[Ints]) -> Boxes:
    shape = len(groups), points.shape[1]
    low = np.reshape([points[group].min(axis=0) for group in groups], shape)
    high = np.reshape([points[group].max(axis=0) for group in groups], shape)
    return low, high


def _near(boxes: Boxes, other: Boxes, norm: float, radius: Floats) -> Ints:
    """Which of the boxes lie within the radius of one other box."""
    apart = np.maximum(0, np.maximum(boxes[0] - other[1], other[0] - boxes[1]))
    return np.flatnonzero(np.linalg.norm(apart, norm, axis=1) <= radius)


def visit(
    distances: Distances,
    sites: Ints,
    radius: Floats,
    threads: int,
    function: Callable[[Ints, Floats], Outcome],
) -> Iterator[tuple[Ints, Ints, Outcome]]:
    """Call `function(rows, block of distances)`, and yield the rows, the places in `sites`, and its outcome.

    Each pair within its demand point's radius is in exactly one block. A negative radius leaves a point out.
    """
    source = distances
    if isinstance(source, Capped | Misses):
        # A cost below that of going unserved, or of a miss, is that of a trip within the reach.
        step, within = (source.top, radius) if isinstance(source, Capped) else (source.miss, source.reach)
        is_wide = (radius >= step) & (step < np.inf)
        radius = np.where(radius < 0, radius, np.where(is_wide, np.inf, within))
        source = source.inner
        if distances.top < np.inf and is_wide.any():
            source = distances  # Even a site that cannot be reached then has a cost.
    source, rate, reach = lengths_of(source)
    radius = as_length(radius, rate, reach)
    rows = np.flatnonzero(radius >= 0)
    with np.errstate(over="ignore"):
        radius = (radius + (source.rounding != "none")) * (1 + MARGIN)
    is_many = len(rows) * len(sites) > _FEW_PAIRS
    if is_many and isinstance(source, Points):
        groups, near = _tile_points(source, rows, sites, radius)
    elif is_many and isinstance(source, NetworkDistances):
        groups, near = _tile_network(source, rows, sites, radius)
    else:
        groups, near = runs(rows, max(1, 5 * _CELLS // len(sites))), lambda _: np.arange(len(sites))
    cells = _CELLS if isinstance(source, Points) else 20 * _CELLS

    def of_group(group: Ints) -> list[tuple[Ints, Ints, Outcome]]:
        parts = runs(near(group), max(1, cells // len(group)))
        return [(group, part, function(group, distances.block(group, sites[part]))) for part in parts]

    with ThreadPoolExecutor(threads) as pool:
        for batch in range(0, len(groups), 16 * threads):
            for blocks in (pool.map if is_many else map)(of_group, groups[batch : batch + 16 * threads]):
                yield from blocks


def lengths_of(costs: Distances) -> tuple[Distances, float, float]:
    """The distances before any rate and limit; the rate; and the longest that the limits allow."""
    limited, rate = (costs.inner, costs.reach) if isinstance(costs, Rated) else (costs, 1.0)
    source, reach = unlimited(limited)
    return source, rate, reach


def as_length(radius: Floats, rate: float, reach: float) -> Floats:
    """No longer trip has a cost within the radius. One below the smallest double may have rounded to 0."""
    if rate != 1:
        with np.errstate(over="ignore"):
            radius = np.where(radius < 0, -1.0, (radius + 1e-323) / rate * (1 + MARGIN))
    return np.minimum(radius, reach)


def runs(items: Ints, length: int) -> list[Ints]:
    return [items[first : first + length] for first in range(0, len(items), length)]


def _tile_points(source: Points, rows: Ints, sites: Ints, radius: Floats) -> Tiling:
    """Groups of near points with like radii, each of which visits the sites near its bounding box."""
    space = Space.of(source)
    demand, places = space.demand, space.sites[sites]
    with np.errstate(over="ignore"):
        radius = radius + source.blur
        if source.metric in ("sqeuclidean", "cosine"):
            # A square that underflows is 0 for any length up to the last term.
            radius = np.sqrt(np.maximum(radius, 0) * (2 if source.metric == "cosine" else 1)) + 1e-150
        radius = np.minimum(radius / space.unit, space.width) + 1e-14 * space.width
    leaves = halved(places, np.arange(len(sites)), _GROUP)
    leaf_boxes = _bounding_boxes(places, leaves)

    def near(group: Ints) -> Ints:
        box = demand[group].min(axis=0), demand[group].max(axis=0)
        reach = radius[group].max()
        found = np.concatenate([rows[:0], *(leaves[k] for k in _near(leaf_boxes, box, space.norm, reach))])
        return found[_near((places[found], places[found]), box, space.norm, reach)]

    return halved(np.c_[demand, radius], rows, _GROUP), near


def _on_unit_sphere(degrees: Floats) -> Floats:
    longitude, latitude = np.radians(degrees).T
    ring = np.cos(latitude)
    return np.column_stack([ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)])


def halved(points: Floats, members: Ints, size: int) -> list[Ints]:
    """Halve the members across their widest axis, until no part is above the size."""
    if len(members) <= size:
        return [members]
    axes = points[members].T.copy()
    half = len(members) // 2
    order = members[np.argpartition(axes[np.ptp(axes, axis=1).argmax()], half)]
    return halved(points, order[:half], size) + halved(points, order[half:], size)


def _tile_network(source: NetworkDistances, rows: Ints, sites: Ints, radius: Floats) -> Tiling:
    """Groups around random centres, each of which visits the sites that one search from all of it finds."""
    centres = np.random.default_rng(0).choice(source.demand[rows], 1 + 2 * len(rows) // _GROUP)
    centre = csgraph.dijkstra(source.arcs, False, np.unique(centres), True, min_only=True)[2][source.demand]
    rows = rows[np.lexsort((radius[rows], centre[rows]))]
    cells = np.split(rows, 1 + np.flatnonzero(np.diff(centre[rows])))

    def near(group: Ints) -> Ints:
        origins = np.unique(source.demand[group])
        found = csgraph.dijkstra(source.arcs, indices=origins, limit=radius[group].max(), min_only=True)
        return np.flatnonzero(found[source.sites[sites]] < np.inf)

    return [group for cell in cells for group in runs(cell, _GROUP)], near
