"""The duals of a transportation problem, as a bound in a proof file.

Where there are no flows, Hall's condition fails: some demand has less room than load in the sites that it
reaches, or some sites reach less load than they need. A maximum flow finds them, and a high price on those
sites then gives a bound that no answer could have.
"""

import math

import numpy as np

from pmedian.costing.transport import Pairs, Transport, allowed_pairs, shares_and_prices, with_only
from pmedian.instances.lists import Lists
from pmedian.instances.loads import Loads
from pmedian.instances.task import Task
from pmedian.proofs.knapsacks import Knapsacks
from pmedian.runtime.arrays import Floats, Ints
from pmedian.runtime.budget import Budget

_HIGHEST = 1e293  # Price of all the load.


def duals_of(task: Task, sites: Ints, transport: Transport | None, budget: Budget) -> tuple[Knapsacks, float]:
    """With the bound that they give for these sites. The task has a dummy site in place of any penalty."""
    loads = Loads.of(task.problem, lenient=True).at(sites)
    if transport:
        knapsacks = _knapsacks(transport.pairs, loads, transport.prices, sites)
        return knapsacks, transport.bound - knapsacks.margin
    n, p, total = task.problem.n_demand, len(sites), float(loads.load.sum())
    pairs = allowed_pairs(task, sites, Lists.build(with_only(task, sites), budget, p), math.inf)
    if not loads.can_open.all() or len(np.unique(pairs.row)) < n:
        return Knapsacks.none(n), task.big_m
    free = pairs._replace(cost=np.zeros(len(pairs.row)))
    for limits, shift in ((loads.room, 0), (loads.least, -1)):
        signs = _saturated(free, loads._replace(room=limits, least=0 * limits), budget) + shift
        paid = np.minimum.reduceat(signs[pairs.site], np.searchsorted(pairs.row, np.arange(n))) * loads.load
        if (shortfall := int(paid.sum()) - sum((signs * limits).tolist())) > 0:
            price = min(2 * task.big_m * (total / shortfall), _HIGHEST)
            knapsacks = _knapsacks(free, loads, np.append(signs, 0) * (price / total), sites)
            return knapsacks, min(price * (shortfall / total) - 2 * knapsacks.margin, task.big_m)
    return Knapsacks.none(n), 0.0


def _saturated(pairs: Pairs, loads: Loads, budget: Budget) -> Ints:
    """1 for the sites of a minimum cut. Each unit of load that finds no room costs 1."""
    n, p = len(loads.load), len(loads.room)
    unserved = Pairs(np.arange(n), np.full(n, p), loads.load.astype(np.float64), np.zeros(n, np.bool_))
    both = Pairs._make(map(np.concatenate, zip(pairs, unserved, strict=True)))
    found = shares_and_prices(both.among(np.argsort(both.row, kind="stable")), loads, np.zeros(p + 1), budget)
    assert found is not None
    return (found[1][:-1] > 0.5).astype(np.int64)


def _knapsacks(pairs: Pairs, loads: Loads, prices: Floats, sites: Ints) -> Knapsacks:
    """Each demand point's multiplier is the least that it can pay, in cost and price."""
    charges = np.where(pairs.is_beyond, prices.min(), prices[pairs.site]) * loads.load[pairs.row]
    paid = np.minimum.reduceat(pairs.cost + charges, np.searchsorted(pairs.row, np.arange(len(loads.load))))
    with np.errstate(over="ignore"):
        return Knapsacks(paid, sites, prices[:-1] * float(loads.load.sum()), np.zeros(len(sites)))
