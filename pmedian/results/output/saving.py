"""The files of `--output`."""

import csv
import io
import json
import os
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from pmedian.errors import InputError
from pmedian.instances.problem import Problem
from pmedian.instances.source import LONGITUDE_LATITUDE
from pmedian.results.output.overview import Overview
from pmedian.runtime.arrays import Floats
from pmedian.runtime.files import as_text, write_text

_MAPS = ("sites.geojson", "assignments.geojson")
RESULT_FILES = ("result.json", "sites.csv", "assignments.csv", "report.html", *_MAPS)
SWEEP_FILES = ("sweep.json", "sweep.csv", "sweep.html")


def require_safe(problem: Problem, paths: Iterable[Path]) -> None:
    """Refuse, before any work is done, to write over an input or where nothing can be written."""
    for path in paths:
        if path.exists() and any(
            source.exists() and path.samefile(source) for source in problem.source.files
        ):
            raise InputError(f"{path} is an input, and would be overwritten; choose another place")
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: cannot be written, as a folder or a device has that name")
        home = next((parent for parent in path.absolute().parents if os.path.exists(parent)), path)
        if not home.is_dir() or not os.access(home, os.W_OK):
            raise InputError(f"{path}: cannot be written; {home} is a file, or read-only")


def save(overview: Overview, folder: str | os.PathLike[str]) -> None:
    from pmedian.results.output.pages import result_page

    require_safe(overview.problem, [Path(folder, name) for name in RESULT_FILES])
    sites, assignments = _site_rows(overview), _assignment_rows(overview)
    write_text(Path(folder, "result.json"), to_json(overview.document()))
    texts = {
        "sites.csv": _csv(sites),
        "assignments.csv": _csv(assignments),
        "report.html": result_page(overview),
    }
    if overview.has_answer:
        for name, xy, rows in zip(
            _MAPS, (overview.site_xy, overview.problem.coordinates), (sites, assignments), strict=True
        ):
            if (degrees := _in_degrees(xy, overview.problem)) is not None:
                texts[name] = _geojson(degrees, rows)
    for name, text in texts.items():
        write_text(Path(folder, name), text)
    for name in set(_MAPS) - texts.keys():
        # An earlier run's map would contradict this result. A file that is not ours stays.
        with suppress(OSError):
            if Path(folder, name).read_bytes().startswith(_geojson(np.empty((0, 2)), [[]])[:50].encode()):
                Path(folder, name).unlink()


def save_sweep(overviews: Sequence[Overview], folder: str | os.PathLike[str]) -> None:
    from pmedian.results.output.pages import sweep_page

    figures = ["mean", "percentile_90", "worst"]
    rows: list[list[Any]] = [["p", "status", "objective", "lower_bound", "gap", *figures, "sites"]]
    rows[0] += ["gain_per_site", "radius", "share_covered"]
    for overview, gain in zip(overviews, gains := gains_per_site(overviews), strict=True):
        result, own = overview.result, overview.figures if overview.has_answer else {}
        rows.append(
            [
                result.p,
                result.status,
                result.objective,
                result.lower_bound,
                result.gap,
                *map(own.get, figures),
            ]
        )
        rows[-1] += [
            ", ".join(map(str, result.sites)),
            gain,
            overview.problem.goal.radius,
            own.get("share_covered"),
        ]
    write_text(Path(folder, "sweep.json"), to_json([overview.document() for overview in overviews]))
    write_text(Path(folder, "sweep.csv"), _csv(rows))
    write_text(Path(folder, "sweep.html"), sweep_page(overviews, gains))


def gains_per_site(overviews: Sequence[Overview]) -> list[float | None]:
    """By how much each row of a sweep lowers the objective, for each site that it has more than the last."""
    return [None] + [
        None
        if a.objective is None or b.objective is None or b.goal["free_count"]
        else (a.objective - b.objective) / (b.p - a.p)
        for a, b in pairwise(overview.result for overview in overviews)
    ]


def to_json(document: Any) -> str:
    return json.dumps(document, allow_nan=False, default=str) + "\n"


def _site_rows(overview: Overview) -> list[list[Any]]:
    header = ["site", "kept", "demand_points", "load", "cost", "mean_travel", "worst_travel"]
    if not overview.has_answer:
        return [header]
    problem, sites = overview.problem, overview.result.sites
    weight, cost = overview.per_site(problem.weights), overview.site_costs
    mean = cost / np.where(weight > 0, weight, 1)
    columns = [overview.per_site().astype(int), overview.loads, cost, mean, overview.site_worst]
    if overview.opening_costs is not None:
        header.append("opening_cost")
        columns.append(overview.opening_costs)
    if (capacities := overview.capacities) is not None:
        header.append("capacity")
        columns.append(np.where(np.isinf(capacities), np.array(None), capacities))
    if overview.site_xy is not None and overview.site_xy.shape[1] == 2:
        header += ["x", "y"]
        columns += list(overview.site_xy.T)
    kept = ["yes" if is_kept else "no" for is_kept in overview.is_kept]
    return [header, *map(list, zip(sites, kept, *(column.tolist() for column in columns), strict=True))]


def _assignment_rows(overview: Overview) -> list[list[Any]]:
    header = ["demand", "site", "cost", "weight", "weighted_cost"]
    if not overview.has_answer:
        return [header]
    problem, travel = overview.problem, overview.travel
    # Someone who goes unserved has no site and no trip, and pays the penalty if there is one.
    penalties = None if problem.goal.penalty is None else problem.weights * problem.goal.penalty
    trips = np.where(overview.is_served, travel, np.array(None))
    costs = np.where(overview.is_served, problem.weighted(travel), np.array(penalties))
    columns = [column.tolist() for column in (trips, problem.weights, costs)]
    if overview.capacities is not None:
        header += ["nearest_site", "extra_cost"]
        columns += [overview.problem.ids_of(overview.detours[0]), overview.detours[1].tolist()]
    if problem.goal.radius is not None:
        header.append("covered")
        columns.append(np.where(travel <= problem.reach, "yes", "no").tolist())
    if overview.before:
        header.append("cost_before")
        columns.append(
            np.where(np.isinf(overview.before.travel), np.array(None), overview.before.travel).tolist()
        )
    if problem.groups:
        header.append("group")
        columns.append(problem.groups)
    return [
        header,
        *map(list, zip(overview.problem.demand_ids, overview.result.assignment, *columns, strict=True)),
    ]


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
    from pmedian.instances.readers.geo.systems import transformed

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
