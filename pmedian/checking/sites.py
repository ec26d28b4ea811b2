"""Checks an answer among candidate sites, with or without capacities, and its certificate."""

import math

import numpy as np

from pmedian.arrays import Floats, Ints
from pmedian.checking.check import TOLERANCE, Check, CheckedAnswer
from pmedian.checking.pairs import visit
from pmedian.checking.values import best_values
from pmedian.errors import some_of
from pmedian.result import OPTIMALITY_GAP

# A certificate's bound may rest on rounding for at most this share. More could hide a false bound.
_MOST_ROUNDING = 1e-6


class SiteCheck(Check):
    optimality_gap, is_planar = OPTIMALITY_GAP, False

    def _count(self) -> int:
        return len(self.claims.sites)

    def _most_sites(self) -> int:
        return self.problem.n_sites

    def _nearest(self, sites: Ints) -> tuple[Ints, Floats]:
        """Each demand point's nearest site and its distance. The problem's own pick is only a guide."""
        distances, n = self.problem._distances, self.problem.n_demand
        site, least = np.full(n, sites[0]), np.full(n, np.inf)
        radius = distances.assign(sites)[1]
        for _ in range(2):
            for rows, places, (k, found) in visit(distances, sites, radius, self._threads, _least_of_rows):
                is_nearer = found < least[rows]
                site[rows[is_nearer]], least[rows[is_nearer]] = sites[places[k[is_nearer]]], found[is_nearer]
            radius = np.where(least > radius, np.inf, -1.0)
        return site, least

    def _valid_sites(self, names: list[str], what: str) -> Ints | None:
        if (sites := self._positions(names, what)) is None:
            return None
        if len(sites) != self.question.p:
            self.faults.append(f"{what} has {len(sites)} sites, but p is {self.question.p}")
        elif len(closed := np.setdiff1d(self.kept, sites)):
            self.faults.append(f"{what} leaves these kept sites closed: {some_of(self._site_ids(closed))}")
        else:
            return np.sort(sites)
        return None

    def _check_answer(self) -> None:
        if (sites := self._valid_sites(self.claims.sites, "the list of sites")) is None:
            return
        site, travel = self._nearest(sites)
        if np.isinf(travel).any():
            self.faults.append(f"these demand points reach no open site: {self._demand(np.isinf(travel))}")
            return
        given = self._assignment(sites, site, travel)
        if self.problem.capacities is not None:
            if given is None or not self._fits(given[0]):
                return
        elif given is not None:
            weights = self.problem.weights
            if (is_far := weights * given[1] > weights * travel * (1 + TOLERANCE)).any():
                self.faults.append(
                    f"the assignment passes over a nearer open site for: {self._demand(is_far)}"
                )
                given = None
        site, travel = given or (site, travel)
        self._accept(travel, self._site_ids(sites), self._site_ids(site))

    def _assignment(self, sites: Ints, nearest: Ints, least: Floats) -> tuple[Ints, Floats] | None:
        """The document's site and distance for each demand point, if it gives valid ones."""
        problem, names = self.problem, self.claims.assignment
        if len(names) != problem.n_demand:
            if names:
                self.faults.append(
                    f"the assignment has {len(names)} entries for {problem.n_demand} demand points"
                )
            return None
        site = np.array([problem._site_places.get(name, -1) for name in names])
        if (is_lost := ~np.isin(site, sites)).any():
            self.faults.append(
                f"the assignment sends these demand points to no open site: {self._demand(is_lost)}"
            )
            return None
        travel, others = least.copy(), np.flatnonzero(site != nearest)
        others = others[np.argsort(site[others], kind="stable")]
        for rows in np.split(others, 1 + np.flatnonzero(np.diff(site[others]))) if len(others) else ():
            travel[rows] = problem._distances.block(rows, site[rows[:1]])[:, 0]
        if np.isinf(travel).any():
            self.faults.append(
                f"the assignment uses an unreachable pair for: {self._demand(np.isinf(travel))}"
            )
            return None
        return site, travel

    def _fits(self, site: Ints) -> bool:
        order = np.argsort(site, kind="stable")
        used, first = np.unique(site[order], return_index=True)
        loads = np.array(
            [math.fsum(part) for part in np.split(np.asarray(self.problem.loads)[order], first[1:])]
        )
        if len(over := used[loads > self.problem._room[used]]):
            self.faults.append(f"these sites are over capacity: {some_of(self._site_ids(over))}")
        return not len(over)

    def _cost(self, sites: Ints) -> float:
        travel = self._nearest(sites)[1]
        return math.inf if np.isinf(travel).any() else math.fsum(self.problem.weights * travel)

    def _cost_of_kept(self) -> float:
        return self._cost(self.kept)

    def _check_other_answers(self) -> None:
        claims = self.claims
        if self.problem.capacities is not None:
            self.faults += ["a result with capacities cannot have alternatives"] * bool(claims.alternatives)
            return
        listed = [
            self._other_answer(other.sites, other.objective, f"alternative {rank}")
            for rank, other in enumerate(claims.alternatives, 1)
        ]
        if len({other.sites for other in listed if other}) < len(listed) - listed.count(None):
            self.faults.append("the alternatives list the same set of sites twice")
        costs = np.array([other.objective for other in listed if other])
        if (costs[:-1] > costs[1:] * (1 + TOLERANCE)).any():
            self.faults.append("the alternatives are not in order of cost")
        if claims.best_sites:
            self._other_answer(claims.best_sites, claims.details.get("best_known"), "best_sites")

    def _other_answer(self, names: list[str], claimed: float | None, what: str) -> CheckedAnswer | None:
        if (sites := self._valid_sites(names, what)) is None:
            return None
        if (cost := self._cost(sites)) == math.inf:
            self.faults.append(f"{what} leaves some demand points without a site in reach")
            return None
        if claimed is not None:
            self._compare(f"the cost of {what}", claimed, cost)
        self.answers.append(CheckedAnswer(cost, self._site_ids(sites), ()))
        return self.answers[-1]

    def _proved_by(self, multipliers: Floats, claimed: float) -> float:
        """The sum of the multipliers, less what they make the best p sites worth. Capacities are ignored."""
        problem = self.problem
        best = best_values(problem, multipliers, self.question.p, self.kept, self._threads)
        bound = math.fsum(np.r_[multipliers, -best]) if np.isfinite(best.sum()) else -math.inf
        rounding = 2.0**-53 * ((len(multipliers) + 4) * float(best.sum()) + abs(bound))
        proved = bound - rounding
        forgiven = 4 * rounding if claimed <= 0 else min(4 * rounding, _MOST_ROUNDING * claimed)
        if not claimed <= proved + forgiven + TOLERANCE * abs(claimed):
            self.faults.append(
                f"the certificate's bound is given as {claimed!r}, but its multipliers prove {proved!r}"
            )
        return float(math.ceil(proved)) if problem._integral and proved > 0 else proved


def _least_of_rows(rows: Ints, block: Floats) -> tuple[Ints, Floats]:
    return block.argmin(axis=1), block.min(axis=1)
