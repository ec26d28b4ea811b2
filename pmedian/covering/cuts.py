"""{0, 1/2}-cuts (Caprara and Fischetti 1996), which include the odd-cycle inequalities.

Take some rows whose needs add up to an odd number, halve their sum, and round up:

    Σ ⌈count[j] / 2⌉ y[j] ≥ ⌈Σ need / 2⌉,  where count[j] of these rows hold site j.

The LP solution violates that if the rows' slacks, and the openings of the sites with an odd count, add up to
less than 1. Such rows are found by Gaussian elimination modulo 2, after Koster, Zymolka and Kutschka (2009).
Unlike there, it runs on a few neighbouring rows at a time, which keeps the cuts short.
"""

from typing import NamedTuple

import numpy as np

from pmedian.covering.cover import Cover, Sets, members
from pmedian.heuristics.kernels.splitmix import SplitMix, new_splitmix, uniform
from pmedian.runtime.arrays import Floats, Ints
from pmedian.runtime.budget import Budget
from pmedian.runtime.jit import kernel, signed

_NEIGHBOURS = 63  # Rows in one elimination: a bit for each.
_MOST_SLACK, _LEAST_OPENING = 0.1, 1e-3  # Of the rows and sites that take part.
_PER_ROW = 0.01  # Added to each slack, so that of two cuts the shorter wins.
_MOST_WEIGHT = 0.8
_SURE_LINK = 0.3  # A site that is this far open always makes its rows neighbours, and others by chance.
_SEEDS_AT_ONCE = 500
WORK_PER_SEED = 100_000


class _System(NamedTuple):
    """Sums of some rows modulo 2, a bit for each sum. At first each is a single row.

    A *parity* is a row, or after those a site. Its bits tell the sums in which it has an odd count, and each
    of them then carries its weight: the row's slack, or the site's opening.
    """

    weight: Floats
    bits: Ints
    rows: Ints
    parities: Ints  # Those of these rows, the heaviest first.
    change: Floats  # In the weight of one sum, if each other were added to it.


class Cuts(NamedTuple):
    sites: Sets  # A site stands in a cut, unsorted, as many times as its coefficient says.
    need: Floats
    rows: Sets  # Those of whose sum it is half.


def violated_cuts(
    cover: Cover, opening: Floats, tries: int, rng: np.random.Generator, budget: Budget
) -> Cuts:
    slack = (cover.by_site.spread(opening, len(cover.need)) - cover.need).clip(0)
    is_tight, is_used = slack < _MOST_SLACK, opening > _LEAST_OPENING
    tight = cover.select(is_tight, is_used)
    weight = np.concatenate((slack[is_tight] + _PER_ROW, opening[is_used]))
    bits, parities = np.zeros((2, len(weight)), np.int64)
    system = _System(weight, bits, np.zeros(_NEIGHBOURS, np.int64), parities, np.zeros(64))
    seeds, splitmix = rng.permutation(len(tight.need))[:tries], new_splitmix(rng)
    chosen = np.full((len(seeds), _NEIGHBOURS), -1)
    for first in range(0, len(seeds), _SEEDS_AT_ONCE):
        budget.check()
        some = slice(first, first + _SEEDS_AT_ONCE)
        _separate(tight, system, seeds[some], splitmix, chosen[some])
    chosen = np.sort(chosen[chosen[:, 0] >= 0], axis=1)
    chosen = chosen[list({rows.tobytes(): k for k, rows in enumerate(chosen)}.values())]
    sums = Sets.of((chosen >= 0).sum(axis=1), np.flatnonzero(is_tight)[chosen[chosen >= 0]])
    room = np.empty(int(cover.by_row.sizes[sums.item].sum()), np.uint32)
    cuts, need = Sets(np.zeros_like(sums.start), room), np.zeros(len(chosen))
    _halve(cover, sums, np.full(len(opening), -1), cuts, need)
    return Cuts(Sets(cuts.start, room[: cuts.start[-1]]), need, sums)


@kernel
def _separate(tight: Cover, system: _System, seeds: Ints, splitmix: SplitMix, chosen: Ints) -> None:
    """Around each seed row, choose the rows of a violated cut, if one is found."""
    for t in range(len(seeds)):
        count, size, odd_needs = _gather(tight, system, seeds[t], splitmix)
        if odd_needs:
            # After this one sum is odd, and it stays so whichever others are added to it.
            odd = used = _eliminate(system, size, odd_needs, odd_needs)
            for parity in system.parities[:size]:
                used |= _eliminate(system, size, system.bits[parity], system.bits[parity] & ~used)
            if _lighten(system, size, odd) < _MOST_WEIGHT:
                taken = 0
                for row in system.rows[:count]:
                    if system.bits[row] & odd:
                        chosen[t, taken] = row
                        taken += 1
        for parity in system.parities[:size]:
            system.bits[parity] = 0


@kernel
def _gather(tight: Cover, system: _System, seed: int, splitmix: SplitMix) -> tuple[int, int, int]:
    """Breadth first. Returns the number of rows and of parities, and the bits of the rows with odd needs."""
    weight, bits, rows, parities, _ = system
    rows[0], bits[seed] = seed, 1
    count, done, size, odd_needs = 1, 0, 0, 0
    while done < count:
        odd_needs |= (int(tight.need[rows[done]]) & 1) << done
        parities[size] = rows[done]
        size += 1
        for j in members(tight.by_row, rows[done]):
            site = len(tight.need) + signed(j)
            if bits[site] == 0:
                parities[size] = site
                size += 1
                if count < len(rows) and weight[site] > _SURE_LINK * uniform(splitmix):
                    for row in members(tight.by_site, signed(j)):
                        if bits[row] == 0 and count < len(rows):
                            bits[row], rows[count] = 1 << count, row
                            count += 1
            bits[site] |= 1 << done
        done += 1
    for k in range(1, size):
        parity, at = parities[k], k
        while at > 0 and weight[parities[at - 1]] < weight[parity]:
            parities[at] = parities[at - 1]
            at -= 1
        parities[at] = parity
    return count, size, odd_needs


@kernel
def _eliminate(system: _System, size: int, sums: int, allowed: int) -> int:
    """Add the first allowed one of these sums to the others. Returns its bit, or 0 if none is allowed."""
    pivot = allowed & -allowed
    if pivot:
        for parity in system.parities[:size]:
            system.bits[parity] ^= (sums ^ pivot) if system.bits[parity] & pivot else 0
    return pivot


@kernel
def _lighten(system: _System, size: int, odd: int) -> float:
    """Add other sums to the odd one for as long as that makes it lighter. Returns its weight."""
    change = system.change
    while True:
        change[:] = total = 0.0
        for parity in system.parities[:size]:
            bits, weight = system.bits[parity], system.weight[parity]
            if bits & odd:
                total += weight
                weight = -weight
            for b in range(64):
                change[b] += weight * ((bits & ~odd) >> b & 1)
        best = 0
        for b in range(64):
            best = b if change[b] < change[best] else best
        if change[best] > -1e-9:
            return total
        _eliminate(system, size, odd | 1 << best, 1 << best)


@kernel
def _halve(cover: Cover, sums: Sets, odd_in: Ints, cuts: Sets, need: Floats) -> None:
    """A site enters a cut the first, third, fifth time and so on that one of its rows holds it."""
    size = 0
    for s in range(len(need)):
        for row in members(sums, s):
            need[s] += cover.need[row] / 2
            for j in members(cover.by_row, signed(row)):
                odd_in[j] = -1 if odd_in[j] == s else s
                if odd_in[j] == s:
                    cuts.item[size] = j
                    size += 1
        need[s] = np.ceil(need[s])
        cuts.start[s + 1] = size
