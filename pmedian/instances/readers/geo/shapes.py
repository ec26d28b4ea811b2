"""Points and streets from GeoPandas geometries. Needs the extra `geo`."""

from typing import Any

import numpy as np
import pyproj
import shapely

from pmedian.instances.readers.tables.table import Table
from pmedian.instances.source import LONGITUDE_LATITUDE
from pmedian.runtime.arrays import Floats, Ints


def crs_text(crs: Any) -> str | None:
    if crs is None:
        return None
    system = pyproj.CRS(crs)
    return LONGITUDE_LATITUDE if system.is_geographic else system.to_wkt()


def unit_of(crs: str) -> str:
    return pyproj.CRS(crs).axis_info[0].unit_name


def transformed(xy: Floats, source: str, target: str) -> Floats:
    return np.column_stack(pyproj.Transformer.from_crs(source, target, always_xy=True).transform(*xy.T))


def _shapes(table: Table) -> Any:
    shapes = table.geometry.to_numpy()
    if (bad := shapely.is_missing(shapes) | shapely.is_empty(shapes)).any():
        raise table.error("the feature has no geometry", int(bad.argmax()))
    return shapes


def holds_lines(table: Table) -> bool:
    return bool((shapely.get_dimensions(_shapes(table)) == 1).all())


def points_of(table: Table) -> tuple[Floats, str | None]:
    shapes = _shapes(table)
    if (dimensions := shapely.get_dimensions(shapes)).any():
        if (dimensions == 1).any():
            raise table.error("this is a line; streets go with --network", int((dimensions == 1).argmax()))
        table.warnings.append(f"{table.name}: each polygon stands at its centroid")
    xy = shapely.get_coordinates(shapely.centroid(shapes))
    return xy, _checked_system(table, xy)


def segments_of(table: Table) -> tuple[Floats, Ints, str | None]:
    """Straight segments, and the row that each belongs to."""
    parts, row = shapely.get_parts(_shapes(table), return_index=True)
    xy, part = shapely.get_coordinates(parts, return_index=True)
    starts = np.flatnonzero(part[1:] == part[:-1])
    return np.stack([xy[starts], xy[starts + 1]], axis=1), row[part[starts]], _checked_system(table, xy)


def _checked_system(table: Table, xy: Floats) -> str | None:
    crs = crs_text(table.geometry.crs)
    if crs == LONGITUDE_LATITUDE and (np.abs(xy) > (360, 90)).any():
        table.warnings.append(f"{table.name}: the coordinates are no degrees, so they are taken as a plane")
        return None
    if crs and "Pseudo" in crs and "Mercator" in crs:
        table.warnings.append(
            f"{table.name}: Web Mercator stretches distances; prefer longitude and latitude"
        )
    return crs
