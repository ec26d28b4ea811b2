"""The best flows of split demand to given sites, and a bound on their cost.

The transportation problem is solved on lists, which grow until no pair that they leave out could pay. For
prices π on a unit of load, of any sign, no flows cost less than

    Σ_i min_j (cost[i, j] + π[j] load[i])  -  Σ_j π[j] × (room[j] if π[j] > 0, else least[j])
"""

import math
from typing import NamedTuple

import numpy as np

from pmedian.costing.augmenting import INFEASIBLE, UNDER_WAY, Network, augment
from pmedian.costing.balancing import balanced
from pmedian.instances.answer import Flows
from pmedian.instances.lists import Lists
from pmedian.instances.loads import NOBODY, Loads
from pmedian.instances.problem import Problem
from pmedian.instances.task import Task
from pmedian.runtime.arrays import Flags, Floats, Ints
from pmedian.runtime.budget import SLICE, Budget
from pmedian.runtime.rounding import rounding_margin

_FIRST_LENGTH, _FEW_PAIRS = 8, 30_000
_MANY_POINTS = 1500  # From here on, L-BFGS finds the first prices.
_FORESIGHT = 0.5  # Lists also grow where the prices would have to rise by only this share to need it.
# Allowances for rounding leave specks of demand at other sites. They go back, if that overfills so little.
_SPECK, _OVERFILL = 1e-11, 2e-13


class Pairs(NamedTuple):
    """By demand point. The last site has no limit, and stands for going unserved, or beyond a list."""

    row: Ints
    site: Ints
    cost: Floats
    is_beyond: Flags

    def among(self, stays: Flags | Ints) -> "Pairs":
        return Pairs(self.row[stays], self.site[stays], self.cost[stays], self.is_beyond[stays])


class Transport(NamedTuple):
    """A share for each pair, a price for each site, and a bound on the cost with the sites' fees."""

    pairs: Pairs
    shares: Floats
    prices: Floats
    bound: float


def transported(task: Task, sites: Ints, budget: Budget, reach: float = math.inf) -> Transport | None:
    """None if there are no flows. No demand with weight travels beyond the `reach`."""
    problem = task.problem
    lenient = Loads.of(problem, lenient=True).at(sites)
    lacks_room = problem.forfeit is None and sum(lenient.room.tolist()) < lenient.load.sum()
    if lacks_room or not lenient.can_open.all():
        return None
    n, p, is_filtered = problem.n_demand, len(sites), problem.service.nearest or reach < math.inf
    listed = with_only(task, sites)
    load, prices = lenient.load.astype(np.float64), np.zeros(p + 1)
    if n >= _MANY_POINTS and load.any() and problem.forfeit is None and not is_filtered:
        balance = balanced(listed, np.arange(p), load, lenient.room.astype(np.float64), prices[1:], budget)
        lists, prices[:-1] = balance.lists, balance.prices
    else:
        lists = Lists.build(listed, budget, p if is_filtered else min(p, max(_FIRST_LENGTH, _FEW_PAIRS // n)))
    strict = Loads.of(problem, lenient=False).at(sites)
    # Loads that were rounded up may not fit, though the true ones do.
    for loads in (strict,) if all(map(np.array_equal, strict[:3], lenient[:3])) else (strict, lenient):
        while loads.can_open.all() and (
            found := shares_and_prices(
                pairs := allowed_pairs(task, sites, lists, reach), loads, prices, budget
            )
        ):
            shares, prices = found
            # A site beyond the list could serve the point at its horizon, and at the lowest price.
            now = np.bincount(pairs.row, shares * (pairs.cost + prices[pairs.site] * load[pairs.row]))
            margin = (pairs.cost + prices.min() * load[pairs.row] - now[pairs.row])[pairs.is_beyond]
            if not (shares[pairs.is_beyond].any() or (margin < 0).any()):
                bound = _dual_bound(pairs, lenient, prices)
                return Transport(pairs, shares, prices, bound)
            rows = pairs.row[pairs.is_beyond]
            is_short = (margin <= _FORESIGHT * abs(now[rows])) | (shares[pairs.is_beyond] > 0)
            lists = lists.extended(listed, rows[is_short], budget)
        if not lists.complete.all():  # Least loads may need pairs that are far away.
            return transported(task, sites, budget, np.finfo(np.float64).max)
    return None


def with_only(task: Task, sites: Ints) -> Task:
    """The trips to these sites, for their lists."""
    problem, n, p = task.problem, task.problem.n_demand, len(sites)
    part = Problem(problem.trips.select(np.arange(n), sites), problem.weights, range(n), range(p))
    return Task(part, p, whole=task)


def allowed_pairs(task: Task, sites: Ints, lists: Lists, reach: float) -> Pairs:
    problem, (start, listed, cost), p = task.problem, lists.rows, len(sites)
    row, site = np.repeat(np.arange(problem.n_demand), np.diff(start)), listed.astype(np.int64)
    is_last, cost = site == p, cost.copy()
    forfeits = problem.weighted(
        np.full(problem.n_demand, math.inf if problem.forfeit is None else problem.forfeit)
    )
    cost[is_last] = np.where(lists.complete, forfeits, np.minimum(forfeits, lists.horizon))
    is_beyond = is_last & ~lists.complete[row]
    is_allowed, named = np.isfinite(cost), np.append(sites, NOBODY)[site]
    if problem.service.nearest:
        is_allowed &= task.are_nearest(sites, row, named)
    if reach < math.inf:
        is_allowed &= is_last | (problem.travel.along(row, named) <= reach) | (problem.weights[row] == 0)
    owner, own = np.full(problem.n_demand + 1, NOBODY), problem.own_points[sites]
    owner[own] = np.arange(p)
    is_unlisted = ~np.isin(row, row[owner[row] == site])
    is_allowed &= (owner[row] == NOBODY) | (owner[row] == site) | (is_beyond & is_unlisted)
    if len(np.unique(own[own >= 0])) < (own >= 0).sum():
        is_allowed[:] = False
    return Pairs(row, site, cost, is_beyond).among(is_allowed)


def shares_and_prices(
    pairs: Pairs, loads: Loads, prices: Floats, budget: Budget
) -> tuple[Floats, Floats] | None:
    """Each pair's share, and the prices. None if these pairs allow no flows."""
    load, total = loads.load, int(loads.load.sum())
    if len(np.unique(pairs.row)) < len(load) or sum(loads.least.tolist()) > total:
        return None
    is_loaded, shares = load[pairs.row] > 0, np.zeros(len(pairs.row))
    order = np.lexsort((pairs.cost, pairs.row)) if not is_loaded.all() else np.empty(0, np.int64)
    shares[order[np.unique(pairs.row[order], return_index=True)[1]]] = 1.0
    if not total:
        return shares, np.zeros(len(prices))
    row = (np.cumsum(load > 0) - 1)[pairs.row[is_loaded]]
    limits = np.append(loads.least, 0), np.append(loads.room, 2 * total)
    network = Network.of(row, pairs.site[is_loaded], pairs.cost[is_loaded], load[load > 0], *limits, prices)
    while (state := augment(network, SLICE)) == UNDER_WAY:
        budget.check()
    shares[is_loaded] = network.amount / load[pairs.row[is_loaded]]
    prices = network.price[:-1] - network.price[-1]
    prices[-1] = 0.0
    return None if state == INFEASIBLE else (shares, prices)


def _dual_bound(pairs: Pairs, loads: Loads, prices: Floats) -> float:
    charges = np.where(pairs.is_beyond, prices.min(), prices[pairs.site]) * loads.load[pairs.row]
    lowest = pairs.cost + charges - rounding_margin(0, 1.0) * (pairs.cost + abs(charges))
    paid = np.minimum.reduceat(lowest, np.searchsorted(pairs.row, np.arange(len(loads.load))))
    rebates = prices[:-1] * np.where(prices[:-1] > 0, loads.room, loads.least)
    terms = np.r_[paid, -rebates, loads.fee]
    return math.fsum(terms) - rounding_margin(0, float(abs(terms).sum()))


def flows_of(problem: Problem, sites: Ints, transport: Transport | None) -> Flows | None:
    if transport is None:
        return None
    pairs, shares = transport.pairs, transport.shares
    row, site, share = pairs.row[shares > 0], pairs.site[shares > 0], shares[shares > 0]
    load = np.asarray(problem.loads)[row]
    served = np.bincount(site, share * load, len(sites) + 1)
    most = np.append(problem.room[sites], np.inf) * (1 + _OVERFILL)
    least = np.append(problem.least_loads[sites], -np.inf) * (1 - _OVERFILL)
    for speck in np.flatnonzero(share < _SPECK).tolist():
        main, amount = int(np.where(row == row[speck], share, 0).argmax()), share[speck] * load[speck]
        if (
            served[site[main]] + amount <= most[site[main]]
            and served[site[speck]] - amount >= least[site[speck]]
        ):
            served[site[[main, speck]]] += amount, -amount
            share[main], share[speck] = share[main] + share[speck], 0.0
    share /= np.bincount(row, share)[row]
    return Flows(row[share > 0], np.append(sites, NOBODY)[site[share > 0]], share[share > 0])
