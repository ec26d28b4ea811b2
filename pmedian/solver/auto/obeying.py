"""Finds any sites that obey the rules and reach all demand, or shows that there are none.

Swaps on the rows alone usually do. Otherwise HiGHS decides, on a program with a variable for each site only.
Its rows for a spacing, and for demand that must be in reach, are added as its solutions break them.
"""

import math
from contextlib import suppress

import numpy as np

from pmedian.heuristics.descent import descend_to_obey
from pmedian.heuristics.kernels import swaps
from pmedian.instances.lists import Lists, Rows
from pmedian.instances.side_rows import PricedRows, SideRows
from pmedian.lagrangian.engine.band import no_fixings
from pmedian.lagrangian.engine.cliques import covering_cliques, violated_cliques
from pmedian.lagrangian.engine.side_steps import SideIterate, propagate
from pmedian.proofs.arguments import Multipliers
from pmedian.runtime.arrays import Flags, Ints
from pmedian.runtime.budget import OutOfTime
from pmedian.tracking.tracker import Tracker

_FIRST_NODES, _GROWTH = 200, 8  # Of HiGHS's tree in one turn.
_FIRST_WORK = 5e7  # That the swaps do before its first turn, and the search and the tree before its second.
_NEW_ROWS, _TURN_SHARE = 50, 0.3


class Obeying:
    def __init__(self, tracker: Tracker, rng: np.random.Generator) -> None:
        assert tracker.task.side is not None
        self._tracker, self._rng = tracker, rng
        self._rules = self._with_cliques = tracker.task.side
        self._in_reach: list[Flags] = []  # The sites of each demand point that an answer has left out.
        self._nodes, self.due = _FIRST_NODES, _FIRST_WORK

    def repaired(self, sites: Ints) -> Ints:
        """Sites near these that obey the rules, if such are found. They may leave demand out of reach."""
        task, columns = self._tracker.task, self._rules.columns
        fixings = no_fixings(task.problem.n_sites, task.keep)
        if not propagate(columns, SideIterate.with_room_for(columns), task.count, fixings, np.empty(0)):
            unpriced = PricedRows(self._rules, np.zeros(len(self._rules.limit)))
            self._tracker.raise_bound(math.inf, Multipliers(np.zeros(task.problem.n_demand), unpriced))
            return sites
        sites = self._tracker.offer(self._swapped(sites, 2 * self.due)).sites
        return found if self._rules.violation(sites) and (found := self.ask_highs()) is not None else sites

    def _swapped(self, sites: Ints, work: float) -> Ints:
        task, budget, m = self._tracker.task, self._tracker.budget, self._tracker.task.problem.n_sites
        if not self._rules.violation(sites):
            return sites
        no_demand = Lists(Rows(np.arange(2), np.array([m], np.uint32), np.zeros(1)), m, np.ones(1, np.bool_))
        # Tiny fees break the ties, which would otherwise all go to the first sites.
        fees = 1e-6 * self._rng.random(m)
        fees[sites] = 0
        state = swaps.new_state(no_demand, sites, task.keep, budget, fees, task.is_count_free, self._rules)
        descend_to_obey(state, self._rules, 1.0, budget, work)
        return swaps.open_sites(state)

    def ask_highs(self, with_cliques: SideRows | None = None) -> Ints | None:
        """One turn. The bound may have found cliques already."""
        tracker, problem, conflicts = self._tracker, self._tracker.task.problem, self._rules.conflicts
        self._with_cliques = with_cliques or self._with_cliques
        cliques = [] if conflicts is None else covering_cliques(conflicts, self._rng)
        nodes, self._nodes, self.due = self._nodes, min(_GROWTH * self._nodes, 2**30), _GROWTH * self.due
        with tracker.budget.share(_TURN_SHARE), suppress(OutOfTime):
            while not tracker.budget.spent:
                self._with_cliques = self._with_cliques.with_cliques(cliques)
                if (found := self._solved(nodes)) is None or not tracker.task.allows(found):
                    break
                sites = tracker.offer(self._swapped(found, self.due / _GROWTH**2)).sites
                missed = np.flatnonzero(np.isinf(problem.distances.assign(sites)[1]))
                if not (len(missed) or self._rules.violation(sites)):
                    return sites
                opening = np.bincount(found, minlength=problem.n_sites).astype(np.float64)
                cliques = (
                    []
                    if conflicts is None
                    else violated_cliques(conflicts, opening, self._rng.random(len(opening)))
                )
                if not (len(missed) or cliques):  # HiGHS and we differ on a row's last digits.
                    break
                if len(rows := self._rng.permutation(missed)[:_NEW_ROWS]):
                    self._in_reach.append(np.isfinite(problem.distances.block(rows, np.arange(len(opening)))))
        return None

    def _solved(self, nodes: int) -> Ints | None:
        from scipy import sparse

        from pmedian.models import checked
        from pmedian.models.highs import Program

        task, side, m = self._tracker.task, self._with_cliques, self._tracker.task.problem.n_sites
        fewest, most = (1, np.inf) if task.is_count_free else (task.p, task.p)
        covering = sparse.csr_array(np.vstack([np.ones((1, m), np.bool_), *self._in_reach]))
        reached = covering.shape[0] - 1
        lower = np.r_[np.full(len(side.limit), -np.inf), fewest, np.ones(reached)]
        upper = np.r_[side.limit, most, np.full(reached, np.inf)]
        rows = sparse.vstack([side.matrix, covering], "csr", np.float64)
        kept = np.bincount(task.keep, minlength=m).astype(np.float64)
        program = Program(np.zeros(m), 0.0, rows, lower, upper, kept, np.ones(m), np.ones(m, np.bool_))
        options = {"mip_max_nodes": nodes, "random_seed": int(self._rng.integers(2**31)), "threads": 1}
        state = checked.solve(program, self._tracker.budget, kept, options, str)
        if state.infeasible:
            self._tracker.raise_bound(math.inf)
        return None if state.solution is None else np.flatnonzero(state.solution > 0.5)
