"""The cache of compiled kernels: never stale, shared by runs at once, and optional."""

import os
import subprocess
import sys

import pytest

OUTER = "from inner import inner, kernel\n@kernel\ndef outer(): return inner()\n"
INNER = "from sojourn.runtime.kernels import kernel\n@kernel\ndef inner(): return {}\n"
PROGRAM = "from outer import outer; print(outer(), len(outer.stats.cache_hits))"


@pytest.fixture
def source(tmp_path):
    folder = tmp_path / "source"
    folder.mkdir()
    (folder / "outer.py").write_text(OUTER)
    (folder / "inner.py").write_text(INNER.format(1))
    return folder


def start(source, cache):
    environment = {**os.environ, "SOJOURN_CACHE_DIR": str(cache), "PYTHONDONTWRITEBYTECODE": "1"}
    return subprocess.Popen(
        [sys.executable, "-c", PROGRAM], cwd=source, env=environment, stdout=subprocess.PIPE, text=True
    )


def answer_and_hits(process):
    return tuple(map(int, process.communicate()[0].split()))


def test_two_runs_share_the_cache_and_a_change_in_a_called_kernel_is_noticed(source, tmp_path):
    together = [start(source, tmp_path / "cache") for _ in range(2)]
    assert [answer_and_hits(process)[0] for process in together] == [1, 1]
    assert answer_and_hits(start(source, tmp_path / "cache")) == (1, 1)
    (source / "inner.py").write_text(INNER.format(2))
    assert answer_and_hits(start(source, tmp_path / "cache")) == (2, 0)
    assert sorted(file.name for file in source.iterdir()) == ["inner.py", "outer.py"]


def test_a_cache_that_cannot_be_written_is_done_without(source):
    assert answer_and_hits(start(source, source / "outer.py" / "cache")) == (1, 0)
