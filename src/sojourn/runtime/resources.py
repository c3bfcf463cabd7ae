"""The memory and the cores that this process may use, within the limits of its container or job."""

from __future__ import annotations

import math
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_PROCESS = Path("/proc/self")
_MB = 2**20
_SHARE = 0.75  # of the memory, that one computation may plan to take
_LIBRARIES = 400 * _MB  # kept free for Numba, LLVM and what else is loaded later
_COMPILER = 280 * _MB
_STEP = 16 * _MB  # keeps a choice from depending on the last few pages in use


def memory() -> int:
    """The bytes that a computation may plan to take."""
    size = min([_physical_memory(), *_cgroup_memory(), *_room_under_resource_limits()])
    return max(int(min(_SHARE * size, size - _LIBRARIES)) // _STEP, 1) * _STEP


def require_room_to_compile() -> None:
    """Short of address space, LLVM fails to load with a misleading error, or aborts the process."""
    if min(_room_under_resource_limits(), default=_COMPILER) < _COMPILER:
        raise MemoryError(f"compiled code needs {_COMPILER // _MB} MB more than is in use: see `ulimit -a`")


def core_count() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for folder in _cgroups("cpu"):
        words = _words(folder / "cpu.max") or [
            *_words(folder / "cpu.cfs_quota_us"),
            *_words(folder / "cpu.cfs_period_us"),
        ]
        if len(words) == 2 and all(word.isdecimal() and int(word) for word in words):  # not "max" or -1
            cores = min(cores, math.ceil(int(words[0]) / int(words[1])))
    return cores


def _physical_memory() -> int:
    with suppress(AttributeError, OSError, ValueError):
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    return 8 * 2**30


def _cgroup_memory() -> Iterator[int]:
    for folder in _cgroups("memory"):
        for name in ("memory.max", "memory.high", "memory.limit_in_bytes"):
            yield from (int(word) for word in _words(folder / name) if word.isdecimal())


def _room_under_resource_limits() -> Iterator[int]:
    """What `ulimit -v` and `ulimit -d` leave. They also count what is mapped but not used, which is much."""
    if sys.platform != "win32":
        import resource

        status = _words(_PROCESS / "status")
        for kind, label in ((resource.RLIMIT_AS, "VmSize:"), (resource.RLIMIT_DATA, "VmData:")):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                yield limit - (1024 * int(status[status.index(label) + 1]) if label in status else 0)


def _cgroups(controller: str) -> Iterator[Path]:
    """The folders of this process's control group and of those above it, in version 1 and in version 2."""
    groups = {}
    for line in _lines(_PROCESS / "cgroup"):  # such as 4:cpu,cpuacct:/slurm/job_7, or 0::/user.slice
        names, _, group = line.partition(":")[2].partition(":")
        if not names or controller in names.split(","):
            groups["cgroup" if names else "cgroup2"] = Path(group)
    for line in _lines(_PROCESS / "mountinfo"):
        with suppress(ValueError):
            _, _, _, root, mount, *_, kind, _, options = line.split()
            if kind in groups and (kind == "cgroup2" or controller in options.split(",")):
                # A container may see only its own part of the tree.
                inner = groups[kind].relative_to(root) if groups[kind].is_relative_to(root) else Path()
                yield from (Path(mount, group) for group in (inner, *inner.parents))


def _lines(file: Path) -> list[str]:
    try:
        return file.read_text(errors="replace").splitlines()
    except OSError:
        return []


def _words(file: Path) -> list[str]:
    return " ".join(_lines(file)).split()
