"""Branch and bound on the knapsack bound: on sites while one is fractional, and then on pairs.

Sites are chosen by pseudocost branching, with a product score as in `branching/nodes.py` but no strong
branching: the mean gain of all sites counts as one more observation. On a pair, a demand point goes to its
likeliest site in one child, and elsewhere in the other.

With split demand there are no branches on pairs: once all sites are fixed, the node is handed over.

Each node holds the packing that its fixings and the reduced costs have left, so deep nodes are quick.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pmedian.instances.answer import Answer
from pmedian.instances.task import ANY_NUMBER
from pmedian.lagrangian.capacitated.ascent import KnapsackAscent
from pmedian.lagrangian.capacitated.climber import KnapsackClimber
from pmedian.lagrangian.capacitated.columns import FITS
from pmedian.lagrangian.capacitated.nearest import mark_nearest
from pmedian.lagrangian.capacitated.packing import NEVER, Marks, Packing, narrowed
from pmedian.lagrangian.capacitated.steps import rule_out
from pmedian.lagrangian.capacitated.symmetry import twin_pairs, twin_sites
from pmedian.lagrangian.engine.band import CLOSED, FREE, OPEN, Fixings
from pmedian.runtime.arrays import Floats
from pmedian.runtime.budget import Budget, OutOfTime
from pmedian.runtime.frontier import Frontier
from pmedian.runtime.parallel import Crew

_STEPS, _ROUNDS = 30, 8  # In one round of climbing, and the most rounds at a node.
_PERSISTENCE = 0.15  # A node climbs on while a round gains this share of what is missing to the cutoff.
_STEP_SIZE = 0.1  # Its first steps aim at this share of that.
_LEAST_FRACTIONALITY = 0.08  # Of a site to branch on, as y (1 - y).
_DIVE = 0.5  # A dive ends at this share of the way from the weakest bound to the cutoff.
_MOST_MARKS = 20_000_000
_OVERHEAD = 40_000  # What the Python around one round costs, as work.


@dataclass(order=True)
class _Node:
    bound: float
    depth: int
    packing: Packing = field(compare=False)
    fixings: Fixings = field(compare=False)
    multipliers: Floats = field(compare=False)
    marks: Marks = field(compare=False)
    branch: tuple[int, int] | None = field(default=None, compare=False)  # Its side and its site.
    is_on_pairs: bool = field(default=False, compare=False)  # Whether it comes from a branch on a pair.
    is_due: bool = field(default=False, compare=False)  # Whether a dive has just made it.


class Lead(NamedTuple):
    """The sites of a node whose relaxation opens them whole, and its bound."""

    bound: float
    sites: tuple[int, ...]


class _Terms(NamedTuple):
    aim: float
    cap: Floats  # On the multipliers,
    headroom: Floats  # and how far they may rise in one round.
    ranking: Floats | None  # The distances of all pairs, if everyone must go to a nearest site.
    knows_twins: bool  # Whether sites that are alike in the packing are so in the problem.


class KnapsackTree(Frontier):
    """Looks for answers that cost `cutoff` or less, until none can be left. The lists must hold them all."""

    def __init__(self, ascent: KnapsackAscent, start: Floats, budget: Budget) -> None:
        packing, fixings = ascent.packing(), ascent.fixings.copy()
        whole, ranking = ascent.whole, None
        if whole.problem.service.nearest:
            ranking = (whole.ranking or whole.problem.travel).block(
                np.arange(len(packing.load)), ascent.sites
            )
        hides_something = packing.is_cut.any() and (packing.is_split or ascent.loads.least.any())
        # Whole demand has no use for the pairs that are left out: each would raise the bound past the cutoff.
        packing = packing._replace(is_cut=packing.is_cut & packing.is_split)
        cap = np.where(packing.is_cut, ascent.cap, np.inf)
        headroom = ascent.preconditioner + (np.inf if packing.least.any() else 0.1 * abs(ascent.multipliers))
        self._terms = _Terms(ascent.aim, cap, headroom, ranking, ranking is None and not hides_something)
        self._ascent, self._packing, self._budget = ascent, packing, budget
        marks = np.zeros(len(packing.row), np.int8)
        self._nodes = [_Node(-math.inf, 0, packing, fixings, start, marks)]
        self._climbers: list[KnapsackClimber] = []
        self._pseudocosts = np.zeros((2, 2, len(fixings)))
        self.work = self.nodes = self._pairs_ahead = 0
        self.leads: list[Lead] = []  # Of the last round.

    def _bounds_and_depths(self) -> tuple[Floats, Floats]:
        return np.array([node.bound for node in self._nodes]), np.array([node.depth for node in self._nodes])

    @property
    def is_empty(self) -> bool:
        return not self._nodes

    def explore(self, cutoff: float, work: int, crew: Crew) -> list[Answer]:
        if not (threads := min(crew.size, len(self._nodes))):
            return []
        while len(self._climbers) < threads:
            self._climbers.append(
                self._ascent.climber_for(self._packing, self._terms.cap.copy(), self._budget)
            )
            self._climbers[-1].require_room(self._ascent.loads)
        workers = [
            _Worker(climber, self._nodes[k::threads], self._pseudocosts.copy(), cutoff, self._terms)
            for k, climber in enumerate(self._climbers[:threads])
        ]
        for worker in workers:
            worker.pairs_ahead = self._pairs_ahead
        crew.map(lambda worker: worker.run(work), workers)
        self._nodes = [node for worker in workers for node in worker.stack]
        self._nodes.sort(key=lambda node: (node.is_due, node.depth))
        self._pairs_ahead = max(-work, min(work, workers[0].pairs_ahead))
        self.leads = [lead for worker in workers for lead in worker.leads]
        self._pseudocosts += sum(worker.pseudocosts - self._pseudocosts for worker in workers)
        self.work += max(worker.work for worker in workers)
        self.nodes += sum(worker.visited for worker in workers)
        return [answer for worker in workers for answer in worker.found]


class _Worker:
    """One thread's turn."""

    def __init__(
        self, climber: KnapsackClimber, stack: list[_Node], pseudocosts: Floats, cutoff: float, terms: _Terms
    ) -> None:
        self.stack, self.pseudocosts = stack, pseudocosts
        self._climber, self._cutoff = climber, cutoff
        self._aim, self._cap, self._headroom, self._ranking, self._knows_twins = terms
        self.found: list[Answer] = []
        self.work = self.visited = self.pairs_ahead = 0
        self.leads: list[Lead] = []

    def run(self, work: int) -> None:
        stack = self.stack
        with suppress(OutOfTime):
            while stack and self.work < work and not self.found:
                stack.append(stack.pop(self._next()))
                node, before = stack[-1], self.work
                children = stack[-1:] = [] if node.bound > self._cutoff else self._visit(node)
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

    def _visit(self, node: _Node) -> list[_Node]:
        climber, cutoff, state = self._climber, self._cutoff, self._climber.state
        packing, fixings, marks, bound = node.packing, node.fixings.copy(), node.marks.copy(), node.bound
        self.visited += 1
        state.cap[:] = self._cap
        climber.start(node.multipliers, _STEP_SIZE)
        previous = -math.inf
        for _ in range(_ROUNDS):
            state.cap[:] = np.maximum(state.best, state.trial) + self._headroom
            if is_possible := self._obeys_nearest(packing, fixings, marks):
                packing, is_possible = narrowed(packing, climber.p, fixings, marks, state.cap)
            np.minimum(state.cap, self._cap, out=state.cap)
            self.work += 20 * len(marks) + _OVERHEAD
            if not is_possible:
                bound = math.inf
                break
            climber.packing = packing
            before = climber.work
            aim = min(cutoff - bound + 1e-4 * self._aim, max(self._aim, 0.05 * bound))
            reached = climber.climb(fixings, _STEPS, aim, cutoff)
            bound = max(bound, reached)
            marks = np.zeros(len(packing.row), np.int8)
            if climber.fits and bound <= cutoff:
                self.found.append(climber.rounded())
            elif bound <= cutoff:
                rule_out(packing, climber.p, fixings, state, climber.knapsack, cutoff, marks)
            self.work += climber.work - before
            if bound > cutoff or self.found or reached - previous < _PERSISTENCE * (cutoff - reached):
                break
            previous = reached
        if node.branch:
            self.pseudocosts[(slice(None), *node.branch)] += min(bound, cutoff) - node.bound, 1
        if bound > cutoff or not self._obeys_nearest(packing, fixings, marks):
            return []
        if packing.is_split and not (fixings == FREE).any():
            self.found.append(Answer.unassigned(np.flatnonzero(fixings == OPEN)))
            return []
        children = self._children(_Node(bound, node.depth + 1, packing, fixings, state.best.copy(), marks))
        if not node.is_on_pairs and self._is_whole(state.opening):
            self.leads.append(Lead(bound, tuple(np.flatnonzero(state.opening > 0.5).tolist())))
        for child in children:
            child.is_on_pairs = node.is_on_pairs or child.branch is None
        return children

    def _is_whole(self, opening: Floats) -> bool:
        """With a free number of sites, many may each be a little open, in turn making up the room."""
        fractionality = opening * (1 - opening)
        is_spread = self._climber.p == ANY_NUMBER and fractionality.sum() > 2 * _LEAST_FRACTIONALITY
        return bool(fractionality.max(initial=0) < _LEAST_FRACTIONALITY and not is_spread)

    def _obeys_nearest(self, packing: Packing, fixings: Fixings, marks: Marks) -> bool:
        if self._ranking is None:
            return True
        self.work += 10 * self._ranking.size + _OVERHEAD
        before = np.r_[fixings, marks == NEVER]
        is_possible = mark_nearest(self._ranking, packing, fixings, marks)
        if not np.array_equal(before, np.r_[fixings, marks == NEVER]):
            self._climber.state.scalars[FITS] = 0  # The answer that is left may be another.
        return is_possible

    def _children(self, node: _Node) -> list[_Node]:
        state, packing, free = self._climber.state, node.packing, np.flatnonzero(node.fixings == FREE)

        def child(fixings: Fixings, marks: Marks, branch: tuple[int, int] | None = None) -> _Node:
            return _Node(node.bound, node.depth, packing, fixings, node.multipliers, marks, branch)

        fractionality = state.opening[free] * (1 - state.opening[free])
        site, uses = packing.site_of_pairs(), state.uses[: len(packing.row)]
        is_by_sites = packing.is_split or (self._ranking is not None and len(free) > 0)
        if self._is_whole(state.opening[free]) and not is_by_sites:
            is_left = (node.marks != NEVER) & (node.fixings[site] != CLOSED)
            n, row = len(packing.load), packing.row
            total = np.bincount(row, uses * is_left, n)
            spread = total**2 - np.bincount(row, uses**2 * is_left, n)
            score = (np.bincount(row, is_left, n) > 1) * (1e-3 + spread) * (1.0 + packing.load)
            if score.max() > 0:
                pairs = np.flatnonzero((row == score.argmax()) & is_left)
                only, without = node.marks.copy(), node.marks.copy()
                likeliest = pairs[uses[pairs].argmax()]
                only[pairs] = NEVER
                only[likeliest] = node.marks[likeliest]
                without[twin_pairs(packing, site, is_left, int(likeliest))] = NEVER
                return [child(node.fixings, without), child(node.fixings, only)]
        if not len(free):
            # Its one answer has been handed over, unless the last fixings made it.
            return [] if self._climber.fits else [child(node.fixings, node.marks)]
        sums, counts = self.pseudocosts
        usual = sums.sum(axis=1, keepdims=True) / np.maximum(counts.sum(axis=1, keepdims=True), 1)
        rises = ((sums + usual) / (counts + 1))[:, free] / (self._cutoff - node.bound + 1e-300) + 1e-3
        best = int(free[((fractionality + 1e-6) ** 2 * np.minimum(rises, 1e9).prod(axis=0)).argmax()])
        closed, opened = node.fixings.copy(), node.fixings.copy()
        closed[twin_sites(packing, node.marks, free, best) if self._knows_twins else best] = CLOSED
        opened[best] = OPEN
        children = [child(closed, node.marks, (0, best)), child(opened, node.marks, (1, best))]
        return children[::-1] if self._climber.p == ANY_NUMBER and state.opening[best] < 0.5 else children
