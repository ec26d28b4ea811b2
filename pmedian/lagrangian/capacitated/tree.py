"""Holds the open nodes of the knapsack tree between rounds, and shares them among threads."""

import math

import numpy as np

from pmedian.instances.side_rows import PricedRows
from pmedian.lagrangian.capacitated.ascent import KnapsackAscent
from pmedian.lagrangian.capacitated.climber import KnapsackClimber
from pmedian.lagrangian.capacitated.nodes import Found, Lead, Node, Terms, Worker
from pmedian.lagrangian.capacitated.recording import KnapsackScribe
from pmedian.runtime.arrays import Floats
from pmedian.runtime.budget import Budget
from pmedian.runtime.frontier import Frontier
from pmedian.runtime.parallel import Crew


class KnapsackTree(Frontier):
    """Looks for answers that cost `cutoff` or less, until none can be left. The lists must hold them all."""

    def __init__(
        self,
        ascent: KnapsackAscent,
        start: Floats,
        budget: Budget,
        rows: PricedRows | None = None,
        scribe: KnapsackScribe | None = None,
    ) -> None:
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
        knows_twins = ranking is None and not (hides_something or rows or scribe)
        self._terms = Terms(ascent.aim, cap, headroom, ranking, knows_twins, packing.fee, whole.least_count)
        self.scribe = scribe
        self._least_dropped = math.inf
        self._ascent, self._packing, self._budget = ascent, packing, budget
        marks = np.zeros(len(packing.row), np.int8)
        self._nodes = [Node(-math.inf, 0, packing, fixings, start, marks, rows)]
        self._climbers: list[KnapsackClimber] = []
        self._pseudocosts = np.zeros((2, 2, len(fixings)))
        self.work = self.nodes = self._pairs_ahead = 0
        self.leads: list[Lead] = []  # Of the last round.

    def _bounds_and_depths(self) -> tuple[Floats, Floats]:
        return np.array([node.bound for node in self._nodes]), np.array([node.depth for node in self._nodes])

    def bound(self, cutoff: float) -> float:
        return min(super().bound(cutoff), self._least_dropped)

    @property
    def is_empty(self) -> bool:
        return not self._nodes

    def explore(self, cutoff: float, work: int, crew: Crew) -> list[Found]:
        if not (threads := min(crew.size, len(self._nodes))):
            return []
        while len(self._climbers) < threads:
            self._climbers.append(
                self._ascent.climber_for(self._packing, self._terms.cap.copy(), self._budget)
            )
            if self._ascent.may_require_room:
                self._climbers[-1].require_room(self._ascent.loads)
        workers = [
            Worker(climber, self._nodes[k::threads], self._pseudocosts.copy(), cutoff, self._terms)
            for k, climber in enumerate(self._climbers[:threads])
        ]
        for worker in workers:
            worker.pairs_ahead, worker.scribe = self._pairs_ahead, self.scribe and self.scribe.for_a_thread()
        crew.map(lambda worker: worker.run(work), workers)
        for worker in workers:
            if self.scribe and worker.scribe:
                self.scribe.take_over(worker.scribe)
                self._least_dropped = min(self._least_dropped, worker.least_dropped)
        self._nodes = [node for worker in workers for node in worker.stack]
        self._nodes.sort(key=lambda node: (node.is_due, node.depth))
        self._pairs_ahead = max(-work, min(work, workers[0].pairs_ahead))
        self.leads = [lead for worker in workers for lead in worker.leads]
        self._pseudocosts += sum(worker.pseudocosts - self._pseudocosts for worker in workers)
        self.work += max(worker.work for worker in workers)
        self.nodes += sum(worker.visited for worker in workers)
        return [found for worker in workers for found in worker.found]
