"""From the nodes of a model file to the model."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sojourn.errors import InputError, listing
from sojourn.files.models import grammar, shapes
from sojourn.files.models.document import parse
from sojourn.files.models.nodes import Blank, Entries, describe, pin
from sojourn.files.models.signatures import arguments, construct
from sojourn.files.models.templates import Draft, Templates
from sojourn.model.component import Component
from sojourn.model.fields import settle
from sojourn.model.system import System


def read_text(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8-sig")
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", file=str(path)) from None


def read_nodes(text: str, file: str) -> Entries:
    """The top level of a file, once it is known to be of a format that this version reads."""
    root = parse(text, file)
    if not isinstance(root, Entries) or not root:
        empty = isinstance(root, Blank | Entries)
        raise InputError(
            "is empty" if empty else f"holds {describe(root)}, and not the keys of a model",
            remedy="'sojourn example' lists models to start from.",
            file=file,
        )
    try:
        check_format(root.get("format", grammar.FORMAT))
    except InputError as error:
        pin(error, root)
        raise
    return root


def check_format(given: object) -> None:
    number = float(str(given)) if shapes.is_number(str(given)) else 0.0
    if number > grammar.FORMAT:
        raise InputError(
            f"is {number:g}, and this version of Sojourn reads format {grammar.FORMAT}",
            remedy="Upgrade Sojourn to open this file.",
            place=("format",),
        )
    if number != grammar.FORMAT:
        raise InputError(f"must be {grammar.FORMAT}, not {describe(given)}", place=("format",))


def is_component(root: Entries) -> bool:
    own = arguments(Component).keys() - arguments(System).keys()
    return bool(root.keys() & own) and not root.keys() & {"components", "structure", "cascade", "time"}


def build(root: Entries, folder: Path) -> System | Component:
    """The model or the component in a file. The files that it names are looked for from `folder`."""
    return _component_file(root).build() if is_component(root) else _system(root, folder)


def _validated(shape: Any, root: Entries) -> dict[str, Any]:
    keys = shapes.validate(grammar.validator(shape), root)
    return {key: value for key, value in keys.items() if key not in grammar.HEADER}


def _component_file(root: Entries) -> Draft:
    keys = _validated(grammar.component_file, root)
    keys.pop("name", None)
    draft = Draft.written(root, keys, fitted=True)
    try:
        draft.build()
    except InputError as error:
        draft.pin(error, 0)
        pin(error, root)
        raise
    return draft


def _system(root: Entries, folder: Path) -> System:
    keys = _validated(grammar.system_file, root)
    types = keys.pop("types", None) or {}
    files: dict[str, Draft] = {}

    def open_file(name: str) -> Draft:
        if name not in files:
            files[name] = _component_file(read_nodes(read_text(folder / name), str(folder / name)))
        return files[name]

    templates, drafts = Templates(root, types, open_file), {}
    try:
        drafts = {name: templates.draft("components", name, k) for name, k in keys["components"].items()}
        for name in types:
            templates.check(name)
        system: System = construct(System, keys | {"components": _components(drafts)})
    except InputError as error:
        if error.place[:1] == ("components",) and len(error.place) > 1 and error.place[1] in drafts:
            drafts[str(error.place[1])].pin(error, 2)
        if error.file is None:
            error.place = pin(error, root)
        raise
    settle(system, warnings=(*_doubts(drafts), *system.warnings))
    return system


def _components(drafts: Mapping[str, Draft]) -> dict[str, Component]:
    """Components with the same keys are built once."""
    alike: dict[tuple[Any, ...], Component] = {}
    components = {}
    for name, draft in drafts.items():
        likeness = tuple((k, v if isinstance(v, str | float) else (id(v),)) for k, v in draft.keys.items())
        try:
            components[name] = alike[likeness] = alike.get(likeness) or draft.build()
        except InputError as error:
            error.place = ("components", name, *error.place)
            raise
    return components


def _doubts(drafts: Mapping[str, Draft]) -> list[str]:
    concerned: dict[str, list[str]] = {}
    for name, draft in drafts.items():
        for doubt in draft.doubts:
            concerned.setdefault(doubt, []).append(name)
    return [f"{doubt}: {listing(names)}." for doubt, names in concerned.items()]
