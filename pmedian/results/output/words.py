"""Numbers as people read them."""

from collections.abc import Sequence
from typing import Any

from pmedian.status import OPTIMALITY_GAP


def number(value: float | None) -> str:
    """Plain digits that can be pasted elsewhere: whole numbers in full, others to at least seven figures."""
    if value is None:
        return "-"
    if not 1e5 <= abs(value) < 1e15:
        return f"{value:.9g}"
    return f"{value:.4f}".rstrip("0").rstrip(".")


def brief(value: float) -> str:
    return f"{value:.0f}" if 1e4 <= abs(value) < 1e15 else f"{value:.4g}"


def percent(fraction: float | None) -> str:
    if fraction is None:
        return "-"
    return f"{brief(float(f'{100 * fraction:.3g}')) if abs(fraction) > OPTIMALITY_GAP else 0}%"


def site_names(sites: Sequence[Any], locations: Sequence[Any] | None) -> Sequence[Any]:
    """Sites in the plane are known by their coordinates."""
    return [f"({number(x)}, {number(y)})" for x, y in locations] if locations else sites
