"""Cuts on triples of demand points: at most one site serves two or more of the three.

These are the subset-row inequalities of Jepsen, Petersen, Spoorendonk and Pisinger (2008), for sets of three.
The knapsack bound breaks them where a site holds few points, by half opening a site for each pair. With a
*fine* for each triple, a filling pays for every triple of which it takes two, and the bound loses all fines.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from pmedian.lagrangian.capacitated.packing import Packing
from pmedian.runtime.arrays import Floats, Ints
from pmedian.runtime.jit import allocating_kernel

_LEAST_VIOLATION, _MOST_PER_POINT = 0.05, 2  # Of the triples that one round adds.
_MOST_NODES = 20_000  # In the search of one site's fillings. Beyond them it keeps the knapsack's value.
_KEPT_FILLINGS = 3  # Of one site.
_ROUNDING = 1e-12  # Far more than the sums of one site can lose.


class Fines(NamedTuple):
    """Demand point i is in the triples `triple[start[i]:start[i + 1]]`."""

    start: Ints
    triple: Ints
    fine: Floats

    @staticmethod
    def of(triples: Ints, fine: Floats, n_demand: int) -> "Fines":
        points, fine = triples[fine > 0].ravel(), fine[fine > 0]
        order = np.argsort(points, kind="stable")
        return Fines(np.searchsorted(points[order], np.arange(n_demand + 1)), order // 3, fine)


def violated_triples(fillings: sparse.csc_array, shares: Floats) -> Ints:
    """`fillings` has a column for each share. Only triples of which two pairs are in use can be broken."""
    is_partial = (shares > 1e-6) & (shares < 1 - 1e-6)
    members, shares = fillings[:, is_partial].tocsr(), shares[is_partial]
    together = (members @ members.T).tocsr()
    found = [np.empty((0, 3), np.int64)]
    for i in np.flatnonzero(np.diff(together.indptr) > 2).tolist():
        near = together.indices[together.indptr[i] : together.indptr[i + 1]]
        near = near[near != i]
        first, second = np.triu_indices(len(near), 1)
        found.append(np.column_stack([np.full(len(first), i), near[first], near[second]]))
    triples = np.unique(np.sort(np.concatenate(found), axis=1), axis=0)
    violation, uses, chosen = fined(triples, members) @ shares - 1, np.zeros(fillings.shape[0]), []
    for k in np.argsort(-violation, kind="stable")[: np.count_nonzero(violation > _LEAST_VIOLATION)].tolist():
        if uses[triples[k]].max() < _MOST_PER_POINT:
            uses[triples[k]] += 1
            chosen.append(k)
    return triples[chosen]


def fined(triples: Ints, fillings: sparse.sparray) -> sparse.csr_array:
    """1 where a filling takes two or more of a triple."""
    entries = np.ones(triples.size), triples.ravel(), 3 * np.arange(len(triples) + 1)
    return (sparse.csr_array(entries, (len(triples), fillings.shape[0])) @ fillings >= 2).astype(np.float64)


@allocating_kernel
def search_site(
    packing: Packing, multipliers: Floats, fines: Fines, j: int, rate: float, floor: float, taken: Ints
) -> tuple[float, Ints, int]:
    """A ceiling on the site's value after fines, or inf if that takes too long; it is at least the `floor`.

    Also returns its best few fillings above the floor, as rows of pairs that end in -1, and the work.
    `taken` counts the points of each triple, and is all 0 before and after.
    """
    duties = np.arange(packing.start[j], packing.choice[j])
    pairs = np.arange(packing.choice[j], packing.start[j + 1])
    pairs = pairs[multipliers[packing.row[pairs]] > packing.cost[pairs]]
    profit, load = multipliers[packing.row[pairs]] - packing.cost[pairs], packing.load[packing.row[pairs]]
    order = np.argsort(rate * load - profit)
    pairs, profit, load, count = pairs[order], profit[order], load[order], len(pairs)
    # What the items from each place on can earn: in all, and above the rate.
    rest, rest_above = np.zeros(count + 1), np.zeros(count + 1)
    for k in range(count - 1, -1, -1):
        rest[k] = rest[k + 1] + profit[k]
        rest_above[k] = rest_above[k + 1] + max(0.0, profit[k] - rate * load[k])
    path, value, size = np.zeros(count + 1, np.int64), np.zeros(count + 1), rest[0] + packing.fee[j]
    value[0] = -packing.fee[j]
    for pair in duties:
        earned = multipliers[packing.row[pair]] - packing.cost[pair]
        fine = _count(fines, packing.row[pair], 1, taken)
        value[0], size = value[0] + earned - fine, size + abs(earned) + fine

    kept = np.full((_KEPT_FILLINGS, len(duties) + count + 1), -1)
    best, room, depth, k, nodes, n_kept, is_new = floor, packing.room[j], 0, 0, 0, 0, True
    while True:
        if is_new and value[depth] > best:
            best, filling, n_kept = value[depth], kept[n_kept % _KEPT_FILLINGS], n_kept + 1
            filling[: len(duties)], filling[len(duties) + depth] = duties, -1
            filling[len(duties) : len(duties) + depth] = pairs[path[:depth]]
        is_new, nodes, hope = False, nodes + 1, min(rest[k], rest_above[k] + rate * room)
        if k < count and nodes < _MOST_NODES and value[depth] + hope > best:
            if load[k] <= room:
                value[depth + 1] = value[depth] + profit[k] - _count(fines, packing.row[pairs[k]], 1, taken)
                path[depth], room, depth, is_new = k, room - load[k], depth + 1, True
            k += 1
        elif depth:
            depth -= 1
            _count(fines, packing.row[pairs[path[depth]]], -1, taken)
            k, room = path[depth] + 1, room + load[path[depth]]
        else:
            break
    for pair in duties:
        _count(fines, packing.row[pair], -1, taken)
    ceiling = best + _ROUNDING * (count + 8) * size if nodes < _MOST_NODES else np.inf
    return ceiling, kept[: min(n_kept, _KEPT_FILLINGS)], 3000 + 10 * nodes


@allocating_kernel
def _count(fines: Fines, i: int, step: int, taken: Ints) -> float:
    """Take or give back a demand point. Returns the fines of the triples that now have two."""
    total = 0.0
    for triple in fines.triple[fines.start[i] : fines.start[i + 1]]:
        taken[triple] += step
        total += fines.fine[triple] * (taken[triple] == 2)
    return total
