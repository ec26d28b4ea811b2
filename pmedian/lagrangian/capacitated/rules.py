"""Side rows in the knapsack tree: they fix sites, and their multipliers add to the fees.

A node keeps its multipliers while it climbs. Its children get them after one subgradient step.
"""

import numpy as np

from pmedian.instances.side_rows import PricedRows
from pmedian.lagrangian.engine.band import OPEN, Fixings
from pmedian.lagrangian.engine.side_steps import SideIterate, propagate
from pmedian.runtime.arrays import Floats


def propagated(priced: PricedRows, p: int, fixings: Fixings) -> PricedRows | None:
    """Fix what the rows decide. A row that cannot break any more loses its multiplier. None if one must."""
    columns, multipliers = priced.rows.columns, priced.multipliers.copy()
    with_sentinel = np.append(fixings, np.int8(OPEN))
    if not propagate(columns, SideIterate.with_room_for(columns), p, with_sentinel, multipliers):
        return None
    fixings[:] = with_sentinel[:-1]
    return priced._replace(multipliers=multipliers)


def stepped(priced: PricedRows, opening: Floats, gain: float, least_length: float = 0.0) -> PricedRows:
    """Polyak's step, which aims at this gain in the bound."""
    side, multipliers = priced
    slope = (side.matrix @ opening - side.limit) / side.scale
    slope[(multipliers == 0) & (slope < 0)] = 0
    if slope.any() and 0 < gain < 1e150:
        multipliers = (multipliers + gain * slope / max(slope @ slope, least_length) / side.scale).clip(
            0, 1e150
        )
    return PricedRows(side, multipliers)
