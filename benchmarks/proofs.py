"""Solves each problem with and without a proof file, and checks the file. Run it with nothing else running.

python benchmarks/proofs.py                  # every group: about a quarter of an hour
python benchmarks/proofs.py fees worst -v    # with a row for each problem
"""

import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import site_rules
from reference import DATA, floor_values, floored, header, published, row

import pmedian

# A name, a way to make the problem anew so that no run gains from the last, and the arguments of `solve`.
Entry = tuple[str, Callable[[], pmedian.Problem], dict]
_SECONDS_WITHOUT, _SECONDS_WITH = 60, 180
# The pairs that `auto` does not prove, and one that it proves only by cuts in a region, which no file holds.
_OPEN = {("u1432", 400), ("d2103", 50), ("d2103", 100), ("rl5934", 20), ("rl5934", 50), ("fl1400", 500)}


def _file(folder: str, name: str, *rounding: str | None) -> Callable[[], pmedian.Problem]:
    (path,) = (path for path in (DATA / folder).iterdir() if name in (path.name, path.stem))
    return partial(pmedian.read, path, *rounding)


def or_library(**question) -> Iterator[Entry]:
    return ((f"pmed{k}", _file("orlib", f"pmed{k}"), question) for k in range(1, 41))


def tsplib() -> Iterator[Entry]:
    for name, p in floor_values():
        if name not in ("usa13509", "pla85900") and (name, p) not in _OPEN:
            yield f"{name}/{p}", partial(floored, name), {"p": p}


def fees() -> Iterator[Entry]:
    return (
        (one["instance"], _file("opening_costs", one["instance"]), {}) for one in published("opening_costs")
    )


def centers() -> Iterator[Entry]:
    for one in published("p_center_tsplib"):
        name, p = one["instance"], int(one["p"])
        if name != "pcb3038" or p in (10, 450, 500):
            yield f"{name}/{p}", _file("tsplib", name, "none"), {"p": p, "objective": "worst"}


def rules() -> Iterator[Entry]:
    for size in ("small", "medium"):
        for name, problem, p in site_rules.cases(*site_rules.SIZES[size][:3], seed=0):
            yield f"{size}: {name}", partial(problem.with_rules), {"p": p}


def capacities() -> Iterator[Entry]:
    for one in published("capacitated"):
        if (name := one["instance"]).startswith(("SJC", "cpmp")):
            yield name, _file("capacitated", name, "floor" if name.startswith("cpmp") else None), {}


def warehouses() -> Iterator[Entry]:
    def limited(name: str, capacity: float, split: bool) -> pmedian.Problem:
        return _file("opening_costs", name)().with_capacities(capacity, split=split)

    for one in published("warehouses"):
        for split in (False, True) if one["capacity"] else ():
            name = f"{one['instance']} {one['capacity']}{', split' * split}"
            yield name, partial(limited, one["instance"], float(one["capacity"]), split), {}


GROUPS = {
    "orlib": ("OR-Library", or_library),
    "tsplib": ("TSPLIB", tsplib),
    "fees": ("Opening costs", fees),
    "worst": ("The worst trip on OR-Library", partial(or_library, objective="worst")),
    "centers": ("The worst trip on TSPLIB", centers),
    "rules": ("Rules", rules),
    "capacities": ("SJC and cpmp", capacities),
    "warehouses": ("capa to capc, whole and split", warehouses),
}


def measured(entry: Entry, path: Path) -> tuple[float, ...] | None:
    """None if `auto` does not prove it without a file."""
    name, problem, question = entry
    if (plain := pmedian.solve(problem(), time_limit=_SECONDS_WITHOUT, **question)).status != "optimal":
        return None
    result, again = pmedian.solve(problem(), time_limit=_SECONDS_WITH, proof=path, **question), problem()
    began = time.perf_counter()
    bound = pmedian.check_proof(again, path, **question)
    figures = plain.seconds, result.seconds, time.perf_counter() - began, path.stat().st_size / 1e6
    assert result.lower_bound * (1 - 1e-11) <= bound <= plain.objective * (1 + 1e-12), f"{name}: {bound}"
    if "-v" in sys.argv:
        row(name, "", result.status, *(f"{figure:.2f}" for figure in figures), "")
    return bound >= plain.objective * (1 - 1e-9), *figures


def table(groups: list[str]) -> None:
    columns = "solving, s", "with a proof", "checking", "MB", "worst ratios"
    header("group", "`auto` proves", "the checker proves", *columns)
    with tempfile.TemporaryDirectory() as folder:
        for title, entries in map(GROUPS.get, groups):
            entries, path = list(entries()), Path(folder, "run.proof")
            measured(entries[0], path)  # Loads the compiled code.
            runs = np.array([run for entry in entries if (run := measured(entry, path))])
            long = runs[runs[:, 1] > 0.5]
            worst = [f"{(long[:, k + 1] / long[:, k]).max(initial=0):.1f}" for k in (1, 2)]
            checked, *totals = runs.sum(axis=0)
            figures = (f"{total:.1f}" for total in totals)
            row(
                title,
                f"{len(runs)} of {len(entries)}",
                int(checked),
                *figures,
                " and ".join(worst) if len(long) else "–",
            )


if __name__ == "__main__":
    table([name for name in sys.argv[1:] if name != "-v"] or list(GROUPS))
