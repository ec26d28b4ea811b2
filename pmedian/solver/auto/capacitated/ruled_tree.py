"""The knapsack tree under rules. Their multipliers start from those of the problem without capacities."""

from collections.abc import Iterator

import numpy as np

from pmedian.instances.loads import Loads
from pmedian.instances.side_rows import PricedRows
from pmedian.lagrangian.capacitated.ascent import FIRST_STEP_SIZE, KnapsackAscent
from pmedian.runtime.parallel import Crew
from pmedian.solver.auto.capacitated.leads import Leads
from pmedian.solver.auto.capacitated.proving import KnapsackProver
from pmedian.solver.reductions.capacities import PlainCosts
from pmedian.tracking.tracker import Tracker

_MOST_PAIRS = 10_000_000  # With more, no tree would end.


def ruled_tree(outer: Tracker) -> Iterator[None]:
    """Pauses after each round."""
    tracker = outer.reduced(PlainCosts(outer.task))
    task, n, m = tracker.task, *tracker.task.problem.distances.shape
    if tracker.done or task.side is None or n * m > _MOST_PAIRS:
        return
    rows = PricedRows(task.side, np.zeros(len(task.side.limit)))
    if known := outer.priced_rows:
        side = known.rows if known.rows.matrix.shape[1] == m else known.rows.with_one_more_site()
        rows = PricedRows(side, np.where(side.barring, 0.0, known.multipliers))
    start = np.zeros(n) if outer.multipliers is None else outer.multipliers, np.full(m, task.p / m)
    loads, crew = Loads.of(task.problem, lenient=True), Crew(1)
    ascent = KnapsackAscent(task, loads, np.arange(m), start, tracker.budget, crew)
    prover = KnapsackProver(tracker, ascent, None, Leads(), crew, rows)
    for _ in ascent.approach(FIRST_STEP_SIZE):
        prover.report()
        yield
    while not (tracker.done or prover.is_finished):
        before = prover.work
        prover.branch()
        if prover.work == before:  # Its lists would be too long.
            return
        yield
