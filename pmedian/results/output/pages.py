"""report.html for a result or a sweep: one file, with no script and nothing to fetch."""

import base64
import io
import warnings
from collections.abc import Callable, Sequence
from typing import Any

from jinja2 import Environment, PackageLoader
from matplotlib.figure import Figure

from pmedian.results.output import maps
from pmedian.results.output.overview import Overview
from pmedian.results.output.words import number

_MOST_ROWS = 2000


def result_page(overview: Overview, sites: list[list[Any]]) -> str:
    picture = None
    if overview.has_answer:
        height = 7.0 if maps.has_map(overview) else 1.2 + 0.25 * min(30, len(overview.result.sites))
        picture = _picture(lambda ax: maps.plot(overview, ax), height)
    what = (
        "Map of the demand points and their sites" if maps.has_map(overview) else "Weight served by each site"
    )
    return _page(overview, f"{overview.result.p} sites", overview.lines(20), picture, what, sites)


def sweep_page(overviews: Sequence[Overview], rows: list[list[Any]]) -> str:
    picture = _picture(lambda ax: maps.draw_curve([overview.result for overview in overviews], ax), 4.5)
    return _page(overviews[-1], "cost by number of sites", [], picture, "Cost against p", rows)


def _page(
    overview: Overview,
    title: str,
    facts: list[tuple[str, str]],
    picture: str | None,
    what: str,
    rows: list[list[Any]],
) -> str:
    environment = Environment(loader=PackageLoader("pmedian", "."), autoescape=True)
    cells = [
        [number(cell) if isinstance(cell, float) else "" if cell is None else cell for cell in row]
        for row in rows[1 : _MOST_ROWS + 1]
    ]
    return environment.get_template("results/output/result.html").render(
        title=f"{overview.problem.name or 'p-median'}: {title}",
        facts=facts,
        warnings=overview.problem.source.warnings,
        picture=picture,
        what=what,
        header=[name.replace("_", " ") for name in rows[0]],
        rows=cells,
        omitted=len(rows) - 1 - len(cells),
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
