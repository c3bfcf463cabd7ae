"""Open a model, a component or a saved result."""

from __future__ import annotations

from os import PathLike, fspath
from typing import Any, TypeVar, overload

from sojourn.errors import InputError
from sojourn.files import store
from sojourn.report.kinds import result_class

T = TypeVar("T")


@overload
def load(path: str | PathLike[str], kind: type[T], *, encoding: str | None = None) -> T: ...
@overload
def load(path: str | PathLike[str], kind: None = None, *, encoding: str | None = None) -> Any: ...
def load(path: str | PathLike[str], kind: type | None = None, *, encoding: str | None = None) -> Any:
    """Read a model, a component or a saved result from its file. No file can run code.

    Parameters
    ----------
    path : str or path
        A YAML or JSON file, in any common encoding.
    kind : class, optional
        What the file must hold, such as `sojourn.System`. A type checker then knows what is returned.
    encoding : str, optional
        The encoding of the file and of the files that it names, where they are not UTF-8, such as "gbk".

    Returns
    -------
    System, Cascade, Component, SystemResult, CascadeResult, Comparison or FitResult
        What the file holds. A file of types gives a dict of components.

    Raises
    ------
    InputError
        If the file is invalid, with its name and the line; or if it holds another `kind`.

    References
    ----------
    The manual: "Model files".

    Examples
    --------
    >>> text = "{components: {pump: {mttf: 900, mttr: 100}}, structure: pump, time: 8760}"
    >>> with open("station.yaml", "w") as file:
    ...     print(text, file=file)
    >>> list(sj.load("station.yaml", sj.System).components)
    ['pump']
    """
    if not isinstance(kind, type | None):
        raise InputError(f"must be a class, such as sojourn.System, not {kind!r}", place=("kind",))
    loaded = store.load(path, encoding, result_class)
    if kind and not isinstance(loaded, kind):
        raise InputError(f"holds a {type(loaded).__name__}, not a {kind.__name__}", file=fspath(path))
    return loaded
