"""Simulated annealing for maximal covering: p sites that leave the least weight uncovered.

Most moves shift a site to one of its most similar, by Jaccard's index. The rows that such a shift enters and
leaves are listed beforehand, and are few, so it is judged in some tens of nanoseconds. The other moves take a
site that is little missed to wherever it helps.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from pmedian.covering.cover import Cover, Sets, members
from pmedian.heuristics.kernels.splitmix import SplitMix, below, new_splitmix, uniform
from pmedian.runtime.arrays import Floats, Ints
from pmedian.runtime.budget import SLICE, Budget
from pmedian.runtime.jit import kernel, signed

SIMILAR = 16  # Sites to which each may shift.
_CELLS = 2_000_000  # Of the similarities, at once.
_SHIFTS_PER_JUMP = 40
_DRAWS = 6  # Of the site to take away, the least missed among so many; and of the places to which it may go.
_NEAR_DRAWS, _LOOKS = 2, 20  # So many of those are near; the others cover an uncovered row, if one is found.
_HOPELESS = 10  # A loss of so many times the temperature is refused without a draw.
_STAGES = 40


class Ground(NamedTuple):
    """Shift `j * width + k` takes site j to `similar[j, k]`."""

    cover: Cover
    weight: Floats
    similar: Ints
    entered: Sets
    left: Sets

    @staticmethod
    def of(cover: Cover, weight: Floats, budget: Budget) -> "Ground":
        m, sizes, ones = len(cover.cost), cover.by_site.sizes, np.ones(cover.size, np.float32)
        rows = sparse.csr_array(
            (ones, cover.by_site.item.astype(np.int32), cover.by_site.start), (m, len(weight))
        )
        columns, similar = rows.T.tocsr(), np.empty((m, min(SIMILAR, m - 1)), np.int64)
        gained, lost = [], []
        for some in np.array_split(np.arange(m), min(m, 1 + (m * m + SIMILAR * cover.size) // _CELLS)):
            budget.check()
            common = (rows[some] @ columns).toarray()
            index = common / (sizes[some, None] + sizes - common)
            index[np.arange(len(some)), some] = -1
            similar[some] = np.argpartition(-index, similar.shape[1] - 1, axis=1)[:, : similar.shape[1]]
            change = rows[similar[some].ravel()] - rows[some.repeat(similar.shape[1])]
            gained.append(change > 0)
            lost.append(change < 0)
        entered, left = (sparse.vstack(parts, "csr") for parts in (gained, lost))
        return Ground(
            cover, weight, similar, *(Sets.of(np.diff(s.indptr), s.indices) for s in (entered, left))
        )


class _State(NamedTuple):
    sites: Ints  # Two may be the same.
    covers: NDArray[np.int32]  # Each row's open sites.
    loss: Floats  # Each open site's, when it was last worked out.
    best: Ints
    uncovered: Floats  # Now, and at the best.
    splitmix: SplitMix


def anneal(
    ground: Ground,
    sites: Ints,
    hottest: float,
    coldest: float,
    work: float,
    rng: np.random.Generator,
    budget: Budget,
) -> Ints:
    """The best sites of the colder half of a run. The temperature falls geometrically, and then to 0."""
    opened = np.bincount(sites, minlength=len(ground.similar)).astype(np.float64)
    covers = ground.cover.by_site.spread(opened, len(ground.weight)).astype(np.int32)
    uncovered = np.full(2, ground.weight[covers == 0].sum())
    state = _State(sites.copy(), covers, np.zeros(len(sites)), sites.copy(), uncovered, new_splitmix(rng))
    for stage, temperature in enumerate([*np.geomspace(hottest, coldest, _STAGES - 1), 0.0]):
        if stage == _STAGES // 2:
            uncovered[1] = np.inf
        for _ in range(slices := 1 + int(work / _STAGES) // SLICE):
            if budget.spent:
                return state.best
            _move(ground, state, temperature, int(work / _STAGES) // slices)
    return state.best


@kernel
def _move(ground: Ground, state: _State, temperature: float, work: int) -> None:
    p, slot = len(state.sites), below(state.splitmix, len(state.sites))
    while work >= 0:
        for _ in range(_SHIFTS_PER_JUMP):
            slot = slot + 1 if slot + 1 < p else 0
            work -= _shift(ground, state, slot, temperature)
            if state.uncovered[0] < state.uncovered[1]:
                state.uncovered[1] = state.uncovered[0]
                for k in range(p):
                    state.best[k] = state.sites[k]
        work -= _jump(ground, state, temperature)


@kernel
def _shift(ground: Ground, state: _State, slot: int, temperature: float) -> int:
    """Returns the work."""
    site, k = state.sites[slot], below(state.splitmix, ground.similar.shape[1])
    shift, covers, gain = site * ground.similar.shape[1] + k, state.covers, 0.0
    entered, left = members(ground.entered, shift), members(ground.left, shift)
    for row in entered:
        gain += ground.weight[row] * (covers[row] == 0)
    for row in left:
        gain -= ground.weight[row] * (covers[row] == 1)
    if gain >= 0 or (
        gain > -_HOPELESS * temperature and gain > temperature * np.log(uniform(state.splitmix))
    ):
        for row in entered:
            covers[row] += 1
        for row in left:
            covers[row] -= 1
        state.sites[slot] = ground.similar[site, k]
        state.uncovered[0] -= gain
    return 40 + len(entered) + len(left)


@kernel
def _jump(ground: Ground, state: _State, temperature: float) -> int:
    """Returns the work."""
    cover, covers, splitmix = ground.cover, state.covers, state.splitmix
    slot = below(splitmix, len(state.sites))
    for _ in range(_DRAWS - 1):
        other = below(splitmix, len(state.sites))
        slot = other if state.loss[other] < state.loss[slot] else slot
    best = state.sites[slot]
    own_rows = members(cover.by_site, best)
    for row in own_rows:
        covers[row] -= 1
    loss = state.loss[slot] = gain = _gain(ground, state, best)
    least = loss + temperature * np.log(1 - uniform(splitmix))
    for draw in range(_DRAWS):
        target = signed(own_rows[below(splitmix, len(own_rows))])
        for _ in range(0 if draw < _NEAR_DRAWS else _LOOKS):
            target = below(splitmix, len(covers))
            if covers[target] == 0:
                break
        candidates = members(cover.by_row, target)
        site = signed(candidates[below(splitmix, len(candidates))])
        value = _gain(ground, state, site)
        if value > least:
            best, gain, least = site, value, value
    for row in members(cover.by_site, best):
        covers[row] += 1
    state.sites[slot] = best
    state.uncovered[0] += loss - gain
    return 300 + (_DRAWS + 3) * len(own_rows)


@kernel
def _gain(ground: Ground, state: _State, site: int) -> float:
    gain = 0.0
    for row in members(ground.cover.by_site, site):
        gain += ground.weight[row] * (state.covers[row] == 0)
    return gain
