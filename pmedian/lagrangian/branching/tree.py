"""Branch and bound on the sites of a core, with or without fees and a fixed number of sites.

`nodes.py` does the work. This module holds the open nodes between rounds, shares them among threads, and
tunes the sizes of the steps.
"""

import math
from functools import partial

import numpy as np

from pmedian.lagrangian.branching import nodes
from pmedian.lagrangian.branching.core import Core
from pmedian.lagrangian.branching.nodes import BOUND, DEPTH, HALT, HEIGHT, VISITED, WORK, Nodes, Worker
from pmedian.lagrangian.branching.recording import NO_PEN, Pen
from pmedian.lagrangian.engine.band import Band, no_fixings
from pmedian.lagrangian.engine.climber import PRIMAL_STEP_SIZE, Dual
from pmedian.lagrangian.engine.primal_dual import Iterate
from pmedian.proofs.spool import Log, Spool
from pmedian.runtime.arrays import Floats, Ints
from pmedian.runtime.budget import Budget
from pmedian.runtime.frontier import Frontier
from pmedian.runtime.parallel import Crew

# The most nodes, and the most numbers in all of them, with which the weakest node still goes first.
_BREADTH, _BREADTH_IN_NUMBERS = 64, 2_000_000
# From this many entries on, one node can take so long that the clock must be able to halt it.
_LONG_NODES = 30_000
# With several threads a round has the work of so many nodes, but no more than that so far over _GROWTH.
_NODES_IN_A_ROUND, _GROWTH = 100, 12
_SPARE_NODES = 24  # More room means fewer returns to Python, and more memory.

# After a branch the openings have far to go and the multipliers have not, unlike at the root.
_QUICKER_OPENINGS = 4
# The steps are tuned after this many nodes, and again whenever their number has tripled.
_FIRST_TUNING = 100
_SAMPLED_NODES, _SAMPLED_ROUNDS, _LEAST_IMPROVEMENT = 6, 4, 0.015
# Factors for the step sizes of the openings and of the multipliers.
_STEP_CHANGES = ((0.5, 1), (2, 1), (1, 1.3), (1, 1 / 1.3))
# The multipliers' best step size lies just short of one that diverges, so each is tried at this multiple.
_SAFETY = 1.2


class BranchAndBound(Frontier):
    """Looks for answers that cost `cutoff` or less, until none can be left. `p` may be `ANY_NUMBER`.

    With a spool, `log` holds the steps that prove the bound.
    """

    def __init__(self, core: Core, p: int, dual: Dual, budget: Budget, spool: Spool | None = None) -> None:
        self.core, self._p, self._preconditioner, self._budget = core, p, dual.preconditioner, budget
        self._spool, self.log = spool, Log(spool) if spool else None
        fixings = no_fixings(len(core.sites), core.forced)
        facts = np.array([dual.price, -math.inf, 0, 0, -1, 0])
        root = fixings, dual.multipliers, dual.opening, facts, dual.row_multipliers
        self._nodes = Nodes._make(row[None] for row in root)
        self._workers: list[Worker] = []
        self._steps = np.array([_QUICKER_OPENINGS * PRIMAL_STEP_SIZE / dual.unit, dual.step_size])
        self._next_tuning = _FIRST_TUNING
        self.work = self.nodes = 0

    @property
    def exhausted(self) -> bool:
        return not len(self._nodes.facts)

    def _bounds_and_depths(self) -> tuple[Floats, Floats]:
        return self._nodes.facts[:, BOUND], self._nodes.facts[:, DEPTH]

    def explore(self, cutoff: float, work: int, crew: Crew | None = None) -> list[Ints]:
        """Let each thread work for a while, or until it meets an answer within the cutoff. Returns those."""
        if not (threads := min(crew.size if crew else 1, len(self._nodes.facts))):
            return []
        while len(self._workers) < threads:
            self._workers.append(self._new_worker())
        first, *others = workers = self._workers[:threads]
        if self.nodes >= self._next_tuning:
            self._next_tuning = 3 * self.nodes
            self._tune(workers, cutoff, crew or Crew(1))

        if others and self.nodes:
            # Threads meet between nodes, so one waits for about half a node at the end of each round.
            work = max(work, min(_NODES_IN_A_ROUND * self.work // self.nodes, self.work // _GROWTH))
        logs = [self.log, *(Log(self._spool) if self._spool else None for _ in others)]

        def run(k: int) -> tuple[Nodes, bool]:
            return self._run(workers[k], self._nodes.select(slice(k, None, threads)), cutoff, work, logs[k])

        before = first.pseudocosts.copy() if others else first.pseudocosts
        for worker in others:
            worker.pseudocosts[:] = before
        stacks, found = zip(*(crew.map(run, range(threads)) if crew else [run(0)]), strict=True)
        self._nodes = stacks[0]
        if others:
            joined = Nodes._make(map(np.concatenate, zip(*stacks, strict=True)))
            self._nodes = joined.select(np.argsort(joined.facts[:, DEPTH], kind="stable"))
        for worker, log in zip(others, logs[1:], strict=True):
            first.pseudocosts[:] += worker.pseudocosts - before
            if self.log and log:
                self.log.extend(log)
        self.work = sum(int(worker.counts[WORK]) for worker in self._workers)
        self.nodes = sum(int(worker.counts[VISITED]) for worker in self._workers)
        return [self.core.sites[workers[k].is_open[:-1]] for k in range(threads) if found[k]]

    def _run(
        self, worker: Worker, stack: Nodes, cutoff: float, work: int, log: Log | None
    ) -> tuple[Nodes, bool]:
        counts, is_found = worker.counts, False
        stop = int(counts[WORK]) + work
        counts[HALT] = 0
        while len(stack.facts) and counts[WORK] < stop and not (is_found or self._budget.spent):
            counts[HEIGHT] = height = len(stack.facts)
            size = height + nodes.HEADROOM + _SPARE_NODES
            room = Nodes._make(np.empty((size, rows.shape[1]), rows.dtype) for rows in stack)
            for column in range(len(stack)):
                room[column][:height] = stack[column]
            call = partial(nodes.explore, worker, room, float(cutoff), stop)
            is_long = len(worker.rows.site) >= _LONG_NODES
            is_found = self._budget.halting(call, partial(counts.put, HALT, 1)) if is_long else call()
            stack = room.select(slice(counts[HEIGHT]))
            if log:
                log.add(worker.pen.steps())
        return stack, is_found

    def _tune(self, workers: list[Worker], cutoff: float, crew: Crew) -> None:
        """Change the sizes of the steps for as long as that makes the newest nodes climb higher."""
        known = self._nodes.facts[:, BOUND]
        if not len(newest := np.flatnonzero(np.isfinite(known) & (known < cutoff))[-_SAMPLED_NODES:]):
            return

        def gain_with(steps: Floats) -> float:
            self._steps[:] = steps * (1, _SAFETY)
            trial, bounds = self._nodes.select(newest), known[newest]

            def climb_some(thread: int) -> None:
                # Only a node's last round counts, since steps that are too long do well at first.
                for k in np.arange(thread, len(newest), len(workers)).repeat(_SAMPLED_ROUNDS).tolist():
                    self._budget.check()
                    bounds[k] = nodes.climb(workers[thread], trial, k, math.inf)

            crew.map(climb_some, range(len(workers)))
            return float(((bounds - known[newest]) / (cutoff - known[newest]).mean()).clip(max=2).mean())

        best = self._steps.copy()
        try:
            most = gain_with(best)
            for factors in _STEP_CHANGES:
                for _ in range(3):
                    if not (gain := gain_with(best * factors)) > most + _LEAST_IMPROVEMENT * abs(most):
                        break
                    best, most = best * factors, gain
        finally:
            self._steps[:] = best

    def _new_worker(self) -> Worker:
        lists, side, thread = self.core.lists, self.core.side, len(self._workers)
        n, m = len(lists.lengths), lists.n_sites
        band = Band.for_rows(lists.rows, m, self.core.fees, side)
        return Worker(
            rows=lists.rows,
            p=self._p,
            preconditioner=self._preconditioner,
            steps=self._steps,
            breadth=min(_BREADTH, _BREADTH_IN_NUMBERS // (n + m)),
            band=band,
            iterate=Iterate.for_band(band),
            pseudocosts=np.zeros((2, 2, m)),
            is_open=np.zeros(m + 1, np.bool_),
            is_candidate=np.zeros(m, np.bool_),
            best=np.empty(n),
            counts=np.zeros(4, np.int64),
            pen=Pen.for_nodes(n, m, side, nodes.MOST_STEPS_OF_A_NODE, thread) if self.log else NO_PEN,
        )
