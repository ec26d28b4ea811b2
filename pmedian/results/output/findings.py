"""A result in plain words, for someone who has to decide and does not know the method."""

import math
from collections.abc import Sequence

import numpy as np

from pmedian.errors import some_of
from pmedian.results.output.overview import Overview
from pmedian.results.output.words import counted, rounded, share

_MOST_NAMES = 12


def headline(overview: Overview) -> str:
    result = overview.result
    if not overview.has_answer:
        return "No plan exists" if result.status == "infeasible" else "No plan was found"
    if not (before := overview.sites_before) or (result.locations is not None and not result.kept):
        return f"Open {counted(len(result.sites), 'site')}"
    new, closed = len(overview.new_sites), len(before) + len(overview.new_sites) - len(result.sites)
    if not new and not closed:
        return "Keep the existing sites"
    return f"Open {counted(new, 'new site')}" + f" and close {closed:,}" * bool(closed)


def finding(overview: Overview) -> list[str]:
    """What to open, what that gains, and what the proof means."""
    if not overview.has_answer:
        cause = overview.result.message or "the run ended before it had one"
        return [f"{cause[0].upper()}{cause[1:]}."]
    return [_what_to_open(overview), " ".join(_what_it_gains(overview)), _what_is_proved(overview)]


def measure(overview: Overview) -> str:
    """What the objective is called."""
    problem, goal = overview.problem, overview.problem.goal
    if goal.objective == "coverage":
        return f"demand beyond {overview.length(goal.radius)}"
    if goal.objective != "total":
        return {"worst": "longest trip", "fewest": "number of sites"}[goal.objective]
    return "total travel" if problem.opening_costs is None and goal.penalty is None else "total cost"


def amount(overview: Overview, value: float | None) -> str:
    """A value of the objective, with its unit."""
    goal = overview.problem.goal.objective
    return (
        overview.length(value) if goal == "worst" or measure(overview) == "total travel" else rounded(value)
    )


def _what_to_open(overview: Overview) -> str:
    new, before = overview.new_sites, overview.sites_before
    if not before:
        return f"Open {some_of(new, _MOST_NAMES)}."
    closed = (
        [] if overview.result.locations else [site for site in before if site not in overview.result.sites]
    )
    steps = [f"Open {some_of(new, _MOST_NAMES)}."] if new else []
    steps += [f"Close {some_of(closed, _MOST_NAMES)}."] if closed else []
    staying = len(before) - len(closed)
    return " ".join(
        steps
        + [f"{counted(staying, 'existing site')} {'stays' if staying == 1 else 'stay'} open."] * bool(staying)
    )


def _what_it_gains(overview: Overview) -> list[str]:
    problem, now, length = overview.problem, overview.figures, overview.length
    before, sentences = overview.before.figures() if overview.before else {}, []

    was_unserved = np.isinf((overview.before or overview.after).travel)
    has_same_people = (was_unserved != overview.is_served).all()

    def change(key: str) -> str:
        if (old := before.get(key)) is None or not (has_same_people or key == "share_covered"):
            return ""
        words = share if key == "share_covered" else length
        return ", as before" if words(old) == words(now[key]) else f", against {words(old)} before"

    if now["mean"] is not None:
        whose = " of those who are served" * ("unserved_weight" in now)
        sentences.append(f"The average trip{whose} is then {length(now['mean'])}{change('mean')}.")
        sentences.append(f"The longest is {length(now['worst'])}{change('worst')}.")
    if "share_covered" in now:
        within = (
            f"{share(now['share_covered'])} of the demand is within {length(problem.goal.radius)} of its site"
        )
        sentences.insert(
            0 if problem.goal.objective in ("coverage", "fewest") else len(sentences),
            f"{within}{change('share_covered')}.",
        )
    if unserved := int((~overview.is_served).sum()):
        part = share(overview.after.share(~overview.is_served))
        sentences.append(
            f"{counted(unserved, 'demand point')}, with {part} of the demand, would go unserved."
        )
    if not has_same_people:
        sentences.append(f"Before, {share(overview.after.share(was_unserved))} of the demand went unserved.")
    if measure(overview) == "total cost":
        penalties = (problem.goal.penalty or 0.0) * (now.get("unserved_weight") or 0.0)
        parts = {
            "opening sites": now.get("opening_cost"),
            "travel": overview.site_costs.sum(),
            "penalties": penalties,
        }
        listed = ", ".join(f"{rounded(cost)} for {what}" for what, cost in parts.items() if cost)
        sentences.append(
            f"The total cost is {rounded(overview.result.objective)}" + f": {listed}" * bool(listed) + "."
        )
    return sentences


def _what_is_proved(overview: Overview) -> str:
    result, goal, what = overview.result, overview.problem.goal.objective, measure(overview)
    rivals = "choice of sites" if result.goal.get("free_count") else f"choice of {counted(result.p, 'site')}"
    rivals += " that includes the kept ones" * bool(result.kept)
    if result.status == "optimal":
        better = {
            "coverage": f"brings more demand within {overview.length(overview.problem.goal.radius)}",
            "worst": "has a shorter longest trip",
            "fewest": "brings everyone that near with fewer",
        }.get(goal, f"has a lower {what}")
        return f"This is proved to be the best plan for the data given: no other {rivals} {better}."
    if result.lower_bound is None or result.objective is None:
        return "This plan comes from a search without a proof, so a better one may exist."
    if goal == "coverage":
        most = 1 - result.lower_bound / float(overview.problem.weights.sum())
        limit = f"covers more than {math.ceil(1000 * most) / 10:g}% of the demand"
    elif goal == "fewest":
        limit = f"does it with fewer than {rounded(result.lower_bound)}"
    else:
        limit = f"lowers the {what} by more than {_rounded_up(100 * (result.gap or 0.0))}%"
    return f"A better plan may exist, but it is proved that no {rivals} {limit}."


def _rounded_up(value: float) -> str:
    """To two figures. Rounding down would claim more than is proved."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return rounded(math.ceil(value / unit) * unit)


def sweep_finding(overviews: Sequence[Overview]) -> list[str]:
    if not (solved := [overview for overview in overviews if overview.has_answer]):
        return ["No plan was found for any of these values."]
    first, last, what = solved[0], solved[-1], measure(solved[-1])
    if first.problem.goal.objective == "fewest":
        ends = [
            f"{counted(one.result.p, 'site')} for a radius of {one.length(one.problem.goal.radius)}"
            for one in (first, last)
        ]
        story = f"Bringing everyone within reach takes {', and '.join(dict.fromkeys(ends))}."
    else:
        ends = [
            f"{amount(one, one.result.objective)} with {counted(one.result.p, 'site')}"
            for one in (first, last)
        ]
        story = f"The {what} is {', and '.join(dict.fromkeys(ends))}."
        if first.problem.opening_costs is not None:
            cheapest = min(solved, key=lambda overview: overview.result.objective or 0.0)
            story += f" Of these plans, the one with {counted(cheapest.result.p, 'site')} costs least."
    if not (unproved := sum(overview.result.status != "optimal" for overview in solved)):
        return [story, "Each plan is proved to be the best of its kind for the data given."]
    return [story, f"For {unproved:,} of the plans a better one may exist; a gap says by how much at most."]
