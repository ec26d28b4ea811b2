"""The vertex weighting search of Zhang, Lü, Su, Li, Fang and Ma (2020), for a cover within a limit of cost.

Each step draws a row that is short of sites, and makes the best swap that gives it one more. The two sites
are then tabu for a step, and ties go to the site that moved longest ago. Short rows gain weight, so that a
plateau of the count of short rows becomes a slope.

Departures: weights rise only after a swap that gains nothing, and where rows are long, only one at a time.
Needs above 1 are ours, and so are costs: gains and losses count per unit of cost, a site that fits within the
limit is simply added, and sites are dropped while the limit is passed.
"""

import math
from typing import NamedTuple

import numpy as np

from pmedian.covering.cover import Cover, just_below, members
from pmedian.covering.slots import EMPTY, N_SHORT, WORK, Slots, add_weight, put
from pmedian.heuristics.kernels.splitmix import SplitMix, below, new_splitmix
from pmedian.runtime.arrays import Floats, Ints
from pmedian.runtime.budget import SLICE, Budget
from pmedian.runtime.jit import kernel, signed

N_OPEN, STEP, NEWEST, SPARE, N_BEST = range(5)  # Places in `_State.counts`. NEWEST and SPARE are slots.
LIMIT, SPENT, LEAST_SHORT = range(3)  # Places in `_State.amounts`.
_MOST_CELLS = 30_000_000  # Of the table of `Slots`.
_WINDOW = 64  # So many slots are looked at for the least loss, beside the last step's best.
_TABU = 2**29  # As a loss.
_HEAVIEST = 2**26  # No weight grows beyond this, divided by the most rows of a site.
# For maximal covering a weight rises by a share of its base. After so many steps for each slot, only a share
# of all that it has gained is kept.
_MEAN_WEIGHT, _RISE, _PERIOD, _KEPT = 1000, 0.3, 10, 0.8


class _State(NamedTuple):
    slots: Slots
    moved: Ints  # The step in which each site last did.
    shared: Floats  # Scratch space by slot, for want of a table,
    touched: Ints  # and the slots where it is not 0.
    best: Ints
    counts: Ints
    amounts: Floats
    splitmix: SplitMix
    are_whole: bool
    heaviest: int


class Walk:
    """`start` may cost more than the limit, and need be no cover. Sites are positions in the cover."""

    def __init__(self, cover: Cover, start: Ints, limit: float, rng: np.random.Generator) -> None:
        n, m, cheapest = len(cover.need), len(cover.cost), float(cover.cost.min())
        n_slots = int(min(m, max(len(start), limit / cheapest + 1)))
        # Without the table a step takes about the square of a row's length, and with it that times the slots.
        has_table = cheapest == cover.cost.max() and 2 * n_slots < min(
            (cover.size / n) ** 2, 2 * _MOST_CELLS / m
        )
        self._state = _State(
            slots=Slots.empty(cover, n_slots, has_table),
            moved=np.full(m, -1),
            shared=np.zeros(n_slots),
            touched=np.empty(n_slots + 1, np.int64),
            best=np.empty(n_slots, np.int64),
            counts=np.zeros(5, np.int64),
            amounts=np.array([limit, 0.0, np.inf]),
            splitmix=new_splitmix(rng),
            are_whole=cover.has_whole_costs,
            heaviest=_HEAVIEST // int(cover.by_site.sizes.max()),
        )
        _open_all(self._state, start)

    @property
    def work(self) -> int:
        return int(self._state.slots.counts[WORK])

    @property
    def sites(self) -> Ints:
        return self._state.slots.site[: self._state.counts[N_OPEN]].copy()

    def search(
        self, work: float, budget: Budget, limit: float = math.inf, is_greedy: bool = False
    ) -> Ints | None:
        """The first cover within the limit, which may only fall. If greedy, the cheapest within this work."""
        state, stop = self._state, self.work + work
        state.amounts[LIMIT], state.counts[N_BEST] = min(limit, state.amounts[LIMIT]), 0
        while self.work < stop and (is_greedy or not state.counts[N_BEST]) and not budget.spent:
            _take_steps(state, int(min(stop, self.work + SLICE)) + 1, is_greedy)
        return state.best[: state.counts[N_BEST]].copy() if state.counts[N_BEST] else None

    def cover_most(self, weights: Floats, work: float, budget: Budget) -> Ints:
        """For maximal covering: the sites met on the way that leave the least of these weights short.

        A swap is now made only if it gains. The search's own weights start from these, and fall back to them.
        """
        state, stop = self._state, self.work + work
        scale = min(_MEAN_WEIGHT / weights.mean(), state.heaviest / 16 / weights.max())
        base = np.ceil(weights * scale).astype(np.int64)
        _fall_back(state.slots, base, 0.0)
        state.amounts[LEAST_SHORT] = np.inf
        _note_best(state)
        while self.work < stop and state.slots.counts[N_SHORT] and not budget.spent:
            _take_soft_steps(state, base, int(min(stop, self.work + SLICE)) + 1)
        return state.best[: state.counts[N_BEST]].copy()


@kernel
def _take_soft_steps(state: _State, base: Ints, stop: int) -> None:
    slots, counts = state.slots, state.counts
    while slots.counts[WORK] < stop and slots.counts[N_SHORT]:
        counts[STEP] += 1
        slots.counts[WORK] += _WINDOW
        row = slots.short[below(state.splitmix, slots.counts[N_SHORT])]
        site, slot, gain = _best_swap(state, row)
        if gain > 0:
            _swap(state, slot, site)
            short = 0.0
            for row in slots.short[: slots.counts[N_SHORT]]:
                short += base[row]
            slots.counts[WORK] += slots.counts[N_SHORT]
            if short < state.amounts[LEAST_SHORT]:
                state.amounts[LEAST_SHORT] = short
                _note_best(state)
        elif slots.weight[row] < state.heaviest:
            add_weight(slots, row, 1 + int(_RISE * base[row]))
        if counts[STEP] % (_PERIOD * len(slots.site)) == 0:
            _fall_back(slots, base, _KEPT)


@kernel
def _fall_back(slots: Slots, base: Ints, kept: float) -> None:
    for row in range(len(base)):
        change = base[row] + int(kept * (slots.weight[row] - base[row])) - slots.weight[row]
        if change:
            add_weight(slots, row, change)


@kernel
def _note_best(state: _State) -> None:
    state.counts[N_BEST] = state.counts[N_OPEN]
    for slot in range(state.counts[N_OPEN]):
        state.best[slot] = state.slots.site[slot]


@kernel
def _open_all(state: _State, sites: Ints) -> None:
    for site in sites:
        _swap(state, state.counts[N_OPEN], site)


@kernel
def _swap(state: _State, slot: int, site: int) -> None:
    """The open sites fill the first slots, so only the first empty one may be filled, or the last emptied."""
    slots, counts, old = state.slots, state.counts, state.slots.site[slot]
    put(slots, slot, site)
    for changed, sign in ((old, -1), (site, 1)):
        if changed != EMPTY:
            state.moved[changed] = counts[STEP]
            state.amounts[SPENT] += sign * slots.cover.cost[changed]
            counts[N_OPEN] += sign


@kernel
def _drop(state: _State, slot: int) -> None:
    last = state.counts[N_OPEN] - 1
    site = state.slots.site[last]
    moved = state.moved[site]
    _swap(state, last, signed(EMPTY))
    if slot != last:
        _swap(state, slot, site)
        state.moved[site] = moved
    state.counts[NEWEST] = slot if state.counts[NEWEST] == last else state.counts[NEWEST]


@kernel
def _take_steps(state: _State, stop: int, is_greedy: bool) -> None:
    slots, counts, amounts = state.slots, state.counts, state.amounts
    while slots.counts[WORK] < stop:
        slots.counts[WORK] += 8 * _WINDOW
        if amounts[SPENT] > amounts[LIMIT] and counts[N_OPEN]:
            _drop(state, _least_missed(state))
        elif slots.counts[N_SHORT]:
            _step(state)
        else:
            amounts[SPENT] = 0.0  # Summed anew, so that no rounding errors pile up.
            for slot in range(counts[N_OPEN]):
                amounts[SPENT] += slots.cover.cost[slots.site[slot]]
            slots.counts[WORK] += counts[N_OPEN]
            if amounts[SPENT] <= amounts[LIMIT]:
                _note_best(state)
                amounts[LIMIT] = just_below(amounts[SPENT], state.are_whole)
                if not is_greedy:
                    return


@kernel
def _step(state: _State) -> None:
    slots, counts = state.slots, state.counts
    counts[STEP] += 1
    row = slots.short[below(state.splitmix, slots.counts[N_SHORT])]
    # A step may find every site tabu. It must not find every slot so.
    tabu = _TABU if counts[N_OPEN] > max(1, counts[NEWEST]) else 0
    slots.loss[counts[NEWEST]] += tabu
    site, slot, gain = _best_swap(state, row)
    slots.loss[counts[NEWEST]] -= tabu
    if site != EMPTY:
        _swap(state, slot, site)
        counts[NEWEST] = slot
    if gain <= 0 and slots.counts[N_SHORT]:
        first = below(state.splitmix, slots.counts[N_SHORT]) if len(slots.shared) else 0
        for row in slots.short[first : first + 1 if len(slots.shared) else slots.counts[N_SHORT]]:
            add_weight(slots, row, signed(slots.weight[row] < state.heaviest))


@kernel
def _best_swap(state: _State, row: int) -> tuple[int, int, float]:
    """The site, its slot, and the weight that it gains for each unit of cost."""
    slots, moved, n_open = state.slots, state.moved, state.counts[N_OPEN]
    best, best_slot, most = EMPTY, 0, -np.inf
    spare = _least_missed(state) if n_open and not len(slots.shared) else 0
    for candidate in members(slots.cover.by_row, row):
        site, cost = signed(candidate), slots.cover.cost[candidate]
        if slots.is_open[site] or moved[site] == state.counts[STEP] - 1 or cost > state.amounts[LIMIT]:
            continue
        fits = n_open < len(slots.site) and (
            not n_open or state.amounts[SPENT] + cost <= state.amounts[LIMIT]
        )
        if len(slots.shared):
            slot = n_open if fits else EMPTY
            gain = float(slots.gain[site] - (0 if fits else _least_loss(slots, site, n_open)))
        else:
            slot, gain = _work_out(state, site, n_open if fits else spare)
        if gain > most or (gain == most and moved[site] < moved[best]):
            best, best_slot, most = site, slot, gain
    if best != EMPTY and best_slot == EMPTY:
        for slot in range(n_open):
            is_least = slots.gain[best] - slots.loss[slot] + slots.shared[best, slot] == most
            if is_least and (best_slot == EMPTY or moved[slots.site[slot]] < moved[slots.site[best_slot]]):
                best_slot = slot
    return best, best_slot, most


@kernel
def _least_loss(slots: Slots, site: int, n_open: int) -> int:
    least = np.int32(2**31 - 1)
    for slot in range(n_open):
        least = min(least, np.int32(slots.loss[slot] - slots.shared[site, slot]))
    slots.counts[WORK] += 15 + n_open // 4
    return signed(least)


@kernel
def _work_out(state: _State, site: int, spare: int) -> tuple[int, float]:
    """The best slot for a site, and its gain there. Of the slots that share no row, the `spare` is best."""
    slots, shared = state.slots, state.shared
    cover, gain, count = slots.cover, 0, 0
    for row in members(cover.by_site, site):
        if slots.surplus[row] < 0:
            gain += slots.weight[row]
        elif slots.surplus[row] == 0:
            first = cover.by_row.start[row]
            for slot in slots.holders[first : first + int(cover.need[row])]:
                state.touched[count] = slot
                count += shared[slot] == 0
                shared[slot] += slots.weight[row]
    slots.counts[WORK] += 50 + 8 * (cover.by_site.start[site + 1] - cover.by_site.start[site])
    is_added = slots.site[spare] == EMPTY
    best, least = spare, 0.0 if is_added else slots.loss[spare] / cover.cost[slots.site[spare]]
    for slot in state.touched[:count]:
        loss = (slots.loss[slot] - shared[slot]) / cover.cost[slots.site[slot]]
        shared[slot] = 0
        if not is_added and _is_better(state, slot, loss, best, least):
            best, least = slot, loss
    return best, gain / cover.cost[site] - least


@kernel
def _is_better(state: _State, slot: int, loss: float, rival: int, least: float) -> bool:
    site = state.slots.site
    return bool(loss < least or (loss == least and state.moved[site[slot]] < state.moved[site[rival]]))


@kernel
def _least_missed(state: _State) -> int:
    """The slot with the least loss for its cost, other than the newest. Of many, only some are looked at."""
    slots, counts, n_open = state.slots, state.counts, state.counts[N_OPEN]
    best, least, slot = 0, np.inf, below(state.splitmix, n_open)
    for k in range(1 + min(n_open, _WINDOW)):
        slot = slot + 1 if slot + 1 < n_open else 0
        if k == min(n_open, _WINDOW):
            slot = min(counts[SPARE], n_open - 1)
        loss = slots.loss[slot] / slots.cover.cost[slots.site[slot]]
        if slot != counts[NEWEST] and _is_better(state, slot, loss, best, least):
            best, least = slot, loss
    counts[SPARE] = best
    return best
