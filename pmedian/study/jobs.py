"""What travels to a worker and back. A job carries its own code, so workers need no shared disk."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from pmedian.errors import InputError
from pmedian.instances.problem import Problem
from pmedian.kinds import PLAIN, Kind

# A user's function is not told the time, so this is when it counts as hanging.
USER_TIME_LIMIT = 60.0


def digest_of(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=repr).encode()).hexdigest()[:20]


@dataclass(frozen=True)
class Code:
    """A user's function: either in `files`, the first of which defines it, or `pickled`."""

    digest: str
    folder: str = ""
    files: Mapping[str, bytes] = field(default_factory=dict)
    pickled: bytes = b""


@dataclass(frozen=True)
class Variant:
    """A method with its parameters. `name` is the registry's, or the function's where there is `code`."""

    label: str
    name: str
    parameters: Mapping[str, Any] = field(default_factory=dict)
    time_limit: float | None = None
    code: Code | None = None

    @cached_property
    def digest(self) -> str:
        return digest_of(self.name, dict(self.parameters), self.time_limit, self.code and self.code.digest)

    @property
    def description(self) -> str:
        words = [f"{self.name} (your own)" if self.code else self.name]
        words += [f"{key}={value}" for key, value in self.parameters.items()]
        return ", ".join(words + ([] if self.time_limit is None else [f"time limit {self.time_limit:g} s"]))


class Job(NamedTuple):
    """One run. Without an `instance`, which is a digest, it only checks that the user's code loads."""

    variant: Variant
    instance: str | None = None
    p: int = 0
    seed: int = 0
    kind: Kind = PLAIN
    wants_proof: bool = False


class Outcome(NamedTuple):
    """A run has failed if it has a `reason`. `history` holds pairs of seconds and objective."""

    objective: float | None = None
    bound: float | None = None
    seconds: float | None = None
    reason: str | None = None
    sites: str = "[]"
    history: str = "[]"
    proof: bytes = b""  # The file,
    checked_bound: float | None = None  # and the bound that the checker found in it.

    @classmethod
    def of_answer(cls, kind: Kind, problem: Problem, p: int, answer: Any, seconds: float | None) -> "Outcome":
        """Cost an answer that comes from outside, or say why it is none."""
        try:
            objective, listed = kind.costed(problem, p, answer)
        except InputError as error:
            return cls(seconds=seconds, reason=str(error))
        history = [] if seconds is None else [[seconds, objective]]
        return cls(objective, None, seconds, None, json.dumps(listed, default=str), json.dumps(history))
