"""Finds the equal rows of a table, without reading those that already differ."""

import numpy as np

from pmedian.runtime.arrays import Floats, Ints

# Most rows differ within the first few columns. Later blocks double, up to a size that bounds the memory.
_FIRST_COLUMNS = 16
_CELLS_AT_ONCE = 2_000_000


def first_equal(table: Floats) -> Ints:
    """For each row, the first row that equals it.

    Rows are grouped by a hash of a few more columns at a time, and then compared. So a clash of hashes can
    keep two equal rows apart, but never join two that differ.
    """
    rows, first = np.arange(len(table)), np.zeros(len(table), np.int64)
    rng, begin, width = np.random.default_rng(0), 0, _FIRST_COLUMNS
    while len(rows) and begin < table.shape[1]:
        block, before = np.ascontiguousarray(table[:, begin : begin + width][rows]), first[rows]
        bits, keys = block.view(np.uint64), rng.integers(2**64, size=block.shape[1], dtype=np.uint64)
        hashes = (bits ^ (bits >> np.uint64(32))) @ keys + before.astype(np.uint64)
        if np.diff(np.sort(hashes)).all():
            first[rows] = rows
            break
        _, leaders, group = np.unique(hashes, return_index=True, return_inverse=True)
        leader = leaders[group]
        is_same = (block == block[leader]).all(axis=1) & (before == before[leader])
        first[rows] = np.where(is_same, rows[leader], rows)
        rows = rows[np.bincount(first[rows])[first[rows]] > 1]
        begin, width = begin + width, min(2 * width, _FIRST_COLUMNS + _CELLS_AT_ONCE // (1 + len(rows)))
    return first
