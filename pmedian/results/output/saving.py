"""The files of `--output`."""

import csv
import io
import json
import os
from collections.abc import Iterable, Sequence
from contextlib import suppress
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
        "report.html": result_page(overview, sites, assignments),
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

    rows: list[list[Any]] = [
        ["p", "status", "objective", "lower_bound", "gap", "mean", "percentile_90", "worst", "sites"]
    ]
    for overview in overviews:
        result = overview.result
        travel = [overview.figures[name] if overview.has_answer else None for name in rows[0][5:8]]
        sites = ", ".join(map(str, result.sites))
        rows.append(
            [result.p, result.status, result.objective, result.lower_bound, result.gap, *travel, sites]
        )
    write_text(Path(folder, "sweep.json"), to_json([overview.document() for overview in overviews]))
    write_text(Path(folder, "sweep.csv"), _csv(rows))
    write_text(Path(folder, "sweep.html"), sweep_page(overviews, [row[:-1] for row in rows]))


def to_json(document: Any) -> str:
    return json.dumps(document, allow_nan=False, default=str) + "\n"


def _site_rows(overview: Overview) -> list[list[Any]]:
    header = ["site", "kept", "demand_points", "load", "cost", "mean_travel", "worst_travel"]
    if not overview.has_answer:
        return [header]
    problem, sites = overview.problem, overview.result.sites
    weight, cost = overview.per_site(problem.weights), overview.per_site(problem.weights * overview.travel)
    worst = np.zeros(len(sites))
    np.maximum.at(worst, overview.choice, overview.travel * (problem.weights > 0))
    load = overview.loads
    columns = [overview.per_site().astype(int), load, cost, cost / np.where(weight > 0, weight, 1), worst]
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
    weights = overview.problem.weights
    columns = [column.tolist() for column in (overview.travel, weights, weights * overview.travel)]
    if overview.capacities is not None:
        header += ["nearest_site", "extra_cost"]
        columns += [overview.problem.ids_of(overview.detours[0]), overview.detours[1].tolist()]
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
