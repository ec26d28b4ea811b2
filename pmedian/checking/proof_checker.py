"""Computes the lower bound that a proof file gives for a question. It needs only NumPy, and runs alone.
Nothing in the file is trusted: any steps give a true bound, and wrong ones a poor bound. Bounds are sums of
integers, in a unit that is a power of two. docs/proofs.md gives the format, and why each step is sound."""

import argparse
import gzip
import math
import struct
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, BinaryIO, NamedTuple

import numpy as np

Array = np.ndarray[Any, Any]
Pairs = tuple[Array, ...]  # Demand points, sites, and what each pair costs.

VERSIONS = {b"pmedian proof 1\n": 1, b"pmedian proof 2\n": 2}
FREE, OPEN, CLOSED = range(3)
IMPOSSIBLE = 2**2400  # Stands for infinity: in any unit it is above every double.
MOST_PAIRS = 100_000_000  # In one step.
MOST_CASE_BYTES = 500_000_000  # For the unfinished cases of one proof. Proofs nest up to four deep.
TOO_LARGE = "a step needs more than {:,} pairs"


class ProofError(ValueError):
    """The file is no proof, is damaged, or is too large."""


def require(condition: Any, fault: str, *facts: Any) -> None:
    if not condition:
        raise ProofError(fault.format(*facts))


class Rows(NamedTuple):
    """Rows on the openings y: over the entries of each, Σ coefficient × y[site] ≤ limit."""

    row: Array = np.empty(0, np.int64)
    site: Array = np.empty(0, np.int64)
    coefficient: Array = np.empty(0)
    limit: Array = np.empty(0)

    def entries(self, chosen: Array) -> "Rows":
        return Rows(self.row[chosen], self.site[chosen], self.coefficient[chosen], self.limit)

    def sums(self, terms: Array) -> Array:
        return np.bincount(self.row, terms, len(self.limit))

    def joined(self, other: "Rows") -> "Rows":
        other = other._replace(row=other.row + len(self.limit))
        return Rows(*map(np.concatenate, zip(self, other, strict=True)))


@dataclass
class Costs:
    """A question but for p and the kept sites. Subclass this to supply the distances without a matrix."""

    distances: Array
    weights: Array
    fees: Any = 0.0
    worst: bool = False  # Whether the longest trip of a point with weight is to be least, and not the sum.
    times: int = 1  # Each demand point needs so many open sites in reach.
    rules: Rows = Rows()
    too_near: Any = ()  # In ascending order: j m + k and k m + j, for sites that may not both be open.

    def __post_init__(self) -> None:
        finite = np.where(self.distances == np.inf, 0.0, self.distances)
        self.fees = np.full(finite.shape[1], 0 if self.worst else self.fees, np.float64)
        longest, sizes = finite.max(axis=1), abs(self.rules.coefficient[self.rules.coefficient != 0])
        self.is_whole = not (np.r_[finite.ravel(), self.weights[longest > 0], self.fees] % 1).any()
        self.highest_objective = longest.max() if self.worst else self.weights @ longest + self.fees.sum()
        amounts = np.r_[finite.min(), self.weights, self.fees, self.highest_objective, 1e100 - sizes]
        if not (0 <= amounts.min() <= amounts.max() < 1e290 and sizes.min(initial=1) >= 1e-100):
            raise ValueError("amounts must be from 0 to 1e290, and the rules' from 1e-100 to 1e100 in size")

    def within(self, radius: Array, sites: Array) -> Iterator[Pairs]:
        """In batches, and each once: the rows, places in `sites` and distances within the row's radius."""
        for rows in np.array_split(np.arange(len(radius)), 1 + self.distances.size // 1_000_000):
            block = self.distances[np.ix_(rows, sites)]
            row, place = np.nonzero(block <= radius[rows, None])
            yield rows[row], place, block[row, place]

    def are_twins(self, rows: Array, sites: Array) -> bool:
        """Whether demand point i has the distances of `rows[i]`, and site j those of `sites[j]`."""
        return bool((self.distances[np.ix_(rows, sites)] == self.distances).all())


def units(numbers: Array, exponent: int) -> Array:
    """Rounded toward 0, and to at most 2^62."""
    return np.minimum(np.ldexp(numbers, -exponent), 2.0**62).astype(np.int64)


def units_below(products: Array, exponent: int) -> Array:
    """Of products of either sign, and below them however they were rounded."""
    return units(products - abs(products) * 2.0**-51 - 1e-323, exponent) - 1


def floored(numbers: Any, grid: float) -> Any:
    """To multiples of a power of two. A number whose quotient overflows is one already."""
    return np.minimum(numbers, np.floor(numbers / grid) * grid)


def spans(ordered: Array, chosen: Array) -> Array:
    """The places at which an ordered list holds each of the chosen numbers."""
    first, end = ordered.searchsorted(chosen), ordered.searchsorted(chosen, "right")
    return np.arange((end - first).sum()) + np.repeat(end - (end - first).cumsum(), end - first)


def places_of(chosen: Array, end: int) -> Array:
    """For each number below `end`, its place among the chosen, or -1."""
    place = np.full(end, -1)
    place[chosen] = np.arange(len(chosen))
    return place


class Whole:
    """Open p sites, or with None any number. Each group of demand points or of sites counts as its first."""

    def __init__(self, costs: Costs, p: int | None, claim: float, row_groups: Array, groups: Array) -> None:
        self.costs, self.claim = costs, claim
        _, self.rows, self.row_group = np.unique(row_groups, return_index=True, return_inverse=True)
        _, self.sites, self.site_group = np.unique(groups, return_index=True, return_inverse=True)
        self.p, self.weights = p and min(p, len(self.sites)), np.bincount(self.row_group, costs.weights)
        self.caps = np.full(len(self.rows), np.inf)
        self.fees = np.full(len(self.sites), 0.0 if p and len(self.sites) < len(groups) else np.inf)
        np.minimum.at(self.fees, self.site_group, costs.fees)
        self.scale = min(self.fees.max(), claim)
        # Takes off more than rounding can add to the sum of a group's weights, and to its product.
        self.shrink = 1 - (np.bincount(self.row_group) + 3) * 2.0**-53

    def pairs(self, limits: Array, sites: Array) -> Iterable[Pairs]:
        """Every pair with one of these sites that costs less than its demand point's limit, and some more."""
        reach = limits / self.weights * 1.000001 + 1e-320
        if self.costs.worst:  # A trip is free if it is shorter than the claim, and otherwise out of reach.
            reach = np.where(self.weights > 0, math.nextafter(self.claim, -1), np.inf)
        radius = np.full(len(self.row_group), -1.0)
        radius[self.rows] = np.where(limits > 0, np.minimum(reach, np.finfo(np.float64).max), -1)
        for rows, places, distances in self.costs.within(radius, self.sites[sites]):
            row = self.row_group[rows]
            cost = np.zeros(len(row)) if self.costs.worst else self.weights[row] * distances
            if not (self.costs.is_whole and cost.max(initial=0) < 2**53):
                lowered = np.maximum(cost * self.shrink[row] - 1e-323, 0)
                cost = np.where(self.costs.is_whole & (cost < 2**53), cost, lowered)
            yield row, sites[places], cost


class Listed:
    """A demand point takes a listed pair, or pays its cap. No bound need rise above the `limit`."""

    def __init__(self, pairs: Pairs, caps: Array, fees: Array, p: int | None, limit: float = np.inf) -> None:
        self.row, self.site, self.cost = pairs
        self.caps, self.fees, self.p = caps, fees, p
        self.scale = min(fees.max(initial=0), limit)

    def pairs(self, limits: Array, sites: Array) -> Iterable[Pairs]:
        at = np.flatnonzero(self.cost < limits.take(self.row))
        return [(self.row[at], self.site[at], self.cost[at])]


@dataclass
class Case:
    """The answers to a problem that agree with `state` and obey `rows`. They cost `bound` or more."""

    problem: Any
    state: Array
    rows: Rows = Rows()
    priced: Rows = Rows()  # Rows times their multipliers, for the next bound.
    bound: Any = 0
    shut_out: Any = IMPOSSIBLE  # A bound on the answers that steps have taken out of the case.

    def size(self, shared: Rows) -> int:
        entries = len(self.priced.row) + (0 if self.rows is shared else len(self.rows.row))
        return 1000 + len(self.state) + 24 * entries

    def decide(self, sites: Array, choice: int) -> None:
        if (self.state[sites] == OPEN + CLOSED - choice).any():
            self.bound = IMPOSSIBLE
        self.state[sites] = choice

    def propagate(self) -> None:
        """Fix each site whose other choice would break a row. In a row's own unit, its sums are exact."""
        while len(self.rows.limit) and self.bound < IMPOSSIBLE:
            rows = self.rows.entries(self.state[self.rows.site] != CLOSED)
            is_free = self.state[rows.site] == FREE
            shift = 52 - np.frexp(rows.sums(abs(rows.coefficient)) + abs(rows.limit))[1]
            terms = np.floor(np.ldexp(rows.coefficient, shift[rows.row]))
            slack = np.floor(np.ldexp(rows.limit, shift)) - rows.sums(terms * (~is_free | (terms < 0)))
            if slack.min() < 0:
                self.bound = IMPOSSIBLE
            if not (is_decided := is_free & (abs(terms) > slack[rows.row])).any():
                return
            self.state[rows.site[is_decided]] = np.where(terms[is_decided] > 0, CLOSED, OPEN)

    def relax(self, multipliers: Array, scale: float) -> "Relaxation":
        self.propagate()
        multipliers = np.minimum(multipliers, self.problem.caps)
        relaxed = Relaxation(self, multipliers, scale)
        for row, site, cost in self.problem.pairs(multipliers, np.flatnonzero(self.state != CLOSED)):
            np.add.at(relaxed.worth, site, np.maximum(relaxed.offers[row] - units(cost, relaxed.exponent), 0))
        relaxed.choose_sites()
        return relaxed


class Relaxation:
    """The Lagrangian `bound` on a case, in units, and by how much opening or closing a site raises it."""

    def __init__(self, case: Case, multipliers: Array, scale: float) -> None:
        """Each site's `worth` still lacks what it saves the demand points."""
        self.case, priced = case, case.priced.entries(case.state[case.priced.site] != CLOSED)
        case.priced = Rows()
        total = abs(multipliers).sum() + sum((abs(terms) + 2e-323).sum() for terms in priced[2:]) + scale
        require(total < math.inf, "its multipliers are too large to add up")
        self.exponent = math.frexp(total)[1] - 61  # So 64 bits hold every sum of the total's parts.
        self.unit, self.offers = Fraction(2) ** self.exponent, units(multipliers, self.exponent)
        self.income = int(self.offers.sum() + units_below(-priced.limit, self.exponent).sum())
        self.worth = -units(case.problem.fees, self.exponent)
        np.subtract.at(self.worth, priced.site, units_below(priced.coefficient, self.exponent))

    def choose_sites(self) -> None:
        p, state = self.case.problem.p, self.case.state
        opened, free = self.worth[state == OPEN].tolist(), np.sort(self.worth[state == FREE])[::-1].tolist()
        wanted = int(np.count_nonzero(self.worth[state == FREE] > 0)) if p is None else p - len(opened)
        is_possible = 0 <= wanted <= len(free)
        ranked: list[int] = [IMPOSSIBLE, *free, -IMPOSSIBLE]
        self.weakest, self.runner_up = ranked[wanted : wanted + 2] if p and is_possible else (0, 0)
        self.bound = self.income - sum(opened) - sum(free[:wanted]) if is_possible else IMPOSSIBLE
        self.case.bound = max(self.case.bound, self.bound * self.unit)

    def fix(self, closed: Array, opened: Array) -> None:
        """Fix those of the sites that are free, and note a bound on the answers that this shuts out."""
        rise, case = IMPOSSIBLE, self.case
        if len(closed := closed[case.state[closed] == FREE]):
            case.state[closed], rise = CLOSED, min(rise, self.weakest - int(self.worth[closed].max()))
        if len(opened := opened[case.state[opened] == FREE]):
            case.state[opened], rise = OPEN, min(rise, int(self.worth[opened].min()) - self.runner_up)
        case.shut_out = min(case.shut_out, max(case.bound, (self.bound + rise) * self.unit))


class Checker:
    """Reads the steps and follows them. No length in the file is believed beyond what the problem allows."""

    def __init__(self, file: BinaryIO, progress: Any = None, most_pairs: int = MOST_PAIRS) -> None:
        self.file, self.progress, self.most_pairs = file, progress, most_pairs
        self.size, self.stream = file.seek(0, 2) - file.seek(0), gzip.GzipFile(fileobj=file)
        line = self.stream.read(16)
        require(line in VERSIONS, "it begins with {}, and this checker reads up to {}", line, max(VERSIONS))
        # Unpacking is far quicker than checking, and finds a cut or a flipped bit by the checksums.
        self.version, self.length = VERSIONS[line], self.stream.seek(8 * self.size)
        self.stream.seek(len(line))

    def take(self, size: int) -> bytes:
        require(len(data := self.stream.read(size)) == size, "it ends too soon")
        return data

    def step(self, letters: str) -> tuple[str, int]:
        if self.progress:
            self.progress(min(self.stream.tell() / self.length, self.file.tell() / self.size))
        letter, case = struct.unpack(">BQ", self.take(9))
        require(chr(letter) in letters, "a step is {!a}, where it must be one of {}", chr(letter), letters)
        return chr(letter), case

    def numbers(self, most: int, exactly: bool = True, least: float = 0) -> Array:
        """Doubles that are cut to `width` bytes: all their first bytes, then all their second, and so on."""
        count, width = struct.unpack(">IB", self.take(5))
        fits = width <= 8 and (count == most if exactly else count <= most)
        require(fits, "a list has {:,} numbers of {} bytes, where there is room for {:,}", count, width, most)
        table = np.zeros((count, 8), np.uint8)
        table[:, :width] = np.frombuffer(self.take(count * width), np.uint8).reshape(width, count).T
        numbers = table.view(">f8")[:, 0].astype(np.float64)
        require(not count or least <= numbers.min() <= numbers.max() < 1e295, "a number is negative or huge")
        return numbers

    def places(self, end: int, most: int, exactly: bool = True) -> Array:
        highest = numbers.max() if len(numbers := self.numbers(most, exactly)) else -1
        require(highest < end, "it names item {:.0f} among {:,}", highest, end)
        return numbers.astype(np.int64)

    def subset(self, end: int) -> Array:
        places = self.places(end, end, exactly=False)
        require(len(places) < 2 or np.bincount(places).max() == 1, "a list names something twice")
        return places

    def gathered(self, batches: Iterable[Pairs]) -> Pairs:
        parts, size = [tuple(Rows()[:3])], 0
        for batch in batches:
            parts.append(batch)
            require((size := size + len(batch[0])) <= self.most_pairs, TOO_LARGE, self.most_pairs)
        return tuple(map(np.concatenate, zip(*parts, strict=True)))

    def proved(self, first: Case, letters: str) -> Any:
        """Follow the steps up to an E. Every answer is in a case, or costs `least` or more."""
        cases, least, shared = {0: first}, IMPOSSIBLE, first.rows
        while (step := self.step(letters))[0] != "E":
            letter, name = step
            require(name in cases, "a step is about case {}, which does not exist", name)
            case = cases.pop(name) if letter == "F" else cases[name]
            if letter == "F":
                least = min(least, case.bound, case.shut_out)
            elif other := getattr(self, f"step_{letter}")(case, len(case.problem.caps), len(case.state)):
                require((name := int(self.numbers(1)[0])) not in cases, "case {} exists already", name)
                cases[name] = other
            require((len(cases) - 1) * case.size(shared) <= MOST_CASE_BYTES, "too many cases are unfinished")
        return min([least, *(min(case.bound, case.shut_out) for case in cases.values())])

    def step_B(self, case: Case, n: int, m: int) -> None:
        """Bound the case, and fix sites by their reduced costs."""
        case.relax(self.numbers(n), case.problem.scale).fix(self.subset(m), self.subset(m))

    def step_S(self, case: Case, n: int, m: int) -> Case:
        """Split: these sites are closed, and in the other case one or more of them are open."""
        sites, other = self.subset(m), replace(case, state=case.state.copy())
        case.decide(sites, CLOSED)
        if len(sites) == 1:
            other.decide(sites, OPEN)
        else:
            other.rows = other.rows.joined(Rows(0 * sites, sites, -np.ones(len(sites)), -np.ones(1)))
        return other

    def step_A(self, case: Case, n: int, m: int) -> None:
        """Adopt the rules, after a row for each clique: of sites that are all too near, one may be open."""
        near, cliques = np.asarray(case.problem.costs.too_near), Rows()
        for _ in range(int(self.numbers(1)[0])):
            size = len(sites := self.subset(m))
            found = spans(near, np.add.outer(m * sites, sites).ravel()) if size**2 <= len(near) + size else ()
            limit = 1.0 if len(found) == size * (size - 1) else size
            cliques = cliques.joined(Rows(0 * sites, sites, np.ones(size), np.array([limit])))
            require(len(cliques.row) <= self.most_pairs, TOO_LARGE, self.most_pairs)
        case.rows = cliques.joined(case.problem.costs.rules)

    def step_P(self, case: Case, n: int, m: int, rows: Rows | None = None) -> None:
        """Price the rows. Those that the list does not reach get 0."""
        rows = rows or case.rows
        prices = np.r_[self.numbers(self.most_pairs // 10, False), 0 * rows.limit][: len(rows.limit)]
        rows = rows.entries(prices[rows.row] > 0)
        case.priced = Rows(rows.row, rows.site, prices[rows.row] * rows.coefficient, prices * rows.limit)

    def step_M(self, case: Case, n: int, m: int) -> None:
        """Merge twins, and do without the rows. What follows counts only if they are twins indeed."""
        whole = case.problem
        merged = Whole(whole.costs, whole.p, whole.claim, self.places(n, n), self.places(m, m))
        inner = Case(merged, np.full(len(merged.sites), FREE, np.int8))
        inner.state[merged.site_group[case.state == OPEN]] = OPEN
        bound = self.proved(inner, "BCEFS")
        if whole.costs.are_twins(merged.rows[merged.row_group], merged.sites[merged.site_group]):
            case.bound = max(case.bound, bound)

    def step_C(self, case: Case, n: int, m: int) -> None:
        """Go to the core: some sites, and those of their pairs that an answer below the limit could use."""
        whole, inner = case.problem, replace(case, state=case.state.copy(), bound=0, shut_out=IMPOSSIBLE)
        multipliers, caps, limit = self.numbers(n), self.numbers(n), float(self.numbers(1)[0])
        sites, opened = self.subset(m), self.subset(m)
        points = self.subset(n) if self.version > 1 else np.arange(n)
        relaxed = inner.relax(multipliers, limit)
        # Cutting the slack off at 2^62 drops only pairs that cost more than the limit by themselves.
        slack = min(max(math.ceil(Fraction(limit) / relaxed.unit) - relaxed.bound, 0), 2**62)
        # A pair is dropped if its cost is this far above its multiplier, or further.
        allowance = slack - np.maximum(min(relaxed.weakest, 2**62) - relaxed.worth, 0) * (inner.state == FREE)
        relaxed.fix(np.setdiff1d(np.arange(m), sites), opened)
        sites = np.r_[sites, np.setdiff1d(np.flatnonzero(inner.state == OPEN), sites)]
        point, place = places_of(points, n), places_of(sites, m)

        def useful(row: Array, site: Array, cost: Array) -> Pairs:
            above = np.maximum(units(cost, relaxed.exponent) - relaxed.offers[row], 0)
            stays = np.flatnonzero((cost < caps[row]) & (above < allowance[site]))
            return point[row[stays]], place[site[stays]], cost[stays]

        pairs = self.gathered(useful(*batch) for batch in whole.pairs(caps * (point >= 0), sites))
        core = Listed(pairs, caps[points], whole.fees[sites], whole.p, limit)
        rows = case.rows._replace(site=place[case.rows.site]).entries(place[case.rows.site] >= 0)
        bound = self.proved(Case(core, inner.state[sites], rows), "BEFPRS")
        case.bound = max(case.bound, inner.bound, min(bound, inner.shut_out, Fraction(limit)))

    def step_R(self, case: Case, n: int, m: int) -> None:
        """Regions: a price for a site in place of their number. Clusters of demand share it and the fee."""
        core, (price, grid) = case.problem, self.numbers(2)
        grid = math.ldexp(0.5, math.frexp(grid)[1])
        coin = max(grid, math.ulp(price + core.fees.max(initial=0)))  # Multiples of this add up exactly.
        price, caps = floored(price * (core.p is not None), coin), floored(core.caps, grid)
        cluster, multipliers = self.places(n, n), self.numbers(n)
        keys = self.places(n * m, min(n * m, 4 * len(core.row) + 5_000_000), exactly=False)
        fees, dues = floored(self.numbers(len(keys)), coin), price + floored(core.fees, coin)
        fees *= (np.bincount(keys % m, fees, m) <= dues * (case.state == FREE))[keys % m]
        # Each cluster gets a copy of each site that it reaches, at its own fee, and a first bound.
        order = np.flatnonzero(case.state[core.site] != CLOSED)
        order = order[np.argsort(core.row[order], kind="stable")]
        row, site, cost = core.row[order], core.site[order], floored(core.cost[order], grid)
        keys, share = np.unique(np.r_[cluster[row] * m + site, keys], return_inverse=True)
        fees, owner = np.bincount(share[len(row) :], fees, len(keys)), keys // max(m, 1)
        apart = Listed((row, share[: len(row)], cost), caps, fees, None)
        relaxed = Case(apart, np.full(len(keys), FREE)).relax(multipliers, 0)
        sums = np.zeros(n, object)
        np.add.at(sums, np.r_[cluster, owner], np.r_[relaxed.offers, -relaxed.worth.clip(0)].astype(object))
        above, below = (relaxed.unit / Fraction(grid)).as_integer_ratio()
        bounds, region = -(-sums * above // below), cluster.copy()  # In steps of the grid, and rounded up.
        while self.step("EJ")[0] == "J":  # Regions join, and get a proof of their own.
            names, sites = self.subset(n), self.subset(m)
            points, place = np.flatnonzero(np.isin(region, names, kind="table")), places_of(sites, m)
            shares, at = spans(owner, np.unique(cluster[points])), spans(row, points)
            own_fees = np.bincount(place[keys[shares] % m] + 1, fees[shares], len(sites) + 1)[1:]
            point, own_caps, is_listed = points.searchsorted(row[at]), caps[points], place[site[at]] >= 0
            np.minimum.at(own_caps, point[~is_listed], cost[at[~is_listed]])  # Other sites are open for free.
            pairs = point[is_listed], place[site[at[is_listed]]], cost[at[is_listed]]
            part = Case(Listed(pairs, own_caps, own_fees, None), np.full(len(sites), FREE, np.int8))
            best = max(sum(bounds[names]), math.ceil(self.proved(part, "BEFS") / Fraction(grid)))
            bounds[names] = 0
            bounds[names[:1]], region[points] = best, names[:1]
        paid = sum(map(Fraction, dues[case.state == OPEN].tolist()))
        case.bound = max(case.bound, sum(bounds) * Fraction(grid) + paid - Fraction(price) * (core.p or 0))

    def step_V(self, case: Case, n: int, m: int) -> None:
        """Go to set covering: the listed demand points need sites in reach, and sites have these prices."""
        whole, points, prices = case.problem, self.subset(n), self.numbers(m)
        point = places_of(points, n)
        row, site, _ = self.gathered(whole.pairs(np.where(point < 0, 0, np.inf), np.arange(m)))
        rows = Rows(point[row], site, -np.ones(len(row)), -np.ones(len(points)) * whole.costs.times)
        rows, state = rows.entries(rows.row.argsort()), np.where(prices > 0, case.state, OPEN)
        least = self.proved(Case(Listed(Rows()[:3], np.empty(0), prices, None), state, rows), "BDEFHS")
        least = least if (prices % 1).any() else math.ceil(least)
        rate = np.nextafter((whole.fees / prices).min(where=prices > 0, initial=1e300), 0)
        is_possible = least <= (whole.p or m) * Fraction(prices.max())
        case.bound = max(case.bound, least * Fraction(rate) if is_possible else IMPOSSIBLE)

    def step_D(self, case: Case, n: int, m: int) -> None:
        """Keep only some rows of a cover, and close each listed site that its stand-in dominates there."""
        case.propagate()
        rows, kept = case.rows, np.sort(self.subset(len(case.rows.limit)))
        place = places_of(kept, len(rows.limit))
        limit = (rows.limit + rows.sums(case.state[rows.site] == OPEN))[kept]
        rows = rows.entries((place[rows.row] >= 0) & (case.state[rows.site] == FREE))
        sites, stand_in = self.subset(m), np.arange(m)
        stand_in[sites] = self.places(m, len(sites))
        moved = rows.entries(stand_in[rows.site] != rows.site)
        is_served = np.isin(moved.row * m + stand_in[moved.site], rows.row * m + rows.site)
        is_dominated = (stand_in[stand_in] == stand_in) & (case.problem.fees[stand_in] <= case.problem.fees)
        is_dominated[moved.site[~is_served | (limit[place[moved.row]] < -1)]] = False
        case.state[is_dominated & (stand_in != np.arange(m)) & (case.state == FREE)] = CLOSED
        case.rows, case.priced = Rows(place[rows.row], rows.site, rows.coefficient, limit), Rows()

    def step_H(self, case: Case, n: int, m: int) -> None:
        """Price the rows of a cover, and after them cuts: each is half the sum of some rows, rounded."""
        rows, members = case.rows, self.places(len(case.rows.limit), self.most_pairs // 10, exactly=False)
        cut, sizes = self.places(len(members), len(members)), np.bincount(rows.row, None, len(rows.limit))
        require(sizes[members].sum() <= self.most_pairs, TOO_LARGE, self.most_pairs)
        entries = np.repeat(cut, sizes[members]) * m + rows.site[spans(rows.row, members)]
        keys, count = np.unique(entries, return_counts=True)
        cuts = Rows(keys // m, keys % m, -count // 2, np.bincount(cut, rows.limit[members]) // 2)
        self.step_P(case, n, m, rows.joined(cuts))


def check(file: BinaryIO, costs: Costs, p: int | None, keep: Sequence[int] = (), **options: Any) -> float:
    """No answer that has the sites in `keep` costs less than the number returned. inf says there is none."""
    n, m = len(costs.weights), len(costs.fees)
    require((p is None or 1 <= p <= m) and {*keep} <= {*range(m)}, "p or a kept site is not among {}", m)
    try:
        checker = options.pop("kind", Checker)(file, **options)
        shape = checker.numbers(2).tolist()
        require(shape == [n, m], "it is for {:g} demand points by {:g} sites, not {} by {}", *shape, n, m)
        claim = checker.numbers(1).item() if checker.version > 1 else 0.0
        first = Case(Whole(costs, p, claim, np.arange(n), np.arange(m)), np.full(m, FREE, np.int8))
        first.state[list(keep)] = OPEN
        with np.errstate(all="ignore"):
            bound = checker.proved(first, "ABCEFMPSV" + "L" * hasattr(checker, "step_L"))
        require(not checker.stream.read(1), "it goes on after its last step")
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise ProofError(f"it is damaged, or no proof: {error}") from None
    bound = Fraction(claim if costs.worst and bound > 0 else bound)
    bound = Fraction(math.ceil(bound)) if costs.is_whole else bound
    if bound > 1.25 * float(costs.highest_objective) + n * math.ulp(0.0):
        return math.inf
    return float(bound) if float(bound) <= bound else math.nextafter(float(bound), 0)


def main(question: Callable[..., Costs] = Costs, kind: type[Checker] = Checker) -> None:
    parser = argparse.ArgumentParser(description="Print the lower bound that a proof file gives.")
    parser.add_argument("file")
    parser.add_argument("arrays", help="a whole question as .npz, or a .npy matrix of demand points by sites")
    parser.add_argument("p", type=int, nargs="?", help="with a matrix, as are the flags")
    parser.add_argument("--weights", help="a .npy vector; by default all are 1")
    parser.add_argument("--keep", type=int, nargs="+", default=[], help="columns, counted from 0")
    given = parser.parse_args()
    try:
        if isinstance(arrays := np.load(given.arrays), np.ndarray):
            weights = np.load(given.weights) if given.weights else np.ones(len(arrays))
            arrays = {"distances": arrays, "weights": weights, "p": given.p or 0, "keep": given.keep}
        elif given.p or given.weights or given.keep or ("loads" in arrays) == (kind is Checker):
            raise ValueError("a .npz holds the whole question; capacity_checker.py is for those with loads")
        arrays = {name: np.asarray(array) + np.int64(0) for name, array in arrays.items()}  # To 64 bits.
        p, keep = int(arrays.pop("p", 0)) or None, arrays.pop("keep", ())
        rules = Rows(*(arrays.pop(f"rule_{name}", none) for name, none in Rows()._asdict().items()))
        with open(given.file, "rb") as file:
            print(check(file, question(rules=rules, **arrays), p, keep, kind=kind))
    except Exception as error:
        parser.exit(2, f"{given.file if isinstance(error, ProofError) else 'error'}: {error}\n")


if __name__ == "__main__":
    main()
