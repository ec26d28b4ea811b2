"""Checking certificates, and writing and checking proofs."""

import tempfile
import time
from pathlib import Path

import numpy as np
import synthetic
from reference import DATA, floor_values, floored, header, published, row

import pmedian


def check(quick: bool) -> None:
    problem = synthetic.clustered(10_000 if quick else 100_000)
    header("p", "solving to a gap of 0.5%, s", "checking the answer and the certificate, s")
    for p in (1000,) if quick else (2, 10, 30, 100, 1000, 10_000):
        result = pmedian.solve(problem, p, gap=5e-3)
        document, began = result.to_dict(), time.perf_counter()
        assert not pmedian.verify_document(problem, document, time_limit=0).faults
        row(f"{p:,}", f"{result.seconds:.1f}", f"{time.perf_counter() - began:.1f}")


def proofs(quick: bool) -> None:
    """Only what `auto` proves without a proof file in 40 s is then run with one, for up to 180 s."""
    national = [(entry["instance"], int(entry["p"])) for entry in published("tsplib_large")]
    groups = {
        "OR-Library": [(f"pmed{k}", None) for k in range(1, 41)],
        "TSPLIB": [pair for pair in floor_values() if pair[0] not in ("usa13509", "pla85900")],
        "sw24978, p ≥ 1,000": [(name, p) for name, p in national if name == "sw24978" and p >= 1000],
    }
    header(
        "group",
        "auto proves",
        "checker proves",
        "solving, s",
        "with a proof",
        "checking",
        "MB",
        "worst ratios",
    )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "run.proof")
        pmedian.solve(towns := pmedian.read("example:towns"), 5, proof=path)
        pmedian.check_proof(towns, path, 5)
        for group, pairs in groups.items():
            runs = np.array(
                [run for pair in pairs[: 2 if quick else None] if (run := _proof_run(*pair, path))]
            )
            checked, plain, writing, checking, size = runs.sum(axis=0)
            long = runs[runs[:, 1] > 0.1]
            worst = [f"{(long[:, k + 1] / long[:, k]).max(initial=0):.1f}" for k in (1, 2)]
            seconds = (f"{figure:.1f}" for figure in (plain, writing, checking, size))
            row(group, f"{len(runs)} of {len(pairs)}", int(checked), *seconds, " and ".join(worst))


def _proof_run(name: str, p: int | None, path: Path) -> tuple[float, ...] | None:
    def problem() -> pmedian.Problem:
        """A new one each time, so that no run gains from the last."""
        return floored(name) if p else pmedian.read(DATA / "orlib" / f"{name}.txt")

    if (plain := pmedian.solve(problem(), p, time_limit=40)).status != "optimal":
        return None
    result, again = pmedian.solve(problem(), p, time_limit=180, proof=path), problem()
    began = time.perf_counter()
    is_proved = pmedian.check_proof(again, path, p) == plain.objective
    return is_proved, plain.seconds, result.seconds, time.perf_counter() - began, path.stat().st_size / 1e6
