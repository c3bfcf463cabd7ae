"""The cache of compiled kernels: never stale, shared by runs at once, and done without if it is faulty."""

import os
import subprocess
import sys

import pytest

from sojourn.runtime.jit.kernels import kernel

OUTER = "from inner import inner, kernel\n@kernel\ndef outer(): return inner()\n"
INNER = "from sojourn.runtime.jit.kernels import kernel\n@kernel\ndef inner(): return {}\n"
PROGRAM = "from outer import outer; print(outer(), len(outer.stats.cache_hits))"


@pytest.fixture
def source(tmp_path):
    folder = tmp_path / "source"
    folder.mkdir()
    (folder / "outer.py").write_text(OUTER)
    (folder / "inner.py").write_text(INNER.format(1))
    return folder


def start(source, cache, first="", **variables):
    environment = {**os.environ, "SOJOURN_CACHE_DIR": str(cache), "PYTHONDONTWRITEBYTECODE": "1", **variables}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-c", first + PROGRAM], cwd=source, env=environment, **pipes)


def answer_and_hits(process, saying=""):
    output, messages = process.communicate()
    assert process.returncode == 0, messages
    assert saying in messages
    return tuple(map(int, output.split()))


def test_two_runs_share_the_cache_and_a_change_in_a_called_kernel_is_noticed(source, tmp_path):
    together = [start(source, tmp_path / "cache") for _ in range(2)]
    assert [answer_and_hits(process)[0] for process in together] == [1, 1]
    assert answer_and_hits(start(source, tmp_path / "cache")) == (1, 1)
    (source / "inner.py").write_text(INNER.format(2))
    assert answer_and_hits(start(source, tmp_path / "cache"), "Compiling") == (2, 0)
    assert sorted(file.name for file in source.iterdir()) == ["inner.py", "outer.py"]


def test_a_cache_that_cannot_be_written_is_done_without(source):
    assert answer_and_hits(start(source, source / "outer.py" / "cache"), "cannot be saved") == (1, 0)


def test_a_disk_that_fills_up_leaves_no_half_written_file(source, tmp_path):
    pytest.importorskip("resource")
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000)); "
    process = start(source, tmp_path / "cache", full, COVERAGE_PROCESS_CONFIG="")  # nor could coverage write
    assert answer_and_hits(process, "cannot be saved") == (1, 0)
    assert not list((tmp_path / "cache").glob("*/*"))


def test_another_processor_gets_a_folder_of_its_own(source, tmp_path):
    assert answer_and_hits(start(source, tmp_path / "cache")) == (1, 0)
    assert answer_and_hits(start(source, tmp_path / "cache", NUMBA_CPU_NAME="generic")) == (1, 0)
    assert len(list((tmp_path / "cache").iterdir())) == 2


def damaged_machine_code(content):
    """Still a sound pickle, so that only LLVM would notice."""
    at = content.index(b"BC\xc0\xde") + 40
    return content[:at] + bytes(200) + content[at + 200 :]


@pytest.mark.parametrize(
    "damage",
    [
        lambda content, other: b"",
        lambda content, other: content[: len(content) // 2],
        lambda content, other: damaged_machine_code(content),
        lambda content, other: other,
    ],
    ids=["empty", "truncated", "machine code", "another kernel's file"],
)
def test_a_damaged_file_is_compiled_anew_and_replaced(damage, tmp_path, monkeypatch):
    def double(x):
        return 2 * x

    def triple(x):
        return 3 * x

    def answer_and_hits_here():
        compiled = kernel(double)
        return compiled(7), len(compiled.stats.cache_hits)

    monkeypatch.setenv("SOJOURN_CACHE_DIR", str(tmp_path))
    assert (answer_and_hits_here(), kernel(triple)(7)) == ((14, 0), 21)
    file, other = sorted(tmp_path.glob("*/*"))
    file.write_bytes(damage(file.read_bytes(), other.read_bytes()))
    assert [answer_and_hits_here(), answer_and_hits_here()] == [(14, 0), (14, 1)]
