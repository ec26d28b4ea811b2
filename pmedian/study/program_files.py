"""The files that a program is given, on the machine where it runs."""

import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cached_property
from itertools import chain
from pathlib import Path

import numpy as np

from pmedian.errors import InputError
from pmedian.instances.side_rows import SideRows
from pmedian.runtime.arrays import Floats
from pmedian.study.jobs import Cargo

MOST_CELLS = 100_000_000


class ProgramFiles:
    """For one instance. They are written on first use, and again if a program has removed or changed them."""

    def __init__(self, cargo: Cargo) -> None:
        self._cargo, self._stamps = cargo, dict[Path, tuple[int, int]]()

    @cached_property
    def _folder(self) -> Path:
        return Path(tempfile.mkdtemp())  # Within the worker's own, which goes when that ends.

    def remove(self) -> None:
        if "_folder" in vars(self):
            shutil.rmtree(self._folder, ignore_errors=True)

    def instance(self) -> Path:
        """The user's own file where it is at hand, since a program may look for others beside it."""
        path, content = self._cargo.path, self._cargo.content
        assert path is not None
        with suppress(OSError):
            if path.is_absolute() and path.read_bytes() == content:
                return path
        return self._written(self._folder / "instance" / path.name, [content])

    def matrix(self) -> Path:
        n, m = self._cargo.problem.distances.shape
        rows = (f"{_numbers(row)}\n".encode() for block in self._blocks() for row in block)
        return self._written(self._folder / "matrix.txt", chain([f"{n} {m}\n".encode()], rows, self._rest()))

    def binary(self) -> Path:
        shape = np.array(self._cargo.problem.distances.shape, "<i8").tobytes()
        rows = (block.astype("<f8").tobytes() for block in self._blocks())
        return self._written(self._folder / "matrix.bin", chain([shape], rows, self._rest()))

    def _written(self, path: Path, parts: Iterable[bytes]) -> Path:
        try:
            if not path.exists() or self._stamps.get(path) != _stamp(path):
                path.parent.mkdir(parents=True, exist_ok=True)
                with path.open("wb") as file:
                    file.writelines(parts)
                self._stamps[path] = _stamp(path)
        except OSError as error:
            raise InputError(f"{path}: cannot be written: {error.strerror or error}") from None
        return path

    def _blocks(self) -> Iterator[Floats]:
        problem = self._cargo.problem
        (n, m), is_worst = problem.distances.shape, problem.goal.objective == "worst"
        weights = np.sign(problem.weights) if is_worst else problem.weights
        source = problem.distances if problem.capacities is None else problem.trips
        for rows in np.array_split(np.arange(n), min(n, 1 + n * m // 1_000_000)):
            block = source.block(rows, np.arange(m))
            yield np.multiply(block, weights[rows, None], out=block, where=block < np.inf)

    def _rest(self) -> Iterator[bytes]:
        problem = self._cargo.problem
        service, forfeit = problem.service, problem.penalty if problem.capacities is None else problem.forfeit
        more = {
            "keep": problem.site_positions(problem.kept) if problem.kept else None,
            "opening_costs": problem.fees,
            "capacities": problem.capacities,
            "loads": None if problem.capacities is None else problem.loads,
            "own_points": problem.own_points if problem.self_service else None,
            "penalties": None if forfeit is None else problem.weights * forfeit,
            "min_loads": service.min_loads,
            "split": np.ones(1) if service.split else None,
            "nearest": np.ones(1) if service.nearest else None,
        }
        for name, values in more.items():
            if values is not None:
                yield f"{name}: {_numbers(values)}\n".encode()
        if problem.rules or problem.goal.times > 1:
            matrix, limits = SideRows.of(
                problem, problem.rules, problem.site_positions(problem.kept), False
            ).all_rows
            for row, limit in enumerate(limits.tolist()):
                span = slice(matrix.indptr[row], matrix.indptr[row + 1])
                terms = np.c_[matrix.indices[span], matrix.data[span]].ravel()
                yield f"row: {_numbers(np.r_[limit, terms])}\n".encode()


def _stamp(path: Path) -> tuple[int, int]:
    return path.stat().st_size, path.stat().st_mtime_ns


def _numbers(values: np.ndarray) -> str:
    """With every digit, and whole numbers without a point."""
    return " ".join([repr(value).removesuffix(".0") for value in values.tolist()])
