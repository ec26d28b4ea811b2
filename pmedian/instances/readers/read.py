"""Tells the input's format from its content, and reads it."""

import logging
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from pmedian.instances.problem import Problem
from pmedian.instances.readers.benchmarks import formats
from pmedian.instances.readers.loading import Loaded, load, path_of
from pmedian.instances.readers.options import BENCHMARK_FORMATS, Options
from pmedian.instances.readers.tables import attributes
from pmedian.instances.readers.text import Text

log = logging.getLogger("pmedian")

_FOR_BENCHMARKS = ("rounding", "format", "keep", "max_cost", "capacity", "units", "encoding", "instance")


def read(source: Any, rounding: str | None = None, **options: Any) -> Problem:
    """Read a problem from a file, a DataFrame, a GeoDataFrame or a NetworkX graph.

    The options are the command line's flags, with underscores. `demand`, `sites` and `network` are further
    files or objects, joined by ID or snapped to the streets. `id_column`, `demand_column`, `site_column`,
    `cost_column`, `weight_column`, `x_column` and `y_column` name columns that have no usual name. `keep`,
    `capacity` and `max_cost` shape the question. `problem.source` says how the input was read.
    """
    settings = Options.checked({"rounding": rounding, **options})
    loaded = load(source, settings, "input")
    kind = None
    if isinstance(loaded.content, Text):
        kind = settings.format or formats.detect(loaded.content.content)
    problem = _benchmark(loaded, kind, settings) if kind in BENCHMARK_FORMATS else _tables(loaded, settings)
    paths = [path_of(given) for given in (source, settings.demand, settings.sites, settings.network)]
    units = settings.units or problem.source.units
    origin = replace(problem.source, units=units, files=tuple(path for path in paths if path))
    for warning in origin.warnings:
        log.warning(warning)
    return replace(
        problem, source=origin, name=Path(paths[0].name.removesuffix(".gz")).stem if paths[0] else ""
    )


def _benchmark(loaded: Loaded, kind: str, options: Options) -> Problem:
    options.refuse(
        f"{loaded.name}, a {kind} file", *(f.name for f in fields(options) if f.name not in _FOR_BENCHMARKS)
    )
    if kind != "pmedcap":
        options.refuse(f"{loaded.name}, which holds one problem", "instance")
    problem = formats.read_benchmark(
        loaded.content.content, loaded.name, kind, options.rounding, options.instance
    )
    notes = tuple(f"{loaded.name}: {note}" for note in problem.source.notes)
    return attributes.with_question(
        replace(problem, source=replace(problem.source, notes=notes)), options, [], []
    )


def _tables(loaded: Loaded, options: Options) -> Problem:
    from pmedian.instances.readers.planning import Assembly

    options.refuse(f"{loaded.name}, which holds one problem", "instance")
    assembly = Assembly(options)
    problem, demand, sites = assembly.assemble(loaded)
    problem = attributes.with_weights(problem, demand, assembly)
    assembly.notes += attributes.hints(options, sites)
    return attributes.with_question(replace(problem, source=assembly.source()), options, demand, sites)
