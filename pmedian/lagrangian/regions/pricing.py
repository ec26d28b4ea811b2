"""A cutting-plane model of the dual function in `proof.py`, by which the next price is chosen.

An answer with k sites gives the cut L(λ) <= its travel + λ (k - p). The model is the lowest cut at each λ.

Ours: mixing two answers move by move gives many more cuts. And as in a level method, the next price is not
the model's maximum but the nearest at which the model is high enough.
"""

from collections.abc import Callable

import numpy as np

from pmedian.instances.lists import Rows
from pmedian.lagrangian.regions.moves import moves_between
from pmedian.lagrangian.regions.shares import nearest_open
from pmedian.runtime.arrays import Flags, Floats

_WIDEST_CHANGE, _HALVINGS = 64, 50


class CuttingPlaneModel:
    """An upper bound on the dual function at each price, by mixes of `base` with one of the `others`."""

    def __init__(self, rows: Rows, p: int, base: Flags, others: list[Flags]) -> None:
        self._base, self._others = base, others
        self._travel = float(rows.cost[nearest_open(rows, base)].sum())
        self._surplus = int(base.sum()) - 1 - p
        self._moves = [moves_between(rows, base, other) for other in self._others]
        self._changes = []
        for moves in self._moves:
            matters = (moves.travel != 0) | (moves.surplus != 0)
            self._changes.append((moves.travel[matters], moves.surplus[matters]))

    def _gains(self, price: float) -> Floats:
        return np.array([np.minimum(travel + price * count, 0).sum() for travel, count in self._changes])

    def at(self, price: float) -> float:
        return self._travel + price * self._surplus + float(self._gains(price).min())

    def _rises_at(self, price: float) -> bool:
        travel, surplus = self._changes[int(self._gains(price).argmin())]
        return bool(self._surplus + surplus[travel + price * surplus < 0].sum() > 0)

    def answer_at(self, price: float) -> Flags:
        """The mix that is cheapest at this price."""
        best = int(self._gains(price).argmin())
        moves = self._moves[best]
        is_taken = np.append((moves.travel + price * moves.surplus < 0)[moves.of_site], False)
        return np.where(is_taken, self._others[best], self._base)

    def best_price(self, price: float, enough: float, grid: float) -> float:
        """The price nearest to this one at which the model is `enough`, or else at its highest."""
        step, price = grid or 1e-9 * price, max(grid, _on(grid, price))
        low, high = max(step, _on(grid, price / _WIDEST_CHANGE)), _WIDEST_CHANGE * price
        top = _last(lambda at: self._rises_at(at + step / 2), low, high, grid)
        top = max(top, top + step, top + 2 * step, key=self.at)
        # Without a grid, the top is found only to within a step.
        enough = min(enough, self.at(top) - (0 if grid else 4 * step))
        if self.at(price) >= enough:
            return price
        return _last(lambda at: self.at(at) >= enough, top, price, grid)


def _on(grid: float, price: float) -> float:
    return grid * (price // grid) if grid else price


def _last(holds: Callable[[float], bool], start: float, end: float, grid: float) -> float:
    """The last price on the way from `start` to `end` at which something still holds."""
    for _ in range(_HALVINGS):
        if (middle := _on(grid, (start + end) / 2)) in (start, end):
            break
        start, end = (middle, end) if holds(middle) else (start, middle)
    return start
