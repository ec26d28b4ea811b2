"""Checking certificates."""

import time

import synthetic
from reference import header, row

import pmedian


def check(quick: bool) -> None:
    problem = synthetic.clustered(10_000 if quick else 100_000)
    header("p", "solving to a gap of 0.5%, s", "checking the answer and the certificate, s")
    for p in (1000,) if quick else (2, 10, 30, 100, 1000, 10_000):
        result = pmedian.solve(problem, p, gap=5e-3)
        document, began = result.to_dict(), time.perf_counter()
        assert not pmedian.verify_document(problem, document, time_limit=0).faults
        row(f"{p:,}", f"{result.seconds:.1f}", f"{time.perf_counter() - began:.1f}")
