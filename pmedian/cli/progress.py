"""The live line that shows the best answer, the bound and the gap on a terminal."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from pmedian.results.output.words import number, percent
from pmedian.results.result import Progress
from pmedian.status import relative_gap


class _Line:
    """Solver threads only store the latest state; Rich's own thread draws it."""

    def __init__(self) -> None:
        self.latest = Progress(0.0, None, None)
        self.start = time.monotonic()

    def update(self, progress: Progress) -> None:
        self.latest = progress

    def __rich__(self) -> str:
        _, best, bound = self.latest
        gap = None if best is None or bound is None else relative_gap(best, bound)
        return (
            f"{time.monotonic() - self.start:5.1f} s   best [bold]{number(best)}[/]   bound {number(bound)}"
            f"   gap [bold]{percent(gap)}[/]\n[dim]Ctrl-C stops, and prints the best so far.[/]"
        )


@contextmanager
def live_progress() -> Iterator[Callable[[Progress], None] | None]:
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.live import Live

    line = _Line()
    with Live(line, console=Console(stderr=True, highlight=False), transient=True, redirect_stdout=False):
        yield line.update
