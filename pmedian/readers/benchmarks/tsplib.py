"""Reinelt's TSPLIB, and the covering files in its style. Every node is a demand point and a site."""

import re
from dataclasses import replace

import numpy as np

from pmedian.errors import InputError, unknown_name
from pmedian.instances.distances.base import checked_rounding
from pmedian.instances.distances.matrix import MatrixDistances
from pmedian.instances.problem import Problem
from pmedian.instances.source import Source
from pmedian.readers.benchmarks.lines import Line, require_count
from pmedian.runtime.arrays import Floats, require_memory

HEADING = re.compile(r"(EDGE_WEIGHT_TYPE|DIMENSION)\s*:|(NODE_COORD|EDGE_WEIGHT)_SECTION", re.IGNORECASE)

_KEYWORD = re.compile(r"([A-Za-z_]+)\s*:(.*)|(\w+_SECTION|EOF)\b(.*)", re.IGNORECASE)
_TYPES = ("EUC_2D", "EUC_3D", "CEIL_2D", "MAN_2D", "MAN_3D", "MAX_2D", "MAX_3D", "ATT", "GEO", "EXPLICIT")
_MCLP_SPHERE_METRES = 6_378_100.0  # The published values hold for this radius of the Earth only.
# Whether the numbers run as the rows of the upper triangle do, and whether they include the diagonal.
_TRIANGLES = {
    "UPPER_ROW": (True, False),
    "LOWER_COL": (True, False),
    "UPPER_DIAG_ROW": (True, True),
    "LOWER_DIAG_COL": (True, True),
    "LOWER_ROW": (False, False),
    "UPPER_COL": (False, False),
    "LOWER_DIAG_ROW": (False, True),
    "UPPER_DIAG_COL": (False, True),
}


class _File:
    """Each keyword's line and value, and the lines of each section."""

    def __init__(self, lines: list[Line]) -> None:
        self.last = lines[-1]
        self.entries: dict[str, tuple[Line, str]] = {}
        self.sections: dict[str, list[Line]] = {}
        section: list[Line] = []
        for line in lines:
            if not (match := _KEYWORD.match(line.text)):
                section.append(line)
                continue
            key = (match[1] or match[3]).upper()
            value = match[2] or match[4] or ""
            if key == "EOF":
                break
            if key in self.sections:
                raise line.error(f"{key} occurs a second time")
            self.entries[key] = line, next(iter(value.split()), "")
            section = self.sections.setdefault(key, []) if key.endswith("_SECTION") else []

    def entry(self, key: str) -> tuple[Line, str]:
        if key not in self.entries:
            raise self.last.error(f"the file ends without {key}; is it truncated?")
        return self.entries[key]

    def choice(self, key: str, known: tuple[str, ...]) -> str:
        line, value = self.entry(key)
        if value.upper() not in known:
            raise line.error(str(unknown_name(key, value, known)))
        return value.upper()

    def section(self, key: str) -> list[Line]:
        self.entry(key)
        return self.sections[key]


def read_tsplib(lines: list[Line], rounding: str | None) -> Problem:
    """Distances are unrounded, but for CEIL_2D, unless `rounding` is given. ATT and GEO keep their own."""
    file = _File(lines)
    header, size_text = file.entry("DIMENSION")
    size = header.whole(size_text, "DIMENSION")
    is_covering = "TYPE" in file.entries and file.entry("TYPE")[1].upper() == "MCLP"
    kind = file.choice("EDGE_WEIGHT_TYPE", ("COORD",) if is_covering else _TYPES)
    if is_covering:
        return _covering(file, size, rounding or "none")
    if kind == "EXPLICIT":
        costs = _explicit(file, size)
        nodes = range(1, size + 1)
        problem = Problem.from_costs(costs, demand_ids=nodes, site_ids=nodes, rounding=rounding or "none")
    else:
        ids, points = _coordinates(file, size, 3 if kind.endswith("3D") else 2)
        try:
            problem = _of_points(kind, ids, points, rounding or ("ceil" if kind == "CEIL_2D" else "none"))
        except InputError as error:
            raise header.error(str(error)) from None
    how = "by TSPLIB's own formula" if kind in ("ATT", "GEO") else f"with rounding {problem.rounding}"
    note = f"TSPLIB, {size:,} nodes; {kind} distances {how}"
    return replace(problem, source=Source((note,), units="km" if kind == "GEO" else None))


def _covering(file: _File, size: int, rounding: str) -> Problem:
    """The files of Máximo, Cordeau and Nascimento (2023), whose lines have no node numbers."""
    from pmedian.instances.distances.points import PointDistances

    header = file.entry("DIMENSION")[0]
    require_count(header, places := file.section("NODE_COORD_SECTION"), size, "nodes")
    require_count(header, demands := file.section("DEMAND_SECTION"), size, "weights")
    points = np.array([_longitude_and_latitude(row) for row in places])
    weights = [row.amount(row.expect("weight")[0], "weight") for row in demands]
    distances = PointDistances(points, points, "haversine", checked_rounding(rounding), _MCLP_SPHERE_METRES)
    note = (
        f"TSPLIB of type MCLP, {size:,} weighted nodes; great-circle distances on a radius of "
        f"{_MCLP_SPHERE_METRES:,.0f} m, with rounding {rounding}"
    )
    nodes, source = range(1, size + 1), Source((note,), units="m")
    # As for GEO, the metric tells the maps that these are degrees, and the plane that the sphere is not ours.
    located = {"coordinates": points, "site_coordinates": points, "metric": "geo"}
    return Problem.from_distances(distances, weights, nodes, nodes, source=source, **located)


def _longitude_and_latitude(row: Line) -> tuple[float, float]:
    latitude, longitude = (row.real(text, "coordinate") for text in row.expect("latitude", "longitude"))
    if abs(latitude) > 90 or abs(longitude) > 360:
        raise row.error(f"{row.text[:60]!r} is no latitude and longitude in degrees")
    return longitude, latitude


def _of_points(kind: str, ids: list[int], points: Floats, rounding: str) -> Problem:
    from scipy.spatial.distance import cdist

    from pmedian.instances.distances.points import PointDistances

    metric = "manhattan" if kind.startswith("MAN") else "euclidean"
    problem = Problem.from_points(points, metric=metric, rounding=rounding, demand_ids=ids)
    if kind == "ATT":
        return replace(problem, distances=PointDistances(points, points, "att", "ceil"), metric="att")
    if not kind.startswith(("GEO", "MAX")):
        return problem
    what = f"the matrix of {kind} distances"
    require_memory(40.0 * len(ids) ** 2, what, "use EUC_2D, or a table of points")
    if kind == "GEO":
        degrees = np.trunc(points) + 5 * (points - np.trunc(points)) / 3
        drawn = degrees[:, ::-1].copy()
        distances = MatrixDistances(_geographical(degrees), "floor")
        return replace(problem, distances=distances, metric="geo", coordinates=drawn, site_coordinates=drawn)
    distances = MatrixDistances(cdist(points, points, "chebyshev"), checked_rounding(rounding))
    return replace(problem, distances=distances, metric="maximum")


def _geographical(degrees: Floats) -> Floats:
    """TSPLIB's formula, with its pi and its radius, before rounding down."""
    latitude, longitude = (3.141592 * degrees / 180).T
    q1 = np.cos(longitude[:, None] - longitude)
    cosine = (1 + q1) * np.cos(latitude[:, None] - latitude) - (1 - q1) * np.cos(latitude[:, None] + latitude)
    matrix = 6378.388 * np.arccos((0.5 * cosine).clip(-1, 1)) + 1
    np.fill_diagonal(matrix, 0)
    return matrix


def _coordinates(file: _File, size: int, dimensions: int) -> tuple[list[int], Floats]:
    rows = file.section("NODE_COORD_SECTION")
    require_count(file.entry("DIMENSION")[0], rows, size, "nodes")
    points: dict[int, list[float]] = {}
    first = 0 if rows[0].fields[0] == "0" else 1
    for row in rows:
        name, *coordinates = row.expect("node", *"xyz"[:dimensions])
        if (node := row.whole(name, "node", first, size - 1 + first)) in points:
            raise row.error(f"node {node} occurs a second time")
        points[node] = [row.real(text, "coordinate") for text in coordinates]
    return list(points), np.array(list(points.values()))


def _explicit(file: _File, size: int) -> Floats:
    layout = file.choice("EDGE_WEIGHT_FORMAT", ("FULL_MATRIX", *_TRIANGLES))
    rows = file.section("EDGE_WEIGHT_SECTION")
    is_upper, has_diagonal = _TRIANGLES.get(layout, (True, True))
    triangle = size * (size + 1) // 2 if has_diagonal else size * (size - 1) // 2
    wanted = size * size if layout == "FULL_MATRIX" else triangle
    if (found := sum(len(row.fields) for row in rows)) != wanted:
        cause = "the file is truncated" if found < wanted else "there are too many distances"
        raise (rows or [file.last])[-1].error(
            f"{cause}: {layout} for {size:,} nodes has {wanted:,} distances, and there are {found:,}"
        )
    values = np.fromiter((row.amount(text, "distance") for row in rows for text in row.fields), np.float64)
    if layout == "FULL_MATRIX":
        matrix = values.reshape(size, size)
    else:
        lower = np.tri(size, k=0 if has_diagonal else -1, dtype=bool)
        matrix = np.zeros((size, size))
        matrix[lower.T if is_upper else lower] = values
        matrix += matrix.T
    np.fill_diagonal(matrix, 0)  # Asymmetric instances put a huge number there to forbid loops.
    return matrix
