"""The tables of a report, with their cells already in words."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from markupsafe import Markup

from pmedian.errors import some_of
from pmedian.report.plan.overview import Overview
from pmedian.report.plan.question import travel_unit
from pmedian.report.plan.rules import VERDICTS, standings
from pmedian.report.plan.trips import Trips
from pmedian.report.plan.words import gap_at_most, percent, rounded, share
from pmedian.results.result import RuleCase, SiteCase
from pmedian.runtime.arrays import Flags, Floats, Ints

_MOST_ROWS, _MOST_NAMED = 2000, 10
_OF_THE_SERVED = "Trips are those of the demand that is served."
_SAME_CONDITIONS = "These plans and proofs are under the conditions above."
_NOT_ASKED = "The question does not ask for the least travel, so some of these trips may be needlessly long."
_CASE_COLUMNS = ("against the plan", "proof", "changes to the plan")


class Table(NamedTuple):
    heading: str
    header: list[str]
    rows: list[list[Any]]
    note: str = ""
    omitted: int = 0


def _bar(part: float) -> Markup:
    return Markup('<meter value="{:.3f}"></meter> {}').format(part, share(part))


def _travel_cells(overview: Overview, trips: Trips) -> dict[str, str]:
    figures, length = trips.figures(), overview.length
    cells = {
        "average trip": length(figures["mean"]),
        "nine in ten within": length(figures["percentile_90"]),
        "longest trip": length(figures["worst"]),
    }
    if "share_covered" in figures:
        cells[f"within {overview.radius}"] = share(figures["share_covered"])
    if overview.has_unserved:
        cells["unserved"] = share(trips.unserved)
    return cells


def travel(overview: Overview) -> list[Table]:
    """Before and after, for all and by group, and who gains and who loses."""
    after, before = overview.after, overview.before
    times = {"before": before, "with this plan": after} if before else {"with this plan": after}
    rows = [[when, *_travel_cells(overview, trips).values()] for when, trips in times.items() if trips]
    notes = [overview.comparison.caveat]
    if before and (overview.new_sites or overview.closed_sites):
        notes.append("Before, each trip goes to the nearest existing site.")
    if overview.has_unserved:
        notes.append(_OF_THE_SERVED)
    tables = [Table("", ["", *_travel_cells(overview, after)], rows, " ".join(filter(None, notes)))]
    if before and (overview.new_sites or overview.closed_sites):
        tables += _changes(overview, before)
    if overview.group_flows:
        tables.append(_groups(overview))
    return tables


def _changes(overview: Overview, before: Trips) -> list[Table]:
    after, change = overview.after, overview.change
    rows, tables = [], []
    for what, is_meant in (("nearer", change < 0), ("no change", change == 0), ("further", change > 0)):
        known = is_meant & np.isfinite(change) & (after.stakes > 0) & (change != 0)
        mean = abs(np.average(change[known], weights=after.stakes[known])) if known.any() else None
        points = len(overview.points(is_meant))
        rows.append([what, f"{points:,}", _bar(after.share(is_meant)), overview.length(mean)])
    header = ["", "demand points", "share of the demand", "on average by"]
    note = "A demand point that is split may count in several rows." if overview.is_part.any() else ""
    tables.append(Table("Who gains and who loses", header, rows, note))
    for heading, sign in (("The largest gains", -1), ("The largest losses", 1)):
        count = min(_MOST_NAMED, np.count_nonzero(sign * change > 0))
        most = np.argsort(-sign * change, kind="stable")[:count]
        trips = ([overview.length(trip) for trip in when.travel[most]] for when in (before, after))
        rows = [
            [overview.who(k), rounded(after.weights[k]), *pair] for k, *pair in zip(most, *trips, strict=True)
        ]
        tables.append(Table(heading, ["demand point", "demand", "trip before", "with this plan"], rows))
    return tables


def _groups(overview: Overview) -> Table:
    after, before, rows = overview.after, overview.before, []
    for name, members in list(overview.group_flows.items())[:_MOST_ROWS]:
        cells = _travel_cells(overview, part := after.of(members))
        if before:
            old = _travel_cells(overview, before.of(members))
            cells = {key: now if old[key] == now else f"{old[key]} → {now}" for key, now in cells.items()}
            change = overview.change[members]
            cells |= {"nearer": share(part.share(change < 0)), "further": share(part.share(change > 0))}
        rows.append([name, rounded(part.weights.sum()), *cells.values()])
    note = "An arrow leads from before to this plan." if before else ""
    return Table("By group", ["group", "demand", *cells], rows, note, len(overview.group_flows) - len(rows))


def plan(overview: Overview) -> list[Table]:
    """The sites, and whatever else the question has asked for."""
    tables = [sites(overview), _rules(overview), *_sensitivity(overview)]
    weights, flows, length = overview.weights, overview.flows, overview.length

    def listed(heading: str, header: list[str], chosen: Ints, cells: Callable[[int], Sequence[Any]]) -> Table:
        rows = [[overview.who(k), rounded(weights[k]), *cells(k)] for k in chosen[:_MOST_ROWS].tolist()]
        return Table(heading, ["demand point", "demand", *header], rows, "", len(chosen) - len(rows))

    def trip(k: int) -> tuple[Any, str]:
        return overview.names[flows.site[k]] if overview.is_served[k] else "", length(overview.travel[k])

    tables.append(listed("Unserved", [], _largest_first(weights, ~overview.is_served), lambda _: ()))
    tables.append(listed("Split demand", ["goes to", "trip"], np.flatnonzero(overview.is_part), trip))
    if overview.capacities is not None:
        nearest, extra = overview.detours
        detours = listed(
            "Sent past a nearer open site",
            ["goes to", "trip", "nearest site", "further by"],
            _largest_first(extra, extra > 0),
            lambda k: (*trip(k), nearest[k], length(extra[k])),
        )
        tables.append(detours._replace(note="" if overview.problem.goal.objective == "total" else _NOT_ASKED))
    rows = [
        [
            rank if other.proved else f"{rank} (rank not proved)",
            rounded(other.objective),
            some_of(other.sites, 20),
        ]
        for rank, other in enumerate(overview.result.alternatives, 1)
    ]
    header = ["rank", overview.wording.measure_with_unit, "sites"]
    return [*tables, Table("The best plans in order", header, rows, _SAME_CONDITIONS)]


def _largest_first(sizes: Floats, is_meant: Flags) -> Ints:
    return np.flatnonzero(is_meant)[np.argsort(-sizes[is_meant], kind="stable")]


def sites(overview: Overview) -> Table:
    columns: dict[str, Sequence[Any]] = {"site": overview.names}
    if overview.sites_before:
        new = set(overview.new_sites)
        columns["status"] = ["new" if name in new else "existing" for name in overview.names]
    if overview.has_answer:
        columns |= _site_figures(overview)
    rows = list(map(list, zip(*columns.values(), strict=True)))[:_MOST_ROWS]
    return Table("The sites", list(columns), rows, "", len(overview.names) - len(rows))


def _site_figures(overview: Overview) -> dict[str, Sequence[Any]]:
    weight, length = overview.site_weights, overview.length
    columns: dict[str, Sequence[Any]] = {}
    columns["demand points"] = [f"{points:,.0f}" for points in overview.per_site()]
    columns["demand"] = list(map(rounded, weight))
    for name, trips in (("average trip", overview.site_mean), ("longest trip", overview.site_worst)):
        columns[name] = [length(trip if w else None) for trip, w in zip(trips, weight, strict=True)]
    if overview.problem.goal.rate is not None:
        columns["travel cost"] = list(map(rounded, overview.site_costs))
    if overview.opening_costs is not None:
        columns["opening cost"] = list(map(rounded, overview.opening_costs))
    if (capacities := overview.capacities) is not None:
        columns["load"] = list(map(rounded, overview.loads))
    if overview.min_loads is not None:
        columns["least load"] = list(map(rounded, overview.min_loads))
    if capacities is not None and np.isfinite(capacities).any():
        columns["capacity"] = [rounded(room) if room < math.inf else "no limit" for room in capacities]
        pairs = zip(overview.loads, capacities, strict=True)
        columns["filled"] = [
            _bar(round(load / room, 9)) if 0 < room < math.inf else "" for load, room in pairs
        ]
    return columns


def _rules(overview: Overview) -> Table:
    rows = [
        [str(rule), use, verdict, *(_case_cells(overview, case) if case else ())]
        for rule, use, verdict, case in standings(overview)
    ]
    header = ["rule", "this plan", "the rule"]
    if overview.result.rule_sensitivity:
        header += [f"{overview.wording.measure_with_unit} without it", *_CASE_COLUMNS]
    return Table("The rules", header, rows[:_MOST_ROWS], VERDICTS, max(0, len(rows) - _MOST_ROWS))


def _case_cells(overview: Overview, case: SiteCase | RuleCase) -> list[str]:
    objective = overview.result.objective
    if case.objective is None or objective is None:
        return ["no plan exists" if case.lower_bound is None else "not found in time", "", "", ""]
    more = case.objective - objective
    change = f"+{rounded(more)}" if more >= 0 else rounded(more)
    change += f" ({percent(more / objective)})" if objective else ""
    bound = f"at least {rounded(case.lower_bound)}" if case.lower_bound else "none"
    return [rounded(case.objective), change, "proved best" if case.is_proved else bound, overview.moves(case)]


def _sensitivity(overview: Overview) -> list[Table]:
    tables = []
    for is_open, heading, first in (
        (False, "If a site cannot be used", "without"),
        (True, "The runners-up", "with"),
    ):
        cases = (case for case in overview.result.sensitivity if case.is_open == is_open)
        rows = [[case.site, *_case_cells(overview, case)] for case in cases]
        header = [first, overview.wording.measure_with_unit, *_CASE_COLUMNS]
        omitted = max(0, len(rows) - _MOST_ROWS)
        tables.append(Table(heading, header, rows[:_MOST_ROWS], _SAME_CONDITIONS, omitted))
    return tables


def sweep(overviews: Sequence[Overview], gains: Sequence[float | None]) -> list[Table]:
    """A row for each value, and the reason for each that has no plan."""
    by_radius = overviews[0].problem.goal.objective == "fewest"
    has_unserved = any(overview.has_answer and not overview.is_served.all() for overview in overviews)
    rows, reasons = [], []
    for overview, gain in zip(overviews, gains, strict=True):
        result = overview.result
        if by_radius:
            cells = {"radius": overview.radius, "sites": rounded(result.p if overview.has_sites else None)}
            if overview.problem.opening_costs is not None:
                cells[overview.wording.measure] = rounded(result.objective)
        else:
            cells = {"sites": f"{result.p:,}", overview.wording.measure_with_unit: rounded(result.objective)}
            if overview.has_answer and overview.wording.measure == "total cost":
                cells |= {f"for {what}": rounded(cost) for what, cost in overview.cost_parts.items()}
            cells[gain_heading(overview)] = rounded(gain)
        proofs = {"optimal": "proved best", "infeasible": "no plan exists", "unknown": "none found"}
        gap = gap_at_most(result.gap)
        cells["proof"] = proofs.get(result.status, f"gap {gap}" if gap else "none")
        if overview.has_answer:
            cells |= _travel_cells(overview, overview.after)
            cells.pop("unserved", None)  # It may be there for the sake of before.
            if has_unserved:
                cells["unserved"] = share(overview.after.unserved)
            if by_radius:
                del cells[f"within {overview.radius}"]
            cells["open"] = some_of(overview.names, 8)
        else:
            reasons.append([overview.radius if by_radius else cells["sites"], result.message])
        rows.append(cells)
    fullest = max(rows, key=len)
    header = list(fullest)
    notes = [_OF_THE_SERVED] if has_unserved else []
    problem = overviews[0].problem
    if "for travel" in header and problem.goal.rate is None and (unit := travel_unit(problem)):
        notes.append(f"Costs are in {unit}.")
    return [
        Table("", header, [[cells.get(key, "") for key in header] for cells in rows], " ".join(notes)),
        Table("Why there is no plan", [header[0], "reason"], reasons),
    ]


def gain_heading(overview: Overview) -> str:
    heading = "gain for each further site"
    return heading if overview.problem.opening_costs is None else f"{heading}, before opening costs"
