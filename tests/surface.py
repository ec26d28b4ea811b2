"""Lists the public interface. With a release on PYTHONPATH, running this prints its fixture."""

import contextlib
import inspect
import io
import json
from importlib import import_module

import typer

from pmedian.cli import main
from pmedian.cli.app import app

# Beside the three public modules, the import paths that the released docs show.
DOCUMENTED = (
    "pmedian.heuristics.descent:local_optimum",
    "pmedian.instances.lists:Lists.build",
    "pmedian.instances.task:Task.random_sites",
    *(f"pmedian.instances.tracker:Tracker.{name}" for name in ("offer", "certify", "raise_bound")),
    "pmedian.report.study:write_report",
)


def parameters_of(function):
    return [
        [given.name, given.kind.name, None if given.default is given.empty else repr(given.default)]
        for given in inspect.signature(function).parameters.values()
        if not given.name.startswith("_")
    ]


def python_names():
    found = {}
    for home in ("pmedian", "pmedian.models", "pmedian.study"):
        for name in (module := import_module(home)).__all__:
            value, path = getattr(module, name), f"{home}:{name}"
            # Problems and results are made by the package, so only their members count.
            is_made_by_users = name not in ("InputError", "Problem", "Result")
            found[path] = parameters_of(value) if is_made_by_users else []
            for member in (
                {*vars(value), *getattr(value, "__annotations__", ())} if inspect.isclass(value) else ()
            ):
                if not member.startswith("_"):
                    part = getattr(value, member, None)
                    found[f"{path}.{member}"] = (
                        parameters_of(part) if inspect.isroutine(part) and callable(part) else []
                    )
    for path in DOCUMENTED:
        home, names = path.split(":")
        value = import_module(home)
        for name in names.split("."):
            value = getattr(value, name)
        found[path] = parameters_of(value)
    return dict(sorted(found.items()))


def flags():
    return {
        name: sorted(
            option for parameter in command.params for option in parameter.opts + parameter.secondary_opts
        )
        for name, command in typer.main.get_command(app).commands.items()
    }


def methods():
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        main(["methods", "--json"])
    return {
        f"{method['kind']} {method['name']}": method["parameters"]
        for method in json.loads(printed.getvalue())
    }


if __name__ == "__main__":
    parts = {"python": python_names(), "flags": flags(), "methods": methods()}
    rows = [
        f"{json.dumps(part)}: {{\n"
        + ",\n".join(f" {json.dumps(key)}: {json.dumps(value)}" for key, value in table.items())
        + "\n}"
        for part, table in parts.items()
    ]
    print("{" + ",\n".join(rows) + "}")
