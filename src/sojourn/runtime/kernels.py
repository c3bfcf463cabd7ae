"""Compile a function with Numba, cached where it is writable and can never be stale.

Numba's own cache notices a change only in the file of the function called, not in the kernels that
it calls. Here the cache folder is named after the contents of the kernel's whole folder and of this
one, so a kernel may call, and take constants from, the files of those two folders only.

Importing this module imports Numba: do so only where a kernel is about to be needed.
"""

from __future__ import annotations

import functools
import hashlib
import inspect
import os
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from sojourn.runtime import progress

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """Compile `function` on first use, releasing the GIL, with NumPy's rules for division by zero."""
    return _compiled(function)


def kernel_with(**options: Any) -> Callable[[F], F]:
    """`kernel` with further options of `numba.njit`, such as `inline` or `fastmath`."""
    return lambda function: _compiled(function, **options)


def _compiled(function: F, **options: Any) -> F:
    folder = _cache_folder(Path(inspect.getfile(function)).parent)
    usual = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder or usual)  # read once, when the function is decorated
    try:
        defaults = {"cache": folder is not None, "nogil": True, "error_model": "numpy"}
        return cast(F, numba.njit(**(defaults | options))(function))
    finally:
        numba.config.CACHE_DIR = usual


@functools.cache
def _cache_folder(source: Path) -> Path | None:
    digest = hashlib.sha256(f"{numba.__version__} {sys.version}".encode())
    for file in sorted({*source.glob("*.py"), *Path(__file__).parent.glob("*.py")}):
        digest.update(file.read_bytes())
    try:
        folder = _cache_root() / f"{source.name}-{digest.hexdigest()[:16]}"
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except (OSError, RuntimeError):  # no home, or a read-only one: compile in every run
        return None
    return folder


def _cache_root() -> Path:
    if chosen := os.environ.get("SOJOURN_CACHE_DIR"):
        return Path(chosen)
    base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or Path.home() / ".cache"
    return Path(base) / "sojourn"


class _CompileNotice(event.Listener):  # type: ignore[misc]
    said = False

    def on_start(self, compilation: Any) -> None:
        module = compilation.data["dispatcher"].py_func.__module__ or ""
        if not self.said and module.startswith("sojourn."):
            self.said = True
            progress.notify("Compiling for this machine. This happens once, and takes up to half a minute.")

    def on_end(self, compilation: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
