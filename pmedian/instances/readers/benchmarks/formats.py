"""Tells the benchmark formats from each other and from tables."""

from itertools import dropwhile, islice

from pmedian.errors import InputError
from pmedian.instances.problem import Problem
from pmedian.instances.readers.benchmarks import kochetov, orlib, tsplib
from pmedian.instances.readers.benchmarks.lines import Line, lines_of

_MOST_TITLE_LINES = 5


def detect(content: str) -> str | None:
    head = list(islice(lines_of(content[:20_000], ""), 100))
    if any(tsplib.HEADING.match(line.text) for line in head):
        return "tsplib"
    if any(kochetov.HEADING.fullmatch(line.text) for line in head[:10]):
        return "kochetov"
    body = _below_title(head)
    titles = len(head) - len(body)
    if not body or titles > _MOST_TITLE_LINES or ";" in body[0].text:
        return None
    widths = [len(line.fields) for line in body[:4]]
    if widths == [1, 2, 3, 4] or widths[:3] == [2, 3, 4]:
        return "pmedcap"
    if widths[0] != 3 or not all(field.lstrip("-").isdigit() for field in body[0].fields):
        return None
    # Below a title, between tabs or after a 0, three numbers are as likely a table's row: the count must fit.
    if titles or "\t" in body[0].text or body[0].fields[0] == "0":
        rows = sum(1 for line in content.split("\n") if line.partition("#")[0].strip()) - titles - 1
        return "orlib" if body[0].fields[1] == str(rows) and _is_graph(body) else None
    return "orlib"


def _is_graph(body: list[Line]) -> bool:
    nodes, _, p = map(int, body[0].fields)
    ends = [field for line in body[1:-1] for field in line.fields[:2]]
    return 1 <= p <= nodes and all(end.isdigit() and 1 <= int(end) <= nodes for end in ends)


def _below_title(lines: list[Line]) -> list[Line]:
    return list(dropwhile(lambda line: not line.is_numeric, lines))


def read_benchmark(content: str, file: str, kind: str, rounding: str | None, instance: int | None) -> Problem:
    lines = list(lines_of(content, file))
    if kind in ("orlib", "pmedcap"):
        lines = _below_title(lines) or lines
    if not lines:
        raise InputError(f"{file}: the file is empty")
    if kind == "pmedcap":
        return orlib.read_capacitated(lines, rounding, instance)
    readers = {"orlib": orlib.read_orlib, "tsplib": tsplib.read_tsplib, "kochetov": kochetov.read_kochetov}
    return readers[kind](lines, rounding)
