"""Add the sensitivities to a result, in the way that suits its method."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from sojourn.analysis.route import Route
from sojourn.analysis.sensitivity.sampled import (
    LEFT_OUT,
    Found,
    Losses,
    SimulatedPart,
    sampled_sensitivities,
    unseen_share,
)
from sojourn.analysis.sensitivity.scaling import timed_states
from sojourn.analysis.sensitivity.solved import AtNodes, SolvedUnits
from sojourn.errors import counted as number_of
from sojourn.exact import quadrature
from sojourn.exact.assembly.averaging import Panels
from sojourn.model.component import MAINTENANCE
from sojourn.model.operations.base import warning
from sojourn.model.system import Layout
from sojourn.model.time import Time
from sojourn.montecarlo.statistics import with_unseen
from sojourn.results.base import Estimate
from sojourn.results.system import SystemResult
from sojourn.runtime.arrays import Floats
from sojourn.runtime.progress import Progress, silent
from sojourn.runtime.settings import DEFAULT_TOLERANCE, Settings
from sojourn.runtime.workers import Workers

if TYPE_CHECKING:
    from sojourn.analysis.sensitivity.hybrid import Counted

_ROUGH = 0.25  # of the loss: with a larger error, its differences tell nothing
_CORNER = 0.01  # a bend that is worth a warning
_JUMP = 20.0  # a bend that only a jump of the loss gives


def with_sensitivity(
    result: SystemResult,
    layout: Layout,
    route: Route,
    settings: Settings,
    workers: Workers,
    progress: Progress,
    counted: Counted | None = None,
) -> SystemResult:
    """`counted` is what the hybrid method has simulated."""
    loss = Estimate(float(result.average.system["loss"]), float(result.average_errors.system["loss"]))
    if not loss.value * _ROUGH > loss.error:
        why = (
            "too uncertain. Use more runs"
            if route.assembly is None or counted
            else "0, or within its error of 0"
        )
        return _labelled(result, layout, None, [f"There are no sensitivities, as the loss is {why}."])
    found: Found = {}
    parts, warnings = list[SimulatedPart](), list[str]()
    if route.assembly is None:
        assert result.runs and result.events is not None
        again = replace(settings, runs=result.runs, precision=None, importance=False, histories=0)
        events = result.events + result.runs * len(layout.units)
        parts.append(SimulatedPart(range(len(layout.units)), events, partial(_simulated, again, workers)))
    else:
        tolerance = settings.tolerance or DEFAULT_TOLERANCE
        solved = SolvedUnits(route, tolerance, workers, progress)
        values, errors, warnings = _of_solved(solved, counted, loss, tolerance)
        if counted:
            from sojourn.analysis.sensitivity.hybrid import CountedGradient

            gradient = CountedGradient(solved, counted)
            errors = np.hypot(
                errors, with_unseen(gradient.noise, unseen_share(result, loss) * np.fmax(abs(values), 1))
            )
            parts = [gradient.part(leaf, own, settings.seed, workers) for leaf, own in route.sampled.items()]
        else:
            errors += 2 * np.abs(values) * loss.error / loss.value
        found = dict(zip(solved.rows, map(Estimate, values.tolist(), errors.tolist()), strict=True))
    if parts:
        sampled, left_out = sampled_sensitivities(layout, parts, result, loss, progress)
        found |= sampled
        if left_out:
            warnings.append(
                f"The sensitivities of {number_of(left_out, 'simulated component')} are not known. Each "
                "takes more simulations, so only the components that add most to the loss get them."
            )
    return _labelled(result, layout, found, warnings)


def _of_solved(
    solved: SolvedUnits, counted: Counted | None, loss: Estimate, tolerance: float
) -> tuple[Floats, Floats, list[str]]:
    """For each row, the sensitivity and its numerical error; and warnings."""

    def integrand(panels: Panels) -> tuple[Floats, Floats, Floats]:
        return AtNodes(solved, panels).integrals(counted.at(panels) if counted else {})

    if not solved.rows:
        return np.empty(0), np.empty(0), []
    layout, panels = solved.assembly.layout, solved.panels(counted.cells.edges if counted else None)
    total = loss.value * layout.time.end
    found = quadrature.integrate(solved.assembly, integrand, panels, total * math.sqrt(tolerance) / 10)
    (values, bends), (errors, _) = (np.split(own / total, 2) for own in found)
    bends = np.abs(bends)
    names = [layout.graph.names[solved.rows[row][0]] for row in np.flatnonzero(bends > _CORNER + errors)]
    text = "Slightly longer and shorter times have unlike effects, so see the errors of the sensitivities of"
    values[bends > _JUMP] = math.nan
    return values, errors + bends, list(warning(text, list(dict.fromkeys(names))))


def _simulated(settings: Settings, workers: Workers, layout: Layout) -> Losses:
    from sojourn.simulation.engine import simulate

    plain = replace(layout, time=Time(horizon=layout.time.end, points=2), block_nodes={})
    batches = simulate(plain, settings, workers, silent).batches
    assert batches is not None
    return Losses(batches.runs, batches.means["loss"], np.ones(1))


def _labelled(result: SystemResult, layout: Layout, found: Found | None, warnings: list[str]) -> SystemResult:
    """A state without draws has 0, as there is nothing to multiply."""
    values: dict[str, dict[str, float]] = {name: {} for name in layout.units}
    errors: dict[str, dict[str, float]] = {name: {} for name in layout.units}
    failed: dict[str, None] = {}
    for at, (name, unit) in enumerate(layout.units.items()):
        timed = timed_states(unit)
        for state, label in enumerate(unit.states):
            if label == MAINTENANCE and at in layout.plans_of:
                continue
            own = (
                LEFT_OUT
                if found is None
                else found.get((at, state))
                if state in timed
                else Estimate(0.0, 0.0)
            )
            if own is None or (own is not LEFT_OUT and not math.isfinite(own.value + own.error)):
                own, failed[name] = LEFT_OUT, None
            values[name][label], errors[name][label] = own.value + 0.0, own.error
    warnings += warning("Some sensitivities could not be computed for", list(failed))
    return replace(
        result, sensitivity=values, sensitivity_errors=errors, warnings=(*result.warnings, *warnings)
    )
