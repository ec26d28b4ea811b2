"""The steps of a proof under capacities. Keep it beside proof_checker.py, and run it in the same way.

With the assignment constraints relaxed, each site is left with a knapsack. Two more sites are always open and
hold any load: site m stands for going unserved, and site m + 1 for every pair that is not listed.
"""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING or __package__:
    from pmedian.checking import proof_checker as core
else:
    import proof_checker as core

Array = np.ndarray[Any, Any]
FREE, OPEN, CLOSED, IMPOSSIBLE = core.FREE, core.OPEN, core.CLOSED, core.IMPOSSIBLE
ENDLESS = 1e294  # A horizon from here on lists every pair.
TIE = 1 + 3e-12  # A site counts as a nearest one if it is at most so many times as far.
MOST_STATES = 100_000  # Of one knapsack. With more, its bound is not exact.
HUGE = 2**60  # In units. Costs are cut off here, which is far above any limit.


class CapacityCosts(core.Costs):
    """The other steps know no capacities, and see each trip capped at the penalty for going unserved."""

    def __init__(self, distances: Array, weights: Array, **arrays: Any) -> None:
        self.loads, self.capacities = arrays.pop("loads") * 1.0, arrays.pop("capacities")
        self.min_loads, self.own = arrays.pop("min_loads", 0), arrays.pop("own", -1)
        self.split, self.ranking = bool(arrays.pop("split", False)), arrays.pop("ranking", None)
        self.penalty = float(arrays.pop("penalty", math.inf))
        amounts = np.hstack([self.loads, self.capacities, self.min_loads, self.penalty])
        if not (amounts.min() >= 0 and self.loads.max() < math.inf and np.max(self.own) < len(weights)):
            raise ValueError("loads, their limits and the penalty must be 0 or more, and own points exist")
        self.trips = core.Costs(distances, weights, **arrays)
        super().__init__(np.minimum(distances, self.penalty), weights, **arrays)
        # A trip above the penalty is needed only for an own point or a least load.
        may_be_needed = (distances < math.inf) & (np.max(self.own) >= 0 or np.any(self.min_loads))
        forfeit = self.penalty if self.penalty < math.inf else 0.0
        seen = np.maximum(np.where(may_be_needed, distances, self.distances), forfeit)
        self.highest_objective = core.Costs(seen, weights, **arrays).highest_objective
        has_shares = self.split and not self.worst and seen[seen < math.inf].any()
        has_fractions = forfeit % 1 or (forfeit and (weights % 1).any())
        self.is_whole = self.trips.is_whole and not (has_shares or has_fractions)


class Packing:
    """The pairs that cost less than their demand point's horizon, and the loads as whole numbers."""

    def __init__(self, outer: Any, pairs: core.Pairs, horizons: Array, limit: float) -> None:
        self.costs, self.p, self.claim, self.fees = outer.costs, outer.p, outer.claim, outer.fees
        self.caps, self.limit = horizons, limit
        n, m = len(horizons), len(self.fees)
        row = np.r_[pairs[0], :n, :n]
        site = np.r_[pairs[1], np.full(n, m), np.full(n, m + 1)]
        cost = np.r_[pairs[2], np.nextafter(self.costs.weights * self.costs.penalty, 0), horizons]
        self.keys, order = np.unique((row + n * site)[cost < ENDLESS], return_index=True)
        self.row, self.site, self.cost = self.keys % n, self.keys // n, cost[cost < ENDLESS][order]
        self.own = np.r_[np.full(m, self.costs.own), -1, -1]
        self.count_loads(np.full(m, self.costs.capacities, float), np.full(m, self.costs.min_loads, float))
        self.needed = self.least * (horizons >= ENDLESS).all()  # Else an unlisted pair could make it up.

    def count_loads(self, capacities: Array, min_loads: Array) -> None:
        """All that fits still does, even a sum that only rounds to its limit. They add up to under 2^61."""
        exponent = math.frexp((loads := self.costs.loads).max() or 5e-324)[1]
        exponent += math.frexp(np.ldexp(loads, -exponent).sum())[1] - 60
        load = core.units(loads, exponent)
        split, rounded = self.costs.split, np.count_nonzero(np.ldexp(load, exponent) != loads)
        room = core.units(np.nextafter(capacities, np.inf), exponent) + (split & (capacities > 0))
        least = np.ceil(np.minimum(np.ldexp(np.nextafter(min_loads, 0), -exponent), 2.0**61)).astype(np.int64)
        divisor = 1 if split else np.gcd.reduce(load) or 1
        self.load, self.total = load // divisor, int(load.sum() // divisor)
        self.room = np.r_[np.minimum(room // divisor, self.total), self.total, self.total]
        self.least = np.r_[-(-np.maximum(least - rounded - split, 0) // divisor), 0, 0]

    def holding_row(self) -> tuple[Array, int]:
        """Σ capacity × y ≥ demand, in small numbers. If any of the fewest sites will do, their count."""
        unit = 1 + (self.total >> 40)
        capacity = -(-self.room[:-2] // unit)
        demand = self.total // unit if self.costs.penalty == math.inf else 0
        fewest = 1 + int(np.sort(capacity)[::-1].cumsum().searchsorted(demand))
        if demand and np.sort(capacity[capacity > 0])[:fewest].sum() >= demand:
            capacity, demand = np.sign(capacity), fewest
        divisor = int(np.gcd.reduce(capacity)) or 1
        return capacity // divisor, -(-demand // divisor)


def sums(site: Array, amounts: Array, size: int) -> Array:
    np.add.at(totals := np.zeros(size, amounts.dtype), site, amounts)
    return totals


@dataclass
class PairCase(core.Case):
    """Its answers use only these `pairs`. An open site serves all of those that are `due`."""

    pairs: Any = None
    due: Any = None

    def size(self, shared: core.Rows) -> int:
        return int(super().size(shared) + self.pairs.nbytes)

    def close(self, sites: Array) -> None:
        if (sites >= len(self.state)).any():
            self.bound = IMPOSSIBLE
        self.decide(sites[sites < len(self.state)], CLOSED)

    def count(self) -> None:
        """The sites that may open must hold the demand, and it must make up their least loads."""
        packing, is_open, is_free = self.problem, self.state == OPEN, self.state == FREE
        room, least = packing.room[:-2].astype(object), packing.least[:-2].astype(object)
        fewest = max(0, (packing.p or 1) - np.count_nonzero(is_open))
        held = sum(room[is_open]) + sum(sorted(room[is_free], reverse=True)[: packing.p and fewest])
        needed = sum(least[is_open]) + sum(sorted(least[is_free])[:fewest])
        if needed > packing.total or (held < packing.total and packing.costs.penalty == math.inf):
            self.bound = IMPOSSIBLE

    def propagate(self) -> None:
        before = None  # Until there are no more conclusions to draw.
        while self.bound < IMPOSSIBLE and before != (before := (len(self.pairs), self.state.tobytes())):
            super().propagate()
            state = np.append(self.state, (OPEN, OPEN))
            self.pairs = self.pairs[state[self.problem.site[self.pairs]] != CLOSED]
            self.follow_duties(self.follow_nearest(state[:-1]))
            self.follow_loads()

    def follow_nearest(self, state: Array) -> Array:
        """Nobody goes further than to an open site. Returns each point's only nearest site, or -1."""
        if (ranking := self.problem.costs.ranking) is None:
            return np.full(len(self.problem.load), -1)
        row, site = self.problem.row[self.pairs], self.problem.site[self.pairs]
        furthest = TIE * ranking[:, state == OPEN].min(axis=1)
        self.pairs = self.pairs[(site == len(state)) | (ranking[row, site % len(state)] <= furthest[row])]
        ranking = np.where(state == CLOSED, np.inf, ranking)
        is_alone = (ranking <= TIE * ranking.min(axis=1, keepdims=True)).sum(axis=1) == 1
        return np.where(is_alone, ranking.argmin(axis=1), -1)

    def follow_duties(self, nearest: Array) -> None:
        """An open site serves its own point, those to whom it alone is nearest, and those with no other."""
        packing, n, m = self.problem, len(nearest), len(self.state)
        row, site = packing.row[self.pairs], packing.site[self.pairs]
        is_own, is_nearest = packing.own[site] == row, nearest[row] == site
        shirkers = np.flatnonzero((packing.own >= 0) & (np.bincount(site[is_own], minlength=m + 2) == 0))
        passing = np.flatnonzero((nearest >= 0) & (np.bincount(row[is_nearest], minlength=n) == 0))
        if len(points := np.append(packing.own[shirkers], passing)):  # Their pair is gone, or was not listed.
            sites = np.append(shirkers, nearest[passing])
            self.close(sites[np.bincount(row[site > m], minlength=n)[points] == 0])
            self.close(packing.site[core.spans(packing.keys, points + n * sites)])
        if not (options := np.bincount(row, minlength=n)).all():
            self.bound = IMPOSSIBLE
        self.decide(site[(options[row] == 1) & (site < m)], OPEN)
        self.due = is_own | is_nearest | (options[row] == 1)

    def follow_loads(self) -> None:
        """A point that is served goes nowhere else, a whole load must fit, and a least load be in reach."""
        packing, due = self.problem, self.due
        row, site = packing.row[self.pairs], packing.site[self.pairs]
        load, server = packing.load[row], np.full(len(packing.load), -1)
        is_serving = due & (np.append(self.state, (OPEN, OPEN))[site] == OPEN)
        server[row[is_serving]] = site[is_serving]
        room = packing.room - sums(site[due], load[due], len(packing.room))
        is_short = (sums(site, load, len(room)) < packing.needed) | (packing.room < packing.least)
        self.close(np.flatnonzero((room < 0) | is_short))
        fits = due | packing.costs.split | (load <= room[site])
        stays = fits & ((server[row] < 0) | (server[row] == site))
        self.pairs, self.due = self.pairs[stays], due[stays]


def knapsacks(items: Any, room: Array, upper: Array, losses: Array) -> Array:
    """Bounds on what each site can earn from whole items, which come in the order of their sites. Those with
    a positive reduced profit earn at most `upper`, and each change to them loses its size."""
    site, profit, load, reduced = items
    is_taken = reduced > 0
    taken = [sums(site[is_taken], column[is_taken], len(room)).tolist() for column in (load, -profit)]
    near = np.flatnonzero(abs(reduced) < losses[site])
    sign, start = np.where(is_taken[near], -1, 1), site[near].searchsorted(np.arange(len(room) + 1)).tolist()
    changes = np.column_stack([abs(reduced[near]), sign * load[near], -sign * profit[near]]).tolist()
    values = upper.copy()
    for j in np.flatnonzero(losses).tolist():
        first, items = (taken[0][j], taken[1][j], 0), sorted(changes[start[j] : start[j + 1]])
        values[j] = most_earned(first, items, int(room[j]), int(upper[j]), int(upper[j]) - int(losses[j]))
    return values


def most_earned(first: tuple[int, int, int], changes: list[Any], room: int, upper: int, hoped: int) -> int:
    """Dynamic programming. A state is a choice of items: their load, minus their profit, and its loss."""
    states, best = [first], max(hoped, -first[1]) if first[0] <= room else hoped
    for size, more_load, more_cost in changes:
        states = [state for state in states if state[2] < upper - best - size]
        if not states or len(states) > MOST_STATES:
            return upper - size if states else best
        changed = [(load + more_load, cost + more_cost, loss + size) for load, cost, loss in states]
        both, states = sorted(states + changed), []
        for state in both:
            if not states or state[1] < states[-1][1]:  # Else a lighter state earns as much.
                states.append(state)
                if state[0] <= room and -state[1] > best:
                    best = -state[1]
    return best


class Knapsacks(core.Relaxation):
    """With a price for its load, a site's knapsack has Dantzig's bound `upper`. Its `value` may be lower."""

    def __init__(self, case: PairCase, multipliers: Array, prices: Array, price_of_room: float) -> None:
        packing, self.site = case.problem, case.problem.site[case.pairs]
        self.load = packing.load[packing.row[case.pairs]]
        taken = sums(self.site[case.due], self.load[case.due], len(packing.room))
        self.room, least = packing.room - taken, np.maximum(packing.needed - taken, 0)
        ratio = np.append(prices / max(packing.total, 1), (0, 0))
        self.counts_least = (ratio < 0) & (least > 0)
        size = np.where(ratio > 0, ratio * self.room, -ratio * packing.total).max() + price_of_room
        super().__init__(case, multipliers, 16 * (packing.limit + abs(multipliers).sum() + size) + 1e-300)
        cost = np.minimum(core.units(packing.cost[case.pairs], self.exponent), HUGE)
        self.profit = self.offers[packing.row[case.pairs]] - cost
        self.reduced = self.profit - core.units_below(ratio[self.site] * self.load, self.exponent)
        self.upper = -core.units_below(-ratio * np.where(ratio > 0, self.room, least), self.exponent)
        self.upper += sums(self.site, np.maximum(self.reduced, 0) * ~case.due, len(ratio))

    def value_sites(self, case: PairCase, losses: Array) -> None:
        """The file says how much whole loads lose against Dantzig's bound, and that is checked."""
        losses = np.append(core.units(losses * (case.state != CLOSED), self.exponent), (0, 0))
        losses = np.minimum(losses, self.upper) * ~(self.counts_least | case.problem.costs.split)
        items = (column[~case.due] for column in (self.site, self.profit, self.load, self.reduced))
        self.value = knapsacks(items, self.room, self.upper, losses)
        forced = sums(self.site[case.due], self.profit[case.due].astype(object), len(losses))
        savings = self.value + np.maximum(forced, -HUGE).astype(np.int64)
        self.income -= int(savings[-2:].sum())
        self.worth = np.maximum(self.worth + savings[:-2], -2 * HUGE)

    def require_room(self, case: PairCase, price: float, loss: float) -> int:
        """Price the row that sites hold the demand. Returns what the bound gains as sites open whole."""
        capacity, demand = case.problem.holding_row()
        spare, free = int(capacity[case.state != CLOSED].sum()) - demand, np.flatnonzero(case.state == FREE)
        ratio = price / max(int(capacity.sum()), demand, 1)
        charge = core.units_below(ratio * capacity[free], self.exponent)
        rebate = -int(core.units_below(np.array(-ratio * spare), self.exponent))
        saved = -self.worth[free]  # By closing a site, which uses up spare room.
        self.worth[free] += charge
        self.income += int(charge.sum()) - rebate
        upper = rebate + sum(np.maximum(saved - charge, 0).tolist())
        limits = np.array([[spare], [upper], [int(core.units(np.array(loss), self.exponent))]], object)
        value = knapsacks((0 * free, saved.astype(object), capacity[free], saved - charge), *limits)
        return int(upper - value[0]) if spare >= 0 else IMPOSSIBLE

    def rule_out(self, case: PairCase, gain: int) -> None:
        """Shut out each choice of a site or a pair with which the bound reaches the limit."""
        slack = math.ceil(Fraction(case.problem.limit) / self.unit) - self.bound
        worth, is_free = self.worth.astype(object), case.state == FREE
        to_open = np.append(np.where(is_free, self.weakest - worth, 0), (0, 0))
        case.state[is_free & (worth - self.runner_up >= slack)] = OPEN
        case.state[is_free & (to_open[:-2] >= slack)] = CLOSED
        allowed = (slack - np.maximum(to_open, np.array(gain, object))).clip(0, 4 * HUGE).astype(np.int64)
        drop = (self.value - self.upper)[self.site] - np.minimum(self.reduced, 0)
        drop = np.maximum(drop, -self.profit * ~self.counts_least[self.site])
        case.pairs = case.pairs[case.due | case.problem.costs.split | (drop < allowed[self.site])]


class CapacityChecker(core.Checker):
    def step_L(self, case: core.Case, n: int, m: int) -> None:
        """List the pairs up to each demand point's horizon. The inner proof shows no more than the limit."""
        outer, horizons, limit = case.problem, self.numbers(n), self.numbers(1).item()
        trips = core.Whole(outer.costs.trips, outer.p, outer.claim, np.arange(n), np.arange(m))
        reach = np.where(horizons < ENDLESS, horizons, np.inf)
        pairs = self.gathered(trips.pairs(reach, np.flatnonzero(case.state != CLOSED)))
        packing = Packing(outer, pairs, horizons, limit)
        inner = PairCase(packing, case.state.copy(), case.rows, pairs=np.arange(len(packing.row)))
        inner.propagate()
        inner.count()
        case.bound = max(case.bound, min(self.proved(inner, "EFGKLPS"), Fraction(limit)))

    def step_G(self, case: PairCase, n: int, m: int) -> PairCase:
        """Split: a whole demand point does not go to the site, and in the other case it goes nowhere else."""
        row, site = case.problem.row[case.pairs], case.problem.site[case.pairs]
        is_point = (row == self.places(n, 1)) & (site <= m) & (not case.problem.costs.split)
        is_there = site == self.places(m + 1, 1)
        other = replace(case, state=case.state.copy(), pairs=case.pairs[~is_point | is_there])
        case.pairs = case.pairs[~is_point | ~is_there]
        return other

    def step_K(self, case: PairCase, n: int, m: int) -> None:
        """Bound the case by knapsacks."""
        multipliers, prices = self.numbers(n, least=-1e295), self.numbers(m, least=-1e295)
        losses, (price_of_room, loss) = self.numbers(m), self.numbers(2)
        if case.bound < case.problem.limit:
            case.propagate()
        if case.bound < case.problem.limit:
            relaxed = Knapsacks(case, multipliers, prices * (case.state != CLOSED), price_of_room)
            relaxed.value_sites(case, losses)
            gain = relaxed.require_room(case, price_of_room, loss) if case.problem.p is None else 0
            relaxed.choose_sites()
            case.bound = max(case.bound, (relaxed.bound + gain) * relaxed.unit)
            relaxed.rule_out(case, gain)


if __name__ == "__main__":
    core.main(CapacityCosts, CapacityChecker)
