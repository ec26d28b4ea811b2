"""Branch and bound on the sites of a core.

A node climbs from its parent's multipliers and openings, and fixes sites by reduced cost as it goes. It
branches on the half-open site whose two children promise the greatest product of gains. A site's gains are
measured the first time it is a candidate, and remembered: by a local probe where p is large, and otherwise
by trying both children.
"""

import math
from dataclasses import dataclass

import numpy as np

from pmedian.instances.lists import Rows
from pmedian.lagrangian.branching.core import Core
from pmedian.lagrangian.branching.diving import rounded
from pmedian.lagrangian.branching.probing import NEIGHBOURHOOD, Prober
from pmedian.lagrangian.engine.band import CLOSED, FREE, OPEN, Fixings, no_fixings
from pmedian.lagrangian.engine.climber import Climber, Dual
from pmedian.runtime.arrays import Flags, Ints
from pmedian.runtime.budget import Budget
from pmedian.runtime.jit import kernel
from pmedian.runtime.parallel import Crew

_STEPS = 40  # In one round of climbing.
# The most rounds at a node, and in the trial of a child. More give a smaller tree of dearer nodes.
_ROUNDS, _TRIAL_ROUNDS = 8, 2
_PERSISTENCE = 0.15  # A node climbs on while a round gains this share of what is missing to the cutoff.
_TRIALS = 10  # Sites whose children are tried at one node.
_NEW_PROBES, _REPEATED_PROBES = 30, 10  # At one node.
_SIDES = (CLOSED, OPEN)


@dataclass
class _Node:
    fixings: Fixings
    dual: Dual
    bound: float
    depth: int = 0
    branch: tuple[int, int] | None = None  # The side and the site that made this node.


class BranchAndBound:
    """Looks for answers that cost `cutoff` or less, until none can be left."""

    def __init__(self, core: Core, p: int, dual: Dual, budget: Budget) -> None:
        self.core, self._p, self._budget = core, p, budget
        self._nodes = [_Node(no_fixings(len(core.sites), core.forced), dual, -math.inf)]
        self._workers: list[_Worker] = []
        self._gains = np.zeros((2, 2, len(core.sites)))
        self.work = 0
        self.nodes = 0

    @property
    def exhausted(self) -> bool:
        return not self._nodes

    @property
    def explored(self) -> float:
        """The share of the tree that is done, were it balanced."""
        return 1 - sum(0.5**node.depth for node in self._nodes)

    def bound(self, cutoff: float) -> float:
        """A bound on every answer, given the last and least cutoff."""
        return min([math.nextafter(cutoff, math.inf), *(node.bound for node in self._nodes)])

    def explore(self, cutoff: float, work: int, crew: Crew, threads: int = 1) -> list[Ints]:
        """Let each thread work for a while, or until it meets an answer within the cutoff. Returns those."""
        threads = min(threads, len(self._nodes))
        while len(self._workers) < threads:
            self._workers.append(_Worker(Climber(self.core.lists, self._p, self._budget)))
        workers = self._workers[:threads]
        for k, worker in enumerate(workers):
            worker.stack, worker.gains = self._nodes[k::threads], self._gains.copy()
        found = crew.map(lambda worker: worker.explore(cutoff, work), workers)
        self._nodes = sorted(
            (node for worker in workers for node in worker.stack), key=lambda node: node.depth
        )
        before = self._gains.copy()
        for worker in workers:
            np.copyto(self._gains, worker.gains, where=(worker.gains != before).any(axis=0))
        self.work = sum(worker.climber.work for worker in self._workers)
        self.nodes = sum(worker.nodes for worker in self._workers)
        return [self.core.sites[sites] for sites in found if sites is not None]


class _Worker:
    """One thread's depth-first search. `gains` holds the sum and the count of gains, by side and site."""

    def __init__(self, climber: Climber) -> None:
        self.climber = climber
        self._prober = Prober(climber) if climber.p > NEIGHBOURHOOD else None
        self.stack: list[_Node] = []
        self.gains = np.empty((2, 2, 0))
        self.nodes = 0

    def explore(self, cutoff: float, work: int) -> Ints | None:
        climber = self.climber
        stop = climber.work + work
        while self.stack and climber.work < stop:
            node = self.stack.pop()
            if node.bound > cutoff:
                continue
            self.nodes += 1
            self._tighten(node, cutoff, _ROUNDS)
            if node.bound > cutoff:
                continue
            sites = rounded(node.dual.opening, node.fixings, climber.p)
            is_open = np.zeros(len(node.fixings), np.bool_)
            is_open[sites] = is_open[-1] = True
            if _cost(climber.lists.rows, is_open) <= cutoff:
                self.stack.append(node)
                return sites
            if (node.fixings == FREE).any():
                self.stack += self._children(node, cutoff)
        return None

    def _tighten(self, node: _Node, cutoff: float, rounds: int) -> None:
        """Climb and fix, for as long as the node may soon be cut off."""
        before, previous = node.bound, -math.inf
        for _ in range(rounds):
            bound = self.climber.climb(node.dual, node.fixings, _STEPS, cutoff)
            node.bound = max(node.bound, bound)
            if bound > cutoff:
                break
            self.climber.fix(node.fixings, cutoff)
            if bound - previous < _PERSISTENCE * (cutoff - bound):
                break
            previous = bound
        if node.branch:
            self.gains[:, node.branch[0], node.branch[1]] += min(node.bound, cutoff) - before, 1
            node.branch = None

    def _children(self, node: _Node, cutoff: float) -> list[_Node]:
        free = np.flatnonzero(node.fixings == FREE)
        doubt = node.dual.opening[free] * (1 - node.dual.opening[free]) + 1e-6
        doubtful = free[np.argsort(-doubt)[: (doubt > 0.05).sum()]]
        is_new = self.gains[1].min(axis=0) == 0

        def leader(weight_of_doubt: float) -> int:
            total, count = self.gains[:, :, free]
            expected = total.clip(0) / np.maximum(count, 1) + 1e-4 * (cutoff - node.bound) + 1e-300
            return int(free[np.argmax(np.log(expected).sum(axis=0) + weight_of_doubt * np.log(doubt))])

        if self._prober:
            probed = doubtful[is_new[doubtful]][: _NEW_PROBES * (1 if node.depth else 5)].tolist()
            for site in probed:
                self._probe(self._prober, site)
            # A record may date from before a neighbour was fixed, so the leader must earn its place again.
            for _ in range(_REPEATED_PROBES):
                if (site := leader(0.5)) in probed:
                    break
                self._probe(self._prober, site)
                probed.append(site)
            return self._split(node, leader(0.5))

        tried = {}
        for site in doubtful[:_TRIALS][is_new[doubtful[:_TRIALS]]].tolist():
            tried[site] = pair = self._split(node, site)
            for child in pair:
                self._tighten(child, cutoff, _TRIAL_ROUNDS)
            if any(child.bound > cutoff for child in pair):
                return pair
        site = leader(2)
        return tried.get(site) or self._split(node, site)

    def _probe(self, prober: Prober, site: int) -> None:
        self.climber.budget.check()
        self.gains[:, :, site] = prober.gains(site), (1, 1)

    def _split(self, node: _Node, site: int) -> list[_Node]:
        children = []
        for side, fixing in enumerate(_SIDES):
            children.append(
                _Node(node.fixings.copy(), node.dual.copy(), node.bound, node.depth + 1, (side, site))
            )
            children[-1].fixings[site] = fixing
        return children


@kernel
def _cost(rows: Rows, is_open: Flags) -> float:
    total = 0.0
    for i in range(len(rows.start) - 1):
        at = rows.start[i]
        while not is_open[rows.site[at]]:
            at += 1
        total += rows.cost[at]
    return total
