"""A node of branch and cut is a covering problem of its own, with cuts and an LP solution to start from.

It branches on a set S of sites, after Ryan and Foster (1981): either none of them opens, or S becomes a new
row. S is what two rows have in common, since closing one site would only hand its part to a near twin.
"""

from typing import NamedTuple

import numpy as np

from pmedian.covering import relaxation
from pmedian.covering.cover import Cover, Sets, members
from pmedian.covering.cuts import Cuts
from pmedian.covering.dominance import Journal, reduced
from pmedian.covering.recording import CoverScribe
from pmedian.runtime.arrays import Flags, Floats, Ints
from pmedian.runtime.budget import Budget
from pmedian.runtime.components import components
from pmedian.runtime.jit import kernel, signed

_LEAST_OPENING, _LEAST_FRACTIONALITY = 1e-3, 0.05
_MOST_ROWS = 2000  # Those with the largest multipliers, among which a branch is sought.


class Node(NamedTuple):
    cover: Cover
    cuts: Sets
    cut_need: Floats
    opening: Floats
    multipliers: Floats  # The rows', then the cuts'.
    opened: Ints  # By their numbers in `Cover.sites`.
    spent: float  # On those.
    bound: float
    depth: int = 0
    gaps: tuple[float, ...] = ()  # Between the limit and the bound, after each round so far.
    case: int = 0  # Its name in a proof,
    cut_rows: Sets | None = None  # which also needs to know the rows of each cut.

    @staticmethod
    def root(cover: Cover, is_for_a_proof: bool = False) -> "Node":
        no_cuts = Sets.of(none := np.empty(0, np.int64), none)
        root = Node(cover, no_cuts, np.empty(0), *relaxation.first_guess(cover), none, 0.0, 0.0)
        return root._replace(cut_rows=no_cuts if is_for_a_proof else None)

    def relaxed(self, steps: int, budget: Budget) -> relaxation.Relaxed:
        with_cuts = self.cover.with_rows(self.cuts, self.cut_need) if len(self.cut_need) else self.cover
        return relaxation.climb(with_cuts, self.opening, self.multipliers, steps, budget)

    def with_cuts(self, cuts: Cuts) -> "Node":
        """These take the place of the cuts that have no multiplier."""
        node = self.within(self.cover.renumbered(), np.zeros(len(self.opening), np.bool_))
        return node._replace(
            cuts=node.cuts.joined(cuts.sites),
            cut_need=np.concatenate((node.cut_need, cuts.need)),
            cut_rows=node.cut_rows and node.cut_rows.joined(cuts.rows),
            multipliers=np.concatenate((node.multipliers, np.zeros(len(cuts.need)))),
        )

    def fixed(
        self, is_open: Flags, is_closed: Flags, budget: Budget, scribe: CoverScribe | None
    ) -> "Node | None":
        """With these sites decided, and all that dominance then decides. None if no cover is left."""
        node, journal = self, Journal(len(self.cover.need)) if scribe else None
        left = reduced(self.cover.renumbered().fixed(is_open, is_closed), budget, journal=journal)
        if scribe and left is None:
            scribe.bound(self.case)
            scribe.finish(self.case)
        if left is None:
            return None
        if scribe and journal and (rows := self.cut_rows):
            scribe.reduce(self.case, journal, left.cover.rows, self.cover.sites)
            # A cut only gets stronger if a row gives way to one that implies it, or goes once it is covered.
            node = self._replace(cut_rows=rows._replace(item=journal.implied_by[rows.item].astype(np.uint32)))
        is_open = is_open.copy()
        is_open[left.opened] = True
        return node.within(left.cover, is_open)

    def within(self, part: Cover, is_open: Flags) -> "Node":
        """The node on a part that was cut from its renumbered cover. Sites outside are open, or closed."""
        cover, n = self.cover, len(self.cover.need)
        is_left = np.zeros(len(is_open), np.bool_)
        is_left[part.sites] = True
        need = self.cut_need - self.cuts.counts(is_open)
        is_kept = (need > 0) & (self.multipliers[n:] > 0)
        return self._replace(
            cover=part._replace(sites=cover.sites[part.sites]),
            cuts=self.cuts.select(is_kept, is_left),
            cut_need=need[is_kept],
            cut_rows=self.cut_rows and self.cut_rows.select(is_kept, np.bincount(part.rows, minlength=n) > 0),
            opening=self.opening[is_left],
            multipliers=np.concatenate((self.multipliers[part.rows], self.multipliers[n:][is_kept])),
            opened=np.concatenate((self.opened, cover.sites[is_open])),
            spent=self.spent + float(cover.cost[is_open].sum()),
        )

    def components(self, budget: Budget) -> list["Node"]:
        """Problems of their own that share no site, with nothing open yet."""
        by_row = self.cover.by_row
        first_site = by_row.item[by_row.start[:-1]].astype(np.int64)
        labels = components(len(self.opening), first_site.repeat(by_row.sizes), by_row.item.astype(np.int64))
        labels[self.cover.by_site.sizes == 0] = labels[first_site[0]]
        return _halved(self._replace(opened=self.opened[:0], spent=0.0, gaps=()), labels, budget)

    def children(self, budget: Budget, scribe: CoverScribe | None) -> list["Node"]:
        cover, sites = self.cover, self._sites_to_branch_on()
        none, is_closed = np.zeros((2, len(cover.cost)), np.bool_)
        is_closed[sites] = True
        parent = self._replace(depth=self.depth + 1, gaps=())
        with_row = parent._replace(
            cover=cover.with_rows(Sets.of(np.array([len(sites)]), sites), np.ones(1)),
            multipliers=np.insert(self.multipliers, len(cover.need), 0.0),
            case=scribe.split("S", self.case, cover.sites[sites]) if scribe else 0,
        )
        both = parent.fixed(none, is_closed, budget, scribe), with_row.fixed(none, none, budget, scribe)
        return [child for child in both if child]

    def _sites_to_branch_on(self) -> Ints:
        cover, n = self.cover, len(self.cover.need)
        rows = np.argsort(-self.multipliers[:n])[:_MOST_ROWS]
        pair = _best_pair(cover, self.opening, self.multipliers, rows, np.zeros(n), np.empty(n, np.int64))
        if min(pair) >= 0:
            is_shared = cover.by_row.spread(np.bincount(pair, minlength=n), len(cover.cost)) == 2
            # If a row lies within them already, the new one would say nothing.
            if (cover.by_site.spread(is_shared, n) < cover.by_row.sizes).all():
                return np.flatnonzero(is_shared)
        return np.argmax(self.opening * (1.001 - self.opening), keepdims=True)


def _halved(node: Node, labels: Ints, budget: Budget) -> list[Node]:
    """A node for the sites of each label. Halving keeps the work small where there are thousands."""
    if len(distinct := np.unique(labels)) == 1:
        return [node]
    budget.check()
    cover, parts = node.cover.renumbered(), []
    is_low = labels < distinct[len(distinct) // 2]
    for is_inside in (is_low, ~is_low):
        part = cover.select(is_inside[cover.by_row.item[cover.by_row.start[:-1]]], is_inside)
        # The other sites are not closed, so a cut that holds one of them must go.
        multipliers = node.multipliers.copy()
        multipliers[len(cover.need) :] *= node.cuts.counts(~is_inside) == 0
        half = node._replace(multipliers=multipliers).within(part, np.zeros(len(labels), np.bool_))
        parts += _halved(half, labels[is_inside], budget)
    return parts


@kernel
def _best_pair(
    cover: Cover, opening: Floats, multipliers: Floats, rows: Ints, shared: Floats, touched: Ints
) -> tuple[int, int]:
    """Two rows with large multipliers, whose common sites are about half open in all; or -1 twice."""
    best, most = (-1, -1), 0.0
    for row in rows:
        if multipliers[row] / 16 <= most:
            break
        count = 0
        for site in members(cover.by_row, row):
            if opening[site] > _LEAST_OPENING:
                for other in members(cover.by_site, signed(site)):
                    if shared[other] == 0:
                        touched[count] = other
                        count += 1
                    shared[other] += opening[site]
        for other in touched[:count]:
            fractionality = shared[other] * (1 - shared[other])
            score = fractionality**2 * min(multipliers[row], multipliers[other])
            if fractionality > _LEAST_FRACTIONALITY and other != row and score > most:
                best, most = (row, other), score
            shared[other] = 0
    return best
