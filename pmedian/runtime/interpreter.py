"""Finds the Python that child processes run. Inside a host such as QGIS, `sys.executable` is the host."""

import os
import re
import sys
from pathlib import Path

from pmedian.errors import InputError

_PYTHON_NAME = re.compile(r"python[\d.]*[dtw]*(_d)?(\.exe)?", re.IGNORECASE)


def find_interpreter() -> str:
    """An interpreter of this version. Nothing is run to find out, as that could open a second host."""
    version = "{}.{}".format(*sys.version_info)
    candidates = _candidates(version)
    for path in candidates:
        if os.path.isfile(path) and os.access(path, os.X_OK):
            return str(path)
    raise InputError(
        f"a child process needs a Python {version} interpreter, and there is none at "
        f"{' or '.join(dict.fromkeys(map(str, candidates)))}; install one there, or run pmedian from Python"
    )


def _candidates(version: str) -> list[Path]:
    executable = Path(sys.executable or "")
    # A host has no command line of Python's, and its `sys.executable` may be any python3 on the PATH.
    own = [executable] if sys.orig_argv and _PYTHON_NAME.fullmatch(executable.name) else []
    prefixes = [Path(prefix) for prefix in (sys.exec_prefix, sys.prefix, sys.base_exec_prefix) if prefix]
    if sys.platform == "win32":
        return own + [prefix / folder / "python.exe" for prefix in prefixes for folder in ("", "Scripts")]
    folders = [prefix / "bin" for prefix in prefixes]
    if executable.is_absolute():
        folders.append(executable.parent)  # A macOS bundle may keep its Python beside the host.
    # Only a name with the version tells it from another Python under the same prefix.
    return own + [folder / f"python{version}{sys.abiflags}" for folder in folders]
