"""Values every site straight from the distances, where lists of all sites would not fit in memory."""

from collections.abc import Iterator

import numpy as np

from pmedian.instances.loads import NOBODY, Loads
from pmedian.instances.problem import Problem
from pmedian.instances.task import Task
from pmedian.lagrangian.capacitated.knapsack import Sack
from pmedian.lagrangian.capacitated.packing import Packing
from pmedian.lagrangian.capacitated.steps import PRICE, Climb, ceiling_of, fill_site, value_sites
from pmedian.lagrangian.engine.relaxation import Relaxed, choose_sites
from pmedian.runtime.arrays import Floats, Ints
from pmedian.runtime.budget import Budget
from pmedian.runtime.jit import kernel
from pmedian.runtime.parallel import Crew

_GROUP = 256  # Neighbouring sites, for which the demand in reach is found at once.
_CELLS = 1_000_000


def relax_all_sites(task: Task, loads: Loads, multipliers: Floats, budget: Budget, crew: Crew) -> Relaxed:
    value, groups = np.full(task.problem.n_sites, -np.inf), iter(task.problem.distances.site_groups(_GROUP))

    def value_groups(_: int) -> None:
        sack = Sack.with_room_for(len(multipliers))
        for group in groups:
            for sites, packing in _packings(
                task.problem, loads, multipliers, group[loads.can_open[group]], budget
            ):
                climb = Climb.for_packing(packing, multipliers, multipliers)._replace(trial=multipliers)
                climb.scalars[PRICE] = -np.inf
                value_sites(packing, np.zeros(len(sites), np.int8), climb, sack, 0, 1)
                value[sites] = climb.value

    crew.map(value_groups, range(crew.size))
    return _relaxed(task, multipliers, value)


def levelled(task: Task, loads: Loads, relaxed: Relaxed, price: float, budget: Budget) -> Relaxed:
    """With multipliers lowered until no free site is worth more than the price.

    Else the relaxation opens a whole crowd of near copies at the one place where a pool was thinnest.
    """
    multipliers, value = relaxed.multipliers.copy(), relaxed.value.copy()
    sack, is_dear = Sack.with_room_for(len(multipliers)), value > price
    is_dear[task.keep] = False
    for group in sorted(task.problem.distances.site_groups(_GROUP), key=lambda group: -value[group].max()):
        group = group[is_dear[group]]
        for sites, packing in _packings(
            task.problem, loads, multipliers, group[np.argsort(-value[group])], budget
        ):
            climb = Climb.for_packing(packing, multipliers, multipliers)._replace(trial=multipliers)
            _level(packing, climb, sack, price)
            value[sites] = climb.value
    return _relaxed(task, multipliers, value)


def _relaxed(task: Task, multipliers: Floats, value: Floats) -> Relaxed:
    relaxed = choose_sites(task, multipliers, value)
    size = float(np.abs(multipliers).sum() + np.abs(value[relaxed.sites]).sum())
    return relaxed._replace(bound=relaxed.bound - (len(multipliers) + task.p + 16) * 2.0**-53 * size)


def _packings(
    problem: Problem, loads: Loads, multipliers: Floats, group: Ints, budget: Budget
) -> Iterator[tuple[Ints, Packing]]:
    """A few of the group's sites at a time, with the pairs that earn something."""
    if not len(group):
        return
    rows = np.flatnonzero(problem.weighted(problem.travel.assign(group)[1]) < multipliers * (1 + 1e-9))
    weights = problem.weights.copy()
    for sites in np.array_split(group, min(len(group), 1 + len(group) * len(rows) // _CELLS)):
        budget.check()
        block = problem.travel.block(rows, sites)
        packing = _with_room_for(block.size + len(sites), loads.at(sites))
        _gather(np.ascontiguousarray(block.T), rows, weights, multipliers, loads.at(sites), packing)
        yield sites, packing


@kernel
def _level(packing: Packing, climb: Climb, sack: Sack, price: float) -> None:
    """Shrink what a dear site's pairs earn above its rate. Values of earlier sites can only fall by that."""
    multipliers = climb.trial
    for j in range(len(packing.room)):
        fill_site(packing, climb, sack, j)
        if climb.value[j] <= price:
            continue
        rate = min(climb.rate[j], max(price + packing.fee[j], 0.0) / max(1, packing.room[j]))
        ceiling = ceiling_of(packing, multipliers, j, rate)
        cut = min(1.0, (ceiling - price) / max(ceiling + packing.fee[j] - rate * packing.room[j], 1e-300))
        for pair in range(packing.start[j], packing.start[j + 1]):
            i = packing.row[pair]
            charge = rate * packing.load[i] * (pair >= packing.choice[j])
            multipliers[i] -= cut * max(0.0, multipliers[i] - packing.cost[pair] - charge)
        climb.value[j] = min(climb.value[j], ceiling_of(packing, multipliers, j, rate))


def _with_room_for(pairs: int, loads: Loads) -> Packing:
    start, choice = np.zeros(len(loads.room) + 1, np.int64), np.zeros(len(loads.room), np.int64)
    return Packing(
        start, choice, np.empty(pairs, np.uint32), np.empty(pairs), loads.room.copy(), loads.load, loads.fee
    )


@kernel
def _gather(
    block: Floats, rows: Ints, weights: Floats, multipliers: Floats, loads: Loads, out: Packing
) -> None:
    size = 0
    for j in range(len(loads.room)):
        if loads.own[j] != NOBODY:
            out.row[size], out.cost[size], size = loads.own[j], loads.own_cost[j], size + 1
            out.room[j] -= loads.load[loads.own[j]]
        out.choice[j] = size
        for r, i in enumerate(rows):
            cost = weights[i] * block[j, r]  # NaN, for an unreachable pair at weight 0, earns nothing.
            if cost < multipliers[i] and i != loads.own[j] and loads.load[i] <= out.room[j]:
                out.row[size], out.cost[size], size = i, cost, size + 1
        out.start[j + 1] = size
