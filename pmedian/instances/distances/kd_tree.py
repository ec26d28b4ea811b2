"""A k-d tree over sites in up to three dimensions, and the kernels that walk it.

SciPy's tree supplies the order. Its queries are too slow for lists of hundreds of sites: they keep a heap,
where gathering a ball and sorting it by buckets takes linear time.
"""

from typing import NamedTuple

import numpy as np

from pmedian.instances.distances.selection import Selection, take_smallest
from pmedian.runtime.arrays import Floats, Indices, Ints
from pmedian.runtime.budget import SLICE
from pmedian.runtime.jit import kernel, signed

# Larger leaves scan more points that are too far, and smaller ones walk more nodes.
_LEAF_SIZE = 16
# Up to so many, a scan beats a tree. A small problem thus needs no SciPy, which is slow to import.
FEW_POINTS = 400
# A ball is gathered a little too wide, so that rounding cannot leave out a site that adds to a bound.
WIDER = 1 + 1e-9


class KdTree(NamedTuple):
    """A complete binary tree, node k above 2k and 2k + 1, over points stored leaf by leaf.

    Points are compared by a *key* that grows with distance: the squared or the city-block length.
    """

    axes: Floats
    site: Indices
    leaf_start: Ints
    low: Floats
    high: Floats
    is_manhattan: bool
    runs: Ints  # Scratch space.

    @staticmethod
    def over(points: Floats, order: Ints, is_manhattan: bool) -> "KdTree":
        leaves = 1 << ((len(points) - 1) // _LEAF_SIZE).bit_length()
        low, high = np.empty((2, 2 * leaves, 3))
        axes = np.ascontiguousarray(points.take(order, axis=0).T)
        leaf_start, runs = np.empty(leaves + 1, np.int64), np.empty((leaves, 2), np.int64)
        tree = KdTree(axes, order.astype(np.uint32), leaf_start, low, high, is_manhattan, runs)
        _enclose(tree)
        return tree

    def for_another_thread(self) -> "KdTree":
        return self._replace(runs=np.empty_like(self.runs))


class Measure(NamedTuple):
    """How a length in the tree's space becomes a distance."""

    unit: float
    is_chord: bool
    rounding: int  # 0 to 3: none, floor, nearest, ceil.
    reach: float  # Anything further is unreachable.


def kd_order(points: Floats) -> Ints:
    if len(points) <= FEW_POINTS:
        return np.arange(len(points))
    from scipy.spatial import cKDTree

    return cKDTree(points, leafsize=_LEAF_SIZE, compact_nodes=False).indices.astype(np.int64)


@kernel
def _enclose(tree: KdTree) -> None:
    """Halve the points down to the leaves, and find each node's box."""
    leaves, start, low, high = len(tree.runs), tree.leaf_start, tree.low, tree.high
    start[0], start[leaves] = 0, len(tree.site)
    width = leaves
    while width > 1:
        for left in range(0, leaves, width):
            start[left + width // 2] = (start[left] + start[left + width]) // 2
        width //= 2
    for node in range(2 * leaves - 1, 0, -1):
        for axis in range(3):
            if node < leaves:
                low[node, axis] = min(low[2 * node, axis], low[2 * node + 1, axis])
                high[node, axis] = max(high[2 * node, axis], high[2 * node + 1, axis])
            else:
                low[node, axis], high[node, axis] = np.inf, -np.inf
                for value in tree.axes[axis, start[node - leaves] : start[node - leaves + 1]]:
                    low[node, axis] = min(low[node, axis], value)
                    high[node, axis] = max(high[node, axis], value)


@kernel
def _key(dx: float, dy: float, dz: float, is_manhattan: bool) -> float:
    return abs(dx) + abs(dy) + abs(dz) if is_manhattan else dx * dx + dy * dy + dz * dz


@kernel
def scan(axes: Floats, targets: Floats, is_manhattan: bool, nearest: Ints, least: Floats) -> None:
    """Each point's nearest target and its key, by trying all: for few targets that beats a tree."""
    xs, ys, zs = axes[0], axes[1], axes[2]
    for t in range(len(targets)):
        x, y, z = targets[t, 0], targets[t, 1], targets[t, 2]
        for i in range(len(xs)):
            key = _key(xs[i] - x, ys[i] - y, zs[i] - z, is_manhattan)
            nearest[i] = t if key < least[i] else nearest[i]
            least[i] = min(least[i], key)


@kernel
def _keys_near(tree: KdTree, origin: Floats, reach: float, keys: Floats) -> int:
    """Write the keys of all leaves within reach, in a row. Returns how many runs of points they form."""
    x, y, z = origin[0], origin[1], origin[2]
    low, high, runs = tree.low, tree.high, tree.runs
    leaves, n_runs, node = len(tree.leaf_start) - 1, 0, 1
    while node > 0:
        dx = max(0.0, max(low[node, 0] - x, x - high[node, 0]))
        dy = max(0.0, max(low[node, 1] - y, y - high[node, 1]))
        dz = max(0.0, max(low[node, 2] - z, z - high[node, 2]))
        if _key(dx, dy, dz, tree.is_manhattan) <= reach:
            if node < leaves:
                node *= 2
                continue
            if n_runs == 0 or runs[n_runs - 1, 1] != tree.leaf_start[node - leaves]:
                runs[n_runs, 0] = tree.leaf_start[node - leaves]
                n_runs += 1
            runs[n_runs - 1, 1] = tree.leaf_start[node - leaves + 1]
        while node & 1:
            node >>= 1
        node += node > 0
    size = 0
    for run in range(n_runs):
        first, end = runs[run, 0], runs[run, 1]
        xs, ys, zs = tree.axes[0, first:end], tree.axes[1, first:end], tree.axes[2, first:end]
        out = keys[size:]
        for k in range(len(xs)):
            out[k] = _key(x - xs[k], y - ys[k], z - zs[k], tree.is_manhattan)
        size += end - first
    return n_runs


@kernel
def nearest(
    tree: KdTree,
    origins: Floats,
    pending: Ints,
    start: Ints,
    selection: Selection,
    site: Indices,
    key: Floats,
) -> int:
    """Fill the lists of the first few pending rows with sites and keys, and return how many."""
    work, reach_per_site, one = 0, 0.0, np.uint64(1)
    for done in range(len(pending)):
        if work > SLICE // 8:
            return done
        row = pending[done]
        first, end = start[row], start[row + 1]
        # Rows come in the tree's order, so the last one's reach is a good guess.
        reach = reach_per_site * (1.05 * (end - first) + 2 * np.sqrt(end - first))
        while True:
            size = at = np.uint64(0)
            for run in range(_keys_near(tree, origins[row], reach, selection.key)):
                for k in range(np.uint64(tree.runs[run, 0]), np.uint64(tree.runs[run, 1])):
                    found = selection.key[at]
                    selection.key[size], selection.site[size] = found, tree.site[k]
                    size, at = size + np.uint64(found <= reach), at + one
            work += 20 + signed(at)
            if size >= end - first:
                break
            reach = max(reach * min(4.0, 1.3 * (end - first + 1) / (size + one)), 1e-15)
        take_smallest(selection, signed(size), site[first:end], key[first:end])
        reach_per_site = key[end - 1] / (end - first)
    return len(pending)


@kernel
def add_surplus(
    tree: KdTree,
    measure: Measure,
    origins: Floats,
    weights: Floats,
    multipliers: Floats,
    lengths: Floats,
    value: Floats,
) -> int:
    """Add max(0, multiplier - cost) to each site's value, in the tree's order, for the first few origins."""
    work = 0
    for i in range(len(origins)):
        if work > SLICE:
            return i
        weight, multiplier = weights[i], multipliers[i]
        if multiplier <= 0:
            continue
        furthest = min(multiplier / weight, measure.reach) if weight > 0 else measure.reach
        radius = (furthest + (measure.rounding > 0)) / measure.unit * WIDER
        reach = radius if tree.is_manhattan else radius * radius
        size = 0
        for run in range(_keys_near(tree, origins[i], reach, lengths)):
            out, here = value[tree.runs[run, 0] : tree.runs[run, 1]], lengths[size:]
            if not tree.is_manhattan:
                for k in range(len(out)):
                    here[k] = np.sqrt(here[k])
            if measure.is_chord:
                for k in range(len(out)):
                    here[k] = 2 * np.arcsin(min(here[k] / 2, 1.0))
            for k in range(len(out)):
                distance = here[k] * measure.unit
                down = np.floor(distance + (0.5 if measure.rounding == 2 else 0.0))
                rounded = np.ceil(distance) if measure.rounding == 3 else down
                distance = rounded if measure.rounding else distance
                out[k] += max(0.0, multiplier - weight * distance) if distance <= measure.reach else 0.0
            size += len(out)
        work += 100 + size
    return len(origins)


@kernel
def gather(tree: KdTree, origins: Floats, reach: float, sizes: Ints, site: Indices, key: Floats) -> int:
    """List the sites with keys within reach of the first few origins, for as long as all sites would fit."""
    size, one = np.uint64(0), np.uint64(1)
    for i in range(len(origins)):
        if size + len(tree.site) > len(site):
            return i
        at = first = size
        for run in range(_keys_near(tree, origins[i], reach, key[size:])):
            for k in range(np.uint64(tree.runs[run, 0]), np.uint64(tree.runs[run, 1])):
                found = key[at]
                key[size], site[size] = found, tree.site[k]
                size, at = size + np.uint64(found <= reach), at + one
        sizes[i] = size - first
    return len(origins)
