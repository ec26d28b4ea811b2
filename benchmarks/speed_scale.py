"""Large problems: gaps, growth with size, the gain from threads, and how late a time limit is met."""

import multiprocessing
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import synthetic
from reference import floored, header, row

import pmedian


class Run(NamedTuple):
    gap: float
    seconds: float
    gigabytes: float
    idle_gigabytes: float  # The interpreter and the kernels.


def _peak() -> float:
    with open("/proc/self/status") as status:  # getrusage would count the parent's peak too.
        return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) * 1024 / 1e9


def _measure(make: Callable[[], pmedian.Problem], p: int, settings: dict[str, Any]) -> Run:
    pmedian.solve(synthetic.clustered(500), 40, gap=1e-4)
    idle = _peak()
    result = pmedian.solve(make(), p, **settings)
    return Run(result.gap, result.seconds, _peak(), idle)


def measured(make: Callable[[], pmedian.Problem], p: int, **settings: Any) -> Run:
    """One solve in a process of its own, so that the peak of memory is this solve's."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measure, make, p, settings).result()


def large(quick: bool) -> None:
    usa, million = partial(floored, "usa13509"), partial(synthetic.clustered, 1_000_000)
    cases = [
        ("usa13509", usa, 1000, "auto", 3e-4, 120),
        ("100,000 points by 500 candidates", partial(synthetic.clustered, 100_000, 500), 20, "auto", 0, 60),
        ("usa13509", usa, 100, "auto", 3e-4, 120),
        ("100,000 points", partial(synthetic.clustered, 100_000), 1000, "auto", 1e-3, 300),
        ("road graph, 50,000 nodes", partial(synthetic.roads, 50_000), 200, "auto", 2e-3, 300),
        ("1,000,000 points", million, 1000, "auto", 1e-3, 300),
        ("1,000,000 points", million, 100, "search", 1e-2, 300),
        ("1,000,000 points", million, 10_000, "search", 1e-2, 300),
    ]
    header("problem", "p", "method", "`--gap`", "limit, s", "proven gap", "seconds", "peak GB")
    for name, make, p, method, gap, limit in cases[:2] if quick else cases:
        run = measured(make, p, method=method, gap=gap, time_limit=limit)
        row(
            name,
            f"{p:,}",
            f"`{method}`",
            gap,
            limit,
            f"{run.gap:.3%}",
            f"{run.seconds:.1f}",
            f"{run.gigabytes:.1f}",
        )


def growth(quick: bool) -> None:
    small = 3_000 if quick else 20_000
    header("method", "points", "seconds", "times", "GB above idle", "times")
    for method, gap in (("interchange", 0), ("auto", 2e-3)):
        sizes = (small, 10 * small)
        runs = [
            [
                measured(partial(synthetic.uniform, n, seed), n // 20, method=method, gap=gap, seed=seed)
                for n in sizes
            ]
            for seed in range(1 if quick else 7)
        ]
        seconds = np.mean([[run.seconds for run in pair] for pair in runs], axis=0)
        memory = np.mean([[run.gigabytes - run.idle_gigabytes for run in pair] for pair in runs], axis=0)
        row(
            f"`{method}`" + (f" to a gap of {gap:.1%}" if gap else ""), "{:,} and {:,}".format(*sizes),
            "{:.2f} and {:.2f}".format(*seconds), f"{seconds[1] / seconds[0]:.1f}",
            "{:.2f} and {:.2f}".format(*memory), f"{memory[1] / max(memory[0], 1e-3):.1f}",
        )  # fmt: skip


def threads(quick: bool) -> None:
    cases = [
        ("`auto`, proof", "rl1304", 10, {}),
        ("`auto`, proof", "pcb3038", 150, {}),
        ("`auto`, proof", "rl5934", 10, {}),
        ("`auto`, proof", "rl5934", 200, {}),
    ]
    header("work", "pair", "one thread, s", "two threads, s", "gain")
    for work, name, p, settings in cases[:1] if quick else cases:
        one, two = (
            sum(
                pmedian.solve(floored(name), p, time_limit=60, seed=s, threads=t, **settings).seconds
                for s in (0, 1)
            )
            / 2
            for t in (1, 2)
        )
        row(work, f"{name}/{p}", f"{one:.1f}", f"{two:.1f}", f"{one / two:.2f}")


def limits(quick: bool) -> None:
    cases = [
        ("u1432", partial(floored, "u1432"), 50, "mip-radius", (1, 8)),
        ("100,000 points", partial(synthetic.clustered, 100_000), 1000, "auto", (0.5, 2, 6)),
        ("road graph, 50,000 nodes", partial(synthetic.roads, 50_000), 200, "auto", (0.5, 6)),
        ("1,000,000 points", partial(synthetic.clustered, 1_000_000), 10_000, "search", (0.5, 2, 4, 10)),
    ]
    header("problem", "method", "limits, s", "latest return after the limit, s")
    for name, make, p, method, time_limits in cases[:1] if quick else cases:
        late = [pmedian.solve(make(), p, method, limit).seconds - limit for limit in time_limits]
        row(name, f"`{method}`", ", ".join(map(str, time_limits)), f"{max(late):.2f}")
