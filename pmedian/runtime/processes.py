"""A child process that answers requests, for work that must be stoppable at any moment.

Unlike multiprocessing it needs no `__main__` guard, and starts from inside pool and Dask workers. The child
ignores the terminal's Ctrl-C, and exits when its parent does.
"""

import ctypes
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import IO, Any, NamedTuple

from pmedian.runtime.interpreter import find_interpreter

Reply = Callable[[Any], None]


class Exited(NamedTuple):
    """The last message from every child."""

    code: int

    def __str__(self) -> str:
        with suppress(ValueError):
            return f"was killed by {signal.Signals(-self.code).name}"
        return f"exited with status {self.code}"


class Child:
    """Calls `handler(request, reply)`, given as "module:function", for each request sent."""

    def __init__(self, handler: str, environment: Mapping[str, str] | None = None) -> None:
        interpreter, home = find_interpreter(), str(Path(__file__).absolute().parents[2])
        self._lifeline = os.pipe() if sys.platform == "linux" else ()
        code = (
            "import sys; sys.path[:] = sys.argv[1:]; from pmedian.runtime.processes import serve; "
            f"serve({handler!r}, {self._lifeline[:1]})"
        )
        self._process = subprocess.Popen(
            [interpreter, "-c", code, *map(str, sys.path), home],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            # A windowed host may have no standard error to hand down.
            stderr=None if sys.__stderr__ else subprocess.DEVNULL,
            pass_fds=self._lifeline[:1],
            env={**os.environ, **(environment or {})},
            start_new_session=True,
            creationflags=_creation_flags(),
        )
        self._parent, self._killed = os.getpid(), False
        self._inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._outbox: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        for target in (self._read, self._write):
            threading.Thread(target=target, daemon=True).start()

    @property
    def alive(self) -> bool:
        return not self._killed and self._parent == os.getpid() and self._process.poll() is None

    def send(self, request: Any) -> None:
        self._outbox.put(pickle.dumps(request, pickle.HIGHEST_PROTOCOL))

    def receive(self, timeout: float | None) -> Any:
        """The next reply, or None if none comes in time."""
        try:
            return self._inbox.get(timeout=timeout)
        except queue.Empty:
            return None

    def kill(self) -> None:
        """End the child, and any program that it started."""
        if self.alive:
            with suppress(OSError, AttributeError):
                os.killpg(self._process.pid, signal.SIGKILL)
            self._process.kill()
            self._killed = True

    def _read(self) -> None:
        assert self._process.stdout
        with self._process.stdout as stream, suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                self._inbox.put(pickle.load(stream))
        self._outbox.put(None)
        self._inbox.put(Exited(self._process.wait()))
        for end in self._lifeline:
            os.close(end)

    def _write(self) -> None:
        assert self._process.stdin
        with suppress(OSError), self._process.stdin as stream:
            while (request := self._outbox.get()) is not None:
                stream.write(len(request).to_bytes(8, "little"))
                stream.write(request)
                stream.flush()


def _creation_flags() -> int:
    """Windows opens a console for the child of a program that has none. One that exists is shared."""
    if sys.platform == "win32" and not ctypes.windll.kernel32.GetConsoleCP():
        return subprocess.CREATE_NO_WINDOW
    return 0


def serve(handler: str, lifeline: tuple[int, ...]) -> None:
    """The child's main loop."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    for pipe in lifeline:
        import fcntl

        # When the parent's end closes, SIGIO ends this process group, even if compiled code holds the GIL.
        fcntl.fcntl(pipe, fcntl.F_SETOWN, -os.getpid())
        fcntl.fcntl(pipe, fcntl.F_SETFL, os.O_ASYNC)
    # The pipes move aside, so that a handler may print and read as it likes.
    incoming, outgoing = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    requests: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(incoming, requests), daemon=True).start()
    lock = threading.Lock()

    def reply(message: Any) -> None:
        data = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
        with lock:
            try:
                outgoing.write(data)
                outgoing.flush()
            except OSError:
                os._exit(0)

    module, name = handler.split(":")
    function = getattr(__import__(module, fromlist=[name]), name)
    while True:
        function(pickle.loads(requests.get()), reply)


def _listen(stream: IO[bytes], requests: "queue.SimpleQueue[bytes]") -> None:
    while size := int.from_bytes(stream.read(8), "little"):
        if len(request := stream.read(size)) == size:
            requests.put(request)
    # The parent is gone.
    with suppress(OSError, AttributeError):
        os.killpg(os.getpid(), signal.SIGKILL)
    os._exit(0)
