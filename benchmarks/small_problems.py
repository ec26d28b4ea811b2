"""Seeded small problems for campaign.py, in which every feature is drawn independently of the others.

Lengths, coordinates and loads are whole numbers of some unit, so whether a trip or a load is within its limit
is decided exactly, and without the package. A new feature is drawn here, and costed in truth.py.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import networkx as nx
import numpy as np
import small_rules
from dice import Dice
from scipy.spatial.distance import cdist

from pmedian import Problem


class Travel(NamedTuple):
    """A problem without any feature."""

    problem: Problem
    distances: np.ndarray
    rank: np.ndarray  # Exact numbers, in the order of the distances.
    own: np.ndarray  # Each site's own demand point, or -1.
    between: tuple | None = None  # The distances and ranks among the sites, where the problem has them.


@dataclass(frozen=True)
class Case:
    """A question in plain arrays. Sites are positions, and a `p` of None is a free number of them."""

    travel: Travel
    p: int | None
    keep: tuple = ()
    objective: str = "total"
    radius: float | None = None
    is_covered: np.ndarray | None = None  # The pairs within the radius.
    max_cost: float | None = None
    is_allowed: np.ndarray | None = None  # The pairs within the longest trip.
    penalty: float | None = None
    fees: np.ndarray | None = None
    capacities: np.ndarray | None = None
    loads: np.ndarray | None = None
    load_unit: float = 1.0
    self_service: bool = False
    split: bool = False
    minimum: np.ndarray | None = None
    nearest: bool = False
    rate: float | None = None
    rules: tuple[small_rules.Drawn, ...] = ()
    times: int = 1

    @property
    def problem(self) -> Problem:
        """What a user has before calling `solve` with the `arguments`."""
        problem = self.travel.problem.with_rate(self.rate)
        if self.max_cost is not None:
            problem = problem.within(self.max_cost)
        if self.fees is not None:
            problem = problem.with_opening_costs(self.fees)
        if self.capacities is not None:
            unit = self.load_unit
            problem = problem.with_capacities(
                self.capacities * unit,
                self.loads * unit,
                self.self_service,
                split=self.split,
                minimum=None if self.minimum is None else self.minimum * unit,
                nearest=self.nearest,
            )
        return problem.with_rules(*(drawn.rule for drawn in self.rules))

    @property
    def arguments(self) -> dict:
        keep = self.ids(self.keep)
        return {"p": self.p, "keep": keep} | {
            name: getattr(self, name) for name in ("objective", "radius", "times", "penalty")
        }

    def ids(self, sites: tuple) -> list:
        return [self.travel.problem.site_ids[j] for j in sites]

    def positions(self, ids: list) -> tuple:
        return tuple(sorted(map(self.travel.problem.site_ids.index, ids)))

    def supported(self) -> "Case":
        """Without the features that its objective does not take."""
        if self.objective == "total":
            return replace(self, times=1)
        case = replace(self, penalty=None, rate=None)
        return case if self.objective == "fewest" else replace(case, fees=None, times=1)


def small(dice: Dice) -> Case:
    """Up to 24 demand points and 10 sites, or 8 and 6 with capacities."""
    rng = dice.rng
    rare = dice.apart().rng.random()
    if rare < 0.03:
        case, own = _near_twins(dice), dice.apart()
        if own.has("twins but for their least loads", 0.2):
            minimum = np.floor(case.loads.sum() / case.p) + own.rng.integers(-6, 3, 6)
            return replace(case, capacities=np.full(6, np.inf), fees=None, minimum=minimum.clip(0))
        return _with_service(own, case, case.p) if own.rng.random() < 0.25 else case
    if rare < 0.04:
        return _fees_near_savings(dice)
    has_capacities = dice.has("capacities", 0.3)
    travel = small_travel(dice, *((8, 6) if has_capacities else (24, 10)))
    m = travel.problem.n_sites
    p = m if dice.has("all sites", 0.05) else int(rng.integers(1, m * 2 // 3 + 2).clip(max=m))
    case = Case(travel, p, dice.kept(p, m))
    case = replace(case, objective=dice.one_of(*["total"] * 5, "coverage", "worst", "fewest"))
    if dice.has("longest trip", 0.3):
        limit, is_within = _tight_limit(dice, travel, p)
        case = replace(case, max_cost=limit, is_allowed=is_within)
    if dice.has("radius", 0.1) or case.objective in ("coverage", "fewest"):
        sites = p if case.objective == "fewest" else m
        limit, is_within = _tight_limit(dice, travel, sites, rng.choice([0.3, 0.6, 1, 1]))
        case = replace(case, radius=limit, is_covered=is_within)
    if dice.has("penalty", 0.3):
        case = replace(case, penalty=_some_length(dice, travel))
    if dice.has("opening costs", 0.4):
        case = replace(case, fees=_fees(dice, travel))
    if has_capacities:
        case = _with_capacities(dice, case, p)
    has_fees = case.supported().fees is not None
    if case.objective == "fewest" or (has_fees and dice.has("free count", 0.5)):
        case = replace(case, p=None)
    case = _with_rules(dice.apart(), case, p)
    case = _with_rate(dice.apart(), case)
    case = _with_service(dice.apart(), case, p) if has_capacities else case
    return _with_backup(dice.apart(), case)


def _with_backup(dice: Dice, case: Case) -> Case:
    """Mostly the radius widens until some sites just give it, and the longest trip with it."""
    if case.objective == "fewest" and case.fees is not None:
        dice.traits.append("cheapest cover")
    if not dice.has("backup", 0.5 if case.objective == "fewest" else 0.02):
        return case
    rng, m = dice.rng, case.travel.problem.n_sites
    case = replace(case, times=int(rng.choice([2, 2, 2, 3, 4])))
    if case.objective != "fewest" or case.times > m or rng.random() < 0.15:
        return case

    def widened() -> tuple[float, np.ndarray]:
        return _tight_limit(dice, case.travel, int(rng.integers(case.times, m + 1)), times=case.times)

    radius, is_covered = widened()
    max_cost, is_allowed = (None, None) if case.max_cost is None else widened()
    return replace(case, radius=radius, is_covered=is_covered, max_cost=max_cost, is_allowed=is_allowed)


def _with_rules(dice: Dice, case: Case, p: int) -> Case:
    if not dice.has("rules", 0.4):
        return case
    rules = small_rules.drawn(dice, list(case.travel.problem.site_ids), case.travel.between, p, case.keep)
    is_free = "budget" in dice.traits and dice.has("a budget frees the count", 0.5)
    return replace(case, rules=rules, p=None if is_free else case.p)


def _with_rate(dice: Dice, case: Case) -> Case:
    """The penalty and the fees grow with it, so that what was a tie stays one."""
    if not dice.has("rate", 0.15):
        return case
    rate = float(dice.rng.choice([2, 3, 0.5, 0.1, 0.37, 1e-20, 1e20]))
    penalty, fees = (None if money is None else money * rate for money in (case.penalty, case.fees))
    return replace(case, rate=rate, penalty=penalty, fees=fees)


def _with_service(dice: Dice, case: Case, p: int) -> Case:
    """Split demand, least loads and the nearest site. Limits are often just met by the nearest of p sites."""
    rng, m = dice.rng, len(case.capacities)
    if case.objective != "total":
        dice.traits.append(f"{case.objective} with capacities")
    if dice.has("split", 0.35):
        if "skewed loads" in dice.traits:  # Else a capacity's allowance for rounding holds much of a point.
            case = _with_capacities(dice, case, p, digits=3)
        case = replace(case, split=True)
    sites = rng.permutation(m)[:p]
    served = np.bincount(sites[case.travel.rank[:, sites].argmin(axis=1)], case.loads, m)
    if dice.has("nearest", 0.25):
        case = replace(case, nearest=True, capacities=np.maximum(case.capacities, served * rng.integers(2)))
    if dice.has("least loads", 0.3):
        mean = case.loads.sum() / p
        shapes = {
            "equal least loads": np.full(m, np.floor(mean * rng.choice([0.3, 0.7, 1]))),
            "least loads just met": served + (rng.random(m) < 0.2),
            "mixed least loads": rng.choice([0, 1, np.floor(mean / 2), np.ceil(mean)], m),
            "full sites": np.where(rng.random(m) < 0.5, np.minimum(case.capacities, np.ceil(mean)), 0),
        }
        case = replace(case, minimum=shapes[dice.one_of(*shapes)])
        if dice.has("least loads alone", 0.2):
            case = replace(case, capacities=np.full(m, np.inf))
    return case


def _near_twins(dice: Dice) -> Case:
    """Sites that differ only in a tight capacity, or a fee. Independent draws seldom branch on these."""
    rng = dice.rng
    dice.traits += ["capacities", "near twins", "total"]
    costs = rng.integers(0, 100, (8, 3)).repeat(2, axis=1).astype(float)
    travel = Travel(Problem.from_costs(costs), costs, costs, np.arange(6))
    p, loads = int(rng.integers(2, 5)), rng.integers(3, 10, 8).astype(float)
    capacities = np.ceil(loads.sum() / p) + rng.integers(-2, 4, 6)
    case = replace(Case(travel, p, ()), capacities=capacities, loads=loads)
    if dice.has("opening costs", 0.5):
        return replace(
            case, capacities=np.full(6, capacities.max()), fees=rng.integers(0, 12, 6).astype(float)
        )
    if rng.spawn(1)[0].random() < 0.4:
        # Only those who find no room pay this, and it alone is not whole.
        return replace(case, penalty=100.1, capacities=capacities - 2)
    return case


def _fees_near_savings(dice: Dice) -> Case:
    """Under a penalty, most sites cost more than they save, and a few slightly less."""
    rng = dice.rng
    dice.traits += ["fees near savings", "opening costs", "penalty", "free count", "total"]
    costs, penalty = rng.integers(0, 100, (20, 8)).astype(float), 15.0
    travel = Travel(Problem.from_costs(costs), costs, costs, np.arange(8))
    savings = (penalty - costs).clip(0).sum(axis=0)
    return replace(Case(travel, None, ()), penalty=penalty, fees=(savings + rng.integers(-4, 9, 8)).clip(1))


def small_travel(dice: Dice, most_demand: int, most_sites: int) -> Travel:
    rng = dice.rng
    n = int(rng.integers(1, most_demand + 1))
    m = int(rng.integers(1, most_sites + 1))
    if dice.has("full size", 0.2):
        n, m = most_demand, most_sites
    weights = dice.weights(n)
    if dice.has("extreme weights", 0.06):
        weights *= rng.choice([0, 1e-40, 1e40, 2.0**50])
    forms = {"points": _points, "network": _network, "table": _table, "villages": _villages}
    return forms[dice.one_of(*forms)](dice, weights, m)


def _points(dice: Dice, weights: np.ndarray, m: int) -> Travel:
    rng, n = dice.rng, len(weights)
    shape = (n + m, 5 if dice.has("many dimensions", 0.15) else 2)
    xy = 10 * rng.integers(0, rng.choice([2, 3, 8, 300]), shape)
    if dice.has("near duplicates", 0.2):
        xy = 1000 * xy[rng.integers(min(4, n + m), size=n + m)] + rng.integers(0, 2, shape)
    if dice.has("outliers", 0.15):
        xy[rng.integers(n + m)] += 10**6
    own = np.full(m, -1)
    if dice.has("sites at points", 0.6):
        own[:n] = np.arange(min(n, m))
        xy[n:][:n] = xy[: min(n, m)]
    metric = dice.one_of("euclidean", "euclidean", "manhattan", "chebyshev")
    rank = cdist(xy, xy[n:], {"euclidean": "sqeuclidean", "manhattan": "cityblock"}.get(metric, metric))
    distances = np.sqrt(rank) if metric == "euclidean" else rank
    if dice.has("rounded", 0.2):
        problem = Problem.from_points(xy[:n], weights, xy[n:], metric, "floor")
        distances = rank = np.floor(distances)
    else:
        problem, distances = Problem.from_points(xy[:n] / 100, weights, xy[n:] / 100, metric), distances / 100
    # Beside an outlier, a small distance loses more digits than a spacing forgives.
    is_sharp = not {"outliers", "near duplicates"} & {*dice.traits}
    return Travel(problem, distances[:n], rank[:n], own, (distances[n:], rank[n:]) if is_sharp else None)


def _network(dice: Dice, weights: np.ndarray, m: int) -> Travel:
    rng, n = dice.rng, len(weights)
    nodes = max(n, m) + int(rng.integers(3))
    graph = nx.empty_graph(nodes, nx.DiGraph)
    one_way = 0.3 if dice.has("one-way", 0.4) else 0
    tree = [(k, int(rng.integers(max(0, k - 3), k))) for k in range(1, nodes) if rng.random() < 0.98]
    for ends in tree + rng.integers(nodes, size=(rng.integers(nodes), 2)).tolist():
        exact = int(rng.choice([0, 1, 10, 10, 10]) * rng.integers(1, 30))
        tail, head = rng.permutation(ends).tolist()
        arcs = [(tail, head)] if rng.random() < one_way else [(tail, head), (head, tail)]
        graph.add_edges_from(arcs, exact=exact, length=exact / 100)
    demand, sites = (rng.choice(nodes, count, replace=False).tolist() for count in (n, m))
    rank = nx.floyd_warshall_numpy(graph, weight="exact")[:, sites]
    own = np.array([demand.index(site) if site in demand else -1 for site in sites])
    problem = Problem.from_graph(graph, weights=weights, demand=demand, sites=sites)
    return Travel(problem, rank[demand] / 100, rank[demand], own, (rank[sites] / 100, rank[sites]))


def _table(dice: Dice, weights: np.ndarray, m: int) -> Travel:
    rng, n = dice.rng, len(weights)
    costs = rng.integers(0, rng.choice([2, 4, 30, 3000]), (n, m)) / rng.choice([1, 100])
    if dice.has("sentinels", 0.2):
        costs[rng.random((n, m)) < 0.4] = rng.choice([9999, 1e9, 1e18])
    if dice.has("absent pairs", 0.35):
        costs[rng.random((n, m)) < rng.uniform(0.1, 0.7)] = np.inf
    return _from_costs(dice, costs, weights)


def _villages(dice: Dice, weights: np.ndarray, m: int) -> Travel:
    """Groups with random costs within, so that the LP has a gap, and dearer ways between them."""
    rng, n = dice.rng, len(weights)
    groups, top = rng.integers(1, 4), rng.choice([4, 30, 1000])
    apart = abs(np.arange(n)[:, None] % groups - np.arange(m) % groups)
    costs = rng.integers(0, top, (n, m)) + apart * rng.integers(0, top) + 0.0
    costs[rng.random((n, m)) < 0.5] += 3 * top
    if dice.has("absent pairs", 0.2):
        costs[apart == 2] = np.inf
    return _from_costs(dice, costs / rng.choice([1, 1, 7]), weights)


def _from_costs(dice: Dice, costs: np.ndarray, weights: np.ndarray) -> Travel:
    rng, (n, m) = dice.rng, costs.shape
    if dice.has("twin sites", 0.35):
        costs = costs[:, rng.integers(m, size=m)]
    if dice.has("twin demand", 0.25):
        costs = costs[rng.integers(n, size=n)]
    if dice.has("extreme units", 0.12):
        costs = costs * rng.choice([1e-200, 1e-30, 1e30, 1e200])
    own = np.where(np.arange(m) < n, np.arange(m), -1)
    return Travel(Problem.from_costs(costs, weights), costs, costs, own)


def _tight_limit(
    dice: Dice, travel: Travel, p: int, share: float = 1, times: int = 1
) -> tuple[float, np.ndarray]:
    """A length that occurs, and the pairs within it. It just lets p sites reach a share of the demand."""
    rng, rank = dice.rng, travel.rank
    answers = [rng.permutation(rank.shape[1])[:p] for _ in range(rng.choice([1, 5, 20]))]
    last = int(share * (len(rank) - 1))
    limit = min(np.sort(np.sort(rank[:, sites])[:, times - 1])[last] for sites in answers)
    if limit == np.inf or rng.random() < 0.15:
        limit = rank[rank < limit].max(initial=0)
    length = float(travel.distances[rank == limit].max(initial=0))
    # Beside an outlier, the next longer trip may lie within the documented allowance for rounding.
    return length, (rank <= limit) | (travel.distances <= length * (1 + 1e-12))


def _some_length(dice: Dice, travel: Travel) -> float:
    finite = travel.distances[np.isfinite(travel.distances)]
    length = dice.rng.choice(finite) if len(finite) else 1.0
    return float(length * dice.rng.choice([1, 1, 1, 0.7, 3, 0, 1000]))


def _fees(dice: Dice, travel: Travel) -> np.ndarray:
    rng, m = dice.rng, travel.problem.n_sites
    shapes = {
        "equal fees": np.ones(m),
        "two fees": rng.choice([1, 100], m),
        "small fees": rng.integers(0, 4, m),
        "skewed fees": 50 * rng.random(m) ** 9,
    }
    weight = rng.choice(travel.problem.weights) or 1.0
    return shapes[dice.one_of(*shapes)] * weight * _some_length(dice, travel)


def _with_capacities(dice: Dice, case: Case, p: int, digits: int = 13) -> Case:
    rng, (n, m) = dice.rng, case.travel.rank.shape
    loads = rng.integers(0, rng.choice([2, 9]), n) + float(rng.integers(2))
    unit = rng.choice([1, 1, 0.1, 1e-150, 1e150])
    if dice.has("skewed loads", 0.2):
        loads *= 10.0 ** rng.integers(0, digits, n)
        unit = rng.choice([1, 0.125])
    exact_fit = np.bincount(rng.permutation(m)[rng.integers(p, size=n)], loads, m)
    shapes = {
        "equal capacities": np.full(m, np.ceil(loads.sum() / p * rng.uniform(0.9, 1.5))),
        "exact fit": np.maximum(exact_fit - (rng.random(m) < 0.2), rng.choice(loads, m)),
        "mixed capacities": rng.choice([0, np.ceil(loads.sum() / 3), np.ceil(loads.sum() / 2), np.inf], m),
    }
    capacities = shapes[dice.one_of(*shapes)]
    self_service = case.travel.own.max() >= 0 and dice.has("self-service", 0.4)
    return replace(case, capacities=capacities, loads=loads, load_unit=unit, self_service=bool(self_service))
