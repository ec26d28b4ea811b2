"""Opens a file, or takes an object, as a table, a graph, a bare matrix or plain text."""

import io
import json
import logging
import os
import re
import zipfile
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pmedian.errors import InputError, some_of, unknown_name
from pmedian.instances.readers.options import Options
from pmedian.instances.readers.text import Text, decode, read_bytes
from pmedian.runtime.arrays import require_memory

if TYPE_CHECKING:
    from pmedian.instances.readers.tables.table import Table

_SHAPEFILE, _GEOPACKAGE, _OLD_EXCEL = b"\x00\x00\x27\x0a", b"SQLite format 3", b"\xd0\xcf\x11\xe0"


class Loaded(NamedTuple):
    name: str
    content: Any  # Text, Table, a NetworkX graph or an array.


def path_of(source: Any) -> Path | None:
    if isinstance(source, str) and source.startswith("example:"):
        package = Path(__file__).parents[2]
        examples = {
            path.stem: path for home in (package.parent, package) for path in home.glob("examples/*.csv")
        }
        if (name := source.removeprefix("example:")) not in examples:
            raise unknown_name("example", name, examples)
        return examples[name]
    return Path(source).expanduser() if isinstance(source, str | os.PathLike) else None


def load(source: Any, options: Options, role: str) -> Loaded:
    if (path := path_of(source)) is None:
        if hasattr(source, "to_frame"):
            source = source.to_frame()
        if hasattr(source, "columns"):
            return Loaded(f"the {role} table", of_frame(source, f"the {role} table"))
        if hasattr(source, "is_multigraph") or isinstance(source, np.ndarray):
            return Loaded(f"the {role}", source)
        raise InputError(f"the {role} must be a path, a DataFrame or a graph, not a {type(source).__name__}")
    name, data = str(source), read_bytes(path)
    try:
        return Loaded(name, _open(path, name, data, options))
    except (InputError, MemoryError):
        raise
    except Exception as error:  # Each format's library has errors of its own for a damaged file.
        raise InputError(f"{name}: the file is damaged, or not what it seems: {error}") from error


def _open(path: Path, name: str, data: bytes, options: Options) -> Any:
    if data.startswith(b"\x93NUMPY"):
        return np.load(io.BytesIO(data), allow_pickle=False)
    if data.startswith(b"PAR1") and data.endswith(b"PAR1"):
        return _parquet(data, name)
    if data.startswith(_OLD_EXCEL):
        raise InputError(f"{name}: this is an old or a locked Excel file; save it as .xlsx or CSV")
    if is_zip := data.startswith(b"PK\x03\x04"):
        members = zipfile.ZipFile(io.BytesIO(data)).infolist()
        require_memory(6.0 * sum(member.file_size for member in members), f"{name}: unpacking it", "use CSV")
        if any(member.filename.startswith("xl/") for member in members):
            return _workbook(data, name, options)
    if is_zip or data.startswith((_SHAPEFILE, _GEOPACKAGE)):
        return _layer(path, name, options)
    text = decode(data, name, options.encoding or _declared_encoding(data))
    opening = text.content[:2000].lstrip()
    if opening.startswith("{"):
        return _geojson(text, name)
    if opening.startswith("<") and "<graphml" in opening:
        import networkx as nx

        return nx.parse_graphml(text.content.lstrip())
    return text


def _declared_encoding(data: bytes) -> str | None:
    declaration = data[:100].partition(b"?>")[0].replace(b"'", b'"')
    if not declaration.startswith(b"<?xml"):
        return None
    return declaration.partition(b'encoding="')[2].partition(b'"')[0].decode() or None


def as_table(loaded: Loaded, options: Options, is_main: bool) -> "Table":
    from pmedian.instances.readers.tables.delimited import read_delimited
    from pmedian.instances.readers.tables.table import Table

    name, content = loaded
    if isinstance(content, Text):
        table = read_delimited(content.content, name, options.decimal, options.format if is_main else None)
        return _noting_code_page(table, content)
    if not isinstance(content, Table):
        raise InputError(f"{name}: a table is needed here")
    return content


def _noting_code_page(table: "Table", text: Text) -> "Table":
    if text.assumed:
        table.warnings.append(f"{table.name} was read as Windows-1252; if names look wrong, give --encoding")
    return table


def of_frame(frame: Any, name: str) -> "Table":
    import pandas as pd
    import pyarrow as pa

    from pmedian.instances.readers.tables.table import Table, text_of

    if not len(frame):
        raise InputError(f"{name}: there are no rows")
    geometry = frame.geometry if getattr(frame, "active_geometry_name", None) else None
    if geometry is not None:
        frame = pd.DataFrame(frame.drop(columns=geometry.name))
    labels = None if frame.index.equals(pd.RangeIndex(len(frame))) else frame.index.tolist()
    if all(frame.index.names) and not set(frame.index.names) & set(frame.columns) and frame.index.nlevels > 1:
        frame, labels = frame.reset_index(), None
    columns = []
    for _, series in frame.items():
        if series.dtype.kind in "iuf":
            cells = pa.array(series, from_pandas=True)
        else:
            codes, values = pd.factorize(series.astype(str).where(series.notna(), ""))
            cells = pa.array(list(map(text_of, values)), pa.string()).take(codes)
        columns.append(cells if isinstance(cells, pa.ChunkedArray) else pa.chunked_array([cells]))
    header = [text_of(label) for label in frame.columns]
    rows = np.arange(1, len(frame) + 1)
    return Table(name, header, columns, rows, None, ".", index=labels, geometry=geometry, unit="row")


def _parquet(data: bytes, name: str) -> "Table":
    from pyarrow import parquet

    file = parquet.ParquetFile(io.BytesIO(data))
    require_memory(40.0 * file.metadata.num_rows * file.metadata.num_columns, name, "give fewer rows")
    if b"geo" in (file.schema_arrow.metadata or {}):
        return of_frame(_geopandas(name).read_parquet(io.BytesIO(data)), name)
    return of_frame(file.read().to_pandas(), name)


def _workbook(data: bytes, name: str, options: Options) -> "Table":
    import openpyxl
    import pyarrow as pa

    from pmedian.instances.readers.tables.delimited import find_header, likely_decimal, table_of
    from pmedian.instances.readers.tables.table import text_of

    typed: list[str] = []
    exact: list[float] = []

    def text(cell: Any) -> str:
        if isinstance(cell.value, str):
            typed.append(cell.value)
        elif isinstance(cell.value, float) and re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", text_of(cell.value)):
            exact.append(cell.value)
        # An ID such as 007 is stored as 7, with a format of zeros.
        is_padded = isinstance(cell.value, int) and set(cell.number_format) == {"0"}
        return text_of(cell.value).zfill(len(cell.number_format) if is_padded else 0)

    sheets = {}
    for sheet in openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets:
        sheet.reset_dimensions()
        rows = {line: list(map(text, row)) for line, row in enumerate(sheet.iter_rows(), 1)}
        if sheet.sheet_state == "visible" or sheet.title == options.sheet:
            sheets[sheet.title] = {line: row for line, row in rows.items() if any(row)}
    # A sheet of notes has at most one cell a row.
    tables = [
        title for title, rows in sheets.items() if any(sum(map(bool, row)) > 1 for row in rows.values())
    ]
    rows = sheets[_chosen(tables or [title for title in sheets if sheets[title]], "sheet", name, options)]
    width = max(map(len, rows.values()))
    cells = [row + [""] * (width - len(row)) for row in rows.values()]
    start, has_header = find_header(cells[:60], options.format)
    columns = {
        str(k): pa.array(column, pa.string()) for k, column in enumerate(zip(*cells[start:], strict=True))
    }
    table = table_of(name, pa.table(columns), np.array(list(rows))[start:], has_header)
    table.decimal, table.likely_decimal, table.unit = (
        options.decimal,
        likely_decimal(typed, "\t") or ".",
        "row",
    )
    if exact and table.likely_decimal == ",":  # A true 1.234 must not pass for thousands.
        table.likely_decimal = None
    return table


def _chosen(titles: list[str], what: str, name: str, options: Options) -> str:
    if not titles:
        raise InputError(f"{name}: the file is empty")
    named = [title for title in titles if title.casefold() == str(options.sheet).casefold()]
    if len(named or titles) > 1:
        raise InputError(f"{name}: choose a {what} with --sheet: one of {some_of(titles)}")
    return (named or titles)[0]


def _geopandas(name: str) -> Any:
    try:
        import geopandas
    except ImportError:
        raise InputError(f"{name}: GIS files need the extra 'geo': pip install geopandas") from None
    logging.getLogger("pyogrio").setLevel(logging.ERROR)
    return geopandas


def _geojson(text: Text, name: str) -> "Table":
    try:
        document = json.loads(text.content)
    except json.JSONDecodeError as error:
        raise InputError(f"{name}, line {error.lineno}: this is not JSON: {error.msg}") from None
    if "type" not in document:
        raise InputError(f"{name}: this JSON is not GeoJSON; a result file goes with --solution")
    # GDAL skips a feature whose type is misspelt, without a word.
    for feature in document.get("features", ()):
        feature["type"] = "Feature"
    frame = _geopandas(name).read_file(io.BytesIO(json.dumps(document).encode()), DATE_AS_STRING="YES")
    return _noting_code_page(of_frame(frame, name), text)


def _layer(file: Path, name: str, options: Options) -> "Table":
    geopandas = _geopandas(name)
    layer = _chosen(geopandas.list_layers(file)["name"].tolist(), "layer", name, options)
    return of_frame(geopandas.read_file(file, layer=layer, encoding=options.encoding), name)
