"""The limits of Linux's control groups, versions 1 and 2, by which Slurm, Docker and systemd share a machine.

A process is bound by its own group and by every group above it.
"""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

_PROCESS = Path("/proc/self")
# Version 1 writes "no limit" as a number just under 2**63.
_UNLIMITED = 2**62
# For each version: the file of the limit, that of the usage, and the prefix of totals in memory.stat.
_MEMORY_FILES = {
    1: ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
    2: ("memory.max", "memory.current", ""),
}
_QUOTA_FILES = {1: ("cpu.cfs_quota_us", "cpu.cfs_period_us"), 2: ("cpu.max",)}


def memory_left() -> Iterator[int]:
    """For each group with a limit, the bytes left. The kernel gives up its cache of files on demand."""
    for version, group in _groups("memory", _PROCESS):
        limit_file, usage_file, prefix = _MEMORY_FILES[version]
        with suppress(OSError, ValueError):  # No such limit, or "max".
            if (limit := int((group / limit_file).read_bytes())) < _UNLIMITED:
                yield limit - _memory_held(group, usage_file, prefix)


def core_quotas() -> Iterator[float]:
    """For each group with a quota, how many cores it may keep busy."""
    for version, group in _groups("cpu", _PROCESS):
        with suppress(OSError, ValueError):  # No such quota, or "max".
            words = b" ".join((group / name).read_bytes() for name in _QUOTA_FILES[version]).split()
            quota, period = map(int, words)
            if quota > 0:
                yield quota / period


def _memory_held(group: Path, usage_file: str, prefix: str) -> int:
    held = 0
    with suppress(OSError):  # Some sandboxes show only the limit.
        held = int((group / usage_file).read_bytes())
        counts = re.findall(rf"^{prefix}(?:in)?active_file (\d+)", (group / "memory.stat").read_text(), re.M)
        held -= sum(map(int, counts))
    return max(held, 0)


@cache
def _groups(controller: str, process: Path) -> list[tuple[int, Path]]:
    """The version and folder of the process's group, and of each one above it that is mounted."""
    try:
        memberships = [line.split(":", 2) for line in _lines(process / "cgroup")]
        mounts = [line.split(" ") for line in _lines(process / "mountinfo") if " - cgroup" in line]
    except OSError:
        return []
    # Version 2 names no controllers, and has those that version 1 has not taken.
    paths = {name: Path(path) for _, names, path in memberships for name in names.split(",")}
    version, own = (1, paths[controller]) if controller in paths else (2, paths.get("", Path("/")))
    groups = []
    for _, _, _, root, mount_point, *_, filesystem, _, options in mounts:
        serves = controller in options.split(",") if version == 1 else filesystem == "cgroup2"
        if serves and own.is_relative_to(root := _unescaped(root)) and ".." not in own.parts:
            below = own.relative_to(root)
            groups += [(version, Path(_unescaped(mount_point), level)) for level in (below, *below.parents)]
    return groups


def _lines(path: Path) -> list[str]:
    return os.fsdecode(path.read_bytes()).splitlines()


def _unescaped(field: str) -> str:
    """mountinfo writes a space or a backslash in octal."""
    return re.sub(r"\\([0-7]{3})", lambda match: chr(int(match[1], 8)), field)
