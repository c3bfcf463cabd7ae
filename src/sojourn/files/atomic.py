"""Writing a file whole or not at all, and knowing before a long computation that it can be written."""

from __future__ import annotations

import contextlib
import os
import secrets
import shutil
from collections.abc import Iterator
from pathlib import Path

from sojourn.errors import InputError

FilePath = str | os.PathLike[str]


def write_whole(path: FilePath, data: str | bytes) -> None:
    """Put `data` at `path`, text as UTF-8. If anything fails, what was there stays as it was."""
    require_writable(path)
    with _explained(path):
        content = data.encode("utf-8") if isinstance(data, str) else data
        if _is_stream(Path(path)):
            Path(path).write_bytes(content)
            return
        target = Path(os.path.realpath(path))  # a link stays a link
        temporary = _temporary_in(target.parent)
        try:
            with temporary.open("xb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            with contextlib.suppress(OSError):  # a new file, or a file system without modes
                shutil.copymode(target, temporary)
            temporary.replace(target)
        finally:
            temporary.unlink(missing_ok=True)


def require_writable(path: FilePath) -> None:
    """Refuse a path at which `write_whole` would fail. Nothing is left behind."""
    with _explained(path):
        target = Path(os.path.realpath(path))
        if target.is_dir() or os.fspath(path).endswith(("/", os.sep)):
            raise _refusal(path, "it is a folder", "Give the name of a file.")
        if target.exists() and not os.access(target, os.W_OK):
            raise _refusal(path, "it is read-only")
        if _is_stream(Path(path)):
            return
        if not target.parent.is_dir():
            raise _refusal(path, f"there is no folder {str(Path(path).parent)!r}", "Create the folder first.")
        if not os.access(target.parent, os.W_OK | os.X_OK):
            raise _refusal(path, "its folder is read-only")
        _try_a_file(path, target.parent)


def require_writable_folder(path: FilePath) -> None:
    """Refuse a folder that can neither be written in nor be made. Nothing is left behind."""
    with _explained(path):
        folder = Path(os.path.realpath(path))
        nearest = next(part for part in (folder, *folder.parents) if part.exists())
        subject = "it" if nearest == folder else repr(str(nearest))
        if not nearest.is_dir():
            raise _refusal(path, f"{subject} is a file, not a folder")
        if not os.access(nearest, os.W_OK | os.X_OK):
            raise _refusal(path, f"{subject} is read-only")
        _try_a_file(path, nearest)


def _try_a_file(path: FilePath, folder: Path) -> None:
    """Permissions do not tell all: a network share, a quota or a system folder may refuse all the same."""
    trial = _temporary_in(folder)
    try:
        trial.touch(exist_ok=False)
    except OSError as error:
        raise _refusal(path, f"no file can be made in {str(folder)!r}") from error
    trial.unlink()


def _temporary_in(folder: Path) -> Path:
    return folder / f".sojourn-{secrets.token_hex(8)}.tmp"


def _is_stream(path: Path) -> bool:
    """A device or a pipe must be written to, never replaced."""
    return path.exists() and not path.is_file()


def _refusal(path: FilePath, why: str, remedy: str = "Choose another place.") -> InputError:
    return InputError(f"cannot be written: {why}", remedy=remedy, file=os.fspath(path))


@contextlib.contextmanager
def _explained(path: FilePath) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except OSError as error:
        remedy = "Close any program that has it open, or choose another place."
        raise _refusal(path, (error.strerror or str(error)).lower(), remedy) from error
    except ValueError as error:  # a null in the name, or text that is not Unicode
        raise _refusal(path, str(error)) from error
