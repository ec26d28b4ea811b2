"""Keeps the steps of trees on disk while a run lasts, and puts the ones that are needed into the proof."""

import os
import tempfile
import threading
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, NamedTuple

from pmedian.runtime.files import replacing, writing

# Steps wait in memory until they fill this many bytes: fewer would compress badly, and a run has many logs.
_LEAST_BYTES = 32_000
_MOST_BYTES = 4_000_000
_QUICKEST, _GZIP = 1, 31


class Packed(NamedTuple):
    """Where some compressed steps lie in the spool."""

    offset: int
    size: int


Piece = bytes | Packed


class Spool:
    """A file without a name, beside the proof. Gzip members can be joined, so nothing is compressed twice."""

    def __init__(self, path: Path, file: BinaryIO, shape: tuple[int, int]) -> None:
        self._path, self._file, self._lock = path, file, threading.Lock()
        self.shape = shape  # Of the whole problem.

    def store(self, steps: bytes) -> Packed:
        member = zlib.compress(steps, _QUICKEST, _GZIP)
        with self._lock, writing(self._path):
            return Packed(self._file.seek(0, os.SEEK_END), self._file.write(member))

    def write_proof(self, pieces: Iterable[Piece]) -> None:
        waiting = bytearray()
        with replacing(self._path) as temporary, temporary.open("wb") as proof:
            for piece in pieces:
                if waiting and (isinstance(piece, Packed) or len(waiting) > _MOST_BYTES):
                    proof.write(zlib.compress(waiting, _QUICKEST, _GZIP))
                    waiting.clear()
                if isinstance(piece, Packed):
                    self._file.seek(piece.offset)
                    proof.write(self._file.read(piece.size))
                else:
                    waiting += piece
            proof.write(zlib.compress(waiting, _QUICKEST, _GZIP))


@contextmanager
def spool_for(path: Path, shape: tuple[int, int]) -> Iterator[Spool]:
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        file = tempfile.TemporaryFile(dir=path.parent)  # noqa: SIM115 (The run's own errors are not the file's.)
    try:
        yield Spool(path, file, shape)
    finally:
        with writing(path):
            file.close()


class Log:
    """The steps of one tree, in order. It may be written out at any time, and proves the more the later."""

    def __init__(self, spool: Spool) -> None:
        self._spool, self.waiting = spool, b""
        self.packed: list[Packed] = []

    def add(self, steps: bytes) -> None:
        self.waiting += steps
        if len(self.waiting) >= _LEAST_BYTES:
            self.packed.append(self._spool.store(self.waiting))
            self.waiting = b""

    def extend(self, other: "Log") -> None:
        """Take over the steps that another thread has made."""
        if other.packed:
            self.packed += [self._spool.store(self.waiting), *other.packed] if self.waiting else other.packed
            self.waiting = b""
        self.add(other.waiting)

    def pieces(self) -> Iterator[Piece]:
        yield from self.packed
        yield self.waiting
