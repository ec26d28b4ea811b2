"""A damaged, outdated or unwritable cache costs a recompile."""

import errno
import importlib.util
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

pytestmark = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")

SOURCE = "from pmedian.runtime.jit import kernel\n@kernel\ndef scaled(x):\n    return {} * x\n"


@pytest.fixture
def source(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (path := tmp_path / "tiny.py").write_text(SOURCE.format(2))
    yield path
    sys.modules.pop("tiny", None)


def imported(source):
    spec = importlib.util.spec_from_file_location("tiny", source)
    module = sys.modules["tiny"] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module.scaled


def answer_and_hits(source, x=3):
    scaled = imported(source)
    return scaled(x), scaled.stats.cache_hits.total()


def test_each_signature_is_cached(source):
    assert [answer_and_hits(source, x) for x in (3, 0.25, 3, 0.25)] == [(6, 0), (0.5, 0), (6, 1), (0.5, 1)]


@pytest.mark.parametrize(
    "damage",
    [
        lambda _: b"",
        lambda content: content[: len(content) // 2],
        lambda content: np.random.default_rng(0).bytes(len(content)),
        lambda content: content[:1000] + bytes(500) + content[1500:],
    ],
    ids=["empty", "truncated", "garbage", "hole in the code"],
)
def test_a_damaged_cache_is_replaced(source, damage):
    answer_and_hits(source)
    (file,) = source.parent.rglob("*.nb?")
    file.write_bytes(damage(file.read_bytes()))
    assert [answer_and_hits(source) for _ in range(2)] == [(6, 0), (6, 1)]


def test_a_full_disk_leaves_no_outdated_code_in_use(source, monkeypatch):
    def fail(path, _):
        path.touch()
        raise OSError(errno.ENOSPC, "No space left on device")

    answer_and_hits(source)
    source.write_text(SOURCE.format(10))
    monkeypatch.setattr(Path, "write_bytes", fail)
    assert [answer_and_hits(source) for _ in range(2)] == [(30, 0), (30, 0)]
    assert len(list(source.parent.rglob("*.nb?"))) == 1


def test_the_folder_may_become_unwritable(source):
    scaled = imported(source)
    (folder := Path(scaled.stats.cache_path)).rmdir()
    folder.touch()
    assert scaled(3) == 6


def test_no_folder_need_be_writable(source, monkeypatch):
    def refuse(*_, **__):
        raise PermissionError

    monkeypatch.setattr("tempfile.TemporaryFile", refuse)
    assert answer_and_hits(source) == (6, 0)
    assert not list(source.parent.rglob("*.nb?"))
