"""The two promises: what was written against the release still runs, and what it stored still opens."""

import json
import shlex

import pytest
import surface
from problems import FIXTURES

from pmedian.cli import main

RELEASED = json.loads((FIXTURES / "surface-5f34399.json").read_text())
# Each file is what the release printed for its command with --json. Then come the flags that verify needs.
RESULTS = {
    "optimal": ("solve example:towns --keep existing --add 3", ""),
    "feasible": ("solve example:towns -p 8 --method greedy --bound --rounding floor", ""),
    "unbounded": ("solve example:minutes -p 2 --method teitz-bart", ""),
    "alternatives": ("solve example:roads -p 2 --alternatives 3", ""),
    "infeasible": ("solve example:towns -p 3 --max-cost 25", ""),
    "capacitated": ("solve example:minutes -p 2 --capacity 3", "--capacity 3"),
    "planar": ("solve example:towns -p 3 --planar", ""),
    "bound": ("bound example:towns -p 5 --method lp", ""),
    "verified": ("verify example:towns --open Ashbridge,Redwick,Yewton", ""),
    "sweep": ("sweep example:minutes -p 1..2", ""),
}


def test_every_released_call_still_binds():
    now = surface.python_names()
    for path, released in RELEASED["python"].items():
        for parameter in released:
            assert parameter in now[path], path
        positional = [parameter for parameter in released if parameter[1].startswith("POSITIONAL")]
        assert now[path][: len(positional)] == positional, path
        assert all(parameter[2] is not None for parameter in now[path] if parameter not in released), path


def test_every_released_flag_method_and_parameter_is_there():
    flags, methods = surface.flags(), surface.methods()
    for command, released in RELEASED["flags"].items():
        assert set(released) <= set(flags[command]), command
    for method, released in RELEASED["methods"].items():
        assert released.items() <= methods[method].items(), method


def assert_has_the_fields(now, released, path):
    if isinstance(released, dict):
        for key in released.keys() - {
            "nodes",
            "rounds",
        }:  # These count work, and appear only where it is done.
            assert_has_the_fields(now[key], released[key], f"{path}.{key}")
    elif isinstance(released, list):
        assert isinstance(now, list), path
        for ours, theirs in zip(now, released, strict=False):
            assert_has_the_fields(ours, theirs, path)
    elif released is not None:
        assert type(now) is type(released), path


@pytest.mark.parametrize("name", RESULTS)
def test_results_keep_their_fields_and_released_ones_verify(name, capsys, tmp_path):
    command, flags = map(shlex.split, RESULTS[name])
    released = json.loads((FIXTURES / "result-format-1" / f"{name}.json").read_text())
    assert main([*command, "--json"]) == (3 if name == "infeasible" else 0)
    now = json.loads(capsys.readouterr().out)
    assert_has_the_fields(now, released, name)
    for ours, theirs in zip(now, released, strict=True) if name == "sweep" else [(now, released)]:
        assert (ours["status"], ours["objective"]) == (theirs["status"], pytest.approx(theirs["objective"]))
        (file := tmp_path / "result.json").write_text(json.dumps(theirs))
        assert main(["verify", command[1], "--solution", str(file), "--strict", *flags]) == 0
