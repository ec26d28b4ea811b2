"""A table of cells whose columns are found by name, and read as IDs, numbers or marks."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa

from pmedian.errors import InputError, some_of, unknown_name
from pmedian.instances.readers.options import Options, flag
from pmedian.instances.readers.tables.numerals import parse_numbers
from pmedian.runtime.arrays import Flags, Floats, Ints

# Usual names of each role, in tiers: a name from an earlier tier wins, and two from one tier are a question.
_NAMES = {
    "id": ("id", "name node nodeid label code"),
    "x": ("x longitude lon long lng easting xcoord xcoordinate pointx",),
    "y": ("y latitude lat northing ycoord ycoordinate pointy",),
    "weight": ("weight weights demand population pop",),
    "demand": ("demandid demandpoint origin originid customer customerid client clientid", "demand"),
    "site": ("site siteid facility facilityid candidate candidateid destination destinationid store",),
    "cost": ("cost distance dist time traveltime travelcost duration minutes length km miles",),
    "from": ("from fromid fromnode source u node1 tail start",),
    "to": ("to toid tonode target v node2 head end",),
    "oneway": ("oneway",),
}
_YES, _NO = {"1", "1.0", "true", "t", "yes", "y", "x"}, {"", "0", "0.0", "false", "f", "no", "n"}


def key(name: object) -> str:
    """A column's name without case, punctuation, or a unit in brackets."""
    return re.sub(r"[\W_]+", "", re.sub(r"(?<=\S)\s*[(\[].*[)\]]\s*$", "", str(name))).casefold()


def is_usual(name: str) -> bool:
    return any(key(name) in tier.split() for tiers in _NAMES.values() for tier in tiers)


@dataclass(eq=False)
class Table:
    """Columns hold either numbers, or trimmed text. `lines` are the rows' places in the file."""

    name: str
    header: list[str]
    columns: list[pa.ChunkedArray]
    lines: Ints
    decimal: str | None = None
    likely_decimal: str | None = None
    has_header: bool = True
    index: list[Any] | None = None  # A DataFrame's own labels.
    geometry: Any = None
    warnings: list[str] = field(default_factory=list)
    unit: str = "line"

    def error(self, cause: str, row: int | None = None) -> InputError:
        place = "" if row is None else f", {self.unit} {self.lines[row]}"
        return InputError(f"{self.name}{place}: {cause}")

    def named(self, name: str) -> int | None:
        for same in (str, str.casefold, key):
            found = [k for k, other in enumerate(self.header) if same(other) == same(str(name).strip())]
            if len(found) > 1:
                raise self.error(f"there are {len(found)} columns named {name!r}")
            if found:
                return found[0]
        return None

    def require(self, name: str) -> int:
        if (column := self.named(name)) is None:
            raise self.error(str(unknown_name("column", str(name), self.header)))
        return column

    def usual(self, role: str, taken: Iterable[int | None] = ()) -> list[int]:
        keys = {k: key(name) for k, name in enumerate(self.header) if k not in set(taken)}
        for tier in _NAMES[role]:
            unit = "(km|m|mi|min|mins|minutes|s|sec|h|ft|deg)?" if role in ("cost", "x", "y") else ""
            pattern = re.compile(f"({tier.replace(' ', '|')}){unit}")
            if found := [k for k, name in keys.items() if pattern.fullmatch(name)]:
                return found
        return []

    def find(self, role: str, options: Options, taken: Iterable[int | None] = ()) -> int | None:
        """The column that a flag names for this role, else the one with a usual name."""
        if (given := getattr(options, f"{role}_column", None)) is not None:
            return self.require(given)
        if len(found := self.usual(role, tuple(taken))) > 1:
            raise self.ask(role, found)
        return found[0] if found else None

    def ask(self, role: str, candidates: Iterable[int] | None = None) -> InputError:
        names = self.header if candidates is None else [self.header[k] for k in candidates]
        none = ", or give --weight-column none" if role == "weight" else ""
        return self.error(
            f"name the {role} column with {flag(role + '_column')}{none}: one of {some_of(names)}"
        )

    def coded(self, column: int) -> tuple[Ints, list[str]]:
        """Each row's code, and the texts in order of first appearance."""
        coded = self.columns[column].dictionary_encode("encode").combine_chunks()
        return coded.indices.to_numpy().astype(np.int64), list(map(text_of, coded.dictionary.to_pylist()))

    def ids(self, column: int) -> tuple[Ints, list[str]]:
        codes, texts = self.coded(column)
        if "" in texts:
            row = int(np.argmax(codes == texts.index("")))
            raise self.error(f"the ID in column {self.header[column]!r} is empty", row)
        return codes, texts

    def unique_ids(self, column: int) -> list[str]:
        codes, texts = self.ids(column)
        if len(texts) < len(codes):
            row = int(np.argmax(codes != np.arange(len(codes))))
            first = self.lines[np.argmax(codes == codes[row])]
            raise self.error(f"the ID {texts[codes[row]]!r} is a duplicate of {self.unit} {first}", row)
        return texts

    def is_numeric(self, column: int) -> bool:
        """Whether most of the column's first values are numbers."""
        if (cells := self.columns[column]).type != pa.string():
            return True
        parsed = parse_numbers(cells[:200].combine_chunks(), None, ".")
        return bool((~np.isnan(parsed.values)).sum() >= parsed.bad.sum())

    def numbers(self, column: int) -> Floats:
        """NaN for an empty cell."""
        return self.matrix([column])[:, 0]

    def matrix(self, columns: list[int], blanks: Iterable[str] = ()) -> Floats:
        """Columns that share one way of writing numbers."""
        rows = len(self.lines)
        matrix = np.empty((rows, len(columns)))
        texts = [k for k, column in enumerate(columns) if self.columns[column].type == pa.string()]
        for k in set(range(len(columns))) - set(texts):
            matrix[:, k] = self.columns[columns[k]].to_numpy()
        if texts:
            cells = pa.concat_arrays([chunk for k in texts for chunk in self.columns[columns[k]].chunks])
            parsed = parse_numbers(cells, self.decimal, self.likely_decimal, blanks)
            if parsed.bad.any():
                k, row = divmod(place := int(parsed.bad.argmax()), rows)
                name = self.header[columns[texts[k]]]
                raise self.error(f"{cells[place].as_py()[:40]!r} in column {name!r} {parsed.cause}", row)
            matrix[:, texts] = parsed.values.reshape(len(texts), rows).T
        return matrix

    def filled(self, column: int, what: str, signed: bool = False) -> Floats:
        values = self.numbers(column)
        if (bad := ~np.isfinite(values) | ((values < 0) & (not signed))).any():
            row = int(bad.argmax())
            cause = f"negative: {values[row]:g}" if values[row] < 0 else "missing or infinite"
            raise self.error(f"the {what} in column {self.header[column]!r} is {cause}", row)
        return values

    def marks(self, column: int) -> Flags:
        codes, texts = self.coded(column)
        for code, text in enumerate(texts):
            if text.lower() not in _YES | _NO:
                cause = f"{text!r} in column {self.header[column]!r} is neither yes nor no"
                raise self.error(cause, int(np.argmax(codes == code)))
        return np.array([text.lower() in _YES for text in texts])[codes]


def text_of(value: Any) -> str:
    """A cell as text. Spreadsheets and shapefiles store the ID 7 as 7.0."""
    if isinstance(value, str):
        return value.strip()
    if value is None or value != value:
        return ""
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)
