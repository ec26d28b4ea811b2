"""Finds each site's own demand point, which under self-service it must serve once it is open."""

from collections import defaultdict
from collections.abc import Hashable, Sequence

import numpy as np

from pmedian.runtime.arrays import Floats, Ints


def by_id(demand_ids: Sequence[Hashable], site_ids: Sequence[Hashable]) -> Ints:
    """-1 for a site that has none."""
    rows = {str(name): i for i, name in enumerate(demand_ids)}
    return np.array([rows.get(str(name), -1) for name in site_ids], np.int64)


def by_place(points: Floats, sites: Floats, namesakes: Ints) -> Ints:
    """The point at the site's place. Among several it is the site's namesake, or else the first one left."""
    own = np.where((namesakes >= 0) & (points[namesakes] == sites).all(axis=1), namesakes, -1)
    if (own < 0).any():
        left: dict[tuple[float, ...], list[int]] = defaultdict(list)
        for i in np.setdiff1d(np.arange(len(points)), own)[::-1].tolist():
            left[tuple(points[i].tolist())].append(i)
        for j in np.flatnonzero(own < 0).tolist():
            own[j] = here.pop() if (here := left.get(tuple(sites[j].tolist()))) else -1
    return own
