"""How kernels are compiled: lazily, cached, without the GIL, and off the clock."""

import hashlib
import logging
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import is_jitted

Function = TypeVar("Function", bound=Callable[..., Any])

log = logging.getLogger("pmedian")

# For use in kernels, where `int` would leave an unsigned index unsigned.
signed: Callable[[Any], int] = cast(Any, np.int64)


def kernel(function: Function) -> Function:
    """Compile a function that creates and returns no arrays.

    Without reference counting, a call that passes a tuple of arrays costs next to nothing.
    """
    return _compile(function, counts_references=False)


def allocating_kernel(function: Function) -> Function:
    """Compile a function that creates or returns arrays, or takes a NumPy generator."""
    return _compile(function, counts_references=True)


def inlined(function: Function) -> Function:
    """Paste a function into the kernels that call it, which may then take a part of an array from it."""
    return cast(Function, numba.njit(inline="always")(function))


def _compile(function: Function, counts_references: bool) -> Function:
    # Numba's cache misses an edit to a callee in another file, so its key, the name, covers those files.
    function.__qualname__ += "_" + _digest_of_imports(function.__module__)
    jit = partial(cast(Any, numba.njit), error_model="numpy", nogil=True)
    private_options = {"_nrt": counts_references, "no_cfunc_wrapper": True}
    # Numba's private members may be renamed, or no folder be writable. Neither may cost more than speed.
    try:
        from numba.core.cpu import CPUTargetOptions

        from pmedian.runtime.kernel_cache import KernelCache

        # Numba itself would reject an unknown option only at the first call.
        if all(hasattr(CPUTargetOptions, name) for name in private_options):
            jit = partial(jit, **private_options)
            compiled = jit(function)
            if not cast(Any, numba.config).DISABLE_JIT:
                compiled._cache = KernelCache(function)  # noqa: SLF001 (There is no public way to set it.)
            return compiled
    except Exception as error:
        log.debug("%s is not cached: %r", function.__name__, error)
    return jit(function)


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


def watch_compiler(kind: str, on_start: Callable[[], None], on_end: Callable[[], None]) -> None:
    """Call these around each of Numba's events of this kind, unless it no longer has such events."""
    with suppress(ImportError, AttributeError, TypeError, ValueError):
        from numba.core import event

        class Watcher(event.Listener):
            def on_start(self, _: event.Event) -> None:
                on_start()

            def on_end(self, _: event.Event) -> None:
                on_end()

        event.register(kind, Watcher())


class _CompilerClock:
    """Adds up the time during which any thread compiles a kernel or loads it from the cache."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._depth = 0
        self._since = self._total = 0.0

    def pause(self) -> None:
        with self._lock:
            if self._depth == 0:
                self._since = time.perf_counter()
            self._depth += 1

    def resume(self) -> None:
        with self._lock:
            self._depth -= 1
            if self._depth == 0:
                self._total += time.perf_counter() - self._since

    def working_time(self) -> float:
        with self._lock:
            return (self._since if self._depth else time.perf_counter()) - self._total


@cache
def _say_once_why_it_is_slow() -> None:
    log.info("Compiling kernels; later runs load them from a cache.")


_clock = _CompilerClock()
watch_compiler("numba:compiler_lock", _clock.pause, _clock.resume)
watch_compiler("numba:compile", _say_once_why_it_is_slow, lambda: None)


def working_time() -> float:
    """Seconds on a clock that stands still while kernels are compiled or loaded."""
    return _clock.working_time()
