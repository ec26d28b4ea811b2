"""HiGHS on the radius model of the core.

Its cuts close many small, separate gaps at once, where a tree has to multiply their cases.
"""

import math
from collections.abc import Callable

from pmedian.instances.answer import Answer
from pmedian.lagrangian.branching.core import Core
from pmedian.runtime.parallel import Crew
from pmedian.solver.auto.search import Search

# Past these sizes HiGHS takes too long over the first LP.
_MOST_ENTRIES, _MOST_ROWS = 300_000, 36_000
# What the root's cuts and a few branches do not close, the Lagrangian tree closes sooner.
_MOST_NODES = 500


def give_highs_a_turn(search: Search, crew: Crew, meanwhile: Callable[[], None]) -> None:
    """Give HiGHS its turn if the core suits it, calling `meanwhile` over and over if a thread is to spare.

    Which of the two is faster must not decide between equally good answers. So HiGHS's answer is taken if it
    closes the gap and otherwise only when time is up, and it is cut short only if the first answer is proved.
    """
    from pmedian.models import highs
    from pmedian.models.bounds import HighsBounds
    from pmedian.models.radius import radius_program

    tracker, ascent, first = search.tracker, search.ascent, search.tracker.best
    task, budget = tracker.task, tracker.budget
    if first is None:
        return
    core = Core.within(first.objective, ascent.lists, task, ascent.relaxed)
    if len(core.lists.rows.site) > _MOST_ENTRIES:
        return
    program = radius_program(core.lists.rows, len(core.sites), task.p, core.forced)
    if len(program.row_lower) > min(_MOST_ROWS, 3000 + 10 * task.problem.n_demand):
        return
    warm = program.warm_start(core.sites.searchsorted(first.sites))
    options = {"mip_max_nodes": _MOST_NODES, "mip_rel_gap": 0.999 * (1 - tracker.cutoff / first.objective)}
    options |= {f"mip_heuristic_run_{name}": False for name in ("rins", "rens", "root_reduced_cost")}
    overlaps = crew.size > 1 and tracker.gap == 0
    deadline = math.inf if overlaps else budget.elapsed + budget.remaining / 2

    with highs.start(program, warm, options) as job, crew.one_short():
        try:
            while not (job.state.finished or budget.spent or budget.elapsed > deadline):
                if tracker.closed and tracker.best is first:
                    return
                is_busy = overlaps and not tracker.closed
                if is_busy:
                    meanwhile()
                job.poll(0 if is_busy else 0.05)
        finally:
            state = job.poll()
            if state.solution is not None and (state.optimal or budget.spent):
                answer = Answer.of(task, core.sites[program.open_sites(state.solution)])
                if first.objective > answer.objective == tracker.objective:
                    tracker.prefer(answer)
                tracker.accept(answer)
            # The core holds the first answer and every better one, so its bound holds on the problem.
            HighsBounds(tracker).take(state)
