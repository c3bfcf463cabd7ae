"""From the nodes of a model file to the model."""

from __future__ import annotations

import difflib
import functools
import json
import os
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

from sojourn import limits
from sojourn.errors import InputError, listing
from sojourn.files.atomic import FilePath
from sojourn.files.models import grammar, validation
from sojourn.files.models.document import parse
from sojourn.files.models.nodes import Blank, Entries, describe, locate, time_unit, unit_remedy
from sojourn.files.models.signatures import arguments, construct
from sojourn.files.models.tables import existing, inline_tables
from sojourn.files.models.templates import ComponentSpec, Templates
from sojourn.files.models.type_files import holds_only_types, inline_types, unit_warnings
from sojourn.files.text import explained_by_suffix, read_text
from sojourn.model.cascade import Cascade
from sojourn.model.component import Component
from sojourn.model.fields import set_fields
from sojourn.model.system import System, operation_kinds
from sojourn.runtime.unit_numbers import UnitNeeded, UnitNumber

# A section whose entries are all commented out has no value. Elsewhere that could hide a forgotten number.
_MAY_BE_BLANK = ("name", "types", "blocks", *operation_kinds())
_TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xlsm", ".xls", ".ods")


def open_nodes(path: FilePath, encoding: str | None) -> tuple[Entries, list[str]]:
    """The top level of a file, and what the reader has to say about its encoding."""
    with explain_if_table(path):
        text, notes = read_text(path, most_bytes=limits.MODEL_FILE_BYTES, fallback=encoding)
        return read_nodes(text, os.fspath(path)), list(notes)


def explain_if_table(path: FilePath) -> AbstractContextManager[None]:
    """A file that is named like a table, and cannot be read as a model, is most likely a log."""
    remedy = "A log goes to 'sojourn fit'. Any other table is named in a model file, YAML or JSON."
    return explained_by_suffix(path, _TABLE_SUFFIXES, "is a table, not a model", remedy)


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
        locate(error, root)
        raise
    for key in _MAY_BE_BLANK:
        if isinstance(root.get(key), Blank):
            del root[key]
    return root


def check_format(given: object) -> None:
    number = float(str(given)) if validation.is_number(str(given)) else 0.0
    if number > grammar.FORMAT:
        raise InputError(
            f"is {number:g}, and this version of Sojourn reads format {grammar.FORMAT}",
            remedy="Upgrade Sojourn to open this file.",
            place=("format",),
        )
    if number != grammar.FORMAT:
        raise InputError(f"must be {grammar.FORMAT}, not {describe(given)}", place=("format",))


def require_model(root: Entries) -> None:
    if "kind" in root and "components" not in root and "cascade" not in root:
        raise InputError("holds a saved result, not a model", remedy="Give the model file.", file=root.file)
    if holds_only_types(root):
        remedy = f"Use them in a model, with 'types: {Path(root.file).name}'."
        raise InputError("holds types, not a model", remedy=remedy, file=root.file)
    if _is_component(root):
        raise InputError(
            "holds one component, not a model",
            remedy=f"Use it in a model, as in 'components: {{pump: {{file: {Path(root.file).name}}}}}'.",
            file=root.file,
        )


def build(
    root: Entries, folder: Path, notes: Sequence[str] = (), encoding: str | None = None
) -> System | Cascade | Component:
    """The model or the component in a file. The files that it names are looked for from `folder`."""
    if _is_component(root):
        return _component_file(root).build()
    notes = [*notes, *inline_types(root, folder, functools.partial(open_nodes, encoding=encoding))]
    notes = [*notes, *inline_tables(root, folder, encoding)]
    model = _cascade(root) if _is_cascade(root) else _system(root, folder, notes, encoding)
    set_fields(model, warnings=(*notes, *model.warnings))
    return model


def build_types(root: Entries, folder: Path, encoding: str | None) -> dict[str, Component]:
    """The types in a file of types, each as a component."""
    names = list(root["types"])
    whole = read_nodes(json.dumps({"components": {n: {"type": n} for n in names}, "time": 1}), root.file)
    whole.put("structure", names[0] if names else "", None)
    whole.put("types", root["types"], root.lines["types"])
    return dict(_system(whole, folder, [], encoding).components)


def _is_component(root: Entries) -> bool:
    own = arguments(Component).keys() - arguments(System).keys()
    return bool(root.keys() & own) and not root.keys() & {"components", "structure", "cascade", "time"}


def _is_cascade(root: Entries) -> bool:
    """A file with a misspelt `cascade` is one too, so that the error can say so."""
    if "components" in root:
        return False
    return "spread" in root or bool(difflib.get_close_matches("cascade", [key[:20].lower() for key in root]))


def _cascade(root: Entries) -> Cascade:
    try:
        for key in grammar.UNDER_CASCADE:
            if key in root:
                raise InputError("belongs under 'cascade'", remedy="Indent it below that key.", place=(key,))
        keys = _validated(grammar.cascade_file, root, root)
        inner = {key: value for key, value in keys.pop("cascade").items() if value is not None}
        if "values" in inner and keys.get("values") is not None:
            raise InputError("is given twice", remedy="Keep one.", place=("cascade", "values"))
        cascade: Cascade = construct(Cascade, keys | inner)
    except InputError as error:
        if error.place[:1] == ("values",) and "values" not in root:
            error.place = ("cascade", *error.place)
        locate(error, root)
        raise
    return cascade


def _validated(schema: Any, root: Entries, model: Entries | None) -> dict[str, Any]:
    """The keys of a file, with their numbers in the unit of time of the `model` that uses them."""
    convert = None if model is None else functools.partial(_converted, model)
    keys = validation.validate(grammar.validator(schema), root, convert)
    return {key: value for key, value in keys.items() if key not in grammar.HEADER}


def _converted(model: Entries, number: UnitNumber) -> float:
    try:
        return number.in_unit(time_unit(model))
    except UnitNeeded as error:
        error.remedy = unit_remedy(model)
        raise


def _component_file(root: Entries, model: Entries | None = None) -> ComponentSpec:
    keys = _validated(grammar.component_file, root, model)
    keys.pop("name", None)
    keys.pop("time_unit", None)
    spec = ComponentSpec.written(root, keys, fitted=True)
    try:
        spec.build()
    except InputError as error:
        spec.locate(error, 0)
        locate(error, root)
        raise
    return spec


def _system(root: Entries, folder: Path, notes: list[str], encoding: str | None) -> System:
    """Adds to `notes`."""
    keys = _validated(grammar.system_file, root, root)
    types = keys.pop("types", None) or {}
    files: dict[str, ComponentSpec] = {}

    def open_file(name: str) -> ComponentSpec:
        if name not in files:
            top, remarks = open_nodes(existing(folder, name), encoding)
            if top.keys() & {"components", "cascade", "kind"}:
                remedy = "A component file holds one component's keys, as they are saved from a fit."
                raise InputError(f"{name!r} is not a component file", remedy=remedy)
            files[name] = _component_file(top, root)
            notes.extend(f"{name}: {remark}" for remark in (*remarks, *unit_warnings(top, root)))
        return files[name]

    templates, specs = Templates(root, types, open_file), {}
    try:
        specs = {name: templates.resolve("components", name, k) for name, k in keys["components"].items()}
        for name in types:
            templates.check(name)
        system: System = construct(System, keys | {"components": _components(specs)})
    except InputError as error:
        if error.place[:1] == ("components",) and len(error.place) > 1 and error.place[1] in specs:
            specs[str(error.place[1])].locate(error, 2)
        if error.file is None:
            error.place = locate(error, root)
        raise
    notes += _warnings(specs)
    return system


def _components(specs: Mapping[str, ComponentSpec]) -> dict[str, Component]:
    """Components with the same keys are built once."""
    alike: dict[tuple[Any, ...], Component] = {}
    components = {}
    for name, spec in specs.items():
        likeness = tuple((k, v if isinstance(v, str | float) else (id(v),)) for k, v in spec.keys.items())
        try:
            components[name] = alike[likeness] = alike.get(likeness) or spec.build()
        except InputError as error:
            error.place = ("components", name, *error.place)
            raise
    return components


def _warnings(specs: Mapping[str, ComponentSpec]) -> list[str]:
    concerned: dict[str, list[str]] = {}
    for name, spec in specs.items():
        for warning in spec.warnings:
            concerned.setdefault(warning, []).append(name)
    return [f"{warning}: {listing(names)}." for warning, names in concerned.items()]
