"""Values every site straight from the distances, where lists of all sites would not fit in memory."""

from collections.abc import Iterator

import numpy as np

from pmedian.instances.loads import NOBODY, Loads
from pmedian.instances.problem import Problem
from pmedian.instances.task import Task
from pmedian.lagrangian.capacitated.columns import PRICE, Climb, solve_knapsack, upper_bound, value_sites
from pmedian.lagrangian.capacitated.knapsack import Knapsack
from pmedian.lagrangian.capacitated.packing import Packing
from pmedian.lagrangian.capacitated.recording import knapsacks_of
from pmedian.lagrangian.engine.relaxation import Relaxed, choose_sites
from pmedian.proofs.knapsacks import Knapsacks
from pmedian.runtime.arrays import Floats, Ints
from pmedian.runtime.budget import Budget
from pmedian.runtime.jit import allocating_kernel, kernel
from pmedian.runtime.parallel import Crew
from pmedian.runtime.rounding import rounding_margin

_GROUP = 256  # Neighbouring sites, for which the demand in reach is found at once.
_CELLS = 1_000_000


def relax_all_sites(
    task: Task, loads: Loads, multipliers: Floats, budget: Budget, crew: Crew
) -> tuple[Relaxed, Knapsacks]:
    """The second is what a proof needs."""
    m = task.problem.n_sites
    value, written = np.full(m, -np.inf), Knapsacks(multipliers, np.arange(m), np.zeros(m), np.zeros(m))
    groups = iter(task.problem.distances.site_groups(_GROUP))

    def value_groups(_: int) -> None:
        knapsack = Knapsack.with_room_for(len(multipliers))
        for group in groups:
            group = group[loads.can_open[group]]
            for sites, packing, climb in _subproblems(task.problem, loads, multipliers, group, budget):
                climb.scalars[PRICE] = -np.inf
                value_sites(packing, fixings := np.zeros(len(sites), np.int8), climb, knapsack, 0, 1)
                value[sites] = climb.value
                own = knapsacks_of(packing, fixings, climb, multipliers, sites)
                written.prices[sites], written.losses[sites] = own.prices, own.losses

    crew.map(value_groups, range(crew.size))
    return _relaxed(task, multipliers, value), written


def levelled(task: Task, loads: Loads, relaxed: Relaxed, price: float, budget: Budget) -> Relaxed:
    """With multipliers lowered until no free site is worth more than the price.

    Else the relaxation opens a whole crowd of near copies at the one place where a pool was thinnest.
    """
    multipliers, value = relaxed.multipliers.copy(), relaxed.value.copy()
    knapsack = Knapsack.with_room_for(len(multipliers))
    is_dear = value > price
    is_dear[task.keep] = False
    for group in sorted(task.problem.distances.site_groups(_GROUP), key=lambda group: -value[group].max()):
        group = group[is_dear[group]]
        group = group[np.argsort(-value[group])]
        for sites, packing, climb in _subproblems(task.problem, loads, multipliers, group, budget):
            _level(packing, climb, knapsack, price)
            value[sites] = climb.value
    return _relaxed(task, multipliers, value)


def _relaxed(task: Task, multipliers: Floats, value: Floats) -> Relaxed:
    relaxed = choose_sites(task, multipliers, value)
    size = float(np.abs(multipliers).sum() + np.abs(value[relaxed.sites]).sum())
    return relaxed._replace(
        bound=relaxed.bound - rounding_margin(len(multipliers) + len(relaxed.sites), size)
    )


def _subproblems(
    problem: Problem, loads: Loads, multipliers: Floats, group: Ints, budget: Budget
) -> Iterator[tuple[Ints, Packing, Climb]]:
    """A few of the group's sites at a time, with the pairs that earn something."""
    if not len(group):
        return
    rows = np.flatnonzero(problem.weighted(problem.trips.assign(group)[1]) < multipliers * (1 + 1e-9))
    weights = problem.weights.copy()
    for sites in np.array_split(group, min(len(group), 1 + len(group) * len(rows) // _CELLS)):
        budget.check()
        block = problem.trips.block(rows, sites)
        packing = _packing_of(
            np.ascontiguousarray(block.T), rows, weights, multipliers, loads.at(sites), problem.service.split
        )
        yield sites, packing, Climb.for_packing(packing, multipliers, multipliers)._replace(trial=multipliers)


@kernel
def _level(packing: Packing, climb: Climb, knapsack: Knapsack, price: float) -> None:
    """Shrink what a dear site's pairs earn above its ratio. Values of earlier sites can only fall by that."""
    multipliers = climb.trial
    for j in range(len(packing.room)):
        solve_knapsack(packing, climb, knapsack, j)
        if climb.value[j] <= price:
            continue
        ratio = min(climb.ratio[j], max(price + packing.fee[j], 0.0) / max(1, packing.room[j]))
        upper = upper_bound(packing, multipliers, j, ratio)
        cut = min(1.0, (upper - price) / max(upper + packing.fee[j] - ratio * packing.room[j], 1e-300))
        for pair in range(packing.start[j], packing.start[j + 1]):
            i = packing.row[pair]
            charge = ratio * packing.load[i] * (pair >= packing.choice[j])
            multipliers[i] -= cut * max(0.0, multipliers[i] - packing.cost[pair] - charge)
        climb.value[j] = min(climb.value[j], upper_bound(packing, multipliers, j, ratio))


@allocating_kernel
def _packing_of(
    block: Floats, rows: Ints, weights: Floats, multipliers: Floats, loads: Loads, is_split: bool
) -> Packing:
    m = len(loads.room)
    start, choice, room = np.zeros(m + 1, np.int64), np.zeros(m, np.int64), loads.room.copy()
    row, costs = np.empty(block.size + m, np.uint32), np.empty(block.size + m)
    size = 0
    for j in range(m):
        if loads.own[j] != NOBODY:
            row[size], costs[size] = loads.own[j], loads.own_cost[j]
            size += 1
            room[j] -= loads.load[loads.own[j]]
        choice[j] = size
        for r, i in enumerate(rows):
            cost = weights[i] * block[j, r]  # NaN, for an unreachable pair at weight 0, earns nothing.
            if cost < multipliers[i] and i != loads.own[j] and (is_split or loads.load[i] <= room[j]):
                row[size], costs[size] = i, cost
                size += 1
        start[j + 1] = size
    least, is_cut = np.zeros(m, np.int64), np.ones(0, np.bool_)
    return Packing(
        start, choice, start[1:].copy(), row, costs, room, loads.load, loads.fee, least, is_cut, is_split
    )
