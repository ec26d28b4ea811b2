"""Tables of costs: wide, long and bare. An empty cell or an absent pair is unreachable."""

from collections.abc import Hashable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from pmedian.errors import some_of
from pmedian.instances.readers.options import Options
from pmedian.instances.readers.tables.places import Places
from pmedian.instances.readers.tables.table import Table
from pmedian.runtime.arrays import Floats, Ints, require_memory


class Costs(NamedTuple):
    matrix: Floats
    demand_ids: Sequence[Hashable]
    site_ids: Sequence[Hashable]
    note: str
    demand: Places | None = None  # The table's own rows about each demand point, and about each site.
    sites: Places | None = None


def sentinels(options: Options) -> tuple[list[float], list[str]]:
    given = options.missing
    numbers, words = [], []
    for value in given if isinstance(given, Iterable) and not isinstance(given, str) else [given]:
        try:
            numbers.append(float(value))
        except ValueError:
            words.append(str(value).strip())
    return numbers, words


def cost_cells(table: Table, columns: list[int], options: Options) -> Floats:
    numbers, words = sentinels(options)
    costs = table.matrix(columns, words)
    costs[np.isnan(costs) | np.isin(costs, numbers)] = np.inf
    if costs.min() < 0:
        row, k = np.argwhere(costs < 0)[0]
        raise table.error(
            f"the cost in column {table.header[columns[k]]!r} is negative: {costs[row, k]:g}; if it means "
            f"unreachable, give --missing {costs[row, k]:g}",
            row,
        )
    return costs


def likely_sentinel(costs: Floats) -> str | None:
    """A warning where the largest cost is all nines, or a round number far above the rest."""
    top = costs.max(initial=0, where=costs < np.inf)
    rest = costs.max(initial=0, where=costs < top)
    digits = f"{top:.15g}".partition("e")[0].replace(".", "").rstrip("0")
    is_nines = top >= 999 and set(digits) == {"9"} and top > 1.2 * rest
    if is_nines or (rest > 0 and top >= 1000 and top > (10 if len(digits) == 1 else 1000) * rest):
        count = int((costs == top).sum())
        return f"{count:,} costs are {top:.15g}; if that means unreachable, give --missing {top:.15g}"
    return None


def read_wide(table: Table, options: Options) -> Costs:
    everything = range(len(table.header))
    if not table.has_header:
        costs = cost_cells(table, list(everything), options)
        return Costs(costs, range(costs.shape[0]), range(costs.shape[1]), "a bare matrix, numbered from 0")
    label = _label_column(table, options)
    ids = table.unique_ids(label) if label is not None else table.index or range(len(table.lines))
    named = (
        options.weight_column,
        options.load_column,
        *((options.capacity, options.keep) * options.transpose),
    )
    extra = {table.named(name) for name in named if isinstance(name, str)}
    extra |= {label, *table.usual("weight"), *table.usual("id")}
    if remarks := [k for k in everything if k not in extra and _is_text(table, k, options)]:
        names = some_of(table.header[k] for k in remarks)
        table.warnings.append(f"{table.name}: these columns hold no costs, and were left out: {names}")
    columns = [k for k in everything if k not in extra and k not in remarks]
    sites = [table.header[k] for k in columns]
    if not columns:
        raise table.error("there are neither coordinates nor costs; a table of weights goes with --demand")
    if "" in sites:
        raise table.error("each column of costs needs its site's ID in the header")
    if len(set(sites)) < len(sites):
        raise table.error(
            f"the header has duplicate IDs: {some_of({s for s in sites if sites.count(s) > 1})}"
        )
    rows = Places(table, ids, np.arange(len(ids)), label, None)
    note = f"a wide table of costs, a row per {'site' if options.transpose else 'demand point'}"
    return Costs(cost_cells(table, columns, options), ids, sites, f"{note}, {rows.describe()}", rows)


def _is_text(table: Table, column: int, options: Options) -> bool:
    if table.is_numeric(column):
        return False
    texts = set(table.coded(column)[1]) - {"", *sentinels(options)[1]}
    return bool(texts) and not any(text[0].isdigit() for text in texts)


def _label_column(table: Table, options: Options) -> int | None:
    for name in (options.site_column if options.transpose else options.demand_column, options.id_column):
        if name is not None and (column := table.named(name)) is not None:
            return column
    if found := table.usual("id"):
        return found[0]
    if table.index is not None:
        return None
    first = table.header[0]
    if not first or not table.is_numeric(0) or table.usual("demand") == [0]:
        return 0
    for k in range(len(table.header)):
        if not table.is_numeric(k) and len(table.coded(k)[1]) == len(table.lines) > 1:
            return k
    # Numbers in the first column are IDs unless its name is one of a series, such as site1, site2.
    stems = [name.rstrip("0123456789") for name in table.header]
    if len(set(stems)) == 1 or {len(name) for name in table.header} == {1}:
        return None
    texts = table.coded(0)[1]
    if (
        len(set(stems[1:])) == 1
        or first.lower().endswith(("id", "code"))
        or set(texts) == set(table.header[1:])
    ):
        return 0
    if len(texts) == len(table.lines) and options.demand is not None:
        return 0
    raise table.error(f"if column {first!r} holds IDs, give --id-column {first}; if not, add a column of IDs")


def read_long(table: Table, options: Options, ends: tuple[int, int]) -> Costs:
    cost = cost_column(table, options, ends)
    if cost is None:
        raise table.ask("cost", [k for k in range(len(table.header)) if k not in ends] or None)
    (rows, demand_ids), (columns, site_ids) = table.ids(ends[0]), table.ids(ends[1])
    shape = len(demand_ids), len(site_ids)
    require_memory(18.0 * shape[0] * shape[1], f"{table.name}: the matrix of its pairs", "give fewer sites")
    values = cost_cells(table, [cost], options)[:, 0]
    matrix = np.full(shape, np.nan)
    matrix[rows, columns] = values
    if np.count_nonzero(absent := np.isnan(matrix)) > matrix.size - len(values):
        pairs = rows * shape[1] + columns
        row = int(np.setdiff1d(np.arange(len(pairs)), np.unique(pairs, return_index=True)[1])[0])
        raise table.error(f"the pair {demand_ids[rows[row]]}, {site_ids[columns[row]]} is a duplicate", row)
    matrix[absent] = np.inf
    place = {name: j for j, name in enumerate(site_ids)}
    if own := [name for i, name in enumerate(demand_ids) if name in place and absent[i, place[name]]]:
        table.warnings.append(
            f"{table.name} has no cost from {some_of(own, 3)} to itself, so that is unreachable"
        )
    names = [table.header[k] for k in (*ends, cost)]
    note = "a long table of costs: demand points from {}, sites from {}, costs from {}".format(*names)
    demand, sites = (
        Places(table, ids, _first_rows(codes), end, None, codes, (*ends, cost))
        for ids, codes, end in ((demand_ids, rows, ends[0]), (site_ids, columns, ends[1]))
    )
    return Costs(matrix, demand_ids, site_ids, note, demand, sites)


def cost_column(table: Table, options: Options, ends: tuple[int, int]) -> int | None:
    column = table.find("cost", options, ends)
    return 3 - sum(ends) if column is None and len(table.header) == 3 else column


def _first_rows(codes: Ints) -> Ints:
    """Codes count up in order of first appearance."""
    return np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))
