"""How kernels are compiled: lazily, cached, without the GIL, and off the clock."""

import hashlib
import logging
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import is_jitted

from pmedian.runtime.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

log = logging.getLogger("pmedian")

# For use in kernels, where `int` would leave an unsigned index unsigned.
signed: Callable[[Any], int] = cast(Any, np.int64)


def kernel(function: Function) -> Function:
    """Compile a function that creates and returns no arrays.

    Without reference counting, a call that passes a tuple of arrays costs next to nothing.
    """
    return _compile(function, _nrt=False)


def allocating_kernel(function: Function) -> Function:
    """Compile a function that creates or returns arrays, or takes a NumPy generator."""
    return _compile(function, _nrt=True)


def _compile(function: Function, **options: bool) -> Function:
    # Numba's cache misses an edit to a callee in another file, so its key, the name, covers those files.
    function.__qualname__ += "_" + _digest_of_imports(function.__module__)
    jit = cast(Any, numba.njit)
    compiled = jit(error_model="numpy", nogil=True, no_cfunc_wrapper=True, **options)(function)
    if not cast(Any, numba.config).DISABLE_JIT:
        with suppress(RuntimeError, OSError):  # No folder is writable.
            compiled._cache = KernelCache(function)  # noqa: SLF001 (Numba has no public way to set a cache.)
    return compiled


@cache
def _digest_of_imports(module: str) -> str:
    """A hash of the files from which `module` imports kernels or named tuples, and of their imports."""
    homes = {
        value.__module__
        for value in vars(sys.modules[module]).values()
        if is_jitted(value) or (isinstance(value, type) and issubclass(value, tuple))
    }
    digest = hashlib.sha256(str(cast(Any, numba.config).BOUNDSCHECK).encode())
    for home in sorted(name for name in homes - {module} if name.startswith("pmedian.")):
        digest.update(Path(str(sys.modules[home].__file__)).read_bytes())
        digest.update(_digest_of_imports(home).encode())
    return digest.hexdigest()[:8]


class _CompilerClock(event.Listener):
    """Adds up the time during which any thread compiles a kernel or loads it from the cache."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._depth = 0
        self._since = self._total = 0.0

    def on_start(self, _: event.Event) -> None:
        with self._lock:
            if self._depth == 0:
                self._since = time.perf_counter()
            self._depth += 1

    def on_end(self, _: event.Event) -> None:
        with self._lock:
            self._depth -= 1
            if self._depth == 0:
                self._total += time.perf_counter() - self._since

    def working_time(self) -> float:
        with self._lock:
            return (self._since if self._depth else time.perf_counter()) - self._total


class _CompilerNotice(event.Listener):
    """Says once why the first run is slow."""

    said = False

    def on_start(self, _: event.Event) -> None:
        if not self.said:
            self.said = True
            log.info("Compiling kernels; later runs load them from a cache.")

    def on_end(self, _: event.Event) -> None:
        pass


_clock = _CompilerClock()
event.register("numba:compiler_lock", _clock)
event.register("numba:compile", _CompilerNotice())


def working_time() -> float:
    """Seconds on a clock that stands still while kernels are compiled or loaded."""
    return _clock.working_time()
