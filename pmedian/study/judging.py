"""Costs the answers that come from outside: a function's, a program's, or a table's."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from pmedian.errors import InputError
from pmedian.instances.problem import Problem
from pmedian.kinds import Kind
from pmedian.solver.solve import solve_as
from pmedian.study.jobs import Outcome, count_of

_MOST_HISTORY = 30
_ASSIGNING_SECONDS = 10.0  # For the answers of one run, where they have sites but need an assignment too.


class Judge:
    """Keeps the best answer of one run, and the times at which it improved."""

    def __init__(self, kind: Kind, problem: Problem, p: int) -> None:
        self._kind, self._problem, self._p = kind, problem, count_of(problem, p)
        self._steps: list[tuple[float | None, float]] = []
        self._sites: list[Any] = []
        self._unassigned: list[tuple[float | None, list[Any]]] = []

    @property
    def has_answer(self) -> bool:
        return bool(self._steps or self._unassigned)

    def take(self, answer: Any, seconds: float | None) -> bool:
        """Whether it may be the best so far. Raises if it is no answer."""
        sites, assignment = answer, None
        if isinstance(answer, Mapping) and "sites" in answer:
            sites, assignment = answer["sites"], answer.get("assignment")
        objective, listed = self._kind.costed(self._problem, self._p, sites, assignment)
        if objective is None:
            self._unassigned.append((seconds, listed))
            return True
        return self._note(seconds, objective, listed)

    def _note(self, seconds: float | None, objective: float, sites: list[Any]) -> bool:
        if is_best := all(objective < known for _, known in self._steps[-1:]):
            self._sites = sites
            self._steps.append((seconds, objective))
        return is_best

    def outcome(self, seconds: float | None) -> Outcome:
        pending, self._unassigned = thinned(self._unassigned), []
        for k, (at, sites) in enumerate(pending):
            # The last is likely the best, and gets half of the time.
            limit = _ASSIGNING_SECONDS / 2 / (1 if k == len(pending) - 1 else len(pending))
            found = solve_as(self._kind, self._problem, len(sites), time_limit=limit, threads=1, keep=sites)
            if found.objective is None:
                raise InputError(f"these sites cannot take the demand: {found.message}")
            self._note(at, found.objective, sites)
        steps = sorted((at, objective) for at, objective in self._steps if at is not None)
        return Outcome(
            self._steps[-1][1],
            None,
            seconds,
            None,
            json.dumps(self._sites, default=str),
            json.dumps(thinned(steps)),
        )


def judged(kind: Kind, problem: Problem, p: int, answer: Any, seconds: float | None) -> Outcome:
    """The outcome of a run that has this one answer."""
    judge = Judge(kind, problem, p)
    try:
        judge.take(answer, seconds)
        return judge.outcome(seconds)
    except InputError as error:
        return Outcome(seconds=seconds, reason=str(error), fault="invalid answer")


def thinned(steps: list[Any]) -> list[Any]:
    """A few of them, densest at the end, where targets are met."""
    if len(steps) <= _MOST_HISTORY:
        return steps
    back = np.unique(np.geomspace(1, len(steps), _MOST_HISTORY).round().astype(int))
    return [steps[-k] for k in back[::-1]]
