"""The files of `--output`."""

import csv
import io
import json
import logging
import os
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from pmedian.errors import InputError
from pmedian.instances.problem import Problem
from pmedian.instances.source import LONGITUDE_LATITUDE
from pmedian.report.plan import convergence
from pmedian.report.plan.overview import Overview
from pmedian.runtime.arrays import Floats
from pmedian.runtime.files import as_text, require_writable, write_together

log = logging.getLogger("pmedian")

_RUN_FILE = "run.toml"
_RUN_OPENING = (
    "# pmedian --config repeats the run from this file. The next run into this folder replaces it.\n"
)
_MAPS = ("sites.geojson", "assignments.geojson")
RESULT_FILES = ("result.json", "sites.csv", "assignments.csv", "report.html", *_MAPS)
SWEEP_FILES = ("sweep.json", "sweep.csv", "sweep.html")
BOUND_FILES = ("result.json", "iterations.csv", "iterations.pdf", "report.html")


def save(overview: Overview, folder: str | os.PathLike[str], flags: str | None = None) -> None:
    """`flags` is the TOML that repeats the run."""
    from pmedian.report.plan.pages import result_page

    require_writable([Path(folder, name) for name in RESULT_FILES], overview.problem.source.files)
    sites, assignments = _site_rows(overview), _assignment_rows(overview)
    texts: dict[str, str | None] = {
        "result.json": to_json(overview.document()),
        "sites.csv": _csv(sites),
        "assignments.csv": _csv(assignments),
        "report.html": result_page(overview),
    }
    if overview.has_answer:
        points = overview.problem.coordinates
        places = overview.site_xy, None if points is None else points[overview.flows.row]
        for name, xy, rows in zip(_MAPS, places, (sites, assignments), strict=True):
            if (degrees := _in_degrees(xy, overview.problem)) is not None:
                texts[name] = _geojson(degrees, rows)
    # An earlier run's map would contradict this result. A file that is not ours stays.
    opening = _geojson(np.empty((0, 2)), [[]])[:50]
    stale = [name for name in _MAPS if name not in texts and _starts_with(Path(folder, name), opening)]
    write_together(Path(folder), texts | dict.fromkeys(stale) | _run_file(folder, flags))


def _run_file(folder: str | os.PathLike[str], flags: str | None) -> dict[str, str | None]:
    """Without flags, an earlier run's file goes. One that is not ours stays."""
    if os.path.lexists(path := Path(folder, _RUN_FILE)) and not _starts_with(path, _RUN_OPENING[:40]):
        if flags:
            log.warning("%s was not written by pmedian, so it stays, and may not repeat this run", path)
        return {}
    return {_RUN_FILE: flags and _RUN_OPENING + flags}


def _starts_with(path: Path, opening: str) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(len(opening)) == opening.encode()
    except OSError:
        return False


def save_bound(overview: Overview, folder: str | os.PathLike[str], flags: str | None = None) -> None:
    from pmedian.report.plan.pages import bound_page, bound_pdf

    columns = convergence.columns_of(overview.result)
    files: dict[str, str | bytes] = {
        "result.json": to_json(overview.document()),
        "iterations.csv": _csv([list(columns), *map(list, zip(*columns.values(), strict=True))]),
        "iterations.pdf": bound_pdf(overview),
        "report.html": bound_page(overview),
    }
    write_together(Path(folder), files | _run_file(folder, flags))


def save_sweep(
    overviews: Sequence[Overview], folder: str | os.PathLike[str], flags: str | None = None
) -> None:
    from pmedian.report.plan.pages import sweep_page

    figures = ["mean", "percentile_90", "worst"]
    rows: list[list[Any]] = [["p", "status", "objective", "lower_bound", "gap", *figures, "sites"]]
    further = ["share_covered", "unserved_weight", "travel_cost", "opening_cost", "penalty_cost"]
    rows[0] += ["gain_per_site", "radius", *further]
    for overview, gain in zip(overviews, gains_per_site(overviews), strict=True):
        result, own = overview.result, overview.figures if overview.has_answer else {}
        row: list[Any] = [result.p, result.status, result.objective, result.lower_bound, result.gap]
        row += [*map(own.get, figures), ", ".join(map(str, result.sites)), gain, overview.problem.goal.radius]
        rows.append([*row, *map(own.get, further)])
    texts = {
        "sweep.json": to_json([overview.document() for overview in overviews]),
        "sweep.csv": _csv(rows),
        "sweep.html": sweep_page(overviews, gains_per_site(overviews, before_opening=True)),
    }
    write_together(Path(folder), texts | _run_file(folder, flags))


def gains_per_site(overviews: Sequence[Overview], before_opening: bool = False) -> list[float | None]:
    """By how much each row of a sweep lowers the objective, for each site that it has more than the last."""

    def cost(overview: Overview) -> float:
        fees = overview.cost_parts.get("opening sites", 0.0) if before_opening else 0.0
        return (overview.result.objective or 0.0) - fees

    return [None] + [
        (cost(a) - cost(b)) / (b.result.p - a.result.p)
        if a.has_answer and b.has_answer and b.result.question.choice.p
        else None
        for a, b in pairwise(overviews)
    ]


def to_json(document: Any) -> str:
    return json.dumps(document, allow_nan=False, default=str) + "\n"


def _site_rows(overview: Overview) -> list[list[Any]]:
    header = ["site", "kept", "demand_points", "load", "cost", "mean_travel", "worst_travel"]
    if not overview.has_sites:
        return [header]
    sites = overview.result.sites
    kept = ["yes" if is_kept else "no" for is_kept in overview.is_kept]
    if not overview.has_answer:
        blanks = [None] * (len(header) - 2)
        return [header, *([site, mark, *blanks] for site, mark in zip(sites, kept, strict=True))]
    columns = [overview.per_site().astype(int), overview.loads, overview.site_costs]
    columns += [overview.site_mean, overview.site_worst]
    if overview.opening_costs is not None:
        header.append("opening_cost")
        columns.append(overview.opening_costs)
    if (capacities := overview.capacities) is not None:
        header.append("capacity")
        columns.append(_blank_if_infinite(capacities))
    if overview.min_loads is not None:
        header.append("min_load")
        columns.append(overview.min_loads)
    if overview.site_xy is not None and overview.site_xy.shape[1] == 2:
        header += ["x", "y"]
        columns += list(overview.site_xy.T)
    return [header, *map(list, zip(sites, kept, *(column.tolist() for column in columns), strict=True))]


def _assignment_rows(overview: Overview) -> list[list[Any]]:
    header = ["demand", "site", "cost", "weight", "weighted_cost"]
    if not overview.has_answer:
        return [header]
    problem, travel, flows = overview.problem, overview.travel, overview.flows
    # Someone who goes unserved has no site and no trip, and pays the penalty if there is one.
    penalties = None if problem.penalty is None else overview.weights * problem.penalty
    trips = np.where(overview.is_served, travel, np.array(None))
    costs = np.where(overview.is_served, overview.costs, np.array(penalties))
    rows, sites = flows.row.tolist(), (*overview.result.sites, None)
    columns = [[problem.demand_ids[i] for i in rows], [sites[k] for k in flows.site.tolist()]]
    columns += [column.tolist() for column in (trips, overview.weights, costs)]
    if problem.service.split:
        header.append("share")
        columns.append(flows.share.tolist())
    if overview.capacities is not None:
        header += ["nearest_site", "extra_cost"]
        columns += [overview.detours[0], overview.detours[1].tolist()]
    if problem.goal.radius is not None:
        header.append("covered")
        columns.append(np.where(travel <= problem.reach, "yes", "no").tolist())
    if overview.sites_before:
        header.append("cost_before")
        before = overview.before.travel if overview.before else np.full(len(rows), np.inf)
        columns.append(_blank_if_infinite(before).tolist())
    if problem.groups:
        header.append("group")
        columns.append([problem.groups[i] for i in rows])
    if overview.result.locations is None:
        header += ["second_site", "second_cost"]
        columns += [overview.second_nearest[0], _blank_if_infinite(overview.second_nearest[1]).tolist()]
    return [header, *map(list, zip(*columns, strict=True))]


def _blank_if_infinite(values: Floats) -> np.ndarray:
    return np.where(np.isinf(values), np.array(None), values)


def _csv(rows: list[list[Any]]) -> str:
    file = io.StringIO()
    csv.writer(file).writerows(map(as_text, row) for row in rows)
    text = file.getvalue()
    return text if text.isascii() else "\ufeff" + text  # Excel takes UTF-8 only with this mark.


def _in_degrees(xy: Floats | None, problem: Problem) -> Floats | None:
    crs = problem.source.crs
    if xy is None or crs == LONGITUDE_LATITUDE or problem.metric in ("haversine", "geo"):
        return xy
    if crs is None:
        return None
    from pmedian.readers.geo.systems import transformed

    try:
        return transformed(xy, crs, LONGITUDE_LATITUDE)
    except InputError:  # The system has no place on Earth for these points.
        return None


def _geojson(xy: Floats, rows: list[list[Any]]) -> str:
    features = [
        {
            "type": "Feature",
            "geometry": {"type": "Point", "coordinates": point},
            "properties": dict(zip(rows[0], row, strict=True)),
        }
        for point, row in zip(xy.tolist(), rows[1:], strict=True)
    ]
    return to_json({"type": "FeatureCollection", "generator": "pmedian", "features": features})
