"""Proofs by regions, which the campaign's problems are mostly too small for: true ones, and forged."""

import io
import itertools
import math
from collections import Counter
from contextlib import suppress
from fractions import Fraction

import numpy as np
import pytest
import small_problems
from dice import Dice
from problems import leaps, random_case, villages
from proof_files import altered, packed, parsed
from routes import as_if_large, by_regions, with_lp_unsolved
from small_proofs import changed_costs

import pmedian
from pmedian.checking.proof_checker import Costs, ProofError, check

PROBLEMS, BATCH = 200, 100
ROUTES = (
    (),
    (with_lp_unsolved,),
    (with_lp_unsolved, by_regions),
    (with_lp_unsolved, by_regions, as_if_large),
    (as_if_large,),
    (by_regions,),
    (with_lp_unsolved, by_regions),
)


def problem_of(seed):
    if seed % 5 == 2:
        problem = small_problems.small_travel(dice := Dice(3, seed), 14, 10).problem
        p = int(dice.rng.integers(1, problem.n_sites + 1))
        return problem, p, list(dice.kept(p, problem.n_sites))
    case = (random_case, villages, None, random_case, leaps)[seed % 5](seed // 5)
    return case.problem, case.p, list(map(int, case.keep))


def exact_optimum(distances, weights, p, keep):
    """Without any rounding: doubles only narrow down the sets to be costed."""
    others = [j for j in range(distances.shape[1]) if j not in keep]
    sets = np.array([[*keep, *more] for more in itertools.combinations(others, p - len(keep))])
    trips = distances[:, sets].min(axis=2).T
    if not len(trips := trips[np.isfinite(trips).all(axis=1)]):
        return math.inf
    totals = trips @ weights
    near = {tuple(row) for row in trips[totals <= totals.min() * (1 + 1e-12)].tolist()}
    return min(
        sum(Fraction(w) * Fraction(d) for w, d in zip(weights.tolist(), row, strict=True)) for row in near
    )


@pytest.mark.parametrize("first", range(0, PROBLEMS, BATCH))
def test_a_proof_gives_the_optimum_and_no_forgery_gives_more(first, tmp_path):
    path, seen = tmp_path / "run.proof", Counter()
    for seed in range(first, first + BATCH):
        (problem, p, keep), rng = problem_of(seed), np.random.default_rng(seed)
        names = [problem.site_ids[j] for j in keep]
        with pytest.MonkeyPatch.context() as monkeypatch:
            for route in ROUTES[seed // 11 % len(ROUTES)]:
                route(monkeypatch)
            result = pmedian.solve(problem, p, keep=names, seed=seed, threads=1 + seed % 3, proof=path)
        bound, data = pmedian.check_proof(problem, path, p, names), path.read_bytes()
        distances, weights = problem.costs, problem.weights
        best = exact_optimum(distances, weights, p, keep)
        assert best * (1 - 1e-9) <= bound <= best, seed
        assert result.status == ("optimal" if best < math.inf else "infeasible"), seed
        assert bound >= (result.lower_bound or 0) * (1 - 1e-13), seed
        assert best * (1 - 1e-9) <= check(io.BytesIO(data), Costs(distances, weights), p, keep) <= best, seed

        header, steps = parsed(data)
        seen.update(letter for letter, _, _ in steps)
        for _ in range(4):
            question = (p, keep) if rng.random() < 0.6 else (int(rng.integers(1, problem.n_sites + 1)), [])
            other = changed_costs(distances, weights, rng)
            truth = exact_optimum(*other, *question)
            assert check(io.BytesIO(data), Costs(*other), *question) <= truth, seed
            for costs, asked, most in ((other, question, truth), ((distances, weights), (p, keep), best)):
                forged = steps
                for _ in range(rng.integers(1, 4)):
                    forged = altered(forged, problem.n_sites, rng)
                with suppress(ProofError):
                    assert check(io.BytesIO(packed(header, forged)), Costs(*costs), *asked) <= most, seed
                    seen["forgeries that are well-formed"] += 1
    assert (
        seen.keys() >= set("BCEFMRS" if first else "BCEFJMRS")
        and seen["forgeries that are well-formed"] > 200
    )
