"""The steps and the argument of a bound under capacities."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pmedian.instances.loads import NOBODY
from pmedian.instances.problem import Problem
from pmedian.instances.side_rows import SideRows
from pmedian.proofs.arguments import Body, Names, adoption
from pmedian.proofs.encoding import END, step
from pmedian.proofs.spool import Piece
from pmedian.runtime.arrays import Floats, Ints

_ENDLESS = 2e294  # A horizon that lists every pair. No number in a file is higher.


class Knapsacks(NamedTuple):
    """One solution of the knapsack relaxation. The sites that it does not name have a price of 0."""

    multipliers: Floats
    sites: Ints
    prices: Floats  # A site's ratio of profit to load, times the load of all demand.
    losses: Floats  # How far its value is below Dantzig's bound at that ratio.
    room: tuple[float, float] = (0.0, 0.0)  # The same two for the row that the sites hold the demand.

    @staticmethod
    def none(n_demand: int) -> "Knapsacks":
        return Knapsacks(np.zeros(n_demand), np.empty(0, np.int64), np.empty(0), np.empty(0))

    @property
    def margin(self) -> float:
        """The most that the checker loses in rounding the products of these prices."""
        sizes = np.minimum(abs(self.prices), _ENDLESS)
        return 2.0**-50 * float(sizes.sum() + len(self.multipliers) / 32 * sizes.max(initial=0))

    def step(self, case: int, n_sites: int) -> bytes:
        """The dummy site, whose number is `n_sites`, is left out."""
        by_site = (
            np.bincount(self.sites, column, n_sites)[:n_sites] for column in (self.prices, self.losses)
        )
        lists = (
            np.clip(column, -_ENDLESS, _ENDLESS)
            for column in (self.multipliers, *by_site, np.array(self.room))
        )
        return step("K", case, *lists)


def listing(case: int, horizons: Floats, limit: float) -> bytes:
    return step("L", case, horizons.clip(0, _ENDLESS), min(max(limit, 0), _ENDLESS))


def with_own_pairs(problem: Problem, horizons: Floats) -> Floats:
    """Horizons within which each site's own point has that site."""
    horizons, has_own = horizons.copy(), problem.own_points != NOBODY
    np.maximum.at(horizons, problem.own_points[has_own], np.nextafter(problem.own_costs[has_own], np.inf))
    return horizons


class Listed(NamedTuple):
    """A proof of the `limit` on the pairs within the horizons: a first bound, and any that go on from it."""

    horizons: Floats
    limit: float
    first: Knapsacks
    body: Body | None = None
    side: SideRows | None = None
    then: "Listed | None" = None  # On the sites that the first bound leaves, with horizons of its own.

    @staticmethod
    def certificate(
        problem: Problem, bound: float, knapsacks: Knapsacks, lists_all: bool = False
    ) -> "Listed":
        """One bound. Only least loads have a use for a pair that costs more than its multiplier."""
        horizons = np.full(problem.n_demand, np.inf) if lists_all else knapsacks.multipliers
        return Listed(with_own_pairs(problem, horizons), bound, knapsacks)

    def pieces(self, names: Names) -> Iterator[Piece]:
        yield adoption(self.side, names)
        yield from self.inner_proof(len(names.sites))

    def inner_proof(self, n_sites: int) -> Iterator[Piece]:
        yield listing(0, self.horizons, self.limit) + self.first.step(0, n_sites)
        yield from self.body.pieces() if self.body else ()
        yield from self.then.inner_proof(n_sites) if self.then else ()
        yield END
