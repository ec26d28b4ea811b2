"""What every set of sites costs in a small problem, by enumeration and with none of the solver's code.

A set of sites, or of demand points, is the bits of a number. Sums are in extended precision where the machine
has it, so that a bound which is false only by its rounding is seen too. Split demand is a transportation
problem, which NetworkX's network simplex solves in exact numbers.
"""

import math
from bisect import bisect_left
from fractions import Fraction
from functools import cache
from typing import NamedTuple

import networkx as nx
import numpy as np
from small_problems import Case

# A true cost is known to this share.
PRECISION = 64 * np.finfo(np.longdouble).eps
# By this share, a result's flows may miss a limit, and two trips that tie may differ.
_ALLOWANCE = 1e-12


class Plan(NamedTuple):
    cost: np.longdouble
    sites: tuple[int, ...]


class Truth:
    def __init__(self, case: Case) -> None:
        self.case, problem = case, case.travel.problem
        # Two ways to a distance differ in the last digits. Once they agree, the package's own counts.
        if not np.allclose(problem.costs, case.travel.distances, rtol=1e-8, atol=0):
            raise AssertionError("the distances are wrong")
        self._travel = np.where(True if case.is_allowed is None else case.is_allowed, problem.costs, np.inf)
        self._weights = problem.weights.astype(np.longdouble)
        self._trips = self._costs_of_trips()
        self._members = _members(problem.n_sites)
        fees = case.objective == "fewest" if case.fees is None else case.fees
        self._fees = np.full(problem.n_sites, fees, np.longdouble)
        if case.capacities is None:
            self._costs = self._nearest_costs() + self._members @ self._fees
        else:
            self._least = np.zeros(problem.n_sites) if case.minimum is None else case.minimum
            self._costs = np.full(len(self._members), np.nan, np.longdouble)  # Until it is asked for.
        if case.times > 1:
            in_reach = self._members.astype(int) @ np.isfinite(self._trips[:, :-1]).T
            self._costs[(in_reach < case.times).any(axis=1)] = np.inf
        self._obeyed = np.array([drawn.allows(self._members) for drawn in case.rules], bool).reshape(
            -1, 2**problem.n_sites
        )

    def cost(self, sites: tuple) -> np.longdouble:
        bits = sum(1 << j for j in sites)
        if np.isnan(self._costs[bits]):
            least = self._split_cost(sites) if self.case.split else self._whole_cost(sites)
            self._costs[bits] = least + self._fees[list(sites)].sum()
        return self._costs[bits]

    def plans(self, p: int | None, keep: tuple, banned: tuple = (), lifted: tuple = ()) -> list[Plan]:
        """Every allowed set of sites that can serve the demand, the cheapest first. Rules may be `lifted`."""
        members, sizes = self._members, self._members.sum(axis=1)
        is_allowed = members[:, keep].all(axis=1) & ~members[:, banned].any(axis=1)
        is_allowed &= sizes > 0 if p is None else sizes == p
        is_allowed &= np.delete(self._obeyed, list(lifted), axis=0).all(axis=0)
        for bits in np.flatnonzero(is_allowed & np.isnan(self._costs)).tolist():
            self.cost(_sites(bits))
        sets = np.flatnonzero(is_allowed & (self._costs < np.inf))
        sets = sets[self._costs[sets].argsort(kind="stable")].tolist()
        return [Plan(self._costs[bits], _sites(bits)) for bits in sets]

    def optimum(self, p: int | None, keep: tuple, banned: tuple = (), lifted: tuple = ()) -> np.longdouble:
        plans = self.plans(p, keep, banned, lifted)
        return plans[0].cost if plans else np.longdouble(np.inf)

    def shares_of(self, document: dict) -> np.ndarray:
        """What a result sends from each demand point to each site."""
        problem, shares = self.case.travel.problem, np.zeros(self._travel.shape)
        whole = [(i, j, 1) for i, j in zip(problem.demand_ids, document["assignment"], strict=True)]
        for demand, site, share in document["flows"] if self.case.split else whole:
            if site is not None:
                shares[problem.demand_ids.index(demand), problem.site_ids.index(site)] += share
        return shares

    def breach(self, sites: tuple, shares: np.ndarray) -> str | None:
        """The first rule that these shares break."""
        case, is_used = self.case, _with_rest(shares) > 0
        if (shares < 0).any() or (shares.sum(axis=1) > 1 + _ALLOWANCE).any():
            return "shares do not add up"
        if np.delete(shares, sites, axis=1).any():
            return "a closed site serves"
        if np.isinf(self._trips[is_used]).any():
            return "a trip is barred"
        if case.capacities is None:
            return None
        served, slack, at = case.loads @ shares, _ALLOWANCE * case.split, list(sites)
        own = case.travel.own[at] if case.self_service else np.full(len(at), -1)
        breaches = {
            "a site is overfilled": served > case.capacities * (1 + slack),
            "an own point goes elsewhere": (own >= 0) & (shares[own, at] < 1 - slack),
            "a site is underused": served[at] < self._least[at] * (1 - slack),
            "a nearer site is passed": np.isinf(self._choices(sites)[is_used]),
        }
        return next((name for name, where in breaches.items() if where.any()), None)

    def cost_of_shares(self, sites: tuple, shares: np.ndarray) -> np.longdouble:
        """For shares without a `breach`."""
        shares = _with_rest(shares)
        costs = self._weighted(np.where(shares > 0, self._trips, 0))
        total = costs.max() if self.case.objective == "worst" else (costs * shares).sum()
        return total + self._fees[list(sites)].sum()

    def _costs_of_trips(self) -> np.ndarray:
        """For a unit of weight, and inf where it is barred. The last column is for going unserved."""
        case, is_reached = self.case, np.isfinite(self._travel)
        trips = self._travel * (case.rate or 1)
        unserved = np.inf if case.penalty is None else case.penalty
        if case.objective == "fewest":
            trips = np.where(is_reached & case.is_covered, 0, np.inf)
        elif case.objective == "coverage":
            trips = np.where(is_reached, ~case.is_covered, np.inf)
            if case.max_cost is None:
                unserved = 1
                if case.capacities is not None:
                    trips[~case.is_covered] = np.inf
        return np.c_[trips, np.full(len(trips), unserved)]

    def _weighted(self, trips: np.ndarray) -> np.ndarray:
        """Demand points are the rows. Arithmetic on inf is very slow in extended precision."""
        weights = np.sign(self._weights) if self.case.objective == "worst" else self._weights
        is_barred = np.isinf(trips)
        return np.where(is_barred, np.inf, weights[:, None] * np.where(is_barred, 0, trips))

    def _total(self, costs: np.ndarray) -> np.ndarray:
        """Of each row."""
        is_barred = np.isinf(costs)
        finite = np.where(is_barred, 0, costs)
        total = finite.max(axis=1) if self.case.objective == "worst" else finite.sum(axis=1)
        return np.where(is_barred.any(axis=1), np.inf, total)

    def _nearest_costs(self) -> np.ndarray:
        *columns, unserved = self._weighted(self._trips).T
        least = unserved[None]
        for column in columns:
            least = np.concatenate([least, np.minimum(least, column)])
        return self._total(least)

    def _choices(self, sites: tuple) -> np.ndarray:
        """The costs of the trips that are left once these sites are open."""
        case, trips = self.case, self._trips.copy()
        trips[:, np.setdiff1d(range(len(self._fees)), sites)] = np.inf
        if case.nearest:
            trips[trips > trips.min(axis=1, keepdims=True) * (1 + _ALLOWANCE)] = np.inf
            least = self._travel[:, sites].min(axis=1, keepdims=True)
            trips[:, :-1][self._travel > least * (1 + _ALLOWANCE)] = np.inf
        for j in sites if case.self_service else ():
            if (own := case.travel.own[j]) >= 0:
                trips[own, np.arange(trips.shape[1]) != j] = np.inf
        return trips

    def _whole_cost(self, sites: tuple) -> np.longdouble:
        """least[D] is the least cost at which the sites so far serve the demand D, or leave it unserved."""
        case, costs = self.case, self._weighted(self._choices(sites))
        groups, (part, rest, first) = _members(len(costs)), _splits(len(costs))
        loads, join = groups @ case.loads, np.maximum if case.objective == "worst" else np.add
        least = self._total(np.where(groups, costs[:, -1], 0))
        for j in sites:
            at_site = self._total(np.where(groups, costs[:, j], 0))
            fits = (self._least[j] <= loads) & (loads <= case.capacities[j]) & (at_site < np.inf)
            total = np.full(len(part), np.inf, np.longdouble)
            at = np.flatnonzero((least < np.inf)[rest] & fits[part])
            total[at] = join(least[rest[at]], at_site[part[at]])
            least = np.minimum.reduceat(total, first)
        return least[-1]

    def _split_cost(self, sites: tuple) -> np.longdouble:
        costs = self._weighted(self._choices(sites))[:, [*sites, -1]]
        limits = np.append(self._least[list(sites)], 0), np.append(self.case.capacities[list(sites)], np.inf)
        if self.case.objective != "worst":
            return _transportation(costs, self.case.loads, *limits)

        def suffices(length: np.longdouble) -> bool:
            return _transportation(np.where(costs <= length, 0, np.inf), self.case.loads, *limits) == 0

        lengths = np.unique(costs[costs < np.inf])
        return np.append(lengths, np.inf)[bisect_left(lengths, True, key=suffices)]


def _with_rest(shares: np.ndarray) -> np.ndarray:
    """With a last column for what goes unserved."""
    rest = 1 - shares.astype(np.longdouble).sum(axis=1)
    return np.c_[shares, np.where(rest > _ALLOWANCE, rest, 0)]


def _transportation(
    costs: np.ndarray, loads: np.ndarray, least: np.ndarray, most: np.ndarray
) -> np.longdouble:
    """The least cost of sharing out each row, so that each column gets a load within its limits."""
    total = int(loads.sum())
    most = np.minimum(most, total)
    if np.isinf(costs).all(axis=1).any() or (least > most).any() or not least.sum() <= total <= most.sum():
        return np.longdouble(np.inf)
    rates = {
        (i, j): Fraction(*np.longdouble(costs[i, j]).as_integer_ratio()) / int(loads[i])
        for i, j in np.argwhere(np.isfinite(costs) & (loads[:, None] > 0)).tolist()
    }
    unit = math.lcm(*(rate.denominator for rate in rates.values()))
    graph = nx.DiGraph()
    graph.add_node("spare", demand=total - int(least.sum()))
    graph.add_nodes_from((("row", i), {"demand": -int(load)}) for i, load in enumerate(loads))
    for j, spare in enumerate((most - least).tolist()):
        graph.add_node(j, demand=int(least[j]))
        graph.add_edge(j, "spare", capacity=Fraction(spare) if spare % 1 else int(spare))
    for (i, j), rate in rates.items():
        graph.add_edge(("row", i), j, weight=int(rate * unit), capacity=total)
    try:
        cost = Fraction(nx.network_simplex(graph)[0], unit)
    except nx.NetworkXUnfeasible:
        return np.longdouble(np.inf)
    leading = float(cost)
    return np.longdouble(leading) + float(cost - Fraction(leading)) + costs[loads == 0].min(axis=1).sum()


@cache
def _members(size: int) -> np.ndarray:
    """A row of flags for each subset."""
    return (np.arange(2**size)[:, None] >> np.arange(size) & 1).astype(bool)


@cache
def _sites(bits: int) -> tuple[int, ...]:
    return tuple(j for j in range(bits.bit_length()) if bits >> j & 1)


@cache
def _splits(size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Every way to split every subset in two, and where each subset's splits begin."""
    subsets = np.arange(2**size)
    whole, part = np.nonzero(subsets[:, None] & subsets == subsets)
    return part, whole - part, np.searchsorted(whole, subsets)
