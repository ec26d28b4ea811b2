"""Ceilings on what multipliers make the sites of a neighbourhood worth, from one visit to its centre.

A distance is convex, so it lies above its tangent at the centre. Let s be a demand point's multiplier less
its cost at the centre, w its weight, and g the tangent's slope. Within r of the centre no site is worth more
than the sum of the positive s, plus r times the length of the sum of their w * g, plus the sum of
max(0, w * r - |s|) for the points whose s may change sign on the way.
"""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from pmedian.checking.pairs import MARGIN, Neighbours, Space, halved
from pmedian.instances.distances.points import PointDistances
from pmedian.runtime.arrays import Floats, Ints


def ceilings(
    source: PointDistances, weights: Floats, multipliers: Floats, sites: Ints, group: int, threads: int
) -> tuple[Floats, Floats]:
    """For each of the sites, the worth at the centre of a `group` of them, and the ceiling for that group."""
    space, rows = Space.of(source), np.flatnonzero(multipliers > 0)
    slopes = weights * space.unit
    # Rounding takes less than 1 off a distance.
    offers = multipliers + weights * (source.rounding != "none")
    margin = MARGIN * (offers[rows].sum() + slopes[rows].sum())
    with np.errstate(divide="ignore", invalid="ignore"):
        near = Neighbours(space, rows, offers / slopes)
    table = np.vstack([space.demand.T, slopes, offers])

    def of_group(members: Ints) -> tuple[float, float]:
        places = space.sites[sites[members]]
        centre = (places.min(axis=0) + places.max(axis=0)) / 2
        radius = np.linalg.norm(places - centre, space.norm, axis=1).max()
        mine = table.take(near.reaching(places), axis=1)
        apart, slopes, offers = mine[:-2] - centre[:, None], mine[-2], mine[-1]
        length = (
            np.abs(apart).sum(axis=0) if space.norm == 1 else np.sqrt(np.einsum("ij,ij->j", apart, apart))
        )
        surplus = offers - slopes * length
        pulls = slopes * (surplus > 0)
        if space.norm == 1:
            pull = np.abs(np.einsum("ij,j", np.sign(apart), pulls)).max()
        else:
            pull = np.hypot.reduce(np.einsum("ij,j", apart, pulls / np.maximum(length, 1e-100)), initial=0.0)
        worth = np.maximum(surplus, 0).sum()
        return worth, worth + radius * pull + np.maximum(radius * slopes - np.abs(surplus), 0).sum() + margin

    groups, found = halved(space.sites[sites], np.arange(len(sites)), group), np.empty((len(sites), 2))
    with ThreadPoolExecutor(threads) as pool:
        for members, both in zip(groups, pool.map(of_group, groups), strict=True):
            found[members] = both
    return found[:, 0], found[:, 1]
