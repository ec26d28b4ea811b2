"""What a user can say about how to read the input. docs/inputs.md explains each option."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field, fields
from typing import Any

from pmedian.errors import InputError, unknown_name

BENCHMARK_FORMATS = ("orlib", "pmedcap", "tsplib", "kochetov")
TABLE_FORMATS = ("points", "wide", "long", "matrix", "edges")
_CHOICES = {
    "format": TABLE_FORMATS + BENCHMARK_FORMATS,
    "metric": ("euclidean", "manhattan", "haversine"),
    "rounding": ("none", "floor", "nearest", "ceil"),
    "snap": ("edge", "node"),
}


def _option(metavar: str | None, text: str, default: Any = None, flag_type: Any = str | None) -> Any:
    """The command line makes its flag from this. Without a `metavar` it is a switch."""
    return field(default=default, metadata={"metavar": metavar, "help": text, "type": flag_type})


@dataclass(frozen=True, eq=False)
class Options:
    keep: str | Iterable[Hashable] | None = _option(
        "A,B", "Sites that exist already, or a column that marks them.", None, list[str] | None
    )
    max_cost: float | None = _option("C", "Nobody travels further than this.", None, float | None)
    capacity: float | str | None = _option("N|COLUMN", "The most that a site can take.")
    rounding: str | None = _option("NAME", "Of distances: none, floor, nearest or ceil.")
    demand: Any = _option("FILE", "Weights and places of the demand, joined by ID.")
    sites: Any = _option("FILE", "The candidate sites.")
    network: Any = _option("FILE", "Streets to travel along.")
    format: str | None = _option("NAME", f"{', '.join(_CHOICES['format'])}. Default: by content.")
    id_column: str | None = _option("NAME", "IDs of points, or of a table's rows.")
    demand_column: str | None = _option("NAME", "IDs of demand points.")
    site_column: str | None = _option("NAME", "IDs of sites.")
    cost_column: str | None = _option("NAME", "Costs of pairs, or lengths of edges.")
    weight_column: str | None = _option("NAME", "Weights; none counts each as 1.")
    load_column: str | None = _option("NAME", "What counts against capacity. Default: the weight.")
    x_column: str | None = _option("NAME", "x or longitude.")
    y_column: str | None = _option("NAME", "y or latitude.")
    from_column: str | None = _option("NAME", "Where an edge starts.")
    to_column: str | None = _option("NAME", "Where an edge ends.")
    metric: str | None = _option("NAME", "euclidean, manhattan or haversine.")
    units: str | None = _option("TEXT", "What to call the unit of cost, such as minutes.")
    missing: float | str | Iterable[float | str] = _option(
        "VALUE", "A cost that means unreachable. May be repeated.", (), list[str] | None
    )
    transpose: bool = _option(None, "The table's rows are the sites.", False, bool)
    directed: bool | None = _option(None, "Whether edges run one way.", None, bool | None)
    snap: str | None = _option("TO", "Move points to the nearest edge (default) or node.")
    count_snap: bool = _option(None, "Add the way to the street to each cost.", False, bool)
    sheet: str | None = _option("NAME", "A workbook's sheet or a GeoPackage's layer.")
    decimal: str | None = _option(".|,", "The decimal mark, where it is in doubt.")
    encoding: str | None = _option("NAME", "A text file's code page, such as cp1250.")
    instance: int | None = _option("N", "Which problem of a pmedcap file.", None, int | None)

    @classmethod
    def checked(cls, given: dict[str, Any]) -> "Options":
        names = [option.name for option in fields(cls)]
        for name in given.keys() - names:
            raise unknown_name("option", name, names)
        for name, choices in _CHOICES.items():
            if given.get(name) is not None:
                given[name] = str(given[name]).strip().lower()
                if given[name] not in choices:
                    raise unknown_name(name, given[name], choices)
        if given.get("decimal") not in (None, ".", ","):
            raise InputError(f"the decimal mark must be '.' or ',', not {given['decimal']!r}")
        return cls(**given)

    def refuse(self, what: str, *names: str) -> None:
        """Stop at an option that would otherwise be ignored."""
        for name in names:
            value = getattr(self, name)
            if not (value is None or value is False or (isinstance(value, tuple | list) and not value)):
                raise InputError(f"{flag(name)} does not apply to {what}")


def flag(option: str) -> str:
    return "--" + option.replace("_", "-")
