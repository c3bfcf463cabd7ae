"""The cache of compiled kernels. Whatever is wrong with it, the kernel is compiled anew.

Numba's own cache notices a change only in the file of the function called, and hands damaged machine code
to LLVM, which aborts the process. Here each compiled function is one file with a checksum, written whole or
not at all. Its folder is named after the processor, the libraries, and the source of the kernel's folder
and of this one, with `runtime/formulas.py`. So a kernel may call, and take constants from, those files only.
"""

from __future__ import annotations

import contextlib
import functools
import hashlib
import inspect
import os
import pickle
import sys
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core import caching, compiler, serialize

from sojourn.runtime import formulas, progress

_CHECKSUM_BYTES = 32


class KernelCache(caching.NullCache):  # type: ignore[misc]
    """Takes the place of a dispatcher's own cache."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = f"{function.__module__}.{function.__qualname__}"
        self._source = Path(inspect.getfile(function)).parent
        self._source_digest = _source_digest(self._source)  # now, in case it is upgraded while we run

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        with contextlib.suppress(Exception):
            file = self._file(signature, context.codegen())
            stored = file.read_bytes()
            checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
            if checksum == _checksum(file, content):
                return compiler.CompileResult._rebuild(context, *pickle.loads(content))
        _say_once("Compiling for this machine. This happens once, and takes up to half a minute.")
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:  # addresses that hold in this process only
            return
        content = serialize.dumps(compiled._reduce())
        try:
            file = self._file(signature, compiled.codegen)
            _write_whole(file, _checksum(file, content) + content)
        except (OSError, RuntimeError) as error:  # the second if there is no home folder
            _say_once(
                f"The compiled code cannot be saved ({getattr(error, 'strerror', None) or error}), so the"
                " next run will compile again. Set SOJOURN_CACHE_DIR to a folder that can be written."
            )

    def _file(self, signature: Any, codegen: Any) -> Path:
        tools = (sys.version, numba.__version__, llvmlite.__version__)
        options = (numba.config.OPT, numba.config.BOUNDSCHECK)
        target = _digest(codegen.magic_tuple(), tools, options)  # the first has the processor's features
        folder = _root() / f"{self._source.name}-{self._source_digest}-{target}"
        return folder / f"{self._name}-{_digest(str(signature))}.bin"


def _root() -> Path:
    if chosen := os.environ.get("SOJOURN_CACHE_DIR"):
        return Path(chosen)
    base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or Path.home() / ".cache"
    return Path(base) / "sojourn"


@functools.cache
def _source_digest(source: Path) -> str:
    files = [file for folder in (source, Path(__file__).parent) for file in sorted(folder.glob("*.py"))]
    files.append(Path(formulas.__file__))
    return _digest(*(hashlib.sha256(file.read_bytes()).digest() for file in files))


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def _checksum(file: Path, content: bytes) -> bytes:
    """It covers the name too, so that a sound file in the wrong place is refused."""
    return hashlib.sha256(os.fsencode(f"{file.parent.name}/{file.name}") + content).digest()


def _write_whole(file: Path, content: bytes) -> None:
    file.parent.mkdir(parents=True, exist_ok=True)
    draft = file.with_name(f"{uuid.uuid4().hex}.tmp")
    try:
        draft.write_bytes(content)
        draft.replace(file)
    finally:
        draft.unlink(missing_ok=True)


@functools.cache
def _say_once(message: str) -> None:
    progress.notify(message)
