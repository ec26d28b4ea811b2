"""The LP relaxation of a covering problem, and its Lagrangian bound. Any multipliers u ≥ 0 give the bound

    Σ need[i] u[i] + Σ min(0, cost[j] - value[j]),  where value = Aᵀu.

Good ones come from the primal-dual method of Chambolle and Pock (2011), with the reflected Halpern iteration
of Lu and Yang (2024) and a restart at every call:

    y' = clip(y + tau (Aᵀu - cost), 0, 1),   u' = max(0, u + sigma (need - A (2y' - y)))
    (y, u) <- (k + 1)/(k + 2) (2 (y', u') - (y, u)) + 1/(k + 2) (y, u) at the start,  in step k.

The step sizes are ours. For any positive a and b, tau = ω a / Aᵀb and sigma = b / (ω A a) meet the condition
for convergence, by Schur's test. With a near y and b near u, the sites and rows in use take the long steps.
"""

from operator import itemgetter
from typing import NamedTuple

import numpy as np

from pmedian.covering.cover import Cover, add_spread, members
from pmedian.runtime.arrays import Floats
from pmedian.runtime.budget import SLICE, Budget
from pmedian.runtime.jit import kernel
from pmedian.runtime.rounding import rounding_margin

_PRIMAL_WEIGHT = 6.0  # ω
_TINY = 1e-100  # Keeps the quotients finite.


class Relaxed(NamedTuple):
    opening: Floats
    multipliers: Floats
    bound: float  # Less what rounding may have added to it, or to its sum with one reduced cost.
    reduced_costs: Floats
    work: int
    bounding: Floats  # The multipliers of the bound, which may be scaled down from the others.


class _Iterate(NamedTuple):
    """Of the openings, or of the multipliers."""

    start: Floats
    step_size: Floats
    anchored: Floats  # Halpern's iterate, which may be out of bounds.
    latest: Floats
    gradient: Floats

    @staticmethod
    def at(start: Floats, step_size: Floats) -> "_Iterate":
        return _Iterate(start, step_size, start.copy(), start.copy(), np.empty(len(start)))


def first_guess(cover: Cover) -> tuple[Floats, Floats]:
    """Openings and multipliers of about the right size."""
    n, m = len(cover.need), len(cover.cost)
    share = cover.by_site.spread(cover.cost, n) / cover.by_site.spread(cover.by_site.sizes, n)
    return np.full(m, min(1.0, cover.need.sum() / cover.size)), share


def climb(cover: Cover, opening: Floats, multipliers: Floats, steps: int, budget: Budget) -> Relaxed:
    n, m = len(multipliers), len(opening)
    a = opening + max(opening.mean(), 1e-3)
    b = multipliers + max(multipliers.mean(), 1e-3 * cover.cost.min(), _TINY)
    y = _Iterate.at(opening, _PRIMAL_WEIGHT * a / np.maximum(cover.by_row.spread(b, m), _TINY))
    u = _Iterate.at(multipliers, b / _PRIMAL_WEIGHT / np.maximum(cover.by_site.spread(a, n), _TINY))
    work, stride = 6 * cover.size, 1 + 2 * SLICE // cover.size
    for first in range(0, steps, stride):
        budget.check()
        work += _take_steps(cover, y, u, first, min(steps, first + stride))
    scaled = np.empty(n)
    _scale_to_fit(cover, u.latest, cover.by_row.spread(u.latest, m) / np.maximum(cover.cost, _TINY), scaled)
    both = ((*_bound(cover, bounding), bounding) for bounding in (u.latest, scaled))
    bound, reduced_costs, bounding = max(both, key=itemgetter(0))
    return Relaxed(y.latest, u.latest, bound, reduced_costs, work, bounding)


def _bound(cover: Cover, multipliers: Floats) -> tuple[float, Floats]:
    value = cover.by_row.spread(multipliers, len(cover.cost))
    income, excess = float((cover.need * multipliers).sum()), float(np.maximum(value - cover.cost, 0).sum())
    margin = rounding_margin(cover.size + len(value), income + 2 * float(value.sum()))
    return income - excess - margin, cover.cost - value


@kernel
def _scale_to_fit(cover: Cover, multipliers: Floats, load: Floats, scaled: Floats) -> None:
    """Divide each multiplier by the highest value / cost among its row's sites, so that none is above 1.

    The bound pays for an excess at every site that has it, and near twins have it together.
    """
    for i in range(len(multipliers)):
        most = _TINY
        if multipliers[i] > 0:
            for j in members(cover.by_row, i):
                most = max(most, load[j])
        scaled[i] = multipliers[i] / most


@kernel
def _take_steps(cover: Cover, y: _Iterate, u: _Iterate, first: int, end: int) -> int:
    """Returns the work."""
    n, m, work = len(cover.need), len(cover.cost), 0
    for step in range(first, end):
        pull = 1 / (step + 2)
        for j in range(m):
            y.gradient[j] = -cover.cost[j]
        work += add_spread(cover.by_row, u.anchored, y.gradient)
        for j in range(m):
            y.latest[j] = min(1.0, max(0.0, y.anchored[j] + y.step_size[j] * y.gradient[j]))
            y.anchored[j] = 2 * y.latest[j] - y.anchored[j]
        for i in range(n):
            u.gradient[i] = -cover.need[i]
        work += add_spread(cover.by_site, y.anchored, u.gradient)
        for j in range(m):
            y.anchored[j] += pull * (y.start[j] - y.anchored[j])
        for i in range(n):
            u.latest[i] = max(0.0, u.anchored[i] - u.step_size[i] * u.gradient[i])
            u.anchored[i] = (1 - pull) * (2 * u.latest[i] - u.anchored[i]) + pull * u.start[i]
    return work + 2 * (n + m) * (end - first)
