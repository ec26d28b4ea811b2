"""Makes runs in the child process, where a crash or a hang harms nothing else."""

import inspect
import json
import pickle
import random
import tempfile
import traceback
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from numba.core import event

from pmedian.errors import InputError
from pmedian.instances.problem import Problem
from pmedian.results.result import Result
from pmedian.runtime.jit import working_time
from pmedian.runtime.processes import Reply
from pmedian.solver.solve import solve_as
from pmedian.solver.verify import check_proof
from pmedian.study import user_code
from pmedian.study.jobs import Job, Outcome, Variant

# Up to this many cells, the matrix counts as input and is built off the clock.
_MOST_SHARED_CELLS = 10_000_000
_MOST_HISTORY = 30


class _Worker(event.Listener):
    """Tells the parent "run" and "pause", so that its watch on a run leaves out loading and compiling."""

    def __init__(self) -> None:
        self._problem: Problem | None = None
        self._functions: dict[tuple[str, str], Callable[..., Any]] = {}
        self._warm: set[tuple[str, str]] = set()
        self._reply: Reply | None = None
        self._depth = 0
        event.register("numba:compiler_lock", self)

    def on_start(self, _: event.Event) -> None:
        self._depth += 1
        if self._reply and self._depth == 1:
            self._reply("pause")

    def on_end(self, _: event.Event) -> None:
        self._depth -= 1
        if self._reply and self._depth == 0:
            self._reply("run")

    def __call__(self, request: tuple[Job, bytes | None], reply: Reply) -> None:
        job, pickled = request
        if pickled:
            self._problem = replace(pickle.loads(pickled))  # Makes the arrays read-only again.
        self._start: float | None = None
        try:
            outcome = self._run(job, reply)
        except BaseException as error:
            seconds = None if self._start is None else working_time() - self._start
            outcome = Outcome(seconds=seconds, reason=_describe(error, job.variant))
        self._reply = None
        reply(outcome)

    def _run(self, job: Job, reply: Reply) -> Outcome:
        variant = job.variant
        function = self._function(variant)
        if job.instance is None or (problem := self._problem) is None:
            return Outcome()
        if not job.kind.uses_costs or problem.n_demand * problem.n_sites > _MOST_SHARED_CELLS:
            problem = replace(problem)  # Each run then pays for what it builds.
        else:
            _ = problem.costs
        if not function:
            self._warm_up(job)
        # For code that ignores its generator, so that it too repeats on any worker.
        random.seed(job.seed)
        np.random.seed(job.seed % 2**32)
        rng = np.random.default_rng(job.seed)
        self._reply = reply
        reply("run")
        self._start = working_time()
        if job.wants_proof:
            return _with_proof(problem, job, reply)
        if not function:
            return _outcome_of(_solve(problem, job, variant.time_limit))
        answer = function(problem, job.p, rng, **variant.parameters)
        if isinstance(answer, Iterator):
            answer = list(islice(answer, 2 * job.p + 100))
        return Outcome.of_answer(job.kind, problem, job.p, answer, working_time() - self._start)

    def _function(self, variant: Variant) -> Callable[..., Any] | None:
        if not variant.code:
            return None
        if (key := (variant.digest, variant.name)) not in self._functions:
            function = user_code.load(variant.code, variant.name)
            try:
                with suppress(ValueError):  # Compiled functions may have no signature.
                    inspect.signature(function).bind("problem", "p", "rng", **variant.parameters)
            except TypeError as error:
                call = ", ".join(["problem, p, rng", *(f"{name}=..." for name in variant.parameters)])
                raise InputError(f"it cannot be called as {variant.name}({call}): {error}") from None
            self._functions[key] = function
        return self._functions[key]

    def _warm_up(self, job: Job) -> None:
        """Keep a method's imports and first calls out of its first run's time."""
        if (key := (job.variant.name, job.kind.name)) not in self._warm:
            self._warm.add(key)
            with suppress(InputError):
                _solve(Problem.from_points(np.random.default_rng(0).random((12, 2))), job._replace(p=3), 0.05)


def _solve(problem: Problem, job: Job, time_limit: float | None, proof: Path | None = None) -> Result:
    variant = job.variant
    return solve_as(
        job.kind,
        problem,
        job.p,
        variant.name,
        time_limit,
        seed=job.seed,
        threads=1,
        parameters=variant.parameters,
        proof=proof,
    )


def _with_proof(problem: Problem, job: Job, reply: Reply) -> Outcome:
    with tempfile.TemporaryDirectory() as folder:
        outcome = _outcome_of(_solve(problem, job, job.variant.time_limit, path := Path(folder, "proof")))
        reply("pause")
        return outcome._replace(
            proof=path.read_bytes(), checked_bound=check_proof(problem, path, job.p, threads=1)
        )


def _outcome_of(result: Result) -> Outcome:
    if result.objective is None:
        return Outcome(None, result.lower_bound, result.seconds, result.message or "no answer")
    steps: list[tuple[float, float]] = []
    for seconds, objective, _ in result.history:
        if objective is not None and (not steps or objective < steps[-1][1]):
            steps.append((round(seconds, 6), objective))
    if len(steps) > _MOST_HISTORY:
        # Densest at the end, where targets are met.
        back = np.unique(np.geomspace(1, len(steps), _MOST_HISTORY).round().astype(int))
        steps = [steps[-k] for k in back[::-1]]
    sites = json.dumps(result.locations or result.sites, default=str)
    return Outcome(result.objective, result.lower_bound, result.seconds, None, sites, json.dumps(steps))


def _describe(error: BaseException, variant: Variant) -> str:
    if isinstance(error, InputError):
        return str(error)
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if variant.code and Path(frame.filename).name in variant.code.files]
    frame = (own or frames)[-1]
    return f"{type(error).__name__}: {error!s:.300} ({Path(frame.filename).name}, line {frame.lineno})"


handle = _Worker()
