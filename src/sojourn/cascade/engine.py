"""Choose a method for a cascade, and run it."""

from __future__ import annotations

import numpy as np

from sojourn.cascade.choice import count_states
from sojourn.cascade.exact import TOLERANCE, solve_exactly
from sojourn.cascade.request import Request
from sojourn.cascade.rules import Rules
from sojourn.cascade.space import Space
from sojourn.errors import MethodError
from sojourn.model.cascade import Cascade, never_reached
from sojourn.results.cascade import Arc, CascadeResult
from sojourn.runtime.options import spell
from sojourn.runtime.progress import Progress
from sojourn.runtime.settings import Settings
from sojourn.runtime.workers import Workers


def choose(cascade: Cascade, settings: Settings) -> tuple[str, str]:
    """The method that `solve` will use, and why."""
    rules = Rules(cascade)
    space, reason = _route(rules, Request.of(rules, settings.only), settings.method)
    return "exact" if space else "simulation", reason


def solve(cascade: Cascade, settings: Settings, workers: Workers, progress: Progress) -> CascadeResult:
    rules = Rules(cascade)
    request = Request.of(rules, settings.only)
    try:
        space, reason = _route(rules, request, settings.method)
        if space:
            fields, warnings = solve_exactly(
                space,
                request,
                importance=bool(settings.importance),
                tolerance=settings.tolerance or TOLERANCE,
                progress=progress,
            )
            warnings += _never_occurring(space)
    except MemoryError:  # the count of states gives only an estimate
        if settings.method != "auto":
            raise
        space, reason = None, "there is too little memory for the exact method"
    if not space:
        from sojourn.cascade.simulation.run import simulate

        fields, warnings = simulate(rules, request, settings, workers, progress)
    if "renewal_period" in (settings.only or ()) and not rules.renews:
        warnings.append("There is no renewal period: that needs an 'initiation_rate' and a 'repair'.")
    return CascadeResult(
        name=cascade.name,
        unit=cascade.layout.time.unit,
        warnings=(*cascade.warnings, *warnings),
        model=cascade,
        method="exact" if space else "simulation",
        reason=reason,
        time=cascade.layout.time.grid,
        objects=rules.names,
        start={name: share for name, share in zip(rules.names, cascade.layout.start, strict=True) if share},
        links=tuple(map(Arc.of, cascade.spread)),
        demand=cascade.layout.demand,
        **fields,
    )


def _route(rules: Rules, request: Request, method: str) -> tuple[Space | None, str]:
    if method == "hybrid":
        raise MethodError("a cascade has no hybrid method. Choose 'auto', 'exact' or 'simulation'.")
    if method == "simulation":
        return None, "simulation was asked for"
    chains = max(len(request.passages) + request.course, 1)
    count = count_states(rules, chains if method == "auto" else None)
    if count.space:
        return count.space, f"only {count.space.size:,} sets of objects can be affected"
    if method == "exact":
        raise MethodError(
            f"this cascade cannot be solved exactly: {count.obstacle}. Use {spell('method', 'simulation')}."
        )
    return None, count.obstacle + (f" ({spell('method', 'exact')} tries it anyway)" if count.slow else "")


def _never_occurring(space: Space) -> list[str]:
    """Only the states tell of links that lead somewhere but never act, and of sets that never occur."""
    rules = space.rules
    if not (rules.overrides or rules.has_functions):
        return []
    missed = [name for at, name in enumerate(rules.names) if rules.reachable[at] and not space.has(at).any()]
    occurring = space.members(np.flatnonzero(rules.overridden(space.keys(slice(None)))))
    seen = {frozenset(np.flatnonzero(row).tolist()) for row in occurring}
    idle = sorted(way.link + 1 for when, ways in rules.overrides.items() if when not in seen for way in ways)
    numbers = ", ".join(map(str, idle[:12])) + (" and more" if len(idle) > 12 else "")
    return [
        *([never_reached(missed)] if missed else []),
        *([f"The 'when' set of these links in 'spread' never occurs: {numbers}."] if idle else []),
    ]
