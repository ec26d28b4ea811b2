"""A result in plain words, for someone who has to decide and does not know the method."""

import math
from collections.abc import Sequence

import numpy as np

from pmedian.errors import counted, some_of
from pmedian.report.plan.overview import NO_TRIPS, Overview
from pmedian.report.plan.question import omissions, remaining
from pmedian.report.plan.words import gap_at_most, rounded, sentence, share
from pmedian.runtime.digits import number

_MOST_NAMES = 12


def headline(overview: Overview) -> str:
    result = overview.result
    if result.status == "infeasible":
        return "The model has no solution" if overview.result.is_of_model else "No plan exists"
    if not overview.has_sites:
        return "No plan was found"
    if not overview.sites_before:
        return f"Open {counted(len(result.sites), 'site')}"
    new, closed = len(overview.new_sites), len(overview.closed_sites)
    if not new:
        return f"Close {counted(closed, 'site')}" if closed else "Keep the existing sites"
    opening = f"Open {counted(new, 'new site')}"
    return f"{opening} and close {closed:,}" if closed else opening


def finding(overview: Overview) -> list[str]:
    """What to open, what that gains, and what the proof means."""
    if not overview.has_sites:
        cause = sentence(overview.result.message or "the run ended before it had one")
        if overview.result.status == "infeasible":
            return [cause, f"This is proved under these conditions: {overview.wording.conditions}."]
        return [cause, f"A plan may yet exist under these conditions: {overview.wording.conditions}."]
    gains = list(map(sentence, omissions(overview.problem)))
    gains += _what_it_gains(overview) if overview.has_answer else [sentence(NO_TRIPS)]
    proof = _proved_of_model(overview) if overview.result.is_of_model else _what_is_proved(overview)
    return [_what_to_open(overview), " ".join(filter(None, gains)), proof]


def _what_to_open(overview: Overview) -> str:
    new, closed = overview.new_sites, overview.closed_sites
    steps = [f"Open {some_of(new, _MOST_NAMES)}."] if new else []
    steps += [f"Close {some_of(closed, _MOST_NAMES)}."] if closed else []
    if staying := len(overview.sites_before) - len(closed):
        steps.append(f"{counted(staying, 'existing site')} {'stays' if staying == 1 else 'stay'} open.")
        if not new and not closed:
            steps.append("Nothing changes.")
    return " ".join(steps)


def _what_it_gains(overview: Overview) -> list[str]:
    problem, now, length = overview.problem, overview.figures, overview.length
    before = overview.before.figures() if overview.before else {}
    demand = remaining(problem)
    sentences = []

    was_unserved = np.isinf((overview.before or overview.after).travel)
    has_same_people = (was_unserved != overview.is_served).all()

    def change(key: str) -> str:
        if (old := before.get(key)) is None or not (has_same_people or key == "share_covered"):
            return ""
        words = share if key == "share_covered" else length
        return ", as before" if words(old) == words(now[key]) else f", against {words(old)} before"

    if now["mean"] is not None:
        whose = " of those who are served" if "unserved_weight" in now else ""
        sentences.append(f"The average trip{whose} is then {length(now['mean'])}{change('mean')}.")
        sentences.append(f"The longest is {length(now['worst'])}{change('worst')}.")
    if "share_covered" in now:
        within = f"{share(now['share_covered'])} of {demand} is within {overview.radius} of its site"
        place = 0 if problem.goal.objective in ("coverage", "fewest") else len(sentences)
        sentences.insert(place, sentence(within + change("share_covered")))
    if problem.goal.times > 1:
        sentences.insert(1, f"The plan brings {overview.wording.cover(overview.radius)}.")
    if unserved := overview.points(~overview.is_served):
        points, part = counted(len(unserved), "demand point"), f"{share(overview.after.unserved)} of {demand}"
        if in_part := len(overview.points(overview.is_part & ~overview.is_served)):
            served = f"{in_part:,} of which {'is' if in_part == 1 else 'are'} served in part"
            sentences.append(sentence(f"{part} would go unserved, at {points}, {served}"))
        else:
            sentences.append(f"{points}, with {part}, would go unserved.")
    if shared := overview.shared_points:
        sentences.append(f"{counted(len(shared), 'demand point')} would be split among several sites.")
    if not has_same_people:
        sentences.append(f"Before, {share(overview.after.share(was_unserved))} of {demand} went unserved.")
    if overview.wording.measure == "total cost":
        listed = ", ".join(f"{rounded(cost)} for {what}" for what, cost in overview.cost_parts.items())
        sentences.append(f"The total cost is {rounded(overview.result.objective)}: {listed}.")
    elif overview.wording.measure == "cost of the sites":
        sentences.append(f"The sites cost {rounded(overview.result.objective)} in all.")
    return [overview.comparison.caveat, *sentences]


def _what_is_proved(overview: Overview) -> str:
    result, goal = overview.result, overview.problem.goal.objective
    p = result.question.choice.p
    rivals = "choice of sites" if p is None else f"choice of {counted(p, 'site')}"
    conditions = f"under these conditions: {overview.wording.conditions}."
    if result.status == "optimal":
        brings = "brings" if overview.capacities is None else "serves"
        with_less = "with fewer" if overview.problem.opening_costs is None else "at a lower cost"
        better = {
            "coverage": f"{brings} more demand within {overview.radius}",
            "worst": "has a shorter longest trip",
            "fewest": f"brings {overview.wording.cover(overview.radius)} {with_less}",
        }.get(goal, f"has a lower {overview.wording.measure}")
        if result.locations is not None:
            better += ", to within one part in a million"
        return f"This is proved to be the best plan {conditions} No other {rivals} that meets them {better}."
    if limit := _limit_of_better(overview):
        return f"A better plan may exist {conditions} It is proved that no {rivals} that meets them {limit}."
    proved = "Next to nothing" if (result.lower_bound or 0.0) > 0 else "Nothing"
    return f"{proved} is proved about how good this plan is, so a better one may exist {conditions}"


def _limit_of_better(overview: Overview) -> str | None:
    """What the bound says that no plan does, unless no plan could do that anyway."""
    problem, bound = overview.problem, overview.result.lower_bound
    if bound is None or bound <= 0:
        return None
    if problem.goal.objective == "coverage":
        most = math.ceil(1000 * (1 - bound / float(problem.weights.sum()))) / 10
        return f"covers more than {most:g}% of {remaining(problem)}" if most < 100 else None
    if problem.goal.objective == "fewest" and problem.opening_costs is None:
        return f"does it with fewer than {math.ceil(bound):,}" if bound > 1 else None
    gap = gap_at_most(overview.result.gap)
    return gap and f"lowers the {overview.wording.measure} by more than {gap}"


def _proved_of_model(overview: Overview) -> str:
    result = overview.result
    if result.status == "optimal":
        proof = "It is proved that no solution of that model has a lower objective."
    elif result.lower_bound is None:
        proof = "Nothing is proved, so that model may have a better solution."
    else:
        proof = f"That model may have a better solution, but none below {number(result.lower_bound)}."
    return (
        f"This plan solves a Pyomo model, whose objective comes to {number(result.objective)}. {proof} "
        "Nothing is claimed of the problem that the model was built from."
    )


def sweep_finding(overviews: Sequence[Overview]) -> list[str]:
    first = overviews[0]
    aim, conditions = first.wording.aim(is_sweep=True), first.wording.conditions
    asked = f"The question is {aim}, under these conditions: {conditions}."
    if not (solved := [overview for overview in overviews if overview.has_answer]):
        is_proved = all(overview.result.status == "infeasible" for overview in overviews)
        return [f"No plan {'exists' if is_proved else 'was found'} for any of these values.", asked]
    if unproved := sum(overview.result.status != "optimal" for overview in solved):
        proof = f"For {unproved:,} of the plans a better one may exist. Any gap says by how much at most."
    else:
        proof = "Each plan is proved to be the best that meets them."
    return [" ".join(_sweep_story(solved)), f"{asked} {proof}"]


def _sweep_story(solved: Sequence[Overview]) -> list[str]:
    first, demand = solved[0], remaining(solved[0].problem)
    ends = [first] if len(solved) == 1 else [first, solved[-1]]
    story = list(map(sentence, omissions(first.problem)))

    def sites(one: Overview) -> str:
        return counted(one.result.p, "site")

    def cost(one: Overview) -> str:
        return "" if one.opening_costs is None else f" at a cost of {rounded(one.result.objective)}"

    if first.problem.goal.objective == "fewest":
        needs = ", and ".join(f"{sites(one)}{cost(one)} for a radius of {one.radius}" for one in ends)
        return [*story, f"Bringing {first.wording.cover('reach')} takes {needs}."]
    values = ", and ".join(f"{rounded(one.result.objective)} with {sites(one)}" for one in ends)
    story.append(f"The {first.wording.measure_with_unit} is {values}.")
    for one in ends:
        if not one.is_served.all():
            story.append(f"With {sites(one)}, {share(one.after.unserved)} of {demand} goes unserved.")
    if first.problem.opening_costs is not None:
        cheapest = min(solved, key=lambda overview: overview.result.objective or 0.0)
        story.append(f"Of these plans, the one with {sites(cheapest)} costs least.")
    return story
