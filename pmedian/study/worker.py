"""Makes runs in the child process, where a crash or a hang harms nothing else."""

import inspect
import json
import pickle
import random
import signal
import tempfile
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np

from pmedian import rules
from pmedian.errors import InputError
from pmedian.instances.problem import Problem
from pmedian.questions.features import Feature
from pmedian.results.result import Result
from pmedian.runtime.jit import watch_compiler, working_time
from pmedian.runtime.processes import Reply
from pmedian.solver.settings import Settings
from pmedian.solver.solve import solve_as
from pmedian.status import OPTIMALITY_GAP
from pmedian.study import user_code
from pmedian.study.jobs import Interim, Job, Outcome, Variant, question_of, timed_out
from pmedian.study.judging import Judge, judged
from pmedian.study.outside import is_one_site
from pmedian.study.program_files import ProgramFiles
from pmedian.study.program_runs import run_program
from pmedian.study.timing import improvements

# Up to this many cells, the matrix counts as input and is built off the clock.
_MOST_SHARED_CELLS = 10_000_000
_MOST_YIELDS, _MOST_STRICT_YIELDS = 100_000, 200


class _TimeIsUp(BaseException):
    """Not an Exception, which a user's function might catch."""


class _Invalid(Exception):
    """A yielded answer is wrong. An InputError could come from the function itself."""


class _Worker:
    """Tells the parent "run" and "pause", so that its watch on a run leaves out loading and compiling.

    A number says "run" too, and sets that watch to so many seconds.
    """

    def __init__(self) -> None:
        self._problem: Problem | None = None
        self._files: ProgramFiles | None = None
        self._functions: dict[tuple[str, str], Callable[..., Any]] = {}
        self._warm: set[tuple[str, Feature]] = set()
        self._reply: Reply | None = None
        self._depth = 0
        watch_compiler("numba:compiler_lock", self._pause, self._resume)

    def _pause(self) -> None:
        self._depth += 1
        if self._reply and self._depth == 1:
            self._reply("pause")

    def _resume(self) -> None:
        self._depth -= 1
        if self._reply and self._depth == 0:
            self._reply("run")

    def __call__(self, request: tuple[Job, bytes | None], reply: Reply) -> None:
        job, pickled = request
        if pickled:
            cargo = pickle.loads(pickled)
            if self._files:
                self._files.remove()
            # The copy makes the arrays read-only again.
            self._problem, self._files = replace(cargo.problem), ProgramFiles(cargo)
        self._start: float | None = None
        try:
            outcome = self._run(job, reply)
        except BaseException as error:
            seconds = None if self._start is None else working_time() - self._start
            outcome = Outcome(seconds=seconds, reason=_describe(error, job.variant), fault="crash")
        self._reply = None
        reply(outcome)

    def _run(self, job: Job, reply: Reply) -> Outcome:
        variant = job.variant
        function = self._function(variant)
        if job.instance is None or (problem := self._problem) is None:
            return Outcome()
        if variant.program and self._files:
            return run_program(problem, job, self._files, reply)
        if job.planar or problem.n_demand * problem.n_sites > _MOST_SHARED_CELLS:
            problem = replace(problem)  # Each run then pays for what it builds.
        else:
            _ = problem.costs
        if not function:
            self._warm_up(problem, job)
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
            return _outcome_of(_solve(problem, job, None if variant.time_limit is None else job.limit), job)
        judge = Judge(problem, job.p, job.planar, job.deadline)
        try:
            with self._alarm(variant):
                answer = function(problem, job.p or None, rng, **variant.parameters)
                if isinstance(answer, Iterator):
                    first = list(islice(answer, 1))
                    if first and not is_one_site(problem, first[0], job.planar):
                        self._take_yields(chain(first, answer), judge, job, reply)
                        answer = judge
                    else:
                        answer = [*first, *islice(answer, 2 * (job.p or problem.n_sites) + 100)]
        except _Invalid as error:
            return Outcome(seconds=self._seconds, reason=str(error), fault="invalid answer")
        except _TimeIsUp:
            answer = judge
        except Exception:
            if not (judge.has_answer and self._seconds > job.limit):
                raise
            answer = judge  # What it does after its limit counts for nothing.
        seconds, self._reply = self._seconds, None
        reply("pause")
        if answer is not judge:
            return judged(Judge(problem, job.p, job.planar), answer, seconds)
        try:
            if not judge.has_answer:
                return timed_out(seconds, variant.limit)
            return judge.outcome(min(seconds, job.limit))
        except InputError as error:
            return Outcome(seconds=seconds, reason=str(error), fault="invalid answer")

    @property
    def _seconds(self) -> float:
        return working_time() - (self._start or 0.0)

    def _take_yields(self, answers: Iterator[Any], judge: Judge, job: Job, reply: Reply) -> None:
        """Up to the first one after the limit. The time that it takes to cost them does not count."""
        for answer in islice(answers, _MOST_STRICT_YIELDS if job.variant.is_strict else _MOST_YIELDS):
            if (seconds := self._seconds) > job.cutoff:
                return
            self._reply = None
            reply("pause")
            try:
                with judge.excusing(seconds):
                    if judge.take(answer, seconds, at_once=True):
                        reply(Interim(judge.so_far(job.limit)))
            except InputError as error:
                raise _Invalid(error) from None
            finally:
                reply(seconds)
                self._start, self._reply = working_time() - seconds, reply
            if seconds > job.limit:
                return

    @contextmanager
    def _alarm(self, variant: Variant) -> Iterator[None]:
        """Stops Python code at its limit, which is far quicker than being killed and started again."""
        if not (variant.is_strict and hasattr(signal, "setitimer") and variant.limit < 1e6):
            yield
            return

        def ring(*_: object) -> None:
            if self._reply and not self._depth and self._seconds >= variant.limit:
                raise _TimeIsUp

        signal.signal(signal.SIGALRM, ring)
        signal.setitimer(signal.ITIMER_REAL, variant.limit + 1e-3, 0.05)
        try:
            yield
        finally:
            signal.setitimer(signal.ITIMER_REAL, 0)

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

    def _warm_up(self, problem: Problem, job: Job) -> None:
        """Keep a method's imports and first calls out of its first run's time."""
        if (key := (job.variant.name, question_of(problem, job.p, job.planar).features)) not in self._warm:
            self._warm.add(key)
            small = Problem.from_points(np.random.default_rng(0).random((12, 2)))
            times = min(problem.goal.times, 2)
            small = small.asking(problem.goal.objective, 0.3 * times, times=times)
            if (service := problem.service).capacities is not None:
                least = None if service.min_loads is None else 2
                small = small.with_capacities(5, split=service.split, minimum=least, nearest=service.nearest)
            small = small.with_opening_costs(None if problem.opening_costs is None else 0.5)
            small = small.with_rules(rules.Budget(1, 3)) if problem.rules else small
            with suppress(InputError):
                _solve(small, job._replace(p=job.p and 3), 0.05)


def _solve(problem: Problem, job: Job, time_limit: float | None, proof: Path | None = None) -> Result:
    name, parameters = job.variant.name, job.variant.parameters
    settings = Settings(
        method=name, parameters=parameters, time_limit=time_limit, seed=job.seed, threads=1, proof=proof
    )
    return solve_as(problem, question_of(problem, job.p, job.planar), settings)


def _with_proof(problem: Problem, job: Job, reply: Reply) -> Outcome:
    from pmedian.checking.proofs import bound_of_proof

    with tempfile.TemporaryDirectory() as folder:
        outcome = _outcome_of(
            _solve(problem, job, job.variant.time_limit, path := Path(folder, "proof")), job
        )
        reply("pause")
        bound = bound_of_proof(problem, question_of(problem, job.p, job.planar), path, 1, None)
        return outcome._replace(proof=path.read_bytes(), checked_bound=bound)


def _outcome_of(result: Result, job: Job) -> Outcome:
    if result.objective is None:
        return Outcome(None, result.lower_bound, result.seconds, result.message or "no answer")
    # A cost that was added up in another order may differ in its last digits.
    same = result.objective * (1 + OPTIMALITY_GAP)
    steps = [
        (round(seconds, 6), result.objective if objective <= same else objective)
        for seconds, objective, _ in (*result.history, (result.seconds, result.objective, None))
        if objective is not None
    ]
    sites, history = (
        json.dumps(result.locations or result.sites, default=str),
        improvements(steps, job.deadline),
    )
    return Outcome(result.objective, result.lower_bound, result.seconds, None, sites, json.dumps(history))


def _describe(error: BaseException, variant: Variant) -> str:
    if isinstance(error, InputError):
        return str(error)
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if variant.code and Path(frame.filename).name in variant.code.files]
    frame = (own or frames)[-1]
    return f"{type(error).__name__}: {error!s:.300} ({Path(frame.filename).name}, line {frame.lineno})"


handle = _Worker()
