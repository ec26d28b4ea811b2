"""Networks from edge lists, graphs and line layers."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from pmedian.errors import InputError, some_of, unknown_name
from pmedian.instances.distances.points import EARTH_RADIUS_KM
from pmedian.instances.readers.options import Options
from pmedian.instances.readers.tables.costs import cost_cells, cost_column
from pmedian.instances.readers.tables.table import Table, key
from pmedian.instances.source import LONGITUDE_LATITUDE
from pmedian.runtime.arrays import Floats, Ints

_LENGTH_NAMES = ("length", "distance", "cost", "time", "traveltime", "weight")


class Network(NamedTuple):
    """A directed multigraph whose edges have a `length`, and perhaps a `shape`; `xy` places its nodes."""

    name: str
    graph: nx.MultiDiGraph
    note: str
    xy: dict[Hashable, tuple[float, float]] | None = None
    crs: str | None = None
    is_measured: bool = False  # Whether lengths were measured on the coordinates.


def of_edge_list(table: Table, options: Options, ends: tuple[int, int]) -> Network:
    cost = cost_column(table, options, ends)
    if cost is None:
        raise table.ask("cost")
    tails, heads = ([texts[code] for code in codes] for codes, texts in map(table.ids, ends))
    edges = list(zip(tails, heads, cost_cells(table, [cost], options)[:, 0].tolist(), strict=True))
    if options.directed is None and not table.usual("oneway"):
        listed = set(edges)
        pairs = {edge[:2] for edge in edges}
        twice = next((k for k, (a, b, _) in enumerate(edges) if a != b and (b, a) in pairs), None)
        if twice is not None and any((b, a, length) not in listed for a, b, length in edges):
            cause = "this edge is listed in both directions, but the list is not symmetric"
            raise table.error(f"{cause}; give --directed or --undirected", twice)
    graph = nx.MultiDiGraph()
    ways = _ways(table, options)
    for (tail, head, length), way in zip(edges, ways, strict=True):
        _add(graph, tail, head, length, way)
    note = f"an edge list with lengths from {table.header[cost]}, {np.count_nonzero(ways):,} edges one-way"
    return Network(table.name, graph, note)


def _ways(table: Table, options: Options) -> Ints:
    """1 for one-way, -1 for one-way against the line, 0 for both ways."""
    if options.directed is not None or not (found := table.usual("oneway")):
        return np.full(len(table.lines), int(bool(options.directed)))
    meaning = dict.fromkeys(("1", "yes", "y", "true", "ft"), 1) | dict.fromkeys(("-1", "reverse", "tf"), -1)
    meaning |= dict.fromkeys(("", "0", "no", "n", "false", "b"), 0)
    codes, texts = table.coded(found[0])
    if {text.lower() for text in texts} & {"f", "t"}:
        # Beside B, for both, these mean from and to; else they mean false and true.
        meaning |= {"f": 1, "t": -1} if "b" in map(str.lower, texts) else {"f": 0, "t": 1}
    for code, text in enumerate(texts):
        if text.lower() not in meaning:
            raise table.error(f"oneway is {text!r}; it must be yes, no or -1", int(np.argmax(codes == code)))
    return np.array([meaning[text.lower()] for text in texts])[codes]


def _add(graph: nx.MultiDiGraph, tail: Hashable, head: Hashable, length: float, way: int) -> None:
    if way >= 0:
        graph.add_edge(tail, head, length=length)
    if way <= 0:
        graph.add_edge(head, tail, length=length)


def of_lines(table: Table, options: Options) -> Network:
    """Lines meet where they share a vertex, so a bridge may cross a street."""
    from pmedian.instances.readers.geo.shapes import segments_of

    segments, row, crs = segments_of(table)
    lengths = spans(segments, crs)
    if options.cost_column is not None:
        total = np.bincount(row, lengths)[row]
        share = np.divide(lengths, total, out=np.ones(len(row)), where=total > 0)
        costs = cost_cells(table, [table.require(options.cost_column)], options)[row, 0]
        lengths = np.where(np.isinf(costs), np.inf, np.nan_to_num(costs) * share)
    grid = 1e-9 if crs == LONGITUDE_LATITUDE else 1e-9 * (np.ptp(segments, axis=(0, 1)).max() or 1)
    corners = segments.reshape(-1, 2)
    _, first, node = np.unique(np.round(corners / grid), axis=0, return_index=True, return_inverse=True)
    graph, ways = nx.MultiDiGraph(), _ways(table, options)
    for (tail, head), length, way in zip(
        node.reshape(-1, 2).tolist(), lengths.tolist(), ways[row], strict=True
    ):
        _add(graph, tail, head, length, way)
    note = f"{len(ways):,} streets, {np.count_nonzero(ways):,} of them one-way; "
    note += f"costs from {options.cost_column}" if options.cost_column else "lengths measured along the lines"
    xy = dict(enumerate(map(tuple, corners[first].tolist())))
    return Network(table.name, graph, note, xy, crs, options.cost_column is None)  # type: ignore[arg-type]


def of_graph(given: Any, name: str, options: Options) -> Network:
    """OSMnx stores numbers as text in GraphML, and curved streets as a `geometry`."""
    present = list({str(label): 0 for *_, data in given.edges(data=True) for label in data})
    usual = [label for label in present if key(label) in _LENGTH_NAMES]
    if options.cost_column is not None and options.cost_column not in present:
        raise InputError(f"{name}: {unknown_name('edge attribute', options.cost_column, present)}")
    if options.cost_column is None and len(usual) != 1 and "length" not in usual:
        raise InputError(f"{name}: name the edges' length with --cost-column; they have: {some_of(present)}")
    attribute = options.cost_column or ("length" if "length" in usual else usual[0])
    is_directed = given.is_directed() and options.directed is not False
    graph = nx.MultiDiGraph()
    graph.add_nodes_from(given.nodes(data=True))
    for tail, head, data in given.edges(data=True):
        value = data.get(attribute, given.graph.get("edge_default", {}).get(attribute))
        length = number_of(value, f"{name}: the {attribute} of edge ({tail}, {head})")
        graph.add_edge(tail, head, length=length, shape=data.get("geometry"))
        if not is_directed:
            graph.add_edge(head, tail, length=length, shape=data.get("geometry"))
    kind = "a directed" if is_directed else "an undirected"
    note = f"{kind} graph of {len(graph):,} nodes with lengths from {attribute}"
    for x, y in (
        (options.x_column or "x", options.y_column or "y"),
        ("lon", "lat"),
        ("longitude", "latitude"),
    ):
        if len(graph) and all(x in data and y in data for _, data in graph.nodes(data=True)):
            xy = {
                node: (number_of(data[x], f"{name}: {x}", True), number_of(data[y], f"{name}: {y}", True))
                for node, data in graph.nodes(data=True)
            }
            in_degrees = y.startswith("lat") or options.metric == "haversine"
            return Network(name, graph, note, xy, LONGITUDE_LATITUDE if in_degrees else _system(given))
    return Network(name, graph, note)


def _system(graph: Any) -> str | None:
    crs = graph.graph.get("crs")
    if crs is None or str(crs).lower().endswith("epsg:4326"):
        return crs and LONGITUDE_LATITUDE
    try:
        from pmedian.instances.readers.geo.shapes import crs_text
    except ImportError:
        return None
    return crs_text(crs)


def number_of(value: Any, what: str, signed: bool = False) -> float:
    try:
        if (number := float(value)) >= 0 or (signed and number < 0):
            return number
    except (TypeError, ValueError):
        pass
    raise InputError(f"{what} is {value!r}; it must be a number{'' if signed else ', 0 or more'}")


def in_space(xy: Floats, crs: str | None) -> Floats:
    """Coordinates in which short distances are straight lines: kilometres, for longitude and latitude."""
    if crs != LONGITUDE_LATITUDE:
        return xy
    longitude, latitude = np.radians(xy[..., 0]), np.radians(xy[..., 1])
    ring = np.cos(latitude)
    return EARTH_RADIUS_KM * np.stack(
        [ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)], -1
    )


def spans(segments: Floats, crs: str | None) -> Floats:
    chords = np.linalg.norm(np.diff(in_space(segments, crs), axis=1)[:, 0], axis=1)
    diameter = 2 * EARTH_RADIUS_KM
    return diameter * np.arcsin(np.minimum(chords / diameter, 1)) if crs == LONGITUDE_LATITUDE else chords
