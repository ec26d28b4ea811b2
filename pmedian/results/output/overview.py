"""What a result means for those who travel, as figures and as lines of text."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pmedian.errors import some_of
from pmedian.instances.problem import Problem
from pmedian.kinds import Kind, kind_of
from pmedian.results.output.words import brief, number, percent, site_names
from pmedian.results.result import Result
from pmedian.runtime.arrays import Floats, Ints

_STOPS = {
    "gap": "the gap asked for was reached",
    "time_limit": "stopped at the time limit",
    "interrupted": "interrupted",
}


@dataclass(frozen=True)
class Overview:
    """A result beside its problem. Arrays about sites follow `result.sites`."""

    problem: Problem
    result: Result

    @cached_property
    def kind(self) -> Kind:
        return kind_of(self.problem, planar=self.result.locations is not None)

    @property
    def has_answer(self) -> bool:
        """A changed Pyomo model can have an objective and yet assign nobody."""
        return self.result.objective is not None and bool(self.result.assignment)

    @cached_property
    def choice(self) -> Ints:
        """Each demand point's place in `result.sites`."""
        place = {site: k for k, site in enumerate(self.result.sites)}
        return np.array([place[site] for site in self.result.assignment], np.int64)

    @cached_property
    def is_kept(self) -> list[bool]:
        return self.kind.are_kept(self.result.sites, self.result.kept)

    @cached_property
    def site_xy(self) -> Floats | None:
        return self.kind.places(self.problem, self.result.sites, self.result.locations)

    @cached_property
    def travel(self) -> Floats:
        result = self.result
        return self.kind.travel(self.problem, result.kept, result.sites, result.locations, self.choice)

    @cached_property
    def capacities(self) -> Floats | None:
        return self.kind.capacities(self.problem, self.result.sites)

    @cached_property
    def loads(self) -> Floats:
        return self.per_site(self.kind.loads(self.problem))

    @cached_property
    def detours(self) -> tuple[Ints, Floats]:
        """With capacities: each demand point's nearest open site, and how much further it is sent."""
        positions = self.problem.site_positions(self.result.sites)
        nearest, least = self.problem.distances.assign(positions)
        is_passed = self.travel > least * (1 + 1e-12)
        return np.where(is_passed, nearest, positions[self.choice]), np.where(
            is_passed, self.travel - least, 0.0
        )

    @cached_property
    def _cost_of_kept(self) -> float | None:
        return self.kind.cost_of_kept(self.problem, self.result.kept) if self.result.kept else None

    def per_site(self, values: Floats | None = None) -> Floats:
        return np.bincount(self.choice, values, len(self.result.sites)).astype(np.float64)

    @cached_property
    def figures(self) -> dict[str, float | None]:
        """Mean and percentile are by weight; the worst trip is that of anyone with weight."""
        weights = self.problem.weights if self.problem.weights.any() else np.ones(len(self.travel))
        alone = None if self._cost_of_kept == np.inf else self._cost_of_kept
        return {
            "mean": float(np.average(self.travel, weights=weights)),
            "percentile_90": float(np.quantile(self.travel, 0.9, weights=weights, method="inverted_cdf")),
            "worst": float(self.travel[weights > 0].max()),
            "kept_objective": alone,
            "gain": None if alone is None else alone - (self.result.objective or 0.0),
        }

    def document(self) -> dict[str, Any]:
        source = self.problem.source
        return self.result.to_dict() | {
            "summary": self.figures if self.has_answer else None,
            "input": {
                "name": self.problem.name,
                "demand_points": self.problem.n_demand,
                "candidate_sites": self.problem.n_sites,
                "units": source.units,
                "max_cost": self.problem.max_cost,
                "capacities": self.problem.capacities is not None,
                "self_service": self.problem.self_service,
                "notes": list(source.notes),
                "warnings": list(source.warnings),
                "left_out": [record._asdict() for record in source.left_out],
            },
        }

    def lines(self, most_sites: int = 200) -> list[tuple[str, str]]:
        result = self.result
        stop = _STOPS.get(result.stop_reason)
        lines = [("status", f"{result.status} ({stop})" if stop else result.status)]
        lines += [("note", result.message)] if result.message else []
        lines += [("objective", number(result.objective))] if self.has_answer else []
        if result.lower_bound is not None:
            gap = "" if result.gap is None else f" (gap {percent(result.gap)})"
            lines.append(("lower bound", number(result.lower_bound) + gap))
        elif self.has_answer:
            lines.append(("lower bound", "none; --bound adds one"))
        if self.has_answer:
            lines += self._answer_lines(most_sites)
        lines += result.remarks
        for rank, other in enumerate(result.alternatives, 1):
            doubt = "" if other.proved else " (rank not proved)"
            lines.append(
                (f"set {rank}", f"{number(other.objective)}{doubt}: {some_of(other.sites, most_sites)}")
            )
        return [*lines, ("method", f"{result.method}, {result.seconds:.2f} s")]

    def _answer_lines(self, most_sites: int) -> list[tuple[str, str]]:
        result, figures = self.result, self.figures
        names = site_names(result.sites, result.locations)
        if result.kept:
            kept, new = (
                [n for n, k in zip(names, self.is_kept, strict=True) if k == b] for b in (True, False)
            )
            lines = [("sites", f"{len(kept)} kept + {len(new)} new"), ("kept", some_of(kept, most_sites))]
            lines += [("new", some_of(new, most_sites))] if new else []
            if alone := figures["kept_objective"]:
                gain = figures["gain"] or 0.0
                lines.append(
                    (
                        "gain",
                        f"{number(gain)} ({percent(gain / alone)}) over the kept sites alone",
                    )
                )
            elif self._cost_of_kept == np.inf:
                lines.append(("gain", "the kept sites alone cannot serve everyone"))
        else:
            lines = [("sites", some_of(names, most_sites))]
        mean, high, worst = (brief(figures[name] or 0.0) for name in ("mean", "percentile_90", "worst"))
        units = self.problem.source.units or (
            "km" if self.problem.metric == "haversine" else "the input's units"
        )
        return [
            *lines,
            ("travel", f"mean {mean}, 90th percentile {high}, worst {worst} ({units})"),
            *self._capacity_lines(),
        ]

    def _capacity_lines(self) -> list[tuple[str, str]]:
        if self.capacities is None:
            return []
        lines, (_, extra) = [], self.detours
        if (is_limited := (self.capacities > 0) & np.isfinite(self.capacities)).any():
            loads, capacities = self.loads[is_limited], self.capacities[is_limited]
            shares = f"from {(loads / capacities).min():.0%} to {(loads / capacities).max():.0%} at each site"
            lines.append(("load", f"{loads.sum() / capacities.sum():.0%} of the capacity; {shares}"))
        if not len(sent := np.argsort(-extra, kind="stable")[: np.count_nonzero(extra)]):
            return [*lines, ("sent further", "nobody: everyone goes to a nearest open site")]
        names = some_of(self.problem.demand_ids[i] for i in sent.tolist())
        return [
            *lines,
            (
                "sent further",
                f"{len(sent):,} past a nearer open site, by up to {brief(extra.max())}: {names}",
            ),
        ]

    def input_lines(self) -> list[tuple[str, str]]:
        problem = self.problem
        size = f"{problem.n_demand:,} demand points, {problem.n_sites:,} candidate sites, p = {self.result.p}"
        size += "" if problem.max_cost is None else f", no trip above {problem.max_cost:g}"
        size += self.kind.label + " and self-service" * problem.self_service
        return [*reading_lines(problem), ("problem", size)]


def reading_lines(problem: Problem) -> list[tuple[str, str]]:
    return [("" if k else "read", note) for k, note in enumerate(problem.source.notes)]
