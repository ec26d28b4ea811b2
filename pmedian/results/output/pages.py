"""report.html for a result or a sweep: one file, with no script and nothing to fetch."""

import base64
import io
import math
import warnings
from collections.abc import Callable, Sequence
from typing import Any

from jinja2 import Environment, PackageLoader
from markupsafe import Markup
from matplotlib.figure import Figure

from pmedian.results.output import maps
from pmedian.results.output.overview import Overview
from pmedian.results.output.words import number

_MOST_ROWS = 2000


class _Share(float):
    """Drawn as a bar."""


def _cell(value: Any) -> Any:
    if isinstance(value, _Share):
        return Markup('<meter value="{0:.3f}"></meter> {0:.0%}').format(float(value))
    return number(value) if isinstance(value, float) else "" if value is None else value


def result_page(overview: Overview, sites: list[list[Any]], assignments: list[list[Any]]) -> str:
    picture = None
    if overview.has_answer:
        height = 7.0 if maps.has_map(overview) else 1.2 + 0.25 * min(30, len(overview.result.sites))
        picture = _picture(lambda ax: maps.plot(overview, ax), height)
    what = (
        "Map of the demand points and their sites" if maps.has_map(overview) else "Weight served by each site"
    )
    tables = {"": sites}
    if overview.has_answer and overview.capacities is not None:
        tables[""] = [[*sites[0], "filled"]] + [
            [*row, _Share(load / capacity) if 0 < capacity < math.inf else None]
            for row, load, capacity in zip(sites[1:], overview.loads, overview.capacities, strict=True)
        ]
        sent = sorted((row for row in assignments[1:] if row[-1] > 0), key=lambda row: -row[-1])
        tables["Sent past a nearer open site"] = [assignments[0], *sent]
    return _page(overview, f"{overview.result.p} sites", overview.lines(20), picture, what, tables)


def sweep_page(overviews: Sequence[Overview], rows: list[list[Any]]) -> str:
    picture = _picture(lambda ax: maps.draw_curve([overview.result for overview in overviews], ax), 4.5)
    return _page(overviews[-1], "cost by number of sites", [], picture, "Cost against p", {"": rows})


def _page(
    overview: Overview,
    title: str,
    facts: list[tuple[str, str]],
    picture: str | None,
    what: str,
    tables: dict[str, list[list[Any]]],
) -> str:
    """Each table is under its heading, and begins with its header."""
    environment = Environment(loader=PackageLoader("pmedian", "."), autoescape=True)
    shown = [
        {
            "heading": heading,
            "header": [name.replace("_", " ") for name in header],
            "rows": [list(map(_cell, row)) for row in rows[:_MOST_ROWS]],
            "omitted": max(0, len(rows) - _MOST_ROWS),
        }
        for heading, (header, *rows) in tables.items()
        if rows
    ]
    return environment.get_template("results/output/result.html").render(
        title=f"{overview.problem.name or 'p-median'}: {title}",
        facts=facts,
        warnings=overview.problem.source.warnings,
        picture=picture,
        what=what,
        tables=shown,
        inputs=overview.input_lines(),
    )


def _picture(draw: Callable[[Any], Any], height: float) -> str:
    """SVG, so that it stays sharp; crowded layers are embedded in it as pixels."""
    figure, file = Figure(figsize=(10, height), layout="constrained"), io.BytesIO()
    draw(figure.subplots())
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        figure.savefig(file, format="svg", dpi=180, metadata={"Date": None})
    return base64.b64encode(file.getvalue()).decode()
