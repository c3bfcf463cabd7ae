"""Give a public function one keyword for each of its options, at run time and for type checkers.

The function is written to take its options whole. Type checkers and editors get the keywords from the
constructor of the options' class, through `P`.
"""

from __future__ import annotations

import functools
import inspect
import re
import textwrap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from typing import TYPE_CHECKING, Any, ParamSpec, Protocol, TypeAlias, overload

from sojourn.files.logs.options import LogOptions
from sojourn.fitting.options import FitOptions
from sojourn.runtime.options import Option
from sojourn.runtime.settings import AnalyzeOptions, CheckOptions, CompareOptions

if TYPE_CHECKING:
    from sojourn.analysis.run import ModelCheck
    from sojourn.files.tables.read import TableSource
    from sojourn.model.cascade import Cascade
    from sojourn.model.system import System
    from sojourn.results.cascade import CascadeResult
    from sojourn.results.comparison import Comparison
    from sojourn.results.fit import FitResult
    from sojourn.results.system import SystemResult

    ModelOrPath: TypeAlias = System | Cascade | str | PathLike[str]
    Designs: TypeAlias = Mapping[str, ModelOrPath] | Sequence[ModelOrPath] | ModelOrPath

P = ParamSpec("P")


@dataclass(frozen=True, kw_only=True)
class LogFitOptions(LogOptions, FitOptions):
    """The options of `fit`: how to read a log, and how to fit it."""


class Analyze(Protocol[P]):
    @overload
    def __call__(self, model: System, *_: P.args, **options: P.kwargs) -> SystemResult: ...
    @overload
    def __call__(self, model: Cascade, *_: P.args, **options: P.kwargs) -> CascadeResult: ...
    @overload
    def __call__(
        self, model: ModelOrPath, *_: P.args, **options: P.kwargs
    ) -> SystemResult | CascadeResult: ...


class Compare(Protocol[P]):
    def __call__(self, models: Designs, *_: P.args, **options: P.kwargs) -> Comparison: ...


class Check(Protocol[P]):
    def __call__(self, model: ModelOrPath, *_: P.args, **options: P.kwargs) -> ModelCheck: ...


class Fit(Protocol[P]):
    def __call__(self, log: TableSource, *_: P.args, **options: P.kwargs) -> FitResult: ...


@overload
def keywords(options: Callable[P, AnalyzeOptions]) -> Callable[[object], Analyze[P]]: ...  # type: ignore[overload-overlap]
@overload
def keywords(options: Callable[P, CompareOptions]) -> Callable[[object], Compare[P]]: ...  # type: ignore[overload-overlap]
@overload
def keywords(options: Callable[P, CheckOptions]) -> Callable[[object], Check[P]]: ...
@overload
def keywords(options: Callable[P, LogFitOptions]) -> Callable[[object], Fit[P]]: ...
def keywords(options: Any) -> Any:
    """Turn `function(subject, options)` into `function(subject, *, each=default, ...)`, and document each."""

    def decorate(function: Callable[[Any, Any], object]) -> object:
        own, declared = inspect.signature(function), list(options.declared())
        subject = next(iter(own.parameters.values()))
        added = [
            inspect.Parameter(name, subject.KEYWORD_ONLY, default=default, annotation=_type_name(kind))
            for name, kind, default, _ in declared
        ]
        signature = own.replace(parameters=[subject, *added])

        @functools.wraps(function)
        def public(*arguments: Any, **named: Any) -> object:
            try:
                given = signature.bind(*arguments, **named).arguments
            except TypeError as error:
                raise TypeError(f"{function.__name__}() {error}") from None
            return function(given.pop(subject.name), options(**given))

        entries = "".join(_entry(*each) for each in declared)
        public.__doc__ = (inspect.getdoc(function) or "").replace("\n\nReturns\n", f"{entries}\n\nReturns\n")
        vars(public)["__signature__"] = signature
        return public

    return decorate


def _type_name(kind: object) -> str:
    return re.sub(r"collections\.abc\.|typing\.", "", inspect.formatannotation(kind))


def _entry(name: str, kind: object, default: object, option: Option) -> str:
    """An option among the parameters of a NumPy-style docstring."""
    allowed = f"{{{', '.join(map(repr, option.choices))}}}" if option.choices else _type_name(kind)
    usual = "optional" if default is None else f"default {default!r}"
    text = textwrap.fill(option.help, 100, initial_indent="    ", subsequent_indent="    ")
    return f"\n{name} : {allowed.removesuffix(' | None')}, {usual}\n{text}"
