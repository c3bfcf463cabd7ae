"""Units that can change places without changing the system, and so have the same sensitivities."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable

from sojourn.model.operations.common_cause import CommonCauseGroup
from sojourn.model.operations.crew import CrewPool
from sojourn.model.structures import Fold, KOfN
from sojourn.model.system import Layout


def places(layout: Layout) -> list[Hashable]:
    """A label for each unit. Equal labels make the symmetry certain, though some symmetries are missed.

    Such units are alike, and so are the parts of the structure around them, up to a part that they share.
    """
    graph, numbers = layout.graph, dict[Hashable, int]()
    uses = Counter(operand for gate in graph.gates for operand in gate.operands)
    kinds: list[int] = []
    for node in range(len(graph.bounds)):
        kind: Hashable = node
        if uses[node] <= 1 and node < graph.leaf_count:
            kind = _kind_of_unit(layout, node)
        elif uses[node] <= 1 and isinstance(form := graph.gate(node).form, Fold | KOfN):
            operands = sorted(kinds[operand] for operand in graph.gate(node).operands)
            kind = type(form), getattr(form, "k", None), *operands
        kinds.append(numbers.setdefault(kind, len(numbers)))
    found: list[Hashable] = list(range(len(kinds)))
    for node in reversed(range(graph.leaf_count, len(kinds))):
        if isinstance(graph.gate(node).form, Fold | KOfN):
            for operand in graph.gate(node).operands:
                if uses[operand] == 1:
                    found[operand] = found[node], kinds[operand]
    return found[: graph.leaf_count]


def _kind_of_unit(layout: Layout, at: int) -> Hashable:
    """The index alone where the order of the units can matter: in standby, or in a crew's queue."""
    unit, indices = layout.units[layout.graph.names[at]], tuple(layout.acting_on.get(at, ()))
    match [layout.operations[index] for index in indices if layout.operations[index].ties]:
        case []:
            return unit, indices
        case [CommonCauseGroup() as cause]:
            return unit, indices, cause.states[cause.units.index(at)]
        case [CrewPool() as crew]:
            states = zip(unit.states.values(), unit.chain.start, strict=True)
            at_once = any(
                (state.crew and start)
                or (not state.crew and state.duration and len(state.duration.atoms()[0]))
                for state, start in states
            )
            return (unit, indices) if crew.ample or not at_once else at
    return at
