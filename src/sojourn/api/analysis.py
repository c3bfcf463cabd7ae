"""The jobs on models, as the public functions that take a model or the path of its file."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from os import PathLike, fspath
from pathlib import Path
from typing import TYPE_CHECKING

from sojourn import limits
from sojourn.analysis.cluster import open_workers
from sojourn.analysis.run import ModelCheck, check_model, run
from sojourn.api.signatures import keywords
from sojourn.errors import InputError, LimitError, MethodError
from sojourn.model.cascade import Cascade
from sojourn.model.system import System
from sojourn.report.progress_bar import progress_bar
from sojourn.results.cascade import CascadeResult
from sojourn.results.comparison import Comparison
from sojourn.results.system import SystemResult
from sojourn.runtime import checks
from sojourn.runtime.progress import Progress
from sojourn.runtime.settings import AnalyzeOptions, CheckOptions, CompareOptions, Settings
from sojourn.runtime.workers import Workers

if TYPE_CHECKING:
    from sojourn.analysis.compare import Design
    from sojourn.api.signatures import Designs, ModelOrPath

Sets = tuple[tuple[str, ...], ...]


@keywords(AnalyzeOptions)
def analyze(model: ModelOrPath, options: AnalyzeOptions) -> SystemResult | CascadeResult:
    """Analyse a system (a RAM analysis) or a cascade.

    For a system with the output φ(t) and the demand d(t), the availability is A(t) = P(φ(t) ≥ d(t)).
    The result has it over time, on average and in the steady state, with the expected output and the
    importance of each component. For a cascade it has the distributions of the passage times.

    The exact method solves the model numerically, simulation is Monte Carlo, and the hybrid method
    simulates only the components that cannot be solved. The result says which was used, and why.

    Parameters
    ----------
    model : System, Cascade or path
        The model, or its file.

    Returns
    -------
    SystemResult or CascadeResult
        The values with their errors. With the same `seed` they are the same on any number of cores.

    Raises
    ------
    InputError
        If the model or an option is invalid.
    MethodError
        If the method that was asked for cannot solve this model.
    AccuracyError
        If the result cannot be trusted.

    References
    ----------
    The manual: "Choosing a method" and "Results: JSON and tables".

    Examples
    --------
    >>> pump = sj.Component(mttf=900, mttr=100, count=2)
    >>> station = sj.System({"pump": pump}, sj.Parallel("pump"), time=8760)
    >>> result = sj.analyze(station)
    >>> result.method, round(float(result.steady_state.system["availability"]), 4)
    ('exact', 0.99)
    """
    loaded, settings = as_model(model, options.encoding), Settings.of(options)
    with _working(options) as (workers, progress), naming(model):
        if settings.draws is None or not isinstance(loaded, System):
            return run(loaded, settings, workers, progress)
        from sojourn.analysis.uncertainty import run_with_draws

        return run_with_draws(loaded, settings, settings.draws, workers, progress)


@keywords(CheckOptions)
def check(model: ModelOrPath, options: CheckOptions) -> ModelCheck:
    """Validate a model, and say which method `analyze` will use and why.

    Parameters
    ----------
    model : System, Cascade or path
        The model, or its file.

    Returns
    -------
    ModelCheck
        It has the model's `contents` in words, the `method`, the `reason` for it, and `warnings`.

    Raises
    ------
    InputError
        If the model is invalid.
    MethodError
        If the method that was asked for cannot solve this model.

    References
    ----------
    The manual: "Choosing a method".

    Examples
    --------
    >>> pump = sj.Component(mttf=900, mttr=100, count=2)
    >>> verdict = sj.check(sj.System({"pump": pump}, sj.Parallel("pump"), time=8760))
    >>> verdict.contents, verdict.method
    ('a system of 2 components', 'exact')
    """
    loaded = as_model(model, options.encoding)
    with naming(model):
        return check_model(loaded, Settings(method=options.method))


@keywords(CompareOptions)
def compare(models: Designs, options: CompareOptions) -> Comparison:
    """Analyse several designs, and say which is best and by how much.

    Simulated designs share their random numbers (common random numbers), so that a difference has a
    smaller error than the values have.

    Parameters
    ----------
    models : mapping, sequence or path
        Models or their files, in a list or by label. The first is the baseline. With `vary`, as in
        `vary={"crews.fitters": [1, 2, 3]}`, give one file.

    Returns
    -------
    Comparison
        Each design's values, and their differences from the baseline, with errors.

    References
    ----------
    The manual: "Comparing designs, and uncertain parameters".

    Examples
    --------
    >>> def station(count):
    ...     pump = sj.Component(mttf=900, mttr=100, count=count)
    ...     return sj.System({"pump": pump}, sj.Parallel("pump"), time=8760)
    >>> result = sj.compare({"two pumps": station(2), "three pumps": station(3)})
    >>> result.best, round(result.variants[1].differences["availability"].value, 3)
    ('three pumps', 0.009)
    """
    from sojourn.analysis.compare import Design, compare_designs

    labelled = _labelled(models)
    if options.vary:
        designs = _varied(labelled, options.vary, options.encoding)
    else:
        designs = [Design(label, as_model(model, options.encoding), {}) for label, model in labelled.items()]
    with _working(options) as (workers, progress):
        return compare_designs(designs, Settings.of(options), workers, progress)


@contextmanager
def _working(options: AnalyzeOptions | CompareOptions) -> Iterator[tuple[Workers, Progress]]:
    with open_workers(options.jobs, options.scheduler) as workers, progress_bar(options.progress) as progress:
        yield workers, progress


def minimal_cut_sets(
    model: ModelOrPath, *, max_order: int | None = None, encoding: str | None = None
) -> Sets:
    """The minimal cut sets: the smallest sets of components whose failure stops the system.

    Parameters
    ----------
    model : System or path
        A binary system or a network, or its file.
    max_order : int, optional
        Leave out the sets of more components than this.
    encoding : str, optional
        The encoding of the model's files that are not UTF-8.

    Returns
    -------
    tuple of tuples of str
        The names in each set. The smallest sets come first.

    References
    ----------
    The manual: "Solving the structure".

    Examples
    --------
    >>> parts = {"pump": sj.Component(mttf=900, count=2), "valve": sj.Component(mttf=5000)}
    >>> station = sj.System(parts, sj.Series(sj.Parallel("pump"), "valve"), time=100)
    >>> sj.minimal_cut_sets(station)
    (('valve',), ('pump.1', 'pump.2'))
    """
    return _sets(model, max_order, encoding, cut=True)


def minimal_path_sets(
    model: ModelOrPath, *, max_order: int | None = None, encoding: str | None = None
) -> Sets:
    """The minimal path sets: the smallest sets of components that keep the system working.

    Parameters
    ----------
    model : System or path
        A binary system or a network, or its file.
    max_order : int, optional
        Leave out the sets of more components than this.
    encoding : str, optional
        The encoding of the model's files that are not UTF-8.

    Returns
    -------
    tuple of tuples of str
        The names in each set. The smallest sets come first.

    References
    ----------
    The manual: "Solving the structure".

    Examples
    --------
    >>> parts = {"pump": sj.Component(mttf=900, count=2), "valve": sj.Component(mttf=5000)}
    >>> station = sj.System(parts, sj.Series(sj.Parallel("pump"), "valve"), time=100)
    >>> sj.minimal_path_sets(station)
    (('pump.1', 'valve'), ('pump.2', 'valve'))
    """
    return _sets(model, max_order, encoding, cut=False)


def _sets(model: ModelOrPath, max_order: int | None, encoding: str | None, *, cut: bool) -> Sets:
    from sojourn.exact.structure import sets

    loaded = as_model(model, encoding)
    with naming(model):
        if not isinstance(loaded, System):
            raise InputError("only a system has cut and path sets")
        find = sets.minimal_cut_sets if cut else sets.minimal_path_sets
        return find(loaded.layout.graph, max_order=max_order)


def as_model(model: ModelOrPath, encoding: str | None = None) -> System | Cascade:
    if isinstance(model, System | Cascade):
        return model
    if not isinstance(model, str | PathLike):
        raise InputError(
            f"a System, a Cascade or the path of a model file is expected, not {type(model).__name__}"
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


def _labelled(models: Designs) -> dict[str, ModelOrPath]:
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
