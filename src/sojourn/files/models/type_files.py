"""Files that hold only `types`, as a fit by groups writes them, and the line by which a model takes them."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from pathlib import Path

from sojourn.errors import InputError
from sojourn.files.atomic import FilePath, write_whole
from sojourn.files.models import grammar
from sojourn.files.models.document import check_size
from sojourn.files.models.nodes import Entries, Null, locate
from sojourn.files.models.tables import existing
from sojourn.model.component import Component


def holds_only_types(root: Entries) -> bool:
    return root.keys() - grammar.HEADER.keys() == {"types"} and isinstance(root["types"], Entries)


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
    return [f"{name}: {remark}" for remark in remarks]


def save_types(types: Mapping[str, Component], path: FilePath) -> None:
    """Write the file, whole or not at all, as JSON or YAML by its suffix."""
    from sojourn.files.models.formatting import to_json, to_yaml
    from sojourn.files.models.write import model_to_data

    written = {name: model_to_data(component) for name, component in types.items()}
    keys = {name: {key: own[key] for key in own if key != "format"} for name, own in written.items()}
    write = to_json if Path(path).suffix.lower() == ".json" else to_yaml
    check_size(text := write({"format": grammar.FORMAT, "types": keys}))
    write_whole(path, text)
