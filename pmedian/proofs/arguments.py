"""What a bound rests on. Each reported bound comes with its argument, and that of the best is written."""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np

from pmedian.instances.side_rows import PricedRows, SideRows
from pmedian.proofs.encoding import END, MAGIC, numbers, step
from pmedian.proofs.spool import Piece
from pmedian.runtime.arrays import Floats, Ints

_NO_SITES = np.empty(0, np.int64)


class Names(NamedTuple):
    """What the file calls an argument's demand points and sites. It has `n_demand` of the first."""

    points: Ints
    sites: Ints
    n_demand: int

    @staticmethod
    def of_all(n_demand: int, n_sites: int) -> "Names":
        return Names(np.arange(n_demand), np.arange(n_sites), n_demand)

    def spread(self, amounts: Floats) -> Floats:
        """One for each of the file's demand points, and none below 0."""
        return np.bincount(self.points, np.maximum(amounts, 0), self.n_demand).astype(np.float64)


class Argument(Protocol):
    def pieces(self, names: Names) -> Iterator[Piece]:
        """The steps about case 0."""


class Body(Protocol):
    def pieces(self) -> Iterator[Piece]:
        """The steps of an inner proof, in its own numbers."""


def adoption(side: SideRows | None, names: Names) -> bytes:
    """The step that brings in the question's rows, after the cliques that have been found."""
    cliques = side.cliques if side else []
    return step("A", 0, len(cliques), *(names.sites[clique] for clique in cliques))


def _opening(priced: PricedRows | None, names: Names) -> bytes:
    """Any rows with their multipliers, for the first bound of an argument."""
    return adoption(priced.rows, names) + pricing(0, priced) if priced else b""


def pricing(case: int, priced: PricedRows) -> bytes:
    """A row that only forbids sites needs no multiplier, as the checker closes them."""
    side, multipliers = priced
    return step("P", case, np.roll(np.where(side.barring, 0, multipliers), side.n_cliques))


class Multipliers(NamedTuple):
    """A Lagrangian bound. Where it shows that some sites must open, `then` may take that for granted."""

    multipliers: Floats
    rows: PricedRows | None = None
    opened: Ints = _NO_SITES
    then: Argument | None = None

    def pieces(self, names: Names) -> Iterator[Piece]:
        yield _opening(self.rows, names)
        yield step("B", 0, names.spread(self.multipliers), (), names.sites[self.opened])
        yield from self.then.pieces(names) if self.then else ()


def witnessed(rows: Ints, n_demand: int, big_m: float) -> Multipliers:
    """For demand points no two of which share a site in reach: each needs one, or else pays the big M."""
    multipliers = np.zeros(n_demand)
    multipliers[rows] = big_m
    return Multipliers(multipliers)


class AtLeastOneSite(NamedTuple):
    """With any number of sites and no rules: no site saves its fee, and the best lacks this `price`."""

    multipliers: Floats
    price: float

    def pieces(self, names: Names) -> Iterator[Piece]:
        yield adoption(None, names) + step("P", 0, self.price)
        yield from Multipliers(self.multipliers).pieces(names)


class Among(NamedTuple):
    """An argument about some of the sites, after multipliers that rule out the others."""

    multipliers: Floats
    rows: PricedRows | None
    sites: Ints
    then: Argument

    def pieces(self, names: Names) -> Iterator[Piece]:
        yield _opening(self.rows, names)
        yield step("B", 0, names.spread(self.multipliers), np.delete(names.sites, self.sites), ())
        yield from self.then.pieces(names._replace(sites=names.sites[self.sites]))


class OfPoints(NamedTuple):
    """An argument about some of the demand points. The others can only add to the cost."""

    points: Ints
    then: Argument

    def pieces(self, names: Names) -> Iterator[Piece]:
        return self.then.pieces(names._replace(points=names.points[self.points]))


class OnCore(NamedTuple):
    """What the multipliers leave to an answer that costs less than the limit, and a proof on that."""

    multipliers: Floats
    rows: PricedRows | None
    caps: Floats
    limit: float
    sites: Ints
    opened: Ints
    body: Body | None = None

    def pieces(self, names: Names) -> Iterator[Piece]:
        yield _opening(self.rows, names)
        amounts = names.spread(self.multipliers), names.spread(self.caps), max(self.limit, 0)
        yield step("C", 0, *amounts, names.sites[self.sites], names.sites[self.opened], names.points)
        yield from self.body.pieces() if self.body else ()
        yield END


class Merged(NamedTuple):
    """An argument about a problem in which each demand point and site, or its twin, has a new place."""

    row_place: Ints
    site_place: Ints
    then: Argument

    def pieces(self, names: Names) -> Iterator[Piece]:
        if isinstance(inner := self.then, Merged):
            places = inner.row_place[self.row_place], inner.site_place[self.site_place]
            yield from Merged(*places, inner.then).pieces(names)
            return
        yield step("M", 0, self.row_place, self.site_place)
        yield from inner.pieces(Names.of_all(self.row_place.max() + 1, self.site_place.max() + 1))
        yield END


class Covered(NamedTuple):
    """A proof on the set covering problem of some demand points, with a price for each site.

    Without a `body` it shows that one of them has too few sites in reach.
    """

    points: Ints
    prices: Floats
    body: Body | None = None

    def pieces(self, names: Names) -> Iterator[Piece]:
        yield step("V", 0, names.points[self.points], self.prices)
        yield from self.body.pieces() if self.body else [step("B", 0, (), (), ())]
        yield END


def whole_proof(shape: tuple[int, int], claim: float, argument: Argument | None) -> Iterator[Piece]:
    yield MAGIC + numbers(shape) + numbers(claim)
    yield from argument.pieces(Names.of_all(*shape)) if argument else ()
    yield END
