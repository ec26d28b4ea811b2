"""Writes the steps of a tree whose nodes are run from Python."""

import itertools
from collections.abc import Iterator
from copy import copy
from typing import Self

from numpy.typing import ArrayLike

from pmedian.proofs.encoding import step
from pmedian.proofs.spool import Log, Piece, Spool


class Scribe:
    def __init__(self, spool: Spool) -> None:
        self._spool, self._log, self._names = spool, Log(spool), itertools.count(1)

    def for_a_thread(self) -> Self:
        """Its steps count once they are taken over."""
        other = copy(self)
        other._log = Log(self._spool)  # noqa: SLF001
        return other

    def take_over(self, other: Self) -> None:
        self._log.extend(other._log)

    def pieces(self) -> Iterator[Piece]:
        return self._log.pieces()

    def split(self, letter: str, case: int, *lists: ArrayLike) -> int:
        """Returns the name of the new case."""
        self._log.add(step(letter, case, *lists, other := next(self._names)))
        return other

    def finish(self, case: int) -> None:
        self._log.add(step("F", case))
