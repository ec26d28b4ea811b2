"""Branch and bound on the knapsack bound: on sites while one is fractional, and then on pairs.

Sites are chosen by pseudocost branching, with a product score as in `branching/nodes.py` but no strong
branching: the mean gain of all sites counts as one more observation. On a pair, a demand point goes to its
likeliest site in one child, and elsewhere in the other.

With split demand there are no branches on pairs: once all sites are fixed, the node is handed over.

Each node holds the packing that its fixings and the reduced costs have left, so deep nodes are quick.
For a proof file the tree does without orbital branching.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from pmedian.instances.answer import Answer
from pmedian.instances.side_rows import PricedRows
from pmedian.instances.task import ANY_NUMBER
from pmedian.lagrangian.capacitated import rules
from pmedian.lagrangian.capacitated.climber import KnapsackClimber
from pmedian.lagrangian.capacitated.columns import FITS
from pmedian.lagrangian.capacitated.nearest import mark_nearest
from pmedian.lagrangian.capacitated.packing import NEVER, Marks, Packing, narrowed
from pmedian.lagrangian.capacitated.recording import KnapsackScribe, knapsacks_of
from pmedian.lagrangian.capacitated.steps import rule_out
from pmedian.lagrangian.capacitated.symmetry import twin_pairs, twin_sites
from pmedian.lagrangian.engine.band import CLOSED, FREE, OPEN, Fixings
from pmedian.proofs.knapsacks import Knapsacks
from pmedian.runtime.arrays import Floats, Ints
from pmedian.runtime.budget import OutOfTime
from pmedian.runtime.rounding import rounding_margin

_STEPS, _ROUNDS = 30, 8  # In one round of climbing, and the most rounds at a node.
_PERSISTENCE = 0.15  # A node climbs on while a round gains this share of what is missing to the cutoff.
_STEP_SIZE = 0.1  # Its first steps aim at this share of that.
_ROW_STEP_SIZE = 0.5  # And the step in the multipliers of the side rows at this share.
_LEAST_FRACTIONALITY = 0.08  # Of a site to branch on, as y (1 - y).
_DIVE = 0.5  # A dive ends at this share of the way from the weakest bound to the cutoff.
_MOST_MARKS = 20_000_000
_OVERHEAD = 40_000  # What the Python around one round costs, as work.


@dataclass(order=True)
class Node:
    bound: float
    depth: int
    packing: Packing = field(compare=False)
    fixings: Fixings = field(compare=False)
    multipliers: Floats = field(compare=False)
    marks: Marks = field(compare=False)
    rows: PricedRows | None = field(compare=False)
    case: int = field(default=0, compare=False)  # Its name in a proof.
    branch: tuple[int, int] | None = field(default=None, compare=False)  # Its side and its site.
    is_on_pairs: bool = field(default=False, compare=False)  # Whether it comes from a branch on a pair.
    is_due: bool = field(default=False, compare=False)  # Whether a dive has just made it.


class Lead(NamedTuple):
    """The sites of a node whose relaxation opens them whole, and its bound."""

    bound: float
    sites: tuple[int, ...]


class Found(NamedTuple):
    """A node with split demand and fixed sites is handed over with its `case`. Its answer has only sites."""

    answer: Answer
    case: int | None


class Terms(NamedTuple):
    aim: float
    cap: Floats  # On the multipliers,
    headroom: Floats  # and how far they may rise in one round.
    ranking: Floats | None  # The distances of all pairs, if everyone must go to a nearest site.
    knows_twins: bool  # Whether sites that are alike in the packing are so in the problem.
    fees: Floats  # Without the charges of side rows.
    least_count: int


class Worker:
    """One thread's turn."""

    def __init__(
        self, climber: KnapsackClimber, stack: list[Node], pseudocosts: Floats, cutoff: float, terms: Terms
    ) -> None:
        self.stack, self.pseudocosts = stack, pseudocosts
        self._climber, self._cutoff = climber, cutoff
        self._terms = terms
        self.scribe: KnapsackScribe | None = None
        self.least_dropped = math.inf  # Of the bounds of the nodes that have ended.
        self.found: list[Found] = []
        self.work = self.visited = self.pairs_ahead = 0
        self.leads: list[Lead] = []

    def run(self, work: int) -> None:
        stack = self.stack
        with suppress(OutOfTime):
            while stack and self.work < work and not self.found:
                stack.append(stack.pop(self._next()))
                node, before = stack[-1], self.work
                children = stack[-1:] = self._end(node) if node.bound > self._cutoff else self._visit(node)
                self.work += 300 * len(stack)
                self.pairs_ahead += (self.work - before) * (1 if node.is_on_pairs else -1)
                if children:
                    children[-1].is_due = children[-1].is_on_pairs == node.is_on_pairs

    def _next(self) -> int:
        """A dive goes on while it is promising. The next starts at the weakest node, in turn of all and of
        those that still branch on sites. With too many nodes in memory, the search is depth first."""
        stack, last = self.stack, self.stack[-1]
        if len(stack) * len(last.marks) > _MOST_MARKS:
            return len(stack) - 1
        weakest = min(stack)
        is_due, last.is_due = last.is_due, False
        if is_due and last.bound - weakest.bound <= _DIVE * (self._cutoff - weakest.bound):
            return len(stack) - 1
        if self.pairs_ahead > 0:
            weakest = min(stack, key=lambda node: (node.is_on_pairs, node.bound))
        return next(k for k, node in enumerate(stack) if node is weakest)

    def _end(self, node: Node) -> list[Node]:
        self.least_dropped = min(self.least_dropped, node.bound)
        if self.scribe:
            if node.bound == math.inf:
                self.scribe.bound(node.case)
            self.scribe.finish(node.case)
        return []

    def _visit(self, parent: Node) -> list[Node]:
        node = replace(parent, fixings=parent.fixings.copy(), marks=parent.marks.copy())
        cutoff, state = self._cutoff, self._climber.state
        self.visited += 1
        if node.rows and not self._follows_conditions(node):
            node.bound = math.inf
            return self._end(node)
        self._climb(node)
        if node.branch:
            self.pseudocosts[(slice(None), *node.branch)] += min(node.bound, cutoff) - parent.bound, 1
        if node.bound <= cutoff and not self._follows_conditions(node):
            node.bound = math.inf
        if node.bound <= cutoff and not (node.packing.is_split or (node.fixings == FREE).any()):
            self._bound_by_cheapest_pairs(node)
        if node.bound > cutoff:
            return self._end(node)
        if node.packing.is_split and not (node.fixings == FREE).any():
            self.found.append(Found(Answer.unassigned(np.flatnonzero(node.fixings == OPEN)), node.case))
            return []
        if not node.is_on_pairs and self._is_whole(state.opening):
            self.leads.append(Lead(node.bound, tuple(np.flatnonzero(state.opening > 0.5).tolist())))
        node.depth, node.multipliers, node.branch = node.depth + 1, state.best.copy(), None
        if node.rows:
            gain = _ROW_STEP_SIZE * min(cutoff - node.bound, self._terms.aim)
            node.rows = rules.stepped(node.rows, state.opening, gain, least_length=1.0)
        children = self._children(node)
        for child in children:
            child.is_on_pairs = node.is_on_pairs or child.branch is None
        return children

    def _climb(self, node: Node) -> None:
        """Rounds of steps and of fixing, for as long as the node may soon be cut off."""
        climber, terms, state, cutoff = self._climber, self._terms, self._climber.state, self._cutoff
        state.cap[:] = terms.cap
        climber.start(node.multipliers, _STEP_SIZE)
        rows, previous = node.rows, -math.inf
        allowed = rows.allowed() if rows else 0.0
        if rows:
            fees = terms.fees + rows.charges()
            node.packing = node.packing._replace(fee=fees - rounding_margin(0, 1.0) * abs(fees))
        # The climber knows the rows only by the fees, so its bounds are too high by what the rows allow.
        margin = rounding_margin(0, abs(allowed) + abs(cutoff)) if allowed else 0.0
        enough = cutoff + allowed + 2 * margin
        for left in reversed(range(_ROUNDS)):
            state.cap[:] = np.maximum(state.best, state.trial) + terms.headroom
            if is_possible := self._follows_conditions(node):
                node.packing, is_possible = narrowed(
                    node.packing, climber.p, node.fixings, node.marks, state.cap
                )
            np.minimum(state.cap, terms.cap, out=state.cap)
            self.work += 20 * len(node.marks) + _OVERHEAD
            if not is_possible:
                node.bound = math.inf
                return
            climber.packing, before = node.packing, climber.work
            node.marks = np.zeros(len(node.packing.row), np.int8)
            aim = min(cutoff - node.bound + 1e-4 * terms.aim, max(terms.aim, 0.05 * node.bound))
            reached = climber.climb(node.fixings, _STEPS, aim, enough)
            if climber.fits and max(node.bound, reached - allowed - margin) <= cutoff:
                self.found.append(Found(climber.rounded(), None))
            is_last = bool(self.found) or not left or reached - previous < _PERSISTENCE * (enough - reached)
            # Below the root a proof holds only a node's last round, which halves the time to check it.
            if not self.scribe or is_last or reached > enough or not node.depth:
                node.bound = max(node.bound, self._conclude(node, rows, reached, enough) - allowed - margin)
            self.work += climber.work - before
            if node.bound > cutoff or is_last:
                return
            previous = reached

    def _conclude(self, node: Node, rows: PricedRows | None, reached: float, enough: float) -> float:
        """Rule out what the round allows, and write it down for a proof. Returns the bound that counts."""
        climber, state = self._climber, self._climber.state
        if not self.scribe and (climber.fits or reached > enough):
            return reached
        if self.scribe:  # The earlier steps are not written.
            state.if_open[:] = state.if_closed[:] = -math.inf
        fixings, enough = node.fixings.copy(), math.inf if climber.fits else enough
        bound = rule_out(node.packing, climber.p, node.fixings, state, climber.knapsack, enough, node.marks)
        if not self.scribe:
            return reached
        knapsacks = knapsacks_of(node.packing, fixings, state, state.best, self.scribe.sites, bound)
        self.scribe.bound(node.case, knapsacks, rows)
        return bound - knapsacks.margin

    def _is_whole(self, opening: Floats) -> bool:
        """With a free number of sites, many may each be a little open, in turn making up the room."""
        fractionality = opening * (1 - opening)
        is_spread = self._climber.p == ANY_NUMBER and fractionality.sum() > 2 * _LEAST_FRACTIONALITY
        return bool(fractionality.max(initial=0) < _LEAST_FRACTIONALITY and not is_spread)

    def _follows_conditions(self, node: Node) -> bool:
        """Fix what the rules and going to the nearest site decide. False if no answer is left."""
        fixings, marks, ranking = node.fixings, node.marks, self._terms.ranking
        is_possible = int(np.count_nonzero(fixings != CLOSED)) >= self._terms.least_count
        if not (is_possible and (node.rows or ranking is not None)):
            return is_possible
        before = None
        first = now = self._decisions(node)
        while is_possible and now != before:
            if node.rows:
                self.work += 10 * node.rows.rows.matrix.nnz + _OVERHEAD
                is_possible = bool(rows := rules.propagated(node.rows, self._climber.p, fixings))
                node.rows = rows or node.rows
            if is_possible and ranking is not None:
                self.work += 10 * ranking.size + _OVERHEAD
                is_possible = mark_nearest(ranking, node.packing, fixings, marks)
            before, now = now, self._decisions(node)
            if not node.rows:
                break
        if now != first:
            self._climber.state.scalars[FITS] = 0  # The answer that is left may be another.
        return is_possible

    def _decisions(self, node: Node) -> tuple[bytes, ...]:
        prices = node.rows.multipliers.tobytes() if node.rows else b""
        return node.fixings.tobytes(), (node.marks == NEVER).tobytes(), prices

    def _children(self, node: Node) -> list[Node]:
        state, free = self._climber.state, np.flatnonzero(node.fixings == FREE)
        is_by_sites = node.packing.is_split or (len(free) > 0 and self._doubts_the_sites(node))
        if self._is_whole(state.opening[free]) and not is_by_sites and (children := self._on_a_pair(node)):
            return children
        if len(free):
            return self._on_a_site(node, free)
        # Its one answer has been handed over, unless the last fixings made it.
        return self._end(node) if self._climber.fits else [node]

    def _bound_by_cheapest_pairs(self, node: Node) -> None:
        """With all sites fixed. Where no capacity binds that is exact, which a climb only comes near."""
        packing, least = node.packing, np.full(len(node.multipliers), np.inf)
        is_left = (node.marks != NEVER) & (node.fixings[packing.site_of_pairs()] == OPEN)
        np.minimum.at(least, packing.row[is_left], packing.cost[is_left])
        cost = float(least.sum() + self._terms.fees[node.fixings == OPEN].sum())
        if node.bound < (bound := cost * (1 - rounding_margin(len(least) + len(node.fixings), 2.0))):
            node.bound = bound
            if self.scribe and bound < math.inf:
                self.scribe.bound(node.case, Knapsacks.none(len(least))._replace(multipliers=least))

    def _doubts_the_sites(self, node: Node) -> bool:
        """Whether the sites that the relaxation opens may be no answer, or a rule's multiplier may be off."""
        if not node.rows or self._terms.ranking is not None:
            return self._terms.ranking is not None
        side, multipliers = node.rows
        is_broken = side.violation(np.flatnonzero(self._climber.state.opening > 0.5))
        return bool(is_broken or multipliers.any() or self._climber.fits)

    def _on_a_pair(self, node: Node) -> list[Node]:
        packing, n = node.packing, len(node.packing.load)
        row, site, uses = packing.row, packing.site_of_pairs(), self._climber.state.uses[: len(packing.row)]
        is_left = (node.marks != NEVER) & (node.fixings[site] != CLOSED)
        total = np.bincount(row, uses * is_left, n)
        spread = total**2 - np.bincount(row, uses**2 * is_left, n)
        score = (np.bincount(row, is_left, n) > 1) * (1e-3 + spread) * (1.0 + packing.load)
        if not score.max() > 0:
            return []
        pairs = np.flatnonzero((row == score.argmax()) & is_left)
        only, without = node.marks.copy(), node.marks.copy()
        likeliest = int(pairs[uses[pairs].argmax()])
        only[pairs] = NEVER
        only[likeliest] = node.marks[likeliest]
        without[likeliest if self.scribe else twin_pairs(packing, site, is_left, likeliest)] = NEVER
        scribe = self.scribe
        case = scribe.split("G", node.case, row[likeliest], scribe.sites[site[likeliest]]) if scribe else 0
        return [replace(node, marks=without), replace(node, marks=only, case=case)]

    def _on_a_site(self, node: Node, free: Ints) -> list[Node]:
        opening, (sums, counts) = self._climber.state.opening, self.pseudocosts
        usual = sums.sum(axis=1, keepdims=True) / np.maximum(counts.sum(axis=1, keepdims=True), 1)
        rises = ((sums + usual) / (counts + 1))[:, free] / (self._cutoff - node.bound + 1e-300) + 1e-3
        doubt = opening[free] * (1 - opening[free]) + 1e-6
        if node.rows:  # Closing a site that the relaxation leaves closed would not mend a broken row.
            doubt += 0.02 * opening[free]
        best = int(free[(doubt**2 * np.minimum(rises, 1e9).prod(axis=0)).argmax()])
        closed, opened = node.fixings.copy(), node.fixings.copy()
        closed[twin_sites(node.packing, node.marks, free, best) if self._terms.knows_twins else best] = CLOSED
        opened[best] = OPEN
        case = self.scribe.split("S", node.case, self.scribe.sites[best]) if self.scribe else 0
        children = [
            replace(node, fixings=closed, branch=(0, best)),
            replace(node, fixings=opened, branch=(1, best), case=case),
        ]
        return children[::-1] if self._climber.p == ANY_NUMBER and opening[best] < 0.5 else children
