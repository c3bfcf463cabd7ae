"""Choose the method for a system, and prepare what it needs: exact, else hybrid, else simulation."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from sojourn.analysis.hybrid.modules import (
    Group,
    Module,
    block_outputs,
    dependent_groups,
    find_modules,
    reduced_graph,
)
from sojourn.errors import MethodError, listing
from sojourn.exact.assembly.averaging import ORDER, few_steps, first_edges
from sojourn.exact.assembly.block_means import block_solvers
from sojourn.exact.assembly.combine import Assembly
from sojourn.exact.assembly.merging import check_merging, expected_columns
from sojourn.exact.assembly.solved import SolvedLeaf, unit_shape
from sojourn.exact.components.law import ComponentLaw
from sojourn.exact.components.solve import obstacle, solve
from sojourn.exact.structure.solver import StructureSolver
from sojourn.model.chain import Chain
from sojourn.model.operations.maintenance import MaintenancePlan
from sojourn.model.system import Layout
from sojourn.montecarlo.driver import DEFAULT_RUNS
from sojourn.results.measures import chosen_measures
from sojourn.runtime.progress import Progress
from sojourn.runtime.settings import DEFAULT_TOLERANCE, Settings
from sojourn.runtime.workers import Workers

if TYPE_CHECKING:
    from sojourn.analysis.hybrid.sampled import SampledModule

FOLDS = 32
"""The independent groups of runs from which the hybrid method gets its standard errors."""

HYBRID_PASSES = FOLDS + 24
"""About how often the hybrid method applies the structure at each time, for its values and their errors."""

_PATIENCE = 300.0  # estimated seconds of structure, past which `auto` simulates
_AVERAGING_COLUMNS = 500  # that the averages take at the least
_MOST_COUNTED_VALUES = 200_000_000
_CHAINS_PER_TASK = 8

Problem = tuple[Chain, tuple[MaintenancePlan, ...]]


@dataclass(frozen=True, eq=False)
class Route:
    """A method and the reason for it. Unless it is simulation, each leaf is solved or is to be simulated."""

    method: str
    reason: str
    assembly: Assembly | None = None
    solved: Mapping[int, SolvedLeaf] = field(default_factory=dict)
    sampled: Mapping[int, SampledModule] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()


def find_route(layout: Layout, settings: Settings, workers: Workers, progress: Progress) -> Route:
    if settings.method == "simulation":
        return Route("simulation", "It was asked for.")
    try:
        return _solvable_route(layout, settings, workers, progress)
    except MemoryError:
        if settings.method != "auto":
            raise
        return Route("simulation", "There is too little memory for the exact method.")
    except MethodError as error:
        cause = str(error).rstrip(".")
        if settings.method == "auto":
            return Route("simulation", f"The structure cannot stay exact: {cause}.")
        raise MethodError(
            f"the {settings.method} method cannot be used: {cause}. Leave the method out to have one chosen."
        ) from None


def most_hybrid_columns(sampled: Iterable[SampledModule]) -> int:
    """The reported times, or the cells of time, for which the counts of all folds fit in memory."""
    rows = sum(own.shape.size + 2 * len(own.units) * len(own.shape.pairs) for own in sampled)
    return _MOST_COUNTED_VALUES // (FOLDS * rows)


def _solvable_route(layout: Layout, settings: Settings, workers: Workers, progress: Progress) -> Route:
    tied = dependent_groups(layout)
    in_groups = {unit for group in tied for unit in group.units}
    problems: dict[Problem, list[int]] = {}
    for index, unit in enumerate(layout.units.values()):
        if index not in in_groups:
            plans = layout.plans_of.get(index, ())
            problems.setdefault((unit.chain, plans), []).append(index)
    blocked = {key: why for key in problems if (why := obstacle(key[0], layout.time.end, key[1]))}

    def frame() -> tuple[list[Group], Assembly, dict[int, SampledModule]]:
        names = layout.graph.names
        alone = [
            Group(frozenset([unit]), f"{names[unit]!r} cannot be solved, as {why}")
            for key, why in blocked.items()
            for unit in problems[key]
        ]
        groups = sorted([*tied, *alone], key=lambda group: min(group.units))
        if groups and settings.method == "exact":
            raise MethodError(groups[0].reason)
        return groups, *_assemble(layout, groups, settings)

    groups, assembly, sampled = frame()
    simulated = {unit for own in sampled.values() for unit in own.module.units}
    wanted = [key for key, units in problems.items() if not simulated.issuperset(units)]
    laws = solve_all(wanted, layout.time.end, settings.tolerance or DEFAULT_TOLERANCE, workers, progress)
    if failed := {key: law for key, law in laws.items() if isinstance(law, str)}:
        blocked |= failed
        groups, assembly, sampled = frame()
    law_of = {unit: law for key, law in laws.items() if not isinstance(law, str) for unit in problems[key]}
    solved = _solved_leaves(assembly, law_of, sampled, settings.previous)
    if settings.method == "auto":
        _check_effort(assembly, [leaf.law for leaf in solved.values()], sampled)
    check_merging(assembly, solved, DEFAULT_RUNS if settings.method == "auto" else None)
    method = "hybrid" if sampled or settings.method == "hybrid" else "exact"
    warnings = _missed_tolerance(assembly, solved, settings.tolerance or DEFAULT_TOLERANCE)
    return Route(method, _reason(assembly, groups, sampled), assembly, solved, sampled, warnings)


def _assemble(
    layout: Layout, groups: Sequence[Group], settings: Settings
) -> tuple[Assembly, dict[int, SampledModule]]:
    units, maintained = list(layout.units.values()), layout.plans_of
    graph, sources, number = reduced_graph(layout.graph, find_modules(layout, groups) if groups else [])
    measures = chosen_measures(settings.importance, has_demand=layout.demand is not None)
    within = {name: set(layout.blocks[name]) for name, at in layout.block_nodes.items() if at not in number}
    shapes, sampled, known = [], {}, {}
    for leaf, source in enumerate(sources):
        if isinstance(source, Module):
            from sojourn.analysis.hybrid.sampled import SampledModule

            own, kept = zip(*((units[unit], unit in maintained) for unit in source.units), strict=True)
            inside = [name for name in within if within[name] <= set(source.units)]
            within = {name: held for name, held in within.items() if name not in inside}
            outputs = block_outputs(layout, source, inside)
            sampled[leaf] = SampledModule(source, own, kept, measures, settings.previous, outputs)
            shapes.append(sampled[leaf].shape)
            continue
        key = (id(units[source]), source in maintained)
        if key not in known:
            known[key] = unit_shape(units[source], maintained=key[1], measures=measures)
        shapes.append(known[key])
    if settings.method == "auto" and graph.root in sampled:
        raise MethodError(f"{groups[0].reason}, and no part of the structure is independent of that")
    if sampled and len(layout.time.grid) > most_hybrid_columns(sampled.values()):
        raise MethodError(f"{groups[0].reason}, and too much is simulated to be counted at so many times")
    needs_pairs = measures or layout.demand is not None
    pairs = [shape.pairs for shape in shapes] if needs_pairs or settings.sensitivity else None
    columns = expected_columns(layout, hybrid=bool(sampled))
    solver = StructureSolver(graph, pairs, layout.target.values, columns)
    nodes = {name: number[at] for name, at in layout.block_nodes.items() if at in number}
    members = tuple((source,) if isinstance(source, int) else source.units for source in sources)
    return Assembly(
        layout, graph, members, tuple(shapes), solver, measures, block_solvers(graph, nodes, columns)
    ), sampled


def solve_all(
    problems: Sequence[Problem], horizon: float, tolerance: float, workers: Workers, progress: Progress
) -> dict[Problem, ComponentLaw | str]:
    """Each problem's law, or what is in the way of it."""
    tasks = [
        problems[first : first + _CHAINS_PER_TASK] for first in range(0, len(problems), _CHAINS_PER_TASK)
    ]
    if len(tasks) == 1:
        return dict(zip(problems, _solve_some((horizon, tolerance), problems), strict=True))
    laws: list[ComponentLaw | str] = []
    with closing(workers.map(_solve_some, (horizon, tolerance), tasks)) as solved:
        for some in solved:
            laws += some
            progress(len(laws), len(problems))
    return dict(zip(problems, laws, strict=True))


def _solve_some(shared: tuple[float, float], problems: Sequence[Problem]) -> list[ComponentLaw | str]:
    laws: list[ComponentLaw | str] = []
    for chain, plans in problems:
        try:
            laws.append(solve(chain, *shared, plans))
        except MethodError as error:
            laws.append(str(error))
    return laws


def _solved_leaves(
    assembly: Assembly,
    law_of: Mapping[int, ComponentLaw],
    sampled: Mapping[int, SampledModule],
    previous: str,
) -> dict[int, SolvedLeaf]:
    units = list(assembly.layout.units.values())
    leaves, known = {}, {}
    for leaf, (unit, *_) in enumerate(assembly.members):
        if leaf not in sampled:
            key = (id(law_of[unit]), tuple((s.value, s.cost) for s in units[unit].states.values()))
            if key not in known:
                known[key] = SolvedLeaf(units[unit], assembly.shapes[leaf], law_of[unit], previous)
            leaves[leaf] = known[key]
    return leaves


def _check_effort(
    assembly: Assembly, laws: Sequence[ComponentLaw], sampled: Mapping[int, SampledModule]
) -> None:
    layout, times = assembly.layout, len(assembly.layout.time.grid)
    if sampled:
        from sojourn.analysis.hybrid.cells import foreseen_edges

        cells = 2 * foreseen_edges(layout, (unit for own in sampled.values() for unit in own.module.units))
        if cells > most_hybrid_columns(sampled.values()):
            raise MethodError("the simulated components change at too many set times to be counted apart")
        columns = HYBRID_PASSES * (
            times + _AVERAGING_COLUMNS + cells + sum(len(law.jumps) for law in set(laws))
        )
    elif all(law.stationary for law in laws):
        columns = 1 + (min(times + len(few_steps(layout)), len(layout.demand.values)) if layout.demand else 1)
    else:
        columns = times + max(_AVERAGING_COLUMNS, ORDER * len(first_edges(set(laws), layout, 0)))
    if (seconds := assembly.work * columns) > _PATIENCE:
        raise MethodError(f"solving it would take about {seconds / 60:.0f} minutes")


def _reason(assembly: Assembly, groups: Sequence[Group], sampled: Mapping[int, SampledModule]) -> str:
    structure = assembly.solver.description
    if not sampled:
        return f"Every component is solved, and so is the structure ({structure})."
    names = assembly.layout.graph.names
    simulated = [names[unit] for own in sampled.values() for unit in own.module.units]
    if len(simulated) == 1:
        return f"{groups[0].reason}, so it is simulated on its own. The structure is exact ({structure})."
    return (
        f"{groups[0].reason}; {listing(simulated, most=3)} are simulated apart from the rest. "
        f"The structure is exact ({structure})."
    )


def _missed_tolerance(
    assembly: Assembly, solved: Mapping[int, SolvedLeaf], tolerance: float
) -> tuple[str, ...]:
    time = assembly.layout.time.grid
    worst = {law: float(law.error(time).max()) for law in {leaf.law for leaf in solved.values()}}
    missed = [assembly.graph.names[at] for at, leaf in solved.items() if worst[leaf.law] > tolerance]
    if not missed:
        return ()
    return (
        f"The tolerance of {tolerance:g} is missed for {listing(missed)}: "
        f"the error may reach {max(worst.values()):.1g}.",
    )
