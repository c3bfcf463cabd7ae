"""Files that hold only `types`, as a fit by groups writes them, and the line by which a model takes them."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from pathlib import Path

from sojourn.errors import InputError
from sojourn.files.atomic import FilePath, write_whole
from sojourn.files.models import grammar
from sojourn.files.models.document import check_size
from sojourn.files.models.nodes import Entries, Null, locate, time_unit
from sojourn.files.models.tables import existing
from sojourn.model.component import Component
from sojourn.runtime.unit_numbers import units_in_a_year
from sojourn.runtime.units import parse_unit


def holds_only_types(root: Entries) -> bool:
    return root.keys() - grammar.FITTED_HEADER.keys() == {"types"} and isinstance(root["types"], Entries)


def inline_types(
    root: Entries, folder: Path, open_file: Callable[[Path], tuple[Entries, list[str]]]
) -> list[str]:
    """Put the types of a file in place of `types: PATH`, or of a key `file: PATH` among the model's own.

    Returns what the reader has to say about that file.
    """
    given = root.get("types")
    name = given.get("file") if isinstance(given, Entries) else given
    if not isinstance(name, str) or isinstance(name, Null):
        return []
    try:
        top, remarks = open_file(existing(folder, name))
        if not holds_only_types(top):
            raise InputError(
                f"{name!r} is not a file of types", remedy="Such a file has only the key 'types'."
            )
        types = top["types"].copy()
        if isinstance(given, Entries):
            for key in (key for key in given if key != "file"):
                if key in types:
                    remedy = f"Give it another name, with 'type: {key}' among its keys."
                    raise InputError(f"the type {key!r} is in {name!r} too", remedy=remedy)
                types.put(key, given[key], None)
    except InputError as error:
        if error.file is None:
            error.place = locate(error, root, ("types",))
        raise
    root["types"] = types
    return [f"{name}: {remark}" for remark in (*remarks, *unit_warnings(top, root))]


def unit_warnings(file: Entries, model: Entries) -> list[str]:
    """Where the `time_unit` of a fitted file is known to differ from that of the model that uses it."""
    own, wanted = file.get("time_unit"), time_unit(model)
    if not isinstance(own, str) or not wanted:
        return []
    units = [unit[:2] for unit in map(parse_unit, (own, wanted)) if unit]
    if len(units) < 2 or units[0] == units[1]:
        return []
    first, second = units_in_a_year(own), units_in_a_year(wanted)
    wrong = f"wrong by a factor of {max(first / second, second / first):.4g}" if first and second else "wrong"
    return [
        f"Its times are in {own}, but they are read as {wanted}, the model's unit, and so are {wrong}. "
        f"Write the model in {own}, or fit the log again with its times and the repair time in {wanted}."
    ]


def save_fitted(fitted: Component | Mapping[str, Component], path: FilePath, unit: str | None) -> None:
    """Write a component or types whose times are in `unit`, whole or not at all, as JSON or YAML."""
    from sojourn.files.models.formatting import to_json, to_yaml
    from sojourn.files.models.write import model_to_data

    def keys(component: Component) -> dict[str, object]:
        return {key: value for key, value in model_to_data(component).items() if key != "format"}

    body = (
        keys(fitted) if isinstance(fitted, Component) else {"types": {n: keys(c) for n, c in fitted.items()}}
    )
    write = to_json if Path(path).suffix.lower() == ".json" else to_yaml
    check_size(text := write({"format": grammar.FORMAT, **({"time_unit": unit} if unit else {}), **body}))
    write_whole(path, text)
