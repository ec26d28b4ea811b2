"""Where a problem came from."""

from dataclasses import dataclass
from pathlib import Path

from pmedian.runtime.arrays import Floats


@dataclass(frozen=True, eq=False)
class Source:
    """How the input was read, for people, and what a map of it needs."""

    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    units: str | None = None
    files: tuple[Path, ...] = ()
    crs: str | None = None  # Of the coordinates. None: a plane that has no known place on Earth.
    streets: Floats | None = None  # Segments by two ends by x and y.


LONGITUDE_LATITUDE = "OGC:CRS84"
