"""Memory and cores under made-up trees of control groups."""

import os

import pytest

from pmedian.runtime import cgroups
from pmedian.runtime.machine import available_cores, available_memory

VERSION_2 = ("/", "all groups", "cgroup2 cgroup2 rw,nsdelegate")


@pytest.fixture
def lay(tmp_path, monkeypatch):
    monkeypatch.setattr(cgroups, "_PROCESS", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(8), raising=False)

    def lay(memberships, mounts, files):
        lines = []
        for root, folder, filesystem in mounts:
            mount_point = str(tmp_path / folder).replace(" ", r"\040")
            lines.append(f"30 20 0:26 {root} {mount_point} rw shared:4 - {filesystem}\n")
        for name, content in {"cgroup": memberships, "mountinfo": "".join(lines), **files}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(str(content))

    return lay


def test_the_tightest_ancestor_binds_in_version_2(lay):
    files = {
        "job/memory.max": 1000,
        "job/memory.current": 900,
        "job/memory.stat": "anon 500\nfile 400\nshmem 100\ninactive_file 200\nactive_file 100\n",
        "job/cpu.max": "250000 100000\n",
        "job/step/memory.max": 800,
        "job/step/memory.current": 100,
        "job/step/cpu.max": "600000 100000\n",
        "job/step/task/memory.max": "max\n",
        "job/step/task/cpu.max": "max 100000\n",
        "other/memory.max": 1,
    }
    lay("0::/job/step/task\n", [VERSION_2], {f"all groups/{name}": text for name, text in files.items()})
    assert (available_memory(), available_cores()) == (400, 3)


@pytest.mark.parametrize(("root", "job"), [("/", "/slurm/job"), ("/slurm/job", "")], ids=["host", "docker"])
def test_version_1_beside_an_idle_version_2(lay, root, job):
    mounts = [(root, name, f"cgroup cgroup rw,{name}") for name in ("cpuset", "cpu,cpuacct", "memory")]
    files = {
        f"memory{job}/memory.limit_in_bytes": 1000,
        f"memory{job}/memory.usage_in_bytes": 700,
        f"memory{job}/memory.stat": "inactive_file 5\ntotal_inactive_file 200\ntotal_active_file 50\n",
        f"memory{job}/step/memory.limit_in_bytes": 9223372036854771712,
        f"cpu,cpuacct{job}/cpu.cfs_quota_us": 50000,
        f"cpu,cpuacct{job}/cpu.cfs_period_us": 100000,
        f"cpu,cpuacct{job}/step/cpu.cfs_quota_us": -1,
        f"cpu,cpuacct{job}/step/cpu.cfs_period_us": 100000,
    }
    memberships = "4:memory:/slurm/job/step\n3:cpuset:/\n2:cpu,cpuacct:/slurm/job/step\n0::/\n"
    lay(memberships, [VERSION_2, *mounts], files)
    assert (available_memory(), available_cores()) == (550, 1)


def test_a_container_over_its_limit_has_nothing_left(lay):
    files = {"memory.max": 1000, "memory.current": 1100, "cpu.max": "1600000 100000"}
    lay("0::/\n", [VERSION_2], {f"all groups/{name}": text for name, text in files.items()})
    assert (available_memory(), available_cores()) == (0, 8)


@pytest.mark.parametrize("memberships", [None, "0::/../elsewhere\n"])
def test_without_a_group_in_sight_the_machine_binds(lay, memberships):
    if memberships:
        lay(memberships, [VERSION_2], {"all groups/memory.max": 1000})
    assert available_memory() > 1000
    assert available_cores() == 8
