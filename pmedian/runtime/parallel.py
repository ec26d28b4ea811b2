"""Runs kernels side by side. They release the GIL, so threads suffice."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import Self, TypeVar

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


class Crew:
    """Threads that start together and are all waited for, so that no outcome depends on timing."""

    def __init__(self, size: int) -> None:
        self.size = size
        self._in_turn = False
        self._pool = ThreadPoolExecutor(max(1, size - 1))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._pool.shutdown()

    @contextmanager
    def one_short(self) -> Iterator[None]:
        """Leave a core to another process. The same jobs are run, so the outcomes stay the same."""
        # A larger crew would lose more by running one job late than by sharing a core.
        self._in_turn = self.size == 2
        try:
            yield
        finally:
            self._in_turn = False

    def map(self, function: Callable[[Item], Outcome], items: Iterable[Item]) -> list[Outcome]:
        """Apply the function to at most `size` items, the first on the calling thread."""
        if self._in_turn:
            return [function(item) for item in items]
        first, *rest = items
        futures = [self._pool.submit(function, item) for item in rest]
        try:
            outcome = function(first)
        finally:
            if futures:
                wait(futures)
        return [outcome, *(future.result() for future in futures)]
