"""The jobs on models, as the public functions that take a model or the path of its file."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from os import PathLike, fspath
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sojourn import limits
from sojourn.analysis.cluster import open_workers
from sojourn.analysis.run import Verdict, run, verdict
from sojourn.errors import InputError, LimitError, MethodError
from sojourn.model.cascade import Cascade
from sojourn.model.system import System
from sojourn.report.progress_bar import progress_bar
from sojourn.results.cascade import CascadeResult
from sojourn.results.comparison import Comparison
from sojourn.results.system import SystemResult
from sojourn.runtime import checks
from sojourn.runtime.settings import AnalyzeOptions, CompareOptions, Settings

if TYPE_CHECKING:
    from sojourn.analysis.compare import Design

ModelOrPath = System | Cascade | str | PathLike[str]
Sets = tuple[tuple[str, ...], ...]


def analyze(
    model: ModelOrPath,
    *,
    method: str = "auto",
    runs: int | None = None,
    precision: float | None = None,
    tolerance: float | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    scheduler: Any = None,
    importance: bool = True,
    previous: str = "actual",
    draws: int | None = None,
    only: str | Sequence[str] | None = None,
    max_events: int | None = None,
    max_time: float | None = None,
    progress: bool = False,
    encoding: str | None = None,
) -> SystemResult | CascadeResult:
    """Analyse a system or a cascade, or the model file at a path.

    method: "auto" takes the first of "exact", "hybrid" and "simulation" that applies.
    runs: how many histories to simulate, if any are.
    precision: simulate a system until its standard errors are this small; `runs` is then the cap.
    tolerance: the numerical error that the solvers aim for; for a system, 1e-7 by default.
    seed: fixes the result, whatever the workers. Without it, one is drawn and reported.
    jobs: the number of threads; by default all cores.
    scheduler: the address of a Dask scheduler, or a `distributed.Client`, to run on instead.
    importance: whether to compute a system's importance measures, or a cascade's sensitivities.
    previous: "actual" for the state that a component really came from, or "reversed" for the reversed chain.
    draws: draw the fitted components' parameters this many times, for the result's `uncertainty`.
    only: limit a cascade to some of "lifetime", "first_affect" and "renewal_period".
    max_events, max_time: where a simulated run of a cascade is censored.
    progress: show a bar on long runs, in a terminal or a notebook.
    encoding: that of the model file and of the files that it names, where they are not UTF-8.
    """
    options = AnalyzeOptions(
        method=method,
        runs=runs,
        precision=precision,
        tolerance=tolerance,
        seed=seed,
        draws=draws,
        importance=bool(importance),
        previous=previous,
        only=None if only is None else checks.items("only", [only] if isinstance(only, str) else only),
        max_events=max_events,
        max_time=max_time,
    )
    settings = Settings.of(options)
    loaded = as_model(model, encoding)
    with open_workers(jobs, scheduler) as workers, progress_bar(progress) as advance, naming(model):
        if settings.draws is None:
            return run(loaded, settings, workers, advance)
        if not isinstance(loaded, System):
            raise InputError("the option 'draws' does not apply to a cascade")
        from sojourn.analysis.uncertainty import run_with_draws

        return run_with_draws(loaded, settings, settings.draws, workers, advance)


def check(model: ModelOrPath, *, method: str = "auto", encoding: str | None = None) -> Verdict:
    """Validate a model, and say which `method` will be used, for what `reason`, with what `warnings`."""
    loaded = as_model(model, encoding)
    with naming(model):
        return verdict(loaded, Settings(method=method, seed=0))


def compare(
    models: Mapping[str, ModelOrPath] | Sequence[ModelOrPath] | ModelOrPath,
    *,
    vary: Mapping[str, Sequence[object]] | None = None,
    method: str = "auto",
    runs: int | None = None,
    tolerance: float | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    scheduler: Any = None,
    progress: bool = False,
    encoding: str | None = None,
) -> Comparison:
    """Several designs side by side; the first is the baseline. Simulated ones share random numbers.

    models: label → model, or a list of models or paths.
    vary: dotted path in one model file → its values, as in {"crews.fitters": [1, 2, 3]}. Every
        combination is a design.

    The other options are those of `analyze`.
    """
    from sojourn.analysis.compare import Design, compare_designs

    settings = Settings.of(CompareOptions(method=method, runs=runs, tolerance=tolerance, seed=seed))
    labelled = _labelled(models)
    if vary:
        designs = _varied(labelled, vary, encoding)
    else:
        designs = [Design(label, as_model(model, encoding), {}) for label, model in labelled.items()]
    with open_workers(jobs, scheduler) as workers, progress_bar(progress) as advance:
        return compare_designs(designs, settings, workers, advance)


def minimal_cut_sets(
    model: ModelOrPath, *, max_order: int | None = None, encoding: str | None = None
) -> Sets:
    """The smallest sets of components whose failure alone stops a binary system or a network.

    The smallest come first. `max_order` leaves out those with more components than that.
    """
    from sojourn.exact.structure import sets

    return _sets(sets.minimal_cut_sets, model, max_order, encoding)


def minimal_path_sets(
    model: ModelOrPath, *, max_order: int | None = None, encoding: str | None = None
) -> Sets:
    """The smallest sets of components whose working alone keeps a binary system or a network going.

    The smallest come first. `max_order` leaves out those with more components than that.
    """
    from sojourn.exact.structure import sets

    return _sets(sets.minimal_path_sets, model, max_order, encoding)


def _sets(find: Callable[..., Sets], model: ModelOrPath, max_order: int | None, encoding: str | None) -> Sets:
    loaded = as_model(model, encoding)
    with naming(model):
        if not isinstance(loaded, System):
            raise InputError("only a system has cut and path sets")
        return find(
            loaded.layout.graph, max_order=None if max_order is None else checks.whole("max_order", max_order)
        )


def as_model(model: ModelOrPath, encoding: str | None = None) -> System | Cascade:
    if isinstance(model, System | Cascade):
        return model
    if not isinstance(model, str | PathLike):
        raise InputError(
            f"a System, a Cascade or the path of a model file is due, not {type(model).__name__}"
        )
    from sojourn.files.store import load_model

    return load_model(model, encoding)


@contextmanager
def naming(model: ModelOrPath) -> Iterator[None]:
    """Put the name of the model's file, if it has one, in the errors raised inside."""
    file = fspath(model) if isinstance(model, str | PathLike) else None
    try:
        yield
    except InputError as error:
        error.file = error.file or file
        raise
    except MethodError as error:
        if file is None:
            raise
        raise MethodError(f"{file}: {error}") from None


def _labelled(
    models: Mapping[str, ModelOrPath] | Sequence[ModelOrPath] | ModelOrPath,
) -> dict[str, ModelOrPath]:
    """Files go by their short names and models by their own, unless those fail to tell them apart."""
    if isinstance(models, Mapping):
        return checks.named("models", models)
    listed = checks.items(
        "models", [models] if isinstance(models, System | Cascade | str | PathLike) else models
    )
    paths = [fspath(model) if isinstance(model, str | PathLike) else None for model in listed]
    short = [
        Path(path).stem if path else as_model(model).name for path, model in zip(paths, listed, strict=True)
    ]
    for labels in (short, paths):
        if all(labels) and len(set(labels)) == len(listed):
            return dict(zip(map(str, labels), listed, strict=True))
    return {
        f"{at + 1}: {short[at]}" if short[at] else f"design {at + 1}": model
        for at, model in enumerate(listed)
    }


def _varied(
    models: Mapping[str, ModelOrPath], vary: Mapping[str, Sequence[object]], encoding: str | None
) -> list[Design]:
    from sojourn.analysis.compare import Design
    from sojourn.files.models.variants import load_variant

    path, *others = models.values()
    if others or not isinstance(path, str | PathLike):
        raise InputError(
            "only one model file can be varied", remedy="Give its path alone, or list the designs."
        )
    values = {key: list(dict.fromkeys(map(str, checks.items(key, listed)))) for key, listed in vary.items()}
    if (count := math.prod(map(len, values.values()))) > limits.VARIANTS:
        raise LimitError(f"that makes {count:,} designs, above the limit of {limits.VARIANTS:,}")
    endings = [re.sub(r"^(components|types|blocks)\.", "", key) for key in values]
    names = endings if len(set(endings)) == len(endings) else list(values)
    designs = []
    for chosen in itertools.product(*values.values()):
        changes = dict(zip(values, chosen, strict=True))
        label = ", ".join(f"{name} = {value}" for name, value in zip(names, chosen, strict=True))
        designs.append(Design(label, load_variant(path, changes, encoding), changes))
    return designs
