"""What a proof file needs of the proof by regions: only the partitions and trees that its bound rests on."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pmedian.lagrangian.regions.shares import Shares
from pmedian.proofs.encoding import END, step
from pmedian.proofs.spool import Log, Piece
from pmedian.runtime.arrays import Floats, Ints

_Tree = tuple[list[int], Ints, Log]  # A region's clusters, its sites, and the steps of its tree.


class PartitionRecord:
    """A region's bound is that of its own tree, or else the sum for the regions that were joined in it."""

    def __init__(self, grid: float, cluster_of: Ints, multipliers: Floats, shares: Shares) -> None:
        self._grid, self._cluster_of, self._multipliers, self._shares = grid, cluster_of, multipliers, shares
        self._clusters: dict[int, list[int]] = {}
        self._trees: dict[int, list[_Tree]] = {}

    def add_tree(self, region: int, sites: Ints, log: Log) -> None:
        self._trees[region] = [(self._clusters.get(region, [region]), sites, log)]

    def join(self, region: int, into: int) -> None:
        if region != into:
            self._clusters[into] = self._clusters.get(into, [into]) + self._clusters.pop(region, [region])
            self._trees[into] = self._trees.get(into, []) + self._trees.pop(region, [])

    def pieces(self, case: int, price: float, own_fees: Floats) -> Iterator[Piece]:
        start, cluster, fees = self._shares
        m = len(start) - 1
        grid = self._grid or max(math.ulp(self._multipliers.sum()) / 256, math.ulp(0.0))
        site = np.repeat(np.arange(m), np.diff(start))
        coin = max(grid, math.ulp(price + own_fees.max(initial=0)))
        # A site's fees may pass its price by rounding, which the checker does not forgive.
        fees = np.floor(fees / coin) * coin
        dues = price // coin * coin + own_fees // coin * coin
        while (excess := np.maximum(np.bincount(site, fees, m) - dues, 0)).any():
            fees = np.maximum(fees - excess[site], 0)
        keys = (cluster * m + site)[fees > 0]
        yield step("R", case, (price, grid), self._cluster_of, self._multipliers, keys, fees[fees > 0])
        for clusters, sites, log in itertools.chain(*self._trees.values()):
            yield step("J", 0, clusters, sites)
            yield from log.pieces()
            yield END
        yield END


@dataclass
class CaseRecord:
    """The partition that gave a case its best bound, and the cases in which a site is closed and open."""

    price: float = 0.0
    partition: PartitionRecord | None = None
    split: "tuple[int, CaseRecord, CaseRecord] | None" = None

    def is_outdone(self) -> bool:
        """Whether each of its parts has a better bound of its own."""
        return bool(self.split and all(part.partition or part.is_outdone() for part in self.split[1:]))

    def pieces(self, fees: Floats) -> Iterator[Piece]:
        cases, names = [(0, self)], itertools.count(1)
        while cases:
            name, case = cases.pop()
            if case.partition and not case.is_outdone():
                yield from case.partition.pieces(name, case.price, fees)
            if case.split:
                site, closed, opened = case.split
                yield step("S", name, site, other := next(names))
                cases += [(name, closed), (other, opened)]
            else:
                yield step("F", name)
