"""The one route by which any answer or result is verified: check it, solve its question, compare."""

import math
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

from numpy.typing import ArrayLike

from pmedian.budget import Budget
from pmedian.checking.check import TOLERANCE, Check, Question
from pmedian.checking.claims import Claims
from pmedian.checking.locations import LocationCheck
from pmedian.checking.sites import SiteCheck
from pmedian.errors import InputError, some_of
from pmedian.instances.plane import checked_locations
from pmedian.instances.problem import Problem, require_problem
from pmedian.result import Progress, Result
from pmedian.solver.planar import solve_planar
from pmedian.solver.scoring import scored
from pmedian.solver.solve import available_cores, check_settings, solve

Verdict = Literal["certified", "confirmed", "refuted", "unconfirmed"]

# The default seconds of our own solve: where it has something to settle, and where it only adds detail.
_FULL_SOLVE, _BRIEF_SOLVE = 60.0, 2.0


@dataclass(frozen=True)
class Verification:
    """What is false in a document, the verdict on the bound that it claims, and our result for its sites.

    A bound is `certified` if the document's certificate proves it. A higher one comes from branching, and
    our own solve leaves it `confirmed`, `refuted` or, if time runs out, `unconfirmed`. The field
    `unconfirmed` lists every claim that was neither proved nor refuted, and `question` says what for.
    """

    faults: tuple[str, ...]
    bound: Verdict | None = None
    result: Result | None = None
    unconfirmed: tuple[str, ...] = ()
    question: Question | None = None
    interrupted: bool = False


def verify(
    problem: Problem,
    sites: Iterable[Hashable],
    time_limit: float | None = None,
    gap: float = 0.0,
    seed: int = 0,
    threads: int | None = None,
    keep: Iterable[Hashable] = (),
    *,
    progress: Callable[[Progress], None] | None = None,
) -> Result:
    """Cost these sites, and bound every answer with as many, as `auto` does and under its time limit.

    `details` holds the `best_known` cost and its `best_sites`, and the least and most by which the given
    sites exceed the optimum. Where that is proved, it adds `optimum`, `excess` and `relative_excess`.
    With capacities the sites get the best assignment that is found.
    """
    kept = _names_of(problem, keep)
    document = document_of_sites(problem, sites, kept)
    verification = verify_document(
        problem, document, time_limit, seed, threads, gap=gap, keep=kept, progress=progress
    )
    assert verification.result is not None
    return verification.result


def verify_planar(
    problem: Problem,
    locations: ArrayLike,
    time_limit: float | None = None,
    gap: float = 1e-4,
    seed: int = 0,
    keep: Iterable[Hashable] = (),
    *,
    progress: Callable[[Progress], None] | None = None,
) -> Result:
    """Cost these locations, and bound every answer with as many. They must include the sites in `keep`."""
    document = {"locations": checked_locations(problem, locations)}
    verification = verify_document(problem, document, time_limit, seed, gap=gap, keep=keep, progress=progress)
    if verification.faults or verification.result is None:
        raise InputError(verification.faults[0])
    return verification.result


def document_of_sites(
    problem: Problem, sites: Iterable[Hashable], keep: Iterable[Hashable] = ()
) -> dict[str, Any]:
    """A document that claims nothing. A slip in a bare list of sites is bad input, not a false claim."""
    if not (names := _names_of(problem, sites)):
        raise InputError("no sites were given")
    if closed := sorted({*map(str, keep), *map(str, problem.kept)} - set(names)):
        raise InputError(f"these kept sites are not open: {some_of(closed)}")
    return {"sites": names}


def _names_of(problem: Problem, sites: Iterable[Hashable]) -> list[str]:
    return [str(problem.site_ids[j]) for j in require_problem(problem)._site_positions(sites)]


def verify_document(
    problem: Problem,
    document: Mapping[str, Any],
    time_limit: float | None = None,
    seed: int = 0,
    threads: int | None = None,
    *,
    p: int | None = None,
    keep: Iterable[Hashable] | None = None,
    gap: float | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Verification:
    """Check every claim in a result's JSON document, and score its sites or locations.

    The document's own p, kept sites and longest trip fill in what `p`, `keep` and the problem leave open, and
    must not contradict them. Our own solve has the `time_limit`, by default 60 seconds. If the certificate
    or a fault has left it nothing to settle, the default is 2 seconds, and it may stop at `gap`.
    """
    check_settings(time_limit, gap or 0.0, seed, threads)
    claims, threads = Claims.of(document), threads or available_cores()
    problem = _as_posed(require_problem(problem), claims)
    keep = None if keep is None else _names_of(problem, keep)
    settings: dict[str, Any] = {"seed": seed, "threads": threads, "progress": progress}

    def checked(claims: Claims) -> Check:
        return (SiteCheck if claims.locations is None else LocationCheck)(problem, claims, p, keep, threads)

    check = checked(claims)
    budget = Budget(_FULL_SOLVE if time_limit is None else time_limit)
    doubts: list[str] = []
    if claims.sites and check.is_posed and not (check.answer or check.faults or claims.assignment):
        # With capacities, sites alone are no answer yet.
        fixed = solve(
            problem, len(claims.sites), time_limit=budget.remaining / 2, keep=claims.sites, **settings
        )
        budget.interrupted = fixed.stop_reason == "interrupted"
        if fixed.objective is None:
            check.faults.append(f"no assignment to these sites was found that fits: {fixed.message}")
        else:
            claims, doubts = _assigned(claims, fixed)
            check = checked(claims)
    if not check.is_posed:
        return Verification(tuple(check.faults), question=check.question)

    seconds = min(budget.remaining, _seconds_needed(check, brief=time_limit is None))
    ours = _solved(check, gap, time_limit=seconds, **settings)
    verdict, faults = _judge_bound(check, ours)
    false_ranks, open_ranks = _judge_ranks(check, ours)
    faults = [*check.faults, *faults, *false_ranks]
    doubts += [_claim_in_words(check)] * (verdict == "unconfirmed") + open_ranks
    return Verification(
        tuple(faults),
        verdict if verdict == "refuted" or not faults else None,
        _result(check, ours),
        tuple(doubts),
        check.question,
        budget.interrupted or ours.stop_reason == "interrupted",
    )


def _as_posed(problem: Problem, claims: Claims) -> Problem:
    if claims.setting.get("capacities") and problem.capacities is None:
        raise InputError("the result is for a problem with capacities; give the same --capacity again")
    limit = claims.setting.get("max_cost")
    return problem.within(limit) if limit is not None and problem.max_cost is None else problem


def _assigned(claims: Claims, fixed: Result) -> tuple[Claims, list[str]]:
    """The claims with our assignment, less those that only a better one than we found could bear out."""
    assert fixed.objective is not None
    claims, cost = replace(claims, assignment=[str(site) for site in fixed.assignment]), claims.objective
    if fixed.status == "optimal":
        return claims, []
    doubts = []
    if cost is not None and (fixed.lower_bound or 0.0) <= cost < fixed.objective * (1 - TOLERANCE):
        doubts.append(f"that an assignment to these sites costs {cost!r}")
        claims = replace(claims, objective=None, summary={}, details={})
    elif cost is not None or claims.status != "optimal":
        return claims, []
    doubts += ["that these sites are optimal"] * (claims.status == "optimal")
    doubts += [f"the gap {claims.gap!r}"] * (claims.gap is not None)
    status = None if claims.status in ("optimal", "feasible") else claims.status
    return replace(claims, status=status, stop_reason=None, gap=None), doubts


def _is_certified(check: Check) -> bool:
    return check.claimed_bound is not None and _reaches(check.certified, check.claimed_bound)


def _reaches(value: float, claimed: float, tolerance: float = TOLERANCE) -> bool:
    return value >= claimed * (1 - tolerance)


def _claims_ranks(check: Check) -> bool:
    return any(other.proved for other in check.claims.alternatives)


def _seconds_needed(check: Check, brief: bool) -> float:
    is_optimal = check.answer and _reaches(check.certified, check.answer.objective)
    if (is_optimal and not _claims_ranks(check)) or (not check.answer and check.claimed_bound is None):
        return 0.0
    is_settled = check.faults or (_is_certified(check) and not _claims_ranks(check))
    return _BRIEF_SOLVE if is_settled and brief else math.inf


def _solved(check: Check, gap: float | None, **settings: Any) -> Result:
    question = check.question
    if _claims_ranks(check) or not (check.claimed_bound is None or _is_certified(check)):
        gap = 0.0
    settings |= {"keep": question.kept} | ({} if gap is None else {"gap": gap})
    if question.planar:
        return solve_planar(check.problem, question.p, **settings)
    if _claims_ranks(check) and not question.capacities:
        settings["alternatives"] = len(check.claims.alternatives)
    return solve(check.problem, question.p, start=check.answer.sites if check.answer else None, **settings)


def _result(check: Check, ours: Result) -> Result | None:
    if check.answer:
        return scored(check.answer, ours, check.certified, check.certificate)
    places = check.problem._site_places
    if check.question.planar or not check.claims.sites or not places.keys() >= set(check.claims.sites):
        return None
    sites = tuple(check.problem.site_ids[j] for j in sorted({places[name] for name in check.claims.sites}))
    nothing: dict[str, Any] = {"objective": None, "lower_bound": None, "assignment": (), "certificate": None}
    nothing |= {"status": "unknown", "stop_reason": "finished", "details": {}, "alternatives": ()}
    return replace(ours, sites=sites, message=check.faults[-1], method="verify", **nothing)


def _claim_in_words(check: Check) -> str:
    if check.claimed_bound == math.inf:
        return "the status infeasible"
    stated = check.claims.lower_bound
    if check.claims.status == "optimal" and stated is None:
        return "the status optimal"
    return f"the lower bound {check.claimed_bound!r}"


def _judge_bound(check: Check, ours: Result) -> tuple[Verdict | None, list[str]]:
    if (claimed := check.claimed_bound) is None:
        return None, []
    known: list[Any] = [*check.answers, *[ours] * (ours.objective is not None)]
    best = min(known, key=lambda answer: answer.objective, default=None)
    if best and not _reaches(best.objective, claimed):
        places = some_of(best.locations or best.sites)
        return "refuted", [
            f"{_claim_in_words(check)} is false: it is above the cost of {places}, {best.objective!r}"
        ]
    if _is_certified(check):
        return "certified", []
    # Two proofs may end anywhere within the gap that counts as optimal.
    bound = math.inf if ours.status == "infeasible" else ours.lower_bound or 0.0
    return "confirmed" if _reaches(bound, claimed, check.optimality_gap + TOLERANCE) else "unconfirmed", []


def _judge_ranks(check: Check, ours: Result) -> tuple[list[str], list[str]]:
    """The faults and the doubts of the claim that no set outside the list costs less than a proved one."""
    claimed = check.claims.alternatives
    listed = {frozenset(other.sites) for other in claimed}
    proved = {frozenset(other.sites) for other in claimed if other.proved}
    costs = [other.objective for other in check.answers if frozenset(map(str, other.sites)) in proved]
    if not costs:
        return [], []
    dearest = max(costs)
    known: list[Any] = [*ours.alternatives, *check.answers]
    for other in known:
        if frozenset(map(str, other.sites)) not in listed and not _reaches(
            other.objective, dearest, 2 * TOLERANCE
        ):
            return [
                f"the proved alternatives leave out {some_of(other.sites)}, which cost {other.objective!r}"
            ], []
    if any(other.proved and _reaches(other.objective, dearest, 2 * TOLERANCE) for other in ours.alternatives):
        return [], []
    return [], ["the ranks of the alternatives"]
