"""The start of a run in which the number of sites is free: a first answer, which tells about how many."""

import math

import numpy as np

from pmedian.instances.answer import Answer
from pmedian.lagrangian.engine.relaxation import relax_without_lists
from pmedian.proofs.arguments import AtLeastOneSite
from pmedian.runtime.arrays import Ints
from pmedian.runtime.parallel import Crew
from pmedian.tracking.tracker import Tracker


def first_sites(tracker: Tracker, rng: np.random.Generator) -> Ints:
    """The best of 1, 2, 4, ... sites, drawn with a liking for low fees. They may leave demand unserved."""
    task, problem = tracker.task, tracker.task.problem
    fees = problem.fees_or_zeros
    others = np.delete(np.arange(problem.n_sites), task.keep)
    others = others[np.lexsort((draws := rng.random(len(others)), fees[others] * (0.2 + draws)))]

    def cost(answer: Answer) -> tuple[float, float]:
        violation = task.side.violation(answer.sites) if task.side else 0.0
        return violation, problem.total(answer.sites, np.minimum(answer.costs, dearest))

    # Demand that is out of reach needs at most a site for each point.
    dearest = problem.weights * problem.distances.longest + fees.mean()
    best, count, rises = tracker.best, 1, 0
    while rises < 2 and count < 2 * max(1, len(others)) and not (best and tracker.budget.spent):
        answer = tracker.offer(np.r_[task.keep, others[:count]])
        best, rises = (answer, 0) if best is None or cost(answer) < cost(best) else (best, rises + 1)
        count *= 2
    top = problem.distances.top
    may_open_none = not (len(task.keep) or task.side)  # Among side rows, one asks for a site.
    if may_open_none and top < math.inf and tracker.objective > float(problem.weights.sum()) * top:
        best = _best_single_site(tracker)
    assert best is not None
    tracker.expect_sites(len(best.sites))
    return best.sites


def _best_single_site(tracker: Tracker) -> Answer:
    """Under a penalty it can be cheapest to open nothing, which is no answer.

    Sites together never save more than they do one by one. So if none saves its fee, the best single one is
    optimal; and otherwise that one beats opening nothing, which the tree then never meets.
    """
    task, budget = tracker.task, tracker.budget
    with Crew(budget.threads) as crew:
        relaxed = relax_without_lists(task, task.problem.weights * task.problem.distances.top, budget, crew)
    site = int(relaxed.value.argmax())
    if not len(relaxed.sites):
        multipliers, lacking = relaxed.multipliers, -float(relaxed.value[site])
        argument = AtLeastOneSite(multipliers, lacking + 0.0)
        tracker.certify(multipliers, math.fsum(multipliers) + lacking, argument=argument)
    return tracker.offer(np.array([site]))
