"""Components that take keys from a `type` or from a component `file`."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sized
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sojourn import limits
from sojourn.errors import InputError, LimitError, listing, unknown
from sojourn.files.models.nodes import Entries, locate
from sojourn.files.models.signatures import construct
from sojourn.model.component import (
    LIFE_KEYS,
    NOT_WITH_PROBABILITY,
    REPAIR_KEYS,
    Component,
    short_duration,
    two_states,
)
from sojourn.model.uncertainty import Uncertainty
from sojourn.runtime import checks

_UP = {"value": "value", **dict.fromkeys(LIFE_KEYS, "duration"), "trend": "trend"}
_DOWN = dict.fromkeys(REPAIR_KEYS, "duration") | {
    key: key for key in ("crew", "priority", "cost", "probability")
}
_SHORT_FORM = _UP | _DOWN
"""The keys of the short form, and what each is called on its state."""

OVERRIDDEN_KEYS = {
    **{key: tuple({*LIFE_KEYS, "probability"} - {key}) for key in LIFE_KEYS},
    **{key: tuple(set(REPAIR_KEYS) - {key}) for key in REPAIR_KEYS},
    "probability": NOT_WITH_PROBABILITY,
    "states": tuple(_SHORT_FORM),
}
"""The inherited keys that give way to a key, besides itself."""


@dataclass(frozen=True, eq=False)
class ComponentSpec:
    """A component's keys, and for each the mapping in which it was written."""

    node: Entries
    keys: Mapping[str, Any]
    origins: Mapping[str, Entries]
    fitted: bool = False  # whether a component file is behind it
    warnings: tuple[str, ...] = ()

    @classmethod
    def written(cls, node: Entries, keys: Mapping[str, Any], *, fitted: bool = False) -> ComponentSpec:
        return cls(node, keys, dict.fromkeys(keys, node), fitted)

    def build(self) -> Component:
        component: Component = construct(Component, self.keys)
        return component

    def locate(self, error: InputError, depth: int) -> None:
        """Point an error at where its key was written. The first `depth` keys name the component."""
        outer, inner = error.place[:depth], error.place[depth:]
        if len(inner) > 1 and inner[0] == "states":
            inner = self._in_short_form(inner)
        if inner and inner[0] in self.origins and error.file is None:
            error.place = (*outer, *locate(error, self.origins[str(inner[0])], inner))

    def _in_short_form(self, place: tuple[Any, ...]) -> tuple[Any, ...]:
        first = next(iter(self.keys.get("states") or ["up"]))
        part = place[2] if len(place) > 2 else "duration"
        for key, on_state in (_UP if place[1] == first else _DOWN).items():
            if on_state == part and key in self.origins:
                return (key, *place[3:])
        return place


class Templates:
    """The `types` of a model file. `open_file` gives the keys of a component file."""

    def __init__(
        self, root: Entries, types: Mapping[str, Any], open_file: Callable[[str], ComponentSpec]
    ) -> None:
        self._root, self._types, self._open_file = root, types, open_file
        self._resolved: dict[str, ComponentSpec] = {}
        self._open: list[str] = []
        self._moves = 0

    def resolve(self, section: str, name: str, given: Mapping[str, Any]) -> ComponentSpec:
        """The keys of one entry of `components` or `types`, with those that it inherits."""
        keys = {key: value for key, value in given.items() if key not in ("type", "file")}
        node = self._root[section][name]
        own = ComponentSpec.written(node, keys, fitted=section == "types" and node.file != self._root.file)
        try:
            base = self._base(given.get("type"), given.get("file"))
            if keys or section == "types":
                self._count_moves(keys.get("states") or (base and base.keys.get("states")) or ())
            return own if base is None else _overlay(base, own)
        except InputError as error:
            if error.file is None:
                error.place = locate(error, self._root, (section, name, *error.place))
            raise

    def check(self, name: str) -> None:
        """Refuse a type that no keys could make valid. One without states or a life is given a life."""
        spec = self._type(name)
        keys = {key: value for key, value in spec.keys.items() if value is not None}
        if not keys.keys() & {"states", "probability", *LIFE_KEYS}:
            keys = {"mttf": 1.0} | {k: v for k, v in keys.items() if k not in ("start", "uncertainty")}
        try:
            construct(Component, {key: value for key, value in keys.items() if key != "elapsed"})
        except InputError as error:
            error.place = ("types", name, *error.place)
            spec.locate(error, 2)
            raise

    def _count_moves(self, states: Sized) -> None:
        """Each component that differs from the others gets a matrix of its own."""
        self._moves += min(len(states), limits.STATES) ** 2
        if self._moves > limits.STATE_PAIRS:
            raise LimitError(
                f"the components that differ have more than {limits.STATE_PAIRS:,} pairs of states in all",
                remedy="Use 'count' for those that are alike.",
            )

    def _base(self, type_name: str | None, file: str | None) -> ComponentSpec | None:
        if type_name is not None:
            checks.one_of(type=type_name, file=file)
            return self._type(type_name)
        try:
            return None if file is None else self._open_file(file)
        except InputError as error:
            if error.file is None:
                error.place = ("file",)
            raise

    def _type(self, name: str) -> ComponentSpec:
        if name not in self._resolved:
            if name not in self._types:
                raise unknown("type", name, self._types, "type")
            if name in self._open:
                cycle = [*self._open[self._open.index(name) :], name]
                raise InputError(f"the types form a cycle: {' → '.join(cycle)}", place=("type",))
            if len(self._open) >= limits.NESTING:
                raise LimitError(f"types build on more than {limits.NESTING} others", place=("type",))
            self._open.append(name)
            self._resolved[name] = self.resolve("types", name, self._types[name])
            self._open.pop()
        return self._resolved[name]


def _overlay(base: ComponentSpec, own: ComponentSpec) -> ComponentSpec:
    """The keys of `own` win. A key that is null takes the inherited one away."""
    given = own.keys.keys()
    displaced = {other for key in given for other in OVERRIDDEN_KEYS.get(key, ()) if other not in given}
    keys = {key: value for key, value in base.keys.items() if key not in displaced} | dict(own.keys)
    origins = {key: node for key, node in base.origins.items() if key not in displaced} | dict(own.origins)
    warnings = list(base.warnings)
    if base.keys.get("states") and "states" not in given and given & _SHORT_FORM.keys():
        keys["states"] = _patched(keys["states"], {k: keys.pop(k) for k in given if k in _SHORT_FORM})
    if base.fitted and given & set(LIFE_KEYS) and "trend" not in given and _first_trend(keys):
        warnings.append("The trend of the component file still acts on the 'life' or 'mttf' given for")
    if keys.get("uncertainty") and "uncertainty" not in given and given & {"states", *_SHORT_FORM}:
        before = keys.pop("uncertainty")
        keys["uncertainty"], lost = _still_uncertain(before, base.build(), construct(Component, keys))
        if lost:
            warnings.append(f"Overridden fitted parameters ({listing(lost)}) have no uncertainty in")
    return ComponentSpec(own.node, keys, origins, base.fitted, tuple(warnings))


def _first_trend(keys: Mapping[str, Any]) -> object:
    return next(iter(keys["states"].values())).trend if keys.get("states") else keys.get("trend")


def _patched(states: Mapping[str, Any], short: Mapping[str, Any]) -> dict[str, Any]:
    """Two inherited states, with the keys of the short form applied to them."""
    values = [state.value for state in states.values()]
    if len(values) != 2 or values[0] <= values[1]:
        raise InputError(
            f"fits a working and then a failed state, but the inherited states are {listing(states)}",
            remedy="Give 'states' here in full.",
            place=(next(iter(short)),),
        )
    if short.get("probability") is not None:
        given = {key: value for key, value in short.items() if value is not None}
        fixed = two_states(**{"value": values[0], "cost": list(states.values())[1].cost} | given)
        return dict(zip(states, (fixed["up"], replace(fixed["down"], value=values[1])), strict=True))
    patched = {}
    for (name, state), keys, own in zip(states.items(), (_UP, _DOWN), (LIFE_KEYS, REPAIR_KEYS), strict=True):
        changes: dict[str, Any] = {
            keys[key]: {"priority": 0.0, "value": 1.0}.get(key) for key in short if key in keys
        }
        for key, value in short.items():
            if key in keys and value is not None:
                changes[keys[key]] = short_duration(short, own) if key in own else value
        patched[name] = replace(state, **changes)
    return patched


def _still_uncertain(
    uncertainty: Uncertainty, before: Component, after: Component
) -> tuple[Uncertainty | None, list[str]]:
    """The uncertainty of the parameters that were not overridden, and the names of those that were."""

    def part(component: Component, path: Any) -> object:
        return getattr(component.states.get(path[0]), path[1], None)

    paths = uncertainty.parameters
    kept = [at for at, path in enumerate(paths) if part(before, path) == part(after, path)]
    lost = [".".join(path) for at, path in enumerate(paths) if at not in kept]
    if not kept:
        return None, lost
    covariance = np.asarray(uncertainty.covariance)[np.ix_(kept, kept)].tolist()
    return replace(uncertainty, parameters=[paths[at] for at in kept], covariance=covariance), lost
