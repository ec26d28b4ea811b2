"""The bytes of a proof's steps."""

import struct

import numpy as np
from numpy.typing import ArrayLike

MAGIC = b"pmedian proof 2\n"


def step(letter: str, case: int, *lists: ArrayLike) -> bytes:
    return struct.pack(">BQ", ord(letter), case) + b"".join(map(numbers, lists))


def numbers(values: ArrayLike) -> bytes:
    """Byte by byte, so that like bytes come together, and without the last ones where all are zero."""
    table = np.asarray(values, ">f8").reshape(-1, 1).view(np.uint8)
    width = 1 + np.flatnonzero(table.any(axis=0)).max(initial=-1)
    return struct.pack(">IB", len(table), width) + table[:, :width].T.tobytes()


END = step("E", 0)
