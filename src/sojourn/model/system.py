"""A system: components, the structure that joins them, and how it is run."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any

from sojourn import limits
from sojourn.errors import InputError, LimitError, listing, within
from sojourn.laws.steps import Steps
from sojourn.model import roster
from sojourn.model.component import STEADY_STATE, Component, with_maintenance_state
from sojourn.model.cost import Cost, check_cost
from sojourn.model.fields import Names, instance_of, settle
from sojourn.model.graph import Graph, build_graph
from sojourn.model.levels import check_tables, is_binary
from sojourn.model.operations import CommonCause, Crew, Maintenance, Standby
from sojourn.model.presentable import Presentable
from sojourn.model.structures import Function, Operand, as_operand
from sojourn.model.time import Demand, Time, as_time
from sojourn.runtime import checks


@dataclass(frozen=True, eq=False)
class Layout:
    """A system as the engines take it, with names resolved, copies made and defaults filled in.

    `units` are the components one by one, in the order of the graph's leaves. A maintained unit has
    the state `maintenance` after its own.
    """

    units: Mapping[str, Component]
    graph: Graph
    time: Time
    demand: Steps | None
    roster: roster.Roster
    cost: Cost

    @property
    def has_costs(self) -> bool:
        prices = [
            *(state.cost for unit in self.units.values() for state in unit.states.values()),
            *(crew.cost for crew, _ in self.roster.crews.values()),
            *(plan.maintenance.cost for plan in self.roster.plans),
            *(strike.cause.cost for strike in self.roster.strikes),
        ]
        return self.cost != Cost() or any(prices)


@dataclass(frozen=True, repr=False)
class System(Presentable):
    """Components (name → `Component`) and the `structure` that turns their values into an output.

    `structure` is a form such as `Series`, a name, or any function of a mapping from the components'
    names to their values. `time` is a `Time`, or just the horizon. `demand` is a number or a `Demand`,
    and is 1 by default where the output is only 0 or 1. `start="steady_state"` starts every component
    in its equilibrium. `warnings` lists what is valid but probably not meant.
    """

    components: Mapping[str, Component]
    structure: Operand | Callable[[Mapping[str, float]], float]
    _: KW_ONLY
    time: Time | float
    demand: Demand | float | None = None
    blocks: Mapping[str, Operand] = field(default_factory=dict)
    start: str | None = None
    crews: Mapping[str, Crew | int] = field(default_factory=dict)
    standby: Sequence[Standby] = ()
    maintenance: Sequence[Maintenance] = ()
    common_causes: Sequence[CommonCause] = ()
    cost: Cost | None = None
    name: str | None = None
    layout: Layout = field(init=False, compare=False)
    warnings: tuple[str, ...] = field(init=False, compare=False)

    def __post_init__(self) -> None:
        time, crews = as_time(self.time), _checked_crews(self.crews)
        blocks = checks.named("blocks", self.blocks)
        settle(
            self,
            components=_checked_components(self.components),
            structure=self.structure if callable(self.structure) else as_operand(self.structure, "structure"),
            time=time,
            blocks=Names((name, as_operand(block, "blocks", name)) for name, block in blocks.items()),
            start=None if self.start is None else checks.choice("start", self.start, [STEADY_STATE]),
            crews=crews,
            **{
                key: _as_tuple(key, getattr(self, key)) for key in ("standby", "maintenance", "common_causes")
            },
        )
        if self.demand is not None and not isinstance(self.demand, Demand):
            settle(self, demand=checks.non_negative("demand", self.demand))
        check_cost(self.cost, "the whole system", ("per_time", "per_shortfall", "discount_rate"))
        layout, unused_blocks = _lay_out(self, time, crews)
        settle(self, layout=layout, warnings=tuple(_warnings(self, layout, unused_blocks)))

    def __repr__(self) -> str:
        title = f" {self.name!r}" if self.name else ""
        return f"<System{title} of {len(self.layout.units):,} components, horizon {self.layout.time.end:g}>"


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


def _as_tuple(key: str, entries: object) -> tuple[object, ...]:
    return checks.items(key, entries) if entries else ()


def _checked_components(components: Mapping[str, Component]) -> Names[Component]:
    named = checks.named("components", components)
    checks.items("components", list(named))
    total = sum(instance_of(Component, entry, "components", name).count or 1 for name, entry in named.items())
    if total > limits.COMPONENTS:
        raise LimitError(
            f"there are {total:,}, above the limit of {limits.COMPONENTS:,}", place=("components",)
        )
    return Names(named)


def _checked_crews(crews: Mapping[str, Crew | int]) -> Names[Crew]:
    named = checks.named("crews", crews)
    with within("crews"):
        return Names((n, c if isinstance(c, Crew) else Crew(checks.whole(n, c))) for n, c in named.items())


def _lay_out(system: System, time: Time, crews: Mapping[str, Crew]) -> tuple[Layout, list[str]]:
    units, members = _copies(system)
    names = list(units)
    for name in system.blocks:
        if name in members:
            raise InputError("a block cannot have the name of a component", place=("blocks", name))
    operations = roster.Roster(
        crews=roster.resolve_crews(crews, system.components, members),
        standby=roster.resolve_standby(system.standby, members, units),
        plans=roster.resolve_plans(system.maintenance, members, names),
        strikes=roster.resolve_strikes(system.common_causes, members, units),
    )
    for unit, index in {unit: at for at, plan in enumerate(operations.plans) for unit in plan.units}.items():
        with within("maintenance", index, "components"):
            units[names[unit]] = with_maintenance_state(units[names[unit]])
    _check_steady_starts(system, units, operations)
    _check_result_size(units, time)
    leaves = {name: unit.values for name, unit in units.items()}
    graph, unused_blocks = build_graph(leaves, members, as_structure(system.structure, names), system.blocks)
    check_tables(graph)
    demand = _demand(system.demand, graph, time)
    if system.cost and system.cost.per_shortfall and demand is None:
        raise InputError("a shortfall needs a 'demand'", place=("cost", "per_shortfall"))
    return Layout(Names(units), graph, time, demand, operations, system.cost or Cost()), unused_blocks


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


def _check_result_size(units: Mapping[str, Component], time: Time) -> None:
    """Each unit has a curve for each state, for its mean and for six measures of importance."""
    values = len(time.grid) * sum(len(unit.states) + 7 for unit in units.values())
    if values > limits.RESULT_VALUES:
        raise LimitError(
            f"the result would hold {values:,} numbers, above the limit of {limits.RESULT_VALUES:,}",
            remedy="Ask for fewer times.",
            place=("time",),
        )


def _check_steady_starts(system: System, units: Mapping[str, Component], operations: roster.Roster) -> None:
    """A unit's own equilibrium is not its equilibrium once it waits, idles or is struck."""
    tied = {
        *(
            u
            for crew, callers in operations.crews.values()
            if crew.size < len(callers) or crew.mobilisation
            for u in callers
        ),
        *(unit for _, group in operations.standby for unit in group),
        *(unit for strike in operations.strikes for unit, _ in strike.targets),
    }
    for index, (name, unit) in enumerate(units.items()):
        if index in tied and unit.chain.in_equilibrium:
            raise InputError(
                f"{name!r} cannot start in a steady state: a crew, standby or a common cause acts on it",
                remedy="Leave that start out, and choose a horizon long enough for the start not to matter.",
                place=("start",) if system.start else ("components", name),
            )


def _demand(demand: Demand | float | None, graph: Graph, time: Time) -> Steps | None:
    if isinstance(demand, Demand):
        with within("demand"):
            demand.steps.changes(0.0, time.end)  # refuses too many steps
        return demand.steps
    if demand is None:
        return Steps((0.0,), (1.0,)) if is_binary(graph) else None
    return Steps((0.0,), (demand,))


def _warnings(system: System, layout: Layout, unused_blocks: Sequence[str]) -> list[str]:
    graph, units = layout.graph, list(layout.units.values())
    used = set(graph.below([graph.root]))
    doubts = {
        "The structure never uses these components": [
            n for at, n in enumerate(graph.names) if at not in used
        ],
        "The structure never uses these blocks": list(unused_blocks),
        "No state calls on these crews": [
            name for name, (_, callers) in layout.roster.crews.items() if not callers
        ],
        "'start: steady_state' overrides the 'start' or 'elapsed' of": [
            name
            for name, component in system.components.items()
            if system.start and (isinstance(component.start, Mapping) or component.elapsed)
        ],
        "These components are in a state that is never left once in their steady state, and so start there": [
            name
            for name, unit in layout.units.items()
            if unit.chain.in_equilibrium
            and any(stay.duration for stay in unit.chain.stays)
            and unit.chain.equilibrium is not None
            and not unit.chain.equilibrium.flow.any()
        ],
        "These plans skip dates that fall within another maintenance; move them with 'first'": (
            layout.roster.crowded_out(layout.time.end)
        ),
        "'reset_age' also moves the season of": [
            graph.names[unit]
            for plan in layout.roster.plans
            for unit in plan.units
            if plan.maintenance.reset_age and any(s.trend and s.trend.cycle for s in units[unit].chain.stays)
        ],
    }
    return [
        *(f"{text}: {listing(names)}." for text, names in doubts.items() if names),
        *roster.misleading_rules(layout.roster, layout.units, used, layout.time.end),
    ]
