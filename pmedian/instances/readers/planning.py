"""Assembles a problem from a planner's tables: the main input, and those of demand, sites and streets."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from pmedian.errors import InputError, some_of
from pmedian.instances import validation
from pmedian.instances.distances.base import checked_rounding
from pmedian.instances.distances.matrix import MatrixDistances
from pmedian.instances.distances.network import NetworkDistances
from pmedian.instances.problem import Problem
from pmedian.instances.readers.geo import snapping, streets
from pmedian.instances.readers.loading import Loaded, as_table, load
from pmedian.instances.readers.options import Options, flag
from pmedian.instances.readers.tables import costs, layouts
from pmedian.instances.readers.tables.places import Places, joined, places_of, same_system
from pmedian.instances.readers.tables.table import Table
from pmedian.instances.source import LONGITUDE_LATITUDE, Source
from pmedian.runtime.arrays import Floats


class Assembled(NamedTuple):
    """A problem that still lacks weights, and the tables that speak of its demand points and sites."""

    problem: Problem
    demand: list[Places]
    sites: list[Places]


class Assembly:
    """The tables that were opened, and what there is to say about them."""

    def __init__(self, options: Options) -> None:
        self.options = options
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self.tables: list[Table] = []
        self.units: str | None = None
        self.crs: str | None = None
        self.streets: Floats | None = None
        self.demand, self.sites = (
            None if given is None else self.table(load(given, options, role))
            for role, given in (("demand", options.demand), ("sites", options.sites))
        )

    def table(self, loaded: Loaded, is_main: bool = False) -> Table:
        self.tables.append(as_table(loaded, self.options, is_main))
        return self.tables[-1]

    def source(self) -> Source:
        warnings = [warning for table in self.tables for warning in table.warnings] + self.warnings
        return Source(
            tuple(self.notes), tuple(dict.fromkeys(warnings)), self.units, (), self.crs, self.streets
        )

    def assemble(self, loaded: Loaded) -> Assembled:
        options, (name, content) = self.options, loaded
        if isinstance(content, nx.Graph):
            options.refuse("a network", "network", "transpose")
            return self._on_network(streets.of_graph(content, name, options), self.demand)
        if isinstance(content, np.ndarray):
            return self._of_costs(name, self._bare(name, content))
        table = self.table(loaded, is_main=True)
        layout, ends = layouts.detect(table, options)
        self._require_named_columns()
        if layout == "points":
            return self._of_points(table)
        if layout == "edges":
            options.refuse("a network", "network", "transpose")
            return self._on_network(self._network(table, ends), self.demand)
        if layout == "long":
            options.refuse("a long table", "transpose")
            return self._of_costs(name, costs.read_long(table, options, ends))
        options.refuse("a wide table", "cost_column")
        return self._of_costs(name, costs.read_wide(table, options))

    def _require_named_columns(self) -> None:
        for role in ("id", "demand", "site", "x", "y"):
            name = getattr(self.options, f"{role}_column")
            if name is not None and all(table.named(name) is None for table in self.tables):
                self.tables[-1].require(name)

    def _bare(self, name: str, array: Any) -> costs.Costs:
        try:
            matrix = validation.numbers(array, "costs")
            matrix[np.isin(matrix, costs.sentinels(self.options)[0])] = np.inf
            matrix = validation.checked_costs(matrix)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        return costs.Costs(
            matrix, range(len(matrix)), range(matrix.shape[1]), "a bare matrix, numbered from 0"
        )

    def _join(
        self, table: Table | None, role: str, ids: Sequence[Hashable], home: str, subset: bool = False
    ) -> list[Places]:
        if table is None:
            return []
        places = joined(table, self.options, role, ids, home, subset)
        self.notes.append(f"{table.name}: joined by ID, {places.describe()}")
        return [places]

    def _of_costs(self, name: str, read: costs.Costs) -> Assembled:
        self.options.refuse("a table of costs", "network", "directed", "snap", "count_snap")
        matrix, demand_ids, site_ids, note, own_demand, own_sites = read
        if self.options.transpose:
            matrix, demand_ids, site_ids, own_demand, own_sites = (
                matrix.T,
                site_ids,
                demand_ids,
                None,
                own_demand,
            )
        if unreachable := int(np.isinf(matrix).sum()):
            note += f"; {unreachable:,} pairs are unreachable"
        self.notes.append(f"{name}: {note}")
        if warning := costs.likely_sentinel(matrix):
            self.warnings.append(f"{name}: {warning}")
        demand = self._join(self.demand, "demand", demand_ids, name)
        sites = self._join(self.sites, "site", site_ids, name)
        distances = MatrixDistances(matrix, checked_rounding(self.options.rounding or "none"))
        problem = Problem.from_distances(distances, None, demand_ids, site_ids)
        if demand and demand[0].position:
            self.crs, xy = demand[0].position.crs, demand[0].xy
            place = {str(point): k for k, point in enumerate(demand_ids)}
            site_xy = None
            if sites and sites[0].position:
                site_xy = same_system(sites[0], self.crs, demand[0].table.name)
            elif xy is not None and all(str(site) in place for site in site_ids):
                site_xy = xy[[place[str(site)] for site in site_ids]]
            problem = replace(problem, coordinates=xy, site_coordinates=site_xy)
        return Assembled(
            problem, [*demand, *filter(None, [own_demand])], [*sites, *filter(None, [own_sites])]
        )

    def _of_points(self, table: Table) -> Assembled:
        options = self.options
        options.refuse("points", "transpose")
        if options.network is not None:
            loaded = load(options.network, options, "network")
            if isinstance(loaded.content, nx.Graph):
                network = streets.of_graph(loaded.content, loaded.name, options)
            else:
                edges = self.table(loaded)
                network = self._network(edges, layouts.detect(edges, replace(options, format="edges"))[1])
            assembled = self._on_network(network, table)
            weights = self._join(self.demand, "demand", assembled.problem.demand_ids, table.name)
            return assembled._replace(demand=weights + assembled.demand)
        options.refuse("points without --network", "cost_column", "missing", "directed", "snap", "count_snap")
        demand = sites = places_of(table, options, "demand")
        self.crs = demand.position and demand.position.crs
        xy = site_xy = same_system(demand, self.crs, table.name)
        metric = options.metric or ("haversine" if self.crs == LONGITUDE_LATITUDE else "euclidean")
        self.units = "km" if metric == "haversine" else _unit(self.crs, "degrees")
        how = "great-circle" if metric == "haversine" else metric
        self.notes.append(f"{table.name}: points, {demand.describe()}; {how} distances")
        if self.sites is not None:
            sites = places_of(self.sites, options, "site")
            if sites.position:
                site_xy = same_system(sites, self.crs, table.name)
                self.notes.append(f"{self.sites.name}: sites, {sites.describe()}")
            else:
                (sites,) = self._join(self.sites, "site", demand.ids, table.name, subset=True)
                place = {str(point): k for k, point in enumerate(demand.ids)}
                site_xy = xy[[place[str(site)] for site in sites.ids]]
        problem = Problem.from_points(
            xy,
            sites=None if sites is demand else site_xy,
            metric=metric,
            rounding=options.rounding or "none",
            demand_ids=demand.ids,
            site_ids=sites.ids,
        )
        weights = self._join(self.demand, "demand", demand.ids, table.name)
        return Assembled(problem, [*weights, demand], [sites] + weights * (sites is demand))

    def _network(self, table: Table, ends: tuple[int, int]) -> streets.Network:
        if table.geometry is not None:
            return streets.of_lines(table, self.options)
        return streets.of_edge_list(table, self.options, ends)

    def _on_network(self, network: streets.Network, demand_table: Table | None) -> Assembled:
        options, graph = self.options, network.graph
        self.notes.append(f"{network.name}: {network.note}; costs are shortest paths to the site")
        if not len(graph):
            raise InputError(f"{network.name}: the network is empty")
        self.crs, self.units = network.crs, _unit(network.crs, "km") if network.is_measured else None
        lines = snapping.streets_of(network) if network.xy else None
        self.streets = lines and lines.segments
        demand = self._located(demand_table, "demand", network)
        is_shared = self.sites is None and options.network is not None
        sites = demand if is_shared else self._located(self.sites, "site", network)
        stops = self._stops(network, lines, [demand, sites])
        place = {node: k for k, node in enumerate(graph)}
        origins, targets = (np.array([place[node] for node in nodes]) for nodes, _ in stops)
        arcs = validation.checked_arcs(graph, "length")
        distances = NetworkDistances(arcs, origins, targets, checked_rounding(options.rounding or "none"))
        self._report_parts(distances, demand.ids, network.name)
        problem = Problem.from_distances(
            distances, None, demand.ids, sites.ids, coordinates=stops[0][1], site_coordinates=stops[1][1]
        )
        return Assembled(problem, [demand], [sites])

    def _located(self, table: Table | None, role: str, network: streets.Network) -> Places:
        """Points that have coordinates are snapped; others name nodes. Without a table, every node counts."""
        nodes = list(network.graph)
        if table is None:
            return Places(layouts.node_table(network), nodes, np.arange(len(nodes)), None, None)
        if network.xy and (table.geometry is not None or table.usual("x") or self.options.x_column):
            return places_of(table, self.options, role)
        return self._join(table, role, nodes, network.name, subset=True)[0]

    def _stops(
        self, network: streets.Network, lines: snapping.Streets | None, groups: list[Places]
    ) -> list[tuple[list[Hashable], Floats | None]]:
        """Each group's nodes and coordinates. All are snapped at once, since they may share a street."""
        by_text = {str(node): node for node in network.graph}
        loose = {id(g): same_system(g, network.crs, network.name) for g in groups if g.position and lines}
        snapped = {}
        if lines and loose:
            nodes, moved = snapping.snap(
                network, lines, np.vstack([*loose.values()]), self.options.snap == "node"
            )
            start = 0
            for label, xy in loose.items():
                snapped[label] = nodes[start : start + len(xy)], moved[start : start + len(xy)]
                start += len(xy)
        stops: list[tuple[list[Hashable], Floats | None]] = []
        for role, group in zip(("demand points", "sites"), groups, strict=True):
            if lines and id(group) in snapped:
                nodes, moved = snapped[id(group)]
                self._report_snaps(role, group, moved, network, lines)
                if self.options.count_snap:
                    nodes = _with_access(network, role, nodes, moved)
                stops.append((nodes, loose[id(group)]))
            else:
                nodes = [by_text[str(name)] for name in group.ids]
                stops.append((nodes, np.array([network.xy[n] for n in nodes]) if network.xy else group.xy))
        return stops

    def _report_snaps(
        self, role: str, places: Places, moved: Floats, network: streets.Network, lines: snapping.Streets
    ) -> None:
        unit = _unit(network.crs, "km") or "coordinate units"
        self.notes.append(
            f"{places.table.name}: {role}, {places.describe()}; snapped to the nearest "
            f"{self.options.snap or 'edge'} by {moved.mean():.4g} on average and {moved.max():.4g} at most "
            f"({unit}), which is {'' if self.options.count_snap else 'not '}counted"
        )
        usual = 3 * np.median(np.bincount(lines.street, streets.spans(lines.segments, network.crs)))
        diagonal = np.array([[lines.segments.min(axis=(0, 1)), lines.segments.max(axis=(0, 1))]])
        limit = min(usual, 0.1 * streets.spans(diagonal, network.crs)[0])
        if len(far := np.flatnonzero(moved > limit)):
            names = some_of((f"{places.ids[k]} ({moved[k]:.4g})" for k in far[np.argsort(-moved[far])]), 5)
            self.warnings.append(
                f"long snaps: these {role} are over {limit:.4g} ({unit}) from a street: {names}"
            )

    def _report_parts(self, distances: NetworkDistances, ids: Sequence[Hashable], name: str) -> None:
        from scipy.sparse.csgraph import connected_components

        count, labels = connected_components(distances.arcs, connection="strong")
        if count > 1:
            outside = np.flatnonzero(labels[distances.demand] != np.bincount(labels).argmax())
            self.warnings.append(
                f"{name} falls into {count:,} disconnected parts, one-way streets considered; demand points "
                f"outside the largest: {some_of((ids[k] for k in outside.tolist()), 5) or 'none'}"
            )


def _with_access(network: streets.Network, role: str, nodes: list[Hashable], moved: Floats) -> list[Hashable]:
    if not network.is_measured and network.crs == LONGITUDE_LATITUDE:
        raise InputError(f"{flag('count_snap')} needs costs in the coordinates' own unit")
    doors: list[Hashable] = [(role, k) for k in range(len(nodes))]
    for door, node, length in zip(doors, nodes, moved.tolist(), strict=True):
        network.graph.add_edges_from([(door, node), (node, door)], length=length)
    return doors


def _unit(crs: str | None, of_degrees: str) -> str | None:
    if crs is None or crs == LONGITUDE_LATITUDE:
        return crs and of_degrees
    from pmedian.instances.readers.geo.shapes import unit_of

    return unit_of(crs)
