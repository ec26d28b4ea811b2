"""Solves one problem for several values of p."""

from collections.abc import Callable, Hashable, Iterable
from typing import Any

import numpy as np

from pmedian.errors import InputError
from pmedian.instances.problem import Problem
from pmedian.instances.task import Task
from pmedian.results.result import Result
from pmedian.solver.solve import solve


def sweep(
    problem: Problem, p: Iterable[int], *, each: Callable[[Result], None] | None = None, **arguments: Any
) -> list[Result]:
    """One result for each value of `p`, in ascending order. `each` is called with them as they come.

    Other arguments are those of `solve`, and a time limit applies to each value. Each run starts from the
    last one's sites, so more sites never cost more. Ctrl-C ends the list early.
    """
    if not isinstance(p, Iterable) or not (counts := sorted(set(p))):
        raise InputError("p must list at least one number of sites, such as range(1, 11)")
    arguments["keep"] = [problem.site_ids[j] for j in problem.site_positions(arguments.get("keep", ()))]
    for count in (counts[0], counts[-1]):
        Task.checked(problem, count, arguments["keep"])
    results: list[Result] = []
    for count in counts:
        start = _grown(problem, results[-1].sites, count) if results and results[-1].sites else None
        results.append(solve(problem, count, start=start, **arguments))
        if each:
            each(results[-1])
        if results[-1].stop_reason == "interrupted":
            break
    return results


def _grown(problem: Problem, sites: Iterable[Hashable], count: int) -> list[Hashable]:
    """Add the sites nearest to the demand points that cost most."""
    chosen = problem.site_positions(sites)
    others = np.delete(np.arange(problem.n_sites), chosen)
    dearest = np.argsort(-problem.weighted(problem.distances.assign(chosen)[1]), kind="stable")
    wanted = np.r_[problem.distances.assign(others)[0][dearest], others]
    added = wanted[np.sort(np.unique(wanted, return_index=True)[1])]
    return [problem.site_ids[j] for j in np.r_[chosen, added][:count]]
