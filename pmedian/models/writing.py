"""Writes a problem for other programs: its model as an LP or MPS file, or its costs as CSV."""

import os
import re
from collections import Counter
from collections.abc import Hashable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
from pyomo.opt import ProblemFormat

from pmedian.errors import InputError
from pmedian.instances.problem import Problem, require_problem
from pmedian.models.formulations import build_model
from pmedian.questions.question import Question
from pmedian.runtime.files import as_text, replacing

_UNSAFE = re.compile(r"[^A-Za-z0-9_]")
# Pyomo's format and its options. GLPK refuses an OBJSENSE section, and MPS minimises without one.
_FORMATS = {".lp": (ProblemFormat.cpxlp, {}), ".mps": (ProblemFormat.mps, {"skip_objective_sense": True})}
_MOST_PAIRS = 100_000_000  # About 4 GB of text.


def export(
    problem: Problem,
    path: str | os.PathLike[str],
    p: int | None = None,
    formulation: str = "mip",
    keep: Iterable[Hashable] = (),
    *,
    objective: str | None = None,
    radius: float | None = None,
    times: int | None = None,
    penalty: float | None = None,
) -> None:
    """Write the model of `build_model` to a file for any solver; or the costs, or the whole question.

    Parameters
    ----------
    path : path
        A name that ends in .lp or .mps. One that ends in .csv gets a row `demand_id,site_id,cost` for each
        pair, unweighted, and empty where there is no way; the other arguments then have no effect. One that
        ends in .npz gets the question as arrays, on which the checker of proof files runs alone.
    problem, p, formulation, keep, objective, radius, times, penalty
        As for `build_model`.

    Raises
    ------
    InputError
        As `build_model` does, or if the file cannot be written.
    """
    target = Path(path)
    if (suffix := target.suffix.lower()) == ".csv":
        return _write_costs(problem, target)
    if suffix == ".npz":
        problem = require_problem(problem).asking(objective, radius, penalty, times)
        return _write_arrays(problem, problem.ask(p, keep), target)
    if suffix not in _FORMATS:
        raise InputError(
            f"{target}: the name must end in .lp or .mps, or in .csv for the costs, or .npz for the checker"
        )
    if formulation == "sites":
        raise InputError("the formulation sites has no objective that another solver could read; use mip")
    model = build_model(
        problem, p, formulation, keep, objective=objective, radius=radius, times=times, penalty=penalty
    )
    form, options = _FORMATS[suffix]
    with replacing(target) as temporary:
        model.write(str(temporary), format=form, io_options={"labeler": _Labeler(), **options})


def _write_arrays(problem: Problem, question: Question, path: Path) -> None:
    from pmedian.checking.proofs import arrays_of

    arrays = arrays_of(problem, question)
    with replacing(path) as temporary, temporary.open("wb") as file:
        np.savez(file, **arrays)


def _write_costs(problem: Problem, path: Path) -> None:
    import pyarrow as pa
    from pyarrow import csv

    n, m = problem.n_demand, problem.n_sites
    if n * m > _MOST_PAIRS:
        raise InputError(f"{path}: {n * m:,} pairs are more than {_MOST_PAIRS:,}; give fewer sites")
    names = [[as_text(str(name)) for name in ids] for ids in (problem.demand_ids, problem.site_ids)]
    demand_ids, site_ids = map(pa.array, names)
    sites, step = np.arange(m), 1 + 2_000_000 // m
    with replacing(path) as temporary, temporary.open("wb") as file:
        is_ascii = all(name.isascii() for ids in names for name in ids)
        file.write("demand_id,site_id,cost\n".encode("ascii" if is_ascii else "utf-8-sig"))  # For Excel.
        for first in range(0, n, step):
            rows = np.arange(first, min(n, first + step))
            costs = problem.travel.block(rows, sites).ravel()
            pairs = demand_ids.take(rows.repeat(m)), site_ids.take(np.tile(sites, len(rows)))
            table = pa.table([*pairs, pa.array(costs, mask=np.isinf(costs))], names=["i", "j", "cost"])
            csv.write_csv(table, file, csv.WriteOptions(include_header=False))


class _Labeler:
    """Names such as open(7). IDs that become alike in the formats' few characters are numbered apart."""

    def __init__(self) -> None:
        self._uses: Counter[str] = Counter()

    def __call__(self, component: Any) -> str:
        name, index = component.parent_component().local_name, component.index()
        if index is not None:
            parts = index if isinstance(index, tuple) else (index,)
            name += "(" + "_".join(_UNSAFE.sub("_", str(part))[:100] for part in parts) + ")"
        self._uses[name] += 1
        return name if self._uses[name] == 1 else f"{name}_{self._uses[name]}"
