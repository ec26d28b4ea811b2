"""What the open nodes of a binary tree say about the whole, however they are stored and bounded."""

import math
from abc import ABC, abstractmethod

from pmedian.runtime.arrays import Floats


class Frontier(ABC):
    @abstractmethod
    def _bounds_and_depths(self) -> tuple[Floats, Floats]:
        """Of the open nodes."""

    @property
    def explored(self) -> float:
        """The share of the tree that is done, were it balanced."""
        return 1 - float((0.5 ** self._bounds_and_depths()[1]).sum())

    def bound(self, cutoff: float) -> float:
        """On every answer that the tree has not handed over, given the last and least cutoff."""
        return float(self._bounds_and_depths()[0].min(initial=math.nextafter(cutoff, math.inf)))
