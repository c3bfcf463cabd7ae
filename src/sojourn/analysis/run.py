"""Analyse one model: hand it to the engine of its method, and label the result."""

from __future__ import annotations

from dataclasses import dataclass, replace

from sojourn.errors import InputError, counted
from sojourn.model.cascade import Cascade
from sojourn.model.system import System
from sojourn.results.cascade import CascadeResult
from sojourn.results.measures import chosen_measures
from sojourn.results.system import SystemResult
from sojourn.runtime.progress import Progress, silent
from sojourn.runtime.settings import DEFAULT_TOLERANCE, Settings
from sojourn.runtime.workers import Threads, Workers


@dataclass(frozen=True)
class ModelCheck:
    """What a valid model holds, the method that will be used on it and why, and what looks doubtful."""

    contents: str
    method: str
    reason: str
    warnings: tuple[str, ...]


def run(
    model: System | Cascade, settings: Settings, workers: Workers, progress: Progress
) -> SystemResult | CascadeResult:
    if isinstance(model, System):
        return run_system(model, settings, workers, progress)
    from sojourn.cascade.engine import solve

    _refuse_for(
        "a cascade",
        precision=settings.precision,
        draws=settings.draws,
        sensitivity=settings.sensitivity or None,
        histories=settings.histories or None,
        previous=None if settings.previous == "actual" else "",
        measures=None if isinstance(settings.importance, bool) else "",
    )
    return solve(model, settings, workers, progress)


def run_system(system: System, settings: Settings, workers: Workers, progress: Progress) -> SystemResult:
    from sojourn.analysis.histories import with_histories
    from sojourn.analysis.route import find_route

    _refuse_for("a system", only=settings.only, max_events=settings.max_events, max_time=settings.max_time)
    layout = system.layout
    measures = chosen_measures(settings.importance, has_demand=layout.demand is not None)
    given, settings = settings, replace(settings, importance=measures)
    route = find_route(layout, settings, workers, progress)
    if route.assembly is None:
        from sojourn.simulation.engine import simulate

        result = simulate(system.layout, settings, workers, progress)
    elif route.sampled:
        from sojourn.analysis.hybrid.engine import solve_hybrid

        result = solve_hybrid(route, settings, workers, progress)
    else:
        from sojourn.exact.engine import solve_system
        from sojourn.exact.reliability.first_drop import solve_first_drop

        leaves, tolerance = list(route.solved.values()), settings.tolerance or DEFAULT_TOLERANCE
        result = solve_system(
            route.assembly, leaves, tolerance=tolerance, previous=settings.previous, progress=progress
        )
        result = replace(result, first_drop=solve_first_drop(route.assembly, leaves, tolerance))
    if settings.sensitivity and not route.sampled:  # the hybrid method adds them while it has its counts
        from sojourn.analysis.sensitivity.engine import with_sensitivity

        result = with_sensitivity(result, layout, route, settings, workers, progress)
    if route.assembly is not None:
        result = with_histories(replace(result, method=route.method), layout, given, workers, progress)
    return replace(
        result,
        method=route.method,
        reason=route.reason,
        name=system.name,
        unit=system.layout.time.unit,
        output_unit=system.output_unit,
        currency=system.currency,
        model=system,
        groups={name: tuple(layout.graph.names[at] for at in own) for name, own in layout.groups.items()},
        warnings=(*system.warnings, *route.warnings, *result.warnings),
    )


def check_model(model: System | Cascade, settings: Settings) -> ModelCheck:
    if isinstance(model, Cascade):
        from sojourn.cascade.engine import choose

        method, reason = choose(model, settings)
        return ModelCheck(
            f"a cascade of {counted(len(model.objects), 'object')}", method, reason, model.warnings
        )
    from sojourn.analysis.route import find_route

    route = find_route(model.layout, settings, Threads(), silent)
    if route.assembly is None or route.sampled:
        from sojourn.simulation.encoding.operations import encode_simulator

        modules = [own.module.units for own in route.sampled.values()]
        for units in modules or [tuple(range(len(model.layout.units)))]:
            encode_simulator(model.layout, units)  # refuses runs that are sure to have too many events
    contents = f"a system of {counted(len(model.layout.units), 'component')}"
    return ModelCheck(contents, route.method, route.reason, (*model.warnings, *route.warnings))


def _refuse_for(kind: str, **options: object) -> None:
    for name, value in options.items():
        if value is not None:
            raise InputError(f"the option {name!r} does not apply to {kind}")
