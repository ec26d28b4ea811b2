"""Writes a tree's steps for a proof, from within the compiled loop.

A checker can confirm only what follows from multipliers that are written down. So these are cut to as few
bytes as will do, and the node takes its bound and its fixings from what was written.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pmedian.instances.distances.selection import Selection, take_smallest
from pmedian.instances.lists import Rows
from pmedian.instances.side_rows import SideRows
from pmedian.instances.task import ANY_NUMBER
from pmedian.lagrangian.engine.band import CLOSED, FREE, OPEN, Band, Fixings
from pmedian.lagrangian.engine.relaxation import add_values
from pmedian.runtime.arrays import Floats, Indices, Ints
from pmedian.runtime.jit import kernel, signed
from pmedian.runtime.rounding import LEAST_PRODUCT, rounding_margin

# Places in `Pen.counts`: the bytes in use, and the last name that was given to a case.
USED, LAST_NAME = range(2)
_MOST_THREADS = 1024  # Each names its cases with another remainder.
# Places in `Pen.sums`: μᵀb, and the size of the terms that μ brings into the bound.
_ALLOWED, _SIZE = range(2)
_BOUND, _SPLIT, _FINISH, _PRICES = b"BSFP"
# Shorter multipliers may lose this share of what the bound lacks to the cutoff, and this share of the bound.
_LOSS_OF_GAP, _LOSS_OF_BOUND = 0.05, 1e-4
_SPARE_BYTES = 200_000


class Pen(NamedTuple):
    """One thread's unsaved steps, and its scratch space. Without a proof, `data` is empty."""

    data: NDArray[np.uint8]
    counts: Ints
    node_bytes: int  # The most that one node writes.
    numbers: Floats
    bits: NDArray[np.uint64]  # The same memory as `numbers`.
    cliques: int  # So many of the side rows stand last here, and first in a proof.
    fees: Floats  # With the charges of the side rows.
    sums: Floats
    value: Floats
    selection: Selection
    best_sites: Indices
    best_keys: Floats

    @staticmethod
    def for_nodes(n: int, m: int, side: SideRows | None, steps_of_a_node: int, thread: int) -> "Pen":
        rows, cliques = (len(side.limit), side.n_cliques) if side else (0, 0)
        node_bytes = steps_of_a_node * (8 * (n + m + rows) + 60)
        data = np.empty(2 * node_bytes + _SPARE_BYTES if node_bytes else 0, np.uint8)
        numbers = np.empty(n + m + rows + 1)
        scratch = np.empty(m + 1), Selection.with_room_for(m), np.empty(m + 1, np.uint32), np.empty(m + 1)
        writing = data, np.array([0, thread]), node_bytes, numbers, numbers.view(np.uint64)
        return Pen._make((*writing, cliques, np.empty(m + 1), np.empty(2), *scratch))

    def steps(self) -> bytes:
        """Hand over what has been written."""
        used, self.counts[USED] = self.counts[USED], 0
        return self.data[:used].tobytes()


NO_PEN = Pen.for_nodes(0, 0, None, 0, 0)


@kernel
def _put_whole(pen: Pen, number: int, size: int) -> None:
    for k in range(size):
        pen.data[pen.counts[USED] + k] = (number >> 8 * (size - 1 - k)) & 255
    pen.counts[USED] += size


@kernel
def _put_step(pen: Pen, letter: int, name: float) -> None:
    _put_whole(pen, letter, signed(1))
    _put_whole(pen, signed(name), signed(8))


@kernel
def _put_numbers(pen: Pen, count: int) -> None:
    """The first of `pen.numbers`, as `proofs.encoding.numbers` writes them."""
    used_bits, width = np.uint64(0), 0
    for i in range(count):
        used_bits |= pen.bits[i]
    while used_bits:
        used_bits, width = used_bits << np.uint64(8), width + 1
    _put_whole(pen, count, signed(4))
    _put_whole(pen, width, signed(1))
    for k in range(width):
        plane, shift = pen.data[pen.counts[USED] :], np.uint64(56 - 8 * k)
        for i in range(count):
            plane[i] = np.uint8(pen.bits[i] >> shift)
        pen.counts[USED] += count


@kernel
def put_finish(pen: Pen, name: float) -> None:
    if len(pen.data):
        _put_step(pen, signed(_FINISH), name)


@kernel
def put_split(pen: Pen, name: float, site: int) -> float:
    """Returns the name of the case in which the site is open. The old name goes to the other."""
    if not len(pen.data):
        return name
    pen.counts[LAST_NAME] += _MOST_THREADS
    _put_step(pen, signed(_SPLIT), name)
    for number in (site, pen.counts[LAST_NAME]):
        pen.numbers[0] = number
        _put_numbers(pen, signed(1))
    return float(pen.counts[LAST_NAME])


@kernel
def put_dead_end(pen: Pen, name: float, n: int) -> None:
    """Where the fixings break a row or rule out p sites, which the checker sees without multipliers."""
    _put_step(pen, signed(_BOUND), name)
    pen.numbers[:n] = 0.0
    for count in (n, 0, 0):
        _put_numbers(pen, count)


@kernel
def put_prices(pen: Pen, band: Band, fixings: Fixings, name: float, multipliers: Floats) -> None:
    """Write the multipliers of any side rows, and set the fees and sums for the next bound."""
    side, rows = band.side, len(band.side.scale)
    allowed = size = 0.0
    for r in range(rows):
        pen.numbers[(r + pen.cliques) % rows] = multipliers[r]
        allowed += multipliers[r] * side.limit[r]
        size += multipliers[r] * abs(side.limit[r]) + LEAST_PRODUCT * (multipliers[r] > 0)
    for j in range(len(fixings) - 1):
        pen.fees[j] = band.fees[j]
        if rows and fixings[j] != CLOSED:
            for k in range(side.start[j], side.priced_end[j]):
                charge = multipliers[side.row[k]] * side.coefficient[k]
                pen.fees[j], size = pen.fees[j] + charge, size + abs(charge)
    pen.sums[_ALLOWED], pen.sums[_SIZE] = allowed, size
    if size:
        _put_step(pen, signed(_PRICES), name)
        _put_numbers(pen, rows)


@kernel
def put_bound(
    pen: Pen,
    rows: Rows,
    p: int,
    fixings: Fixings,
    name: float,
    multipliers: Floats,
    reached: float,
    cutoff: float,
) -> float:
    """Write multipliers that have `reached` a bound, and fix what they can. Returns their new bound."""
    spare = reached - cutoff
    if spare <= 0:
        spare = min(-_LOSS_OF_GAP * spare, _LOSS_OF_BOUND * abs(reached))
    for width in (3, 4, 5, 8):
        # A number of this width has 8 * width - 12 binary places, and the errors mostly cancel.
        if width == 8 or spare > 0.02 * 0.5 ** (8 * width - 12) * abs(reached):
            _shorten(pen, rows, multipliers, width)
            bound, weakest, runner_up = _relax(pen, rows, p, fixings)
            if bound > cutoff or (reached <= cutoff and bound >= reached - spare):
                break
    _put_step(pen, signed(_BOUND), name)
    _put_numbers(pen, len(multipliers))
    for choice in (CLOSED, OPEN):
        count = 0
        for j in range(len(fixings) - 1 if bound <= cutoff else 0):
            rise = weakest - pen.value[j] if choice == CLOSED else pen.value[j] - runner_up
            if fixings[j] == FREE and bound + rise > cutoff:
                fixings[j] = choice
                pen.numbers[count] = j
                count += 1
        _put_numbers(pen, count)
    return bound


@kernel
def _shorten(pen: Pen, rows: Rows, multipliers: Floats, width: int) -> None:
    """Round up, which costs nothing where an open site takes the rest, but never past the list's horizon."""
    last_bits = (np.uint64(1) << np.uint64(64 - 8 * width)) - np.uint64(1)
    for i in range(len(multipliers)):
        horizon = rows.cost[rows.start[i + 1] - 1]
        pen.numbers[i] = abs(min(multipliers[i], horizon))
        exact = pen.bits[i]
        pen.bits[i] = (exact + last_bits) & ~last_bits
        if pen.numbers[i] > horizon:
            pen.bits[i] = exact & ~last_bits


@kernel
def _relax(pen: Pen, rows: Rows, p: int, fixings: Fixings) -> tuple[float, float, float]:
    """The bound of `pen.numbers`, and the values of the last free site that it opens and of the next."""
    n, m = len(rows.start) - 1, len(fixings) - 1
    value, fees = pen.value, pen.fees
    value[:m] = 0.0
    add_values(rows, pen.numbers[:n], value)
    income = size = pen.numbers[:n].sum()
    outlay, most, size = pen.sums[_ALLOWED], 0.0, size + 2 * pen.sums[_SIZE]
    wanted, free = p, 0
    for j in range(m):
        saving, value[j] = value[j], value[j] - fees[j]
        if fixings[j] == OPEN or (fixings[j] == FREE and p == ANY_NUMBER and value[j] > 0):
            wanted -= 1
            outlay, size = outlay + value[j], size + saving + abs(fees[j])
        elif fixings[j] == FREE:
            pen.selection.site[free] = j
            free += 1
            most = max(most, saving + abs(fees[j]))
    weakest = runner_up = 0.0
    if p != ANY_NUMBER:
        if not 0 <= wanted <= free:
            return np.inf, 0.0, 0.0
        for k in range(free):
            pen.selection.key[k] = most - value[pen.selection.site[k]]
        take_smallest(pen.selection, free, pen.best_sites[: wanted + 1], pen.best_keys[: wanted + 1])
        for k in range(wanted):
            outlay, size = outlay + value[pen.best_sites[k]], size + most
        weakest = value[pen.best_sites[wanted - 1]] if wanted else np.inf
        runner_up = value[pen.best_sites[wanted]] if wanted < free else -np.inf
    return income - outlay - rounding_margin(len(pen.numbers), size + 2 * most), weakest, runner_up
