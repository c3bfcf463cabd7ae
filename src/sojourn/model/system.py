"""A system: components, the structure that joins them, and how it is run."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from sojourn import limits
from sojourn.errors import InputError, LimitError, within
from sojourn.laws.steps import Steps
from sojourn.model.component import STEADY_STATE, Component
from sojourn.model.cost import Cost, check_cost
from sojourn.model.fields import Names, instance_of, set_fields
from sojourn.model.graph import Graph, build_graph
from sojourn.model.levels import check_tables, is_binary
from sojourn.model.operations.base import Context, Operation, warning
from sojourn.model.operations.common_cause import CommonCause, CommonCauseGroup
from sojourn.model.operations.crew import Crew, CrewPool
from sojourn.model.operations.maintenance import Maintenance, MaintenancePlan, plans_by_unit
from sojourn.model.operations.standby import Standby, StandbyGroup
from sojourn.model.presentable import Presentable
from sojourn.model.structures import Function, Operand, as_operand
from sojourn.model.time import Demand, Time, convert_model
from sojourn.model.trend_units import is_divided
from sojourn.model.unit_sets import UnitSets, block_units, like_groups, top_parts
from sojourn.runtime import checks
from sojourn.runtime.arrays import Floats, floats
from sojourn.runtime.formulas import discounted_time
from sojourn.runtime.unit_numbers import TimeValue


@dataclass(frozen=True, eq=False)
class Layout:
    """A system as the engines take it, with names resolved, copies made and defaults filled in.

    `units` are the components one by one, in the order of the graph's leaves. A maintained unit has
    the state `maintenance` after its own. `block_nodes` holds the graph's node of each block that is used.
    """

    units: Mapping[str, Component]
    graph: Graph
    time: Time
    demand: Steps | None
    operations: tuple[Operation, ...]
    cost: Cost
    block_nodes: Mapping[str, int] = field(default_factory=dict)

    @cached_property
    def best_output(self) -> float:
        """The output with every unit at its highest value."""
        graph = self.graph
        best = {leaf: floats(graph.bounds[leaf][1:]) for leaf in range(graph.leaf_count)}
        return float(graph.evaluate(best, [graph.root])[0, 0])

    @cached_property
    def is_mission(self) -> bool:
        """Whether things fail and nothing is mended: no move and no plan ever raises a unit's value."""
        rises = []
        for unit in {id(unit): unit for unit in self.units.values()}.values():
            moves = (unit.chain.transition > 0) & [[not stay.endless] for stay in unit.chain.stays]
            rises += (unit.values - unit.values[:, None])[moves].tolist()
        return bool(rises) and max(rises) <= 0 and not self.plans_of

    @cached_property
    def target(self) -> Steps:
        """What a loss is measured against: the demand, or without one the best output."""
        return self.demand or Steps((0.0,), (self.best_output,))

    @cached_property
    def blocks(self) -> UnitSets:
        """The units of each block. Blocks may overlap."""
        return block_units(self.graph, self.block_nodes)

    @cached_property
    def groups(self) -> UnitSets:
        """The units of each group of like units."""
        return like_groups(self.units, self.block_nodes)

    @cached_property
    def parts(self) -> UnitSets:
        """The units of each top-level part of the structure. Every unit is in exactly one."""
        return top_parts(self.graph, self.block_nodes, self.blocks, self.groups)

    @property
    def period_edges(self) -> Floats:
        return self.time.period_edges

    @property
    def has_costs(self) -> bool:
        prices = (state.cost for unit in self.units.values() for state in unit.states.values())
        return self.cost != Cost() or any(prices) or any(operation.cost for operation in self.operations)

    @cached_property
    def acting_on(self) -> Mapping[int, Sequence[int]]:
        """The indices of the operations of each unit that has any."""
        found: dict[int, list[int]] = {}
        for index, operation in enumerate(self.operations):
            for unit in operation.units:
                found.setdefault(unit, []).append(index)
        return found

    @cached_property
    def plans_of(self) -> Mapping[int, tuple[MaintenancePlan, ...]]:
        return plans_by_unit(plan for plan in self.operations if isinstance(plan, MaintenancePlan))

    def discount(self, time: Floats | float) -> Floats:
        """What 1 is worth if it is paid at this time."""
        return floats(np.exp(-self.cost.discount_rate * time))

    def discounted_time(self, start: float = 0.0, end: float = np.inf) -> float:
        """What 1 per unit time is worth, if it is paid between these times and within the horizon."""
        return discounted_time(self.cost.discount_rate, start, min(end, self.time.end))


@dataclass(frozen=True, repr=False)
class System(Presentable):
    """A RAM model: components, the structure that joins them, the demand, and how it is run.

    The structure plays the part of a reliability block diagram (RBD), with any number of output levels.
    A system cannot be changed; ``dataclasses.replace`` makes a changed copy.

    Parameters
    ----------
    components : mapping of str to Component
        The components, by name.
    structure : str, Structure or callable
        What turns the components' values into the output: a form such as `Series`, a name, or a function
        of a mapping from the components' names to their values.
    time : Time or float
        The times to report, or just the horizon. Numbers with a unit anywhere in the system, such as "8 h",
        are converted to its `unit`.
    demand : float or Demand, optional
        The output that is required. The default is 1 where the output is only 0 or 1.
    blocks : mapping of str to Structure
        Named parts of the structure, which can be used like components.
    start : {"steady_state"}, optional
        Start every component in its equilibrium, and not in its own `start`.
    crews : mapping of str to Crew or int
        The repair crews that states call, or just their number.
    standby : sequence of Standby
        The standby groups.
    maintenance : sequence of Maintenance
        The plans of preventive maintenance.
    common_causes : sequence of CommonCause
        The common-cause failures.
    cost : Cost, optional
        The fixed cost `per_time`, the price `per_shortfall`, and the `discount_rate`.
    name : str, optional
        The title of summaries and reports.
    output_unit, currency : str, optional
        The labels of the output and of money, such as "MW" and "EUR". Nothing is converted.

    Attributes
    ----------
    warnings : tuple of str
        What is valid, but probably not meant.

    References
    ----------
    The manual: "Model files" and "Operations".

    Examples
    --------
    >>> pump = sj.Component(mttf=900, mttr=100, count=2)
    >>> station = sj.System({"pump": pump}, sj.Parallel("pump"), time=8760)
    >>> round(float(sj.analyze(station).steady_state.system["availability"]), 3)
    0.99
    """

    components: Mapping[str, Component]
    structure: Operand | Callable[[Mapping[str, float]], float]
    _: KW_ONLY
    time: Time | TimeValue
    demand: Demand | float | None = None
    blocks: Mapping[str, Operand] = field(default_factory=dict)
    start: str | None = None
    crews: Mapping[str, Crew | int] = field(default_factory=dict, metadata={"operation": CrewPool})
    standby: Sequence[Standby] = field(default=(), metadata={"operation": StandbyGroup})
    maintenance: Sequence[Maintenance] = field(default=(), metadata={"operation": MaintenancePlan})
    common_causes: Sequence[CommonCause] = field(default=(), metadata={"operation": CommonCauseGroup})
    cost: Cost | None = None
    name: str | None = None
    output_unit: str | None = None
    currency: str | None = None
    layout: Layout = field(init=False, compare=False)
    warnings: tuple[str, ...] = field(init=False, compare=False)

    def __post_init__(self) -> None:
        time, kinds = convert_model(self), operation_kinds(type(self))
        blocks = checks.named("blocks", self.blocks)
        set_fields(
            self,
            components=_checked_components(self.components),
            structure=self.structure if callable(self.structure) else as_operand(self.structure, "structure"),
            blocks=Names((name, as_operand(block, "blocks", name)) for name, block in blocks.items()),
            start=None if self.start is None else checks.choice("start", self.start, [STEADY_STATE]),
            **{key: kind.checked(key, getattr(self, key)) for key, kind in kinds.items()},
        )
        for key in ("output_unit", "currency"):
            if getattr(self, key) is not None:
                set_fields(self, **{key: checks.name(getattr(self, key), key).strip()})
        if self.demand is not None and not isinstance(self.demand, Demand):
            set_fields(self, demand=checks.non_negative("demand", self.demand))
        check_cost(self.cost, "the whole system", ("per_time", "per_shortfall", "discount_rate"))
        layout, warnings = _lay_out(self, time)
        set_fields(self, layout=layout, warnings=tuple(warnings))

    def __repr__(self) -> str:
        title = f" {self.name!r}" if self.name else ""
        return f"<System{title} of {len(self.layout.units):,} components, horizon {self.layout.time.end:g}>"


def operation_kinds(system: type[System] = System) -> dict[str, type[Operation]]:
    """The kind of operation under each key of a system."""
    return {own.name: own.metadata["operation"] for own in fields(system) if "operation" in own.metadata}


@dataclass(frozen=True)
class _ByName:
    """Adapts a function of a mapping to one of the values in order."""

    function: Callable[[Mapping[str, float]], float]
    names: tuple[str, ...]

    def __call__(self, *values: float) -> float:
        return self.function(dict(zip(self.names, values, strict=True)))


def as_structure(
    structure: Operand | Callable[[Mapping[str, float]], float], names: Sequence[str]
) -> Operand:
    """A plain function becomes a structure over all of `names`."""
    return Function(_ByName(structure, tuple(names)), names) if callable(structure) else structure


def _checked_components(components: Mapping[str, Component]) -> Names[Component]:
    named = checks.named("components", components)
    checks.items("components", list(named))
    total = sum(instance_of(Component, entry, "components", name).count or 1 for name, entry in named.items())
    if total > limits.COMPONENTS:
        raise LimitError(
            f"there are {total:,}, above the limit of {limits.COMPONENTS:,}", place=("components",)
        )
    return Names(named)


def _lay_out(system: System, time: Time) -> tuple[Layout, list[str]]:
    """The layout, and the warnings."""
    units, members = _copies(system)
    names, kinds = list(units), operation_kinds(type(system))
    for name in system.blocks:
        if name in members:
            raise InputError("a block cannot have the name of a component", place=("blocks", name))
    context = Context(system.components, names, list(units.values()), members, time.end)
    resolved = {key: kind.resolve_all(key, getattr(system, key), context) for key, kind in kinds.items()}
    operations = tuple(operation for own in resolved.values() for operation in own)
    for key, own in resolved.items():
        for unit, index in {unit: at for at, operation in enumerate(own) for unit in operation.units}.items():
            with within(key, index, "components"):
                units[names[unit]] = own[index].adapt(units[names[unit]])
    _check_steady_starts(system, context, operations)
    # Each unit has a curve for each state, for its mean and for six measures of importance.
    checks.result_size(len(time.grid) * sum(len(unit.states) + 7 for unit in units.values()))
    leaves = {name: unit.values for name, unit in units.items()}
    graph, blocks = build_graph(leaves, members, as_structure(system.structure, names), system.blocks)
    check_tables(graph)
    demand = _demand(system.demand, graph, time)
    if system.cost and system.cost.per_shortfall and demand is None:
        raise InputError("a shortfall needs a 'demand'", place=("cost", "per_shortfall"))
    used = frozenset(graph.below([graph.root]))
    context = replace(context, units=list(units.values()), operations=operations, used=used)
    warnings = list(_warnings(system, context, [name for name in system.blocks if name not in blocks]))
    warnings += [text for key, own in resolved.items() for text in kinds[key].warnings(own, context)]
    return Layout(Names(units), graph, time, demand, operations, system.cost or Cost(), blocks), warnings


def _copies(system: System) -> tuple[dict[str, Component], dict[str, tuple[int, ...]]]:
    units: dict[str, Component] = {}
    members: dict[str, tuple[int, ...]] = {}
    made: dict[int, Component] = {}  # a component that is listed under many names is made over once
    for name, component in system.components.items():
        copies = [f"{name}.{copy + 1}" for copy in range(component.count)] if component.count else [name]
        with within("components", name):
            if system.start and STEADY_STATE in component.states:
                raise InputError(
                    "has the name of the system's 'start', which means the equilibrium",
                    remedy="Rename the state.",
                    place=("states", STEADY_STATE),
                )
            if (system.start or component.count) and id(component) not in made:
                steady: dict[str, Any] = {"start": STEADY_STATE, "elapsed": 0.0} if system.start else {}
                made[id(component)] = replace(component, count=None, **steady)
            component = made.get(id(component), component)
            if repeated := [label for label in (name, *copies) if label in members]:
                raise InputError(f"the name {repeated[0]!r} is also that of a copy made by 'count'")
        members |= {copy: (index,) for index, copy in enumerate(copies, start=len(units))}
        members[name] = tuple(range(len(units), len(units) + len(copies)))
        units |= dict.fromkeys(copies, component)
    return units, members


def _check_steady_starts(system: System, context: Context, operations: Sequence[Operation]) -> None:
    for operation in operations:
        for unit in () if operation.allows_steady_start else operation.units:
            if context.units[unit].chain.in_equilibrium:
                raise InputError(
                    f"{context.names[unit]!r} cannot start in a steady state, as it {operation.reason}",
                    remedy="Leave that start out, and use a horizon so long that the start does not matter.",
                    place=("start",) if system.start else ("components", context.names[unit]),
                )


def _demand(demand: Demand | float | None, graph: Graph, time: Time) -> Steps | None:
    if isinstance(demand, Demand):
        with within("demand"):
            demand.steps.changes(0.0, time.end)  # refuses too many steps
        return demand.steps
    if demand is None:
        return Steps((0.0,), (1.0,)) if is_binary(graph) else None
    return Steps((0.0,), (demand,))


def _warnings(system: System, context: Context, unused_blocks: Sequence[str]) -> Iterator[str]:
    unused = [name for at, name in enumerate(context.names) if at not in context.used]
    yield from warning("The structure never uses these components", unused)
    yield from warning("The structure never uses these blocks", unused_blocks)
    distinct = {id(unit): unit for unit in system.components.values()}
    divided = {
        key
        for key, unit in distinct.items()
        if any(is_divided(s.duration, s.trend) for s in unit.states.values())
    }
    yield from warning(
        "A trend's rate is divided by the mean of the duration beside it. Write 'mttf: 1' if the trend is "
        "the whole failure rate of",
        [name for name, unit in system.components.items() if id(unit) in divided],
    )
    overridden = [
        name
        for name, component in system.components.items()
        if system.start and (isinstance(component.start, Mapping) or component.elapsed)
    ]
    yield from warning("'start: steady_state' overrides the 'start' or 'elapsed' of", overridden)
    absorbed = [
        name
        for name, unit in zip(context.names, context.units, strict=True)
        if unit.chain.in_equilibrium
        and any(stay.duration for stay in unit.chain.stays)
        and unit.chain.equilibrium is not None
        and not unit.chain.equilibrium.flow.any()
    ]
    yield from warning(
        "These components are in a state that is never left once in their steady state, and so start there",
        absorbed,
    )
