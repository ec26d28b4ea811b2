"""Scores someone else's sites or locations against a solve of our own."""

from dataclasses import replace
from typing import Any

from pmedian.checking.check import CheckedAnswer
from pmedian.instances.plane_tracker import PLANAR_OPTIMALITY_GAP
from pmedian.result import OPTIMALITY_GAP, Certificate, Result, relative_gap


def scored(answer: CheckedAnswer, ours: Result, certified: float, certificate: Certificate | None) -> Result:
    """Their answer, with the better of our bound and the one that their certificate proves."""
    is_better = ours.objective is not None and ours.objective < answer.objective
    best = ours.objective if ours.objective is not None and is_better else answer.objective
    bound, excess = min(max(ours.lower_bound or 0.0, certified), best), answer.objective - best
    details: dict[str, Any] = {
        "best_known": best,
        "excess_at_least": excess,
        "excess_at_most": answer.objective - bound,
    }
    theirs = replace(ours, **answer._asdict())
    if answer.locations is None:
        details["best_sites"] = (ours if is_better else theirs).to_dict()["sites"]
    else:
        details |= {**ours.details, "best_locations": (ours if is_better else theirs).to_dict()["locations"]}
    if relative_gap(best, bound) <= OPTIMALITY_GAP:
        relative = excess / best if best else None if excess else 0.0
        details |= {"optimum": best, "excess": excess, "relative_excess": relative}
    tolerance = OPTIMALITY_GAP if answer.locations is None else PLANAR_OPTIMALITY_GAP
    is_optimal = relative_gap(answer.objective, bound) <= tolerance
    return replace(
        theirs,
        status="optimal" if is_optimal else "feasible",
        stop_reason="proved" if is_optimal and ours.stop_reason != "interrupted" else ours.stop_reason,
        lower_bound=bound,
        certificate=certificate if certified > (ours.lower_bound or 0.0) else ours.certificate,
        message=None if ours.objective is None else ours.message,
        details=details,
        alternatives=(),
        method="verify",
        parameters={},
    )
