"""Branch and cut: is there a cover that costs no more than a limit?

A node takes rounds of LP steps, reduced-cost fixing, dominance and cuts, until they gain too little. If it
has then fallen into components, all but the largest are solved in trees of their own. Else it branches, as it
always does for a proof file, which has no step for components.
"""

import math
from copy import copy
from dataclasses import dataclass

import numpy as np

from pmedian.covering.cover import just_below
from pmedian.covering.cuts import WORK_PER_SEED, violated_cuts
from pmedian.covering.nodes import Node
from pmedian.covering.recording import CoverScribe
from pmedian.covering.relaxation import Relaxed
from pmedian.covering.weighting import Walk
from pmedian.runtime.arrays import Flags, Floats, Ints
from pmedian.runtime.budget import Budget
from pmedian.runtime.frontier import Frontier
from pmedian.runtime.parallel import Crew


@dataclass(frozen=True)
class Effort:
    """A node goes on while its last `span` rounds have closed this `share` of its gap."""

    steps: int
    span: int
    share: float
    rounds_without_cuts: int
    rows_per_seed: int


AT_THE_ROOT, BELOW = Effort(200, 4, 0.03, 2, 4), Effort(60, 1, 0.2, 0, 30)
_WORTH_CLOSING = 0.05  # Of the sites. Reduced costs that close fewer are not worth a new cover.
_BREADTH = 32  # With fewer nodes the weakest goes first, so that the bound rises.
_OVERHEAD, _PASSES = 600_000, 25  # The work of a round beside its steps: in Python, and for each pair.
_QUICK = 100_000_000  # Pairs times steps.
_SEARCH = 3000  # For each pair of a component, before its tree.


@dataclass
class _Components:
    """A node in parts. The `rest` is the largest, with all that is open; the others are solved in turn."""

    rest: Node
    waiting: list[Node]
    bound: float
    depth: int
    tree: "Tree | None" = None


class Tree(Frontier):
    """`best` is the last cover found. Each lowers the `limit`, so an exhausted tree's is the cheapest."""

    def __init__(
        self,
        root: Node,
        limit: float,
        budget: Budget,
        rng: np.random.Generator,
        scribe: CoverScribe | None = None,
    ) -> None:
        self.open_nodes: list[Node | _Components] = [root]
        self.scribe = scribe
        self.limit, self._budget, self.rng = limit, budget, rng
        self._are_whole = root.cover.has_whole_costs and not root.spent % 1
        self.best: Ints | None = None
        self.best_cost = math.inf
        self.work = 0

    @property
    def exhausted(self) -> bool:
        return not self.open_nodes

    def _bounds_and_depths(self) -> tuple[Floats, Floats]:
        nodes = self.open_nodes
        return np.array([node.bound for node in nodes]), np.array([node.depth for node in nodes])

    @property
    def lower_bound(self) -> float:
        """On every cover."""
        return self._rounded(min(self.bound(self.limit), self.best_cost))

    def _rounded(self, bound: float) -> float:
        return float(np.ceil(bound)) if self._are_whole else bound

    def explore(self, work: float, crew: Crew) -> None:
        """Let each thread work on some of the nodes."""
        if self.exhausted:
            return
        shares = [self._share(k, crew.size) for k in range(min(crew.size, len(self.open_nodes)))]
        crew.map(lambda share: share.advance(work, len(shares) < crew.size), shares)
        left = [node for share in shares for node in share.open_nodes]
        self.open_nodes = sorted(left, key=lambda node: node.depth)
        self.work += max(share.work for share in shares)
        for share in shares:
            if self.scribe and share.scribe:
                self.scribe.take_over(share.scribe)
            if share.best is not None:
                self.take(share.best, share.best_cost)

    def _share(self, k: int, threads: int) -> "Tree":
        share = copy(self)
        share.open_nodes, share.rng = self.open_nodes[k::threads], self.rng.spawn(1)[0]
        share.work, share.scribe = 0, self.scribe and self.scribe.for_a_thread()
        return share

    def take(self, sites: Ints, cost: float) -> None:
        if cost <= self.limit:
            self.best, self.best_cost, self.limit = sites, cost, just_below(cost, self._are_whole)

    def advance(self, work: float, ends_at_a_branch: bool = False) -> None:
        nodes, stop = self.open_nodes, self.work + work
        while nodes and self.work < stop and not (ends_at_a_branch and len(nodes) > 1):
            at = min(range(len(nodes)), key=lambda k: nodes[k].bound) if len(nodes) < _BREADTH else -1
            node, following = nodes[at], []
            if node.bound <= self.limit:
                following = self._round(node) if isinstance(node, Node) else self._solve_parts(node)
            elif self.scribe and isinstance(node, Node):
                self.scribe.finish(node.case)
            del nodes[at]
            nodes += following

    def _round(self, node: Node) -> "list[Node | _Components]":
        """Returns what takes the node's place."""
        if not len(node.cover.need):
            self.take(node.opened, node.spent)
            if self.scribe:
                self.scribe.bound(node.case)
                self.scribe.finish(node.case)
            return []
        effort = BELOW if node.depth else AT_THE_ROOT
        # On a large cover the first rounds are short, so that a bound comes soon.
        steps = min(effort.steps, 5 + _QUICK * 4 ** len(node.gaps) // node.cover.size)
        relaxed = node.relaxed(steps, self._budget)
        self.work += relaxed.work + _OVERHEAD + _PASSES * node.cover.size
        if (node.cover.lacking(is_rounded := relaxed.opening > 0.5) <= 0).all():
            cost = node.spent + float(node.cover.cost[is_rounded].sum())
            self.take(np.concatenate((node.opened, node.cover.sites[is_rounded])), cost)
        bound = node.spent + relaxed.bound
        gaps = (*node.gaps, gap := self.limit - bound)
        is_open, is_closed = -relaxed.reduced_costs > gap, relaxed.reduced_costs > gap
        fixes = gap >= 0 and (is_open.any() or is_closed.mean() > _WORTH_CLOSING)
        is_stalled = len(gaps) > effort.span and not gaps[-1 - effort.span] - gap > effort.share * gap
        # A proof holds only the rounds that lead to something, and a bound counts only if it is written.
        if not self.scribe or gap < 0 or fixes or is_stalled or not node.depth:
            self._write(node, relaxed, is_closed & fixes, is_open & fixes)
            node = node._replace(bound=max(node.bound, bound))
        if gap < 0:
            if self.scribe:
                self.scribe.finish(node.case)
            return []
        node = node._replace(opening=relaxed.opening, multipliers=relaxed.multipliers, gaps=gaps)
        left = node.fixed(is_open, is_closed, self._budget, self.scribe) if fixes else node
        if left is None or not len(left.cover.need):
            return [left] if left else []
        if is_stalled:
            return self._divided(left)
        if len(gaps) > effort.rounds_without_cuts:
            seeds = 20 + len(left.cover.need) // effort.rows_per_seed
            left = left.with_cuts(violated_cuts(left.cover, left.opening, seeds, self.rng, self._budget))
            self.work += seeds * WORK_PER_SEED
        return [left]

    def _write(self, node: Node, relaxed: Relaxed, is_closed: Flags, is_open: Flags) -> None:
        if self.scribe and node.cut_rows:
            self.scribe.price(node.case, relaxed.bounding, node.cut_rows)
            self.scribe.bound(node.case, node.cover.sites[is_closed], node.cover.sites[is_open])

    def _divided(self, node: Node) -> "list[Node | _Components]":
        if self.scribe or len(parts := node.components(self._budget)) == 1:
            return [*node.children(self._budget, self.scribe)]
        parts = [part._replace(bound=self._rounded(part.relaxed(0, self._budget).bound)) for part in parts]
        self.work += len(parts) * _OVERHEAD
        rest, *waiting = sorted(parts, key=lambda part: -part.cover.size)
        rest = rest._replace(opened=node.opened, spent=node.spent, bound=node.spent + rest.bound)
        return [_Components(rest, waiting, node.bound, node.depth)]

    def _solve_parts(self, parts: _Components) -> "list[Node | _Components]":
        """One round in the tree of the smallest part."""
        others = parts.rest.bound + math.fsum(part.bound for part in parts.waiting[:-1])
        if (tree := parts.tree) is None:
            tree = parts.tree = Tree(parts.waiting[-1], self.limit - others, self._budget, self.rng)
            walk = Walk(cover := parts.waiting[-1].cover, np.empty(0, np.int64), math.inf, self.rng)
            if (found := walk.search(_SEARCH * cover.size, self._budget, is_greedy=True)) is not None:
                tree.take(cover.sites[found], float(cover.cost[found].sum()))
            self.work += walk.work + _OVERHEAD
        tree.limit, tree.work = min(tree.limit, self.limit - others), 0
        tree.advance(1)
        self.work += tree.work
        parts.bound = max(parts.bound, others + tree.lower_bound)
        if not tree.exhausted:
            return [parts]
        if tree.best is None or tree.lower_bound < tree.best_cost:
            return []
        rest = parts.rest
        rest = rest._replace(
            opened=np.concatenate((rest.opened, tree.best)),
            spent=rest.spent + tree.best_cost,
            bound=rest.bound + tree.best_cost,
        )
        if len(parts.waiting) == 1:
            return [rest._replace(bound=max(rest.bound, parts.bound))]
        return [_Components(rest, parts.waiting[:-1], parts.bound, parts.depth)]
