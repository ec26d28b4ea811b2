"""Loads and capacities as whole numbers, which kernels can add and take away without drift."""

import math
from typing import NamedTuple

import numpy as np

from pmedian.instances.problem import Problem
from pmedian.runtime.arrays import Flags, Floats, Ints

NOBODY = -1


class Loads(NamedTuple):
    """By demand point its load; by site its limits, own point or NOBODY, that one's cost, and fee."""

    load: Ints
    room: Ints
    least: Ints
    own: Ints
    own_cost: Floats
    can_open: Flags
    fee: Floats

    @staticmethod
    def of(problem: Problem, lenient: bool) -> "Loads":
        """Rounded so that all that fits still does, for a bound; or else so that nothing more does."""
        assert problem.loads is not None
        loads, room, own = problem.loads, problem.room, problem.own_points
        floor = problem.least_loads
        if problem.service.split and not (lenient or (loads % 1).any()):
            # Flows would use up the allowance for rounding, of which whole numbers need none.
            room = np.where(np.floor(room) == problem.capacities, np.floor(room), room)
            floor = np.where(np.ceil(floor) == problem.service.min_loads, np.ceil(floor), floor)
        shift = math.frexp(loads.max() or 5e-324)[1]
        shift += math.frexp(np.ldexp(loads, -shift).sum())[1] - 60
        with np.errstate(over="ignore"):
            # An exact sum counts as its nearest double, so it may pass the room by a little.
            scaled = np.ldexp(np.nextafter(room, np.inf) if lenient else room, -shift)
            least = np.ldexp(np.nextafter(floor, 0) if lenient else floor, -shift)
        exact = np.ldexp(loads, -shift)
        whole = (np.floor(exact) if lenient else np.maximum(np.ceil(exact), loads > 0)).astype(np.int64)
        # Each load that was rounded moves a sum by less than 1.
        drift = np.count_nonzero((whole != exact) | ((whole == 0) & (loads > 0))) * (floor > 0)
        whole_least = np.ceil(np.minimum(least, 2.0**61)).astype(np.int64)
        has_fractions = lenient and problem.service.split  # Shares can use a part of the last unit.
        whole_least = (whole_least - drift - has_fractions).clip(0) if lenient else whole_least + drift
        whole_room = np.minimum(scaled, 2.0**61).astype(np.int64) + (has_fractions & (room > 0))
        whole_room = np.minimum(whole_room, whole.sum())
        divisor = 1 if problem.service.split else np.gcd.reduce(whole) or 1
        whole_room, whole_least = whole_room // divisor, -(-whole_least // divisor)
        can_open = np.isfinite(problem.own_costs) & ((own == NOBODY) | (loads[own] <= room))
        can_open &= whole_least <= whole_room
        own_cost, fee = problem.own_costs.copy(), problem.fees_or_zeros.copy()
        return Loads(whole // divisor, whole_room, whole_least, own.copy(), own_cost, can_open, fee)

    def at(self, sites: Ints) -> "Loads":
        return Loads._make([self.load, *(column[sites] for column in self[1:])])
