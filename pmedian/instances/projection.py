"""Maps an input's coordinates to a plane, and back."""

import numpy as np

from pmedian.errors import InputError
from pmedian.instances.distances.points import EARTH_RADIUS_KM
from pmedian.runtime.arrays import Floats

# At this distance from the map's centre, lengths come out up to 1% short.
_WIDEST_KM = 900


class Flat:
    """Coordinates that lie in a plane already. The origin moves to their middle, which saves digits."""

    name: str | None = None
    # The size of the numbers that `forward` rounds, beyond that of its results.
    magnitude = 0.0

    def __init__(self, points: Floats) -> None:
        self._middle = points.min(axis=0) / 2 + points.max(axis=0) / 2

    def forward(self, points: Floats) -> Floats:
        return points - self._middle

    def backward(self, points: Floats) -> Floats:
        return points + self._middle

    def space(self, points: Floats) -> Floats:
        """Coordinates in which straight lines rank pairs of points as their true distances do."""
        return points

    def distances(self, origins: Floats, targets: Floats) -> Floats:
        return np.hypot(*(origins - targets).T)


class Orthographic(Flat):
    """Longitudes and latitudes as seen from far above their middle, in kilometres.

    No distance is longer on this map than on the globe, so a lower bound on the map holds on the globe.
    """

    magnitude = 8 * EARTH_RADIUS_KM

    def __init__(self, points: Floats) -> None:
        space = self.space(points)
        longitude, latitude = centre = _degrees((space.min(axis=0) + space.max(axis=0))[None] / 2)[0]
        if (radius := self.distances(points, centre[None]).max()) > _WIDEST_KM:
            raise InputError(
                f"the points lie up to {radius:,.0f} km from their middle, and a planar problem may reach "
                f"{_WIDEST_KM} km; solve it among candidate sites, split it into regions, or project the "
                "points yourself and give x and y"
            )
        self.name = f"orthographic, centred on longitude {longitude:.6f}, latitude {latitude:.6f}"
        # East, north and up.
        self._axes = self.space(np.array([[longitude + 90, 0], [longitude, latitude + 90], centre]))

    def forward(self, points: Floats) -> Floats:
        return EARTH_RADIUS_KM * self.space(points) @ self._axes[:2].T

    def backward(self, points: Floats) -> Floats:
        flat = points / EARTH_RADIUS_KM
        return _degrees(np.c_[flat, np.sqrt(1 - np.square(flat).sum(axis=1))] @ self._axes)

    def space(self, points: Floats) -> Floats:
        longitude, latitude = np.radians(points).T
        ring = np.cos(latitude)
        return np.c_[ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)]

    def distances(self, origins: Floats, targets: Floats) -> Floats:
        chords = np.linalg.norm(self.space(origins) - self.space(targets), axis=1)
        return 2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(chords / 2, 1))


def _degrees(space: Floats) -> Floats:
    x, y, z = space.T
    return np.degrees(np.c_[np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
