"""Tables with one row per demand point or site: their IDs and coordinates, and joining them by ID."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from pmedian.errors import InputError, some_of
from pmedian.instances.readers.options import Options
from pmedian.instances.readers.tables.table import Table, key
from pmedian.instances.source import LONGITUDE_LATITUDE
from pmedian.runtime.arrays import Floats, Ints


class Position(NamedTuple):
    xy: Floats
    crs: str | None
    columns: tuple[int, ...] = ()


class Places(NamedTuple):
    """`rows` are the table's rows in the problem's order."""

    table: Table
    ids: Sequence[Hashable]
    rows: Ints
    id_column: int | None
    position: Position | None
    groups: Ints | None = None  # In a long table, the place that each row is about.
    taken: tuple[int, ...] = ()

    def per_place(self, values: Any, column: int) -> Any:
        """One of the column's values for each place; a long table must repeat the same one."""
        chosen = values[self.rows]
        if self.groups is not None and (differs := chosen[self.groups] != values).any():
            row = int(differs.argmax())
            name = self.ids[self.groups[row]]
            raise self.table.error(f"column {self.table.header[column]!r} has two values for {name}", row)
        return chosen

    @property
    def xy(self) -> Floats | None:
        return None if self.position is None else self.position.xy[self.rows]

    @property
    def others(self) -> list[int]:
        """The numeric columns that are neither IDs nor coordinates."""
        table, used = (
            self.table,
            (self.id_column, *self.taken, *(self.position.columns if self.position else ())),
        )
        free = [k for k, name in enumerate(table.header) if k not in used and name and not _is_id(name)]
        return [k for k in free if table.is_numeric(k)]

    def describe(self) -> str:
        table = self.table
        if self.id_column is not None:
            return f"IDs from {table.header[self.id_column] or 'the first column'}"
        return "numbered from 0" if table.index is None else "IDs from the index"


def _is_id(name: str) -> bool:
    return key(name).rstrip("0123456789").endswith("id")


def places_of(table: Table, options: Options, role: str) -> Places:
    position = position_of(table, options)
    column = _named_id(table, options, role)
    if column is None:
        column = _usual_id(table, role, position)
    ids = table.unique_ids(column) if column is not None else table.index or range(len(table.lines))
    return Places(table, ids, np.arange(len(ids)), column, position)


def _named_id(table: Table, options: Options, role: str) -> int | None:
    for name in (getattr(options, f"{role}_column"), options.id_column):
        if name is not None and (column := table.named(name)) is not None:
            return column
    return None


def _usual_id(table: Table, role: str, position: Position | None) -> int | None:
    free = [k for k in range(len(table.header)) if not position or k not in position.columns]
    by_role = [k for k in table.usual(role) if key(table.header[k]) != "demand"]
    if found := table.usual("id") or by_role:
        return found[0]
    if table.index is not None:
        return None
    if free[:1] == [0] and (not table.header[0] or not table.is_numeric(0)) and _is_distinct(table, 0):
        return 0
    likely = [k for k in free if key(table.header[k]).endswith(("id", "name", "code"))]
    return next(
        (k for k in likely if _is_distinct(table, k)), 0 if len(table.header) == 1 == len(free) else None
    )


def _is_distinct(table: Table, column: int) -> bool:
    return len(table.coded(column)[1]) == len(table.lines)


def position_of(table: Table, options: Options) -> Position | None:
    if table.geometry is not None:
        from pmedian.instances.readers.geo.shapes import points_of

        return Position(*points_of(table))
    x, y = (_coordinate(table, options, role) for role in "xy")
    if x is None or y is None:
        return None
    xy = np.c_[table.filled(x, "coordinate", signed=True), table.filled(y, "coordinate", signed=True)]
    named = [key(table.header[k])[:3] for k in (x, y)]
    is_geographic = options.metric == "haversine" or (named[0] in ("lon", "lng") and named[1] == "lat")
    if is_geographic and (bad := (np.abs(xy) > (360, 90)).any(axis=1)).any():
        if options.metric in ("euclidean", "manhattan"):
            return Position(xy, None, (x, y))
        row = int(bad.argmax())
        cause = f"{xy[row, 0]:g}, {xy[row, 1]:g} is no longitude and latitude; are they swapped, or projected"
        raise table.error(f"{cause} (--metric euclidean)?", row)
    return Position(xy, LONGITUDE_LATITUDE if is_geographic else None, (x, y))


def _coordinate(table: Table, options: Options, role: str) -> int | None:
    if (name := getattr(options, f"{role}_column")) is not None and (column := table.named(name)) is not None:
        return column
    if len(found := table.usual(role)) > 1:
        raise table.ask(role, found)
    return found[0] if found else None


def joined(
    table: Table, options: Options, role: str, ids: Sequence[Hashable], home: str, subset: bool = False
) -> Places:
    """The table's rows in the order of `ids`, which come from `home`. With `subset`, in its own order."""
    wanted = [str(name) for name in ids]
    column = _named_id(table, options, role)
    if column is None:
        column = _matching_column(table, set(wanted), role, home)
    own = [str(label) for label in table.index or ()] if column is None else table.unique_ids(column)
    row_of = {name: row for row, name in enumerate(own)}
    known = set(wanted)
    what = "demand points" if role == "demand" else "sites"
    extra, lacking = (
        [name for name in own if name not in known],
        [name for name in wanted if name not in row_of],
    )
    if len(row_of) < len(own):
        raise table.error(f"the ID {next(n for k, n in enumerate(own) if row_of[n] != k)!r} is a duplicate")
    faults = [f"these {what} are not in {home}: {some_of(extra)}"] if extra else []
    if lacking and not subset:
        faults.append(f"these {what} of {home} are missing here: {some_of(lacking)}")
    if faults:
        if {name.lstrip("0").casefold() for name in extra} & {
            name.lstrip("0").casefold() for name in lacking
        }:
            faults.append("IDs are compared as text, and these differ in leading zeros or letter case")
        raise table.error("; ".join(faults), row_of[extra[0]] if extra else None)
    order = own if subset else wanted
    rows = np.array([row_of[name] for name in order])
    return Places(table, own if subset else ids, rows, column, position_of(table, options))


def _matching_column(table: Table, wanted: set[str], role: str, home: str) -> int | None:
    """The column that holds most of the wanted IDs; None stands for a DataFrame's index."""
    overlap: dict[int | None, int] = {}
    for k in range(len(table.header)):
        if k not in (*table.usual("weight"), *table.usual("x"), *table.usual("y")) or not table.is_numeric(k):
            overlap[k] = len(wanted.intersection(table.coded(k)[1]))
    if table.index is not None or table.unit == "row":
        overlap[None] = len(wanted.intersection(map(str, table.index or ())))
    most = max(overlap.values(), default=0)
    if not most:
        if (column := _usual_id(table, role, None)) is not None:
            return column
        raise table.error(
            f"no column holds the IDs of {home}, such as {some_of(sorted(wanted), 3)}; if that table's rows "
            "are the sites, give --transpose"
        )
    best = [k for k, count in overlap.items() if count == most]
    best = [k for k in best if k in table.usual("id")] or [k for k in best if k is not None] or best
    named = [k for k in best if k is not None and table.header[k]]
    if len({tuple(table.coded(k)[1]) for k in named}) > 1:
        raise table.ask("id", named)
    return (named or best)[0]


def same_system(places: Places, crs: str | None, home: str) -> Floats:
    """The coordinates of `places` in the system of `home`."""
    xy, own = places.xy, places.position and places.position.crs
    if xy is None:
        raise places.table.error("there are no coordinates; name them with --x-column and --y-column")
    if (
        own == crs
        or (own is None and crs != LONGITUDE_LATITUDE)
        or (crs is None and own != LONGITUDE_LATITUDE)
    ):
        return xy
    if own is None or crs is None:
        raise InputError(
            f"only one of {places.table.name} and {home} has longitude and latitude; if both have, give "
            "--metric haversine"
        )
    from pmedian.instances.readers.geo.shapes import transformed

    return transformed(xy, own, crs)
