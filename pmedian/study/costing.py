"""Costs an answer that comes from outside, or says why it is none."""

import json
import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from pmedian.errors import InputError, some_of
from pmedian.instances import validation
from pmedian.instances.plane import Plane
from pmedian.instances.problem import Problem
from pmedian.study.jobs import Outcome


def costed(problem: Problem, p: int, answer: Any, planar: bool, seconds: float | None) -> Outcome:
    try:
        objective, listed = (_of_locations if planar else _of_sites)(problem, p, answer)
    except InputError as error:
        return Outcome(seconds=seconds, reason=str(error))
    history = [] if seconds is None else [[seconds, objective]]
    return Outcome(objective, None, seconds, None, json.dumps(listed, default=str), json.dumps(history))


def _of_sites(problem: Problem, p: int, answer: Any) -> tuple[float, list[Any]]:
    if isinstance(answer, np.ndarray):
        answer = answer.tolist()
    if not isinstance(answer, Iterable) or isinstance(answer, str | bytes | Mapping):
        raise InputError(f"the answer must be a list of site IDs, not {answer!r:.60}")
    if len(names := list(answer)) != p:
        raise InputError(f"wrong number of sites: {len(names)}, but p is {p}")
    if len(set(texts := [str(name) for name in names])) < p:
        raise InputError(f"duplicate site {next(text for text in texts if texts.count(text) > 1):.60}")
    if unknown := [text for text in texts if text not in problem._site_places]:
        raise InputError(f"unknown site {unknown[0]!r:.60}; the IDs are {some_of(problem.site_ids, 3)}")
    if closed := [name for name in problem.kept if str(name) not in texts]:
        raise InputError(f"these kept sites are not open: {some_of(closed)}")
    sites = problem._site_positions(texts)
    if "costs" in vars(problem):
        distances = problem.costs[:, sites].min(axis=1)
    else:
        distances = problem._distances.assign(sites)[1]
    if len(unserved := np.flatnonzero(np.isinf(distances))):
        cut_off = some_of(problem.demand_ids[i] for i in unserved.tolist())
        raise InputError(f"these demand points reach no open site: {cut_off}")
    return float(problem._weighted(distances).sum()), [problem.site_ids[j] for j in sites.tolist()]


def _of_locations(problem: Problem, p: int, answer: Any) -> tuple[float, list[Any]]:
    locations = validation.checked_points(answer, "locations", str(problem.metric))
    if locations.shape != (p, 2):
        raise InputError(
            f"wrong number of locations or coordinates: the shape is {locations.shape}, but p is {p}"
        )
    plane = Plane(problem, p, problem.kept)
    if missing := plane.missing_sites(locations):
        raise InputError(missing[0])
    if not math.isfinite(objective := plane.assign(locations)[1]):
        raise InputError("the locations are so far away that their cost overflows")
    return objective, locations.tolist()
