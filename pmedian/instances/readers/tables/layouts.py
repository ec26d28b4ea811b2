"""Tells what a table holds: points, costs or edges. Where it could be two of them, asks."""

from pmedian.errors import some_of
from pmedian.instances.readers.geo.streets import Network
from pmedian.instances.readers.loading import of_frame
from pmedian.instances.readers.options import Options
from pmedian.instances.readers.tables.table import Table, key, text_of

_NO_ENDS = (-1, -1)


def detect(table: Table, options: Options) -> tuple[str, tuple[int, int]]:
    """The layout, and for a list of pairs the columns of their two ends."""
    layout = options.format
    if table.geometry is not None:
        from pmedian.instances.readers.geo.shapes import holds_lines

        if layout == "edges" and not holds_lines(table):
            raise table.error("a network must consist of lines")
        return "edges" if holds_lines(table) else "points", _NO_ENDS
    if layout in ("points", "wide", "matrix"):
        return layout, _NO_ENDS
    if layout is None and options.network is not None:
        return "points", _NO_ENDS
    if not table.has_header:
        if layout or (len(table.header) == 2 and len(table.lines) > 2):
            raise table.error("add a header such as x,y or from,to,length; for costs, give --format matrix")
        first = [text_of(column[0].as_py()) for column in table.columns]
        width = len(first)
        counts_up = any(first == [str(k + start) for k in range(width)] for start in (0, 1))
        if counts_up and width > 2 and len(table.lines) == width + 1:
            raise table.error("this row could be a header (--format wide) or costs (--format matrix)", 0)
        return "matrix", _NO_ENDS
    has_x, has_y = (bool(getattr(options, f"{axis}_column") or table.usual(axis)) for axis in "xy")
    named = [name and table.named(name) is not None for name in (options.demand_column, options.site_column)]
    if layout != "edges":
        site = table.find("site", options) if named[1] or not options.site_column else None
        demand = table.find("demand", options, [site]) if named[0] or not options.demand_column else None
        has_cost = options.cost_column or table.usual("cost")
        may_be_long = has_cost or layout or not (has_x and has_y)
        if may_be_long and demand is not None and site is not None:
            if not named[0] and _is_weight(table, demand, site):
                raise table.ask("demand")
            return "long", (demand, site)
    tail, head = table.find("from", options), table.find("to", options)
    if tail is not None and head is not None and (layout or len(table.header) < 12):
        return layout or _pairs_layout(table, options, tail, head), (tail, head)
    if layout == "edges":
        raise table.ask("from" if tail is None else "to")
    if has_x and has_y and not layout and not options.cost_column:
        return "points", _NO_ENDS
    if layout or options.cost_column or table.usual("cost") or _repeats_ids(table):
        raise table.error(
            "this looks like a long table; name its columns with --demand-column, --site-column and "
            f"--cost-column, or for edges --from-column and --to-column: it has {some_of(table.header)}"
        )
    if has_x != has_y and len(table.header) < 8 and options.demand is None:
        raise table.ask("y" if has_x else "x")
    labels = {0, *table.usual("id"), *table.usual("weight")}
    others = [key(name) for k, name in enumerate(table.header) if k not in labels]
    if len(others) == 2 and any(end.startswith(("x", "lon", "east")) or end.endswith("x") for end in others):
        raise table.error("for points, give --x-column and --y-column; for costs, give --format wide")
    return "wide", _NO_ENDS


def _is_weight(table: Table, demand: int, site: int) -> bool:
    """Whether a column named demand holds amounts, as it does when another column holds the IDs."""
    others = [k for k in range(len(table.header)) if k not in (demand, site)]
    is_amount = key(table.header[demand]) == "demand" and table.is_numeric(demand)
    return is_amount and not all(map(table.is_numeric, others))


def _repeats_ids(table: Table) -> bool:
    return not table.is_numeric(0) and 2 * len(table.coded(0)[1]) <= len(table.lines)


def _pairs_layout(table: Table, options: Options, tail: int, head: int) -> str:
    names = {key(name) for name in table.header}
    if options.directed is not None or options.from_column or names & {"length", "oneway"}:
        return "edges"
    if len(names) == 3 and "weight" in names:
        return "edges"
    starts, ends = set(table.coded(tail)[1]), set(table.coded(head)[1])
    if len(table.lines) == len(starts) * len(ends):
        return "long"
    if starts & ends and not key(table.header[tail]).startswith("from"):
        return "edges"
    raise table.error(
        "this could be a network's edges (--format edges) or the costs of all usable pairs (--format long)"
    )


def node_table(network: Network) -> Table:
    """The nodes' attributes as a table."""
    import pandas as pd

    rows = [data for _, data in network.graph.nodes(data=True)]
    frame = pd.DataFrame(rows, index=pd.Index(list(network.graph), tupleize_cols=False))
    table = of_frame(frame.drop(columns=["x", "y", "lon", "lat"], errors="ignore"), network.name)
    table.unit, table.index = "node number", list(network.graph)
    return table
