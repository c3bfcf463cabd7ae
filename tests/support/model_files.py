"""Small model files, written to a folder and loaded."""

import textwrap
from pathlib import Path

import pytest

import sojourn as sj

FIXTURES = Path(__file__).resolve().parents[1] / "fixtures" / "format1"


def write(folder, text, name="model.yaml"):
    path = folder / name
    path.write_bytes(textwrap.dedent(text).removeprefix("\n").encode())
    return path


def loaded(folder, text, name="model.yaml"):
    return sj.load(write(folder, text, name))


def refusal(folder, text, name="model.yaml"):
    """The message that a file is refused with, without the folder."""
    with pytest.raises(sj.InputError) as caught:
        loaded(folder, text, name)
    return str(caught.value).replace(f"{folder}/", "")


def with_component(component, more=""):
    """A model whose one component `a` starts on line 3, and whose further keys follow its structure."""
    return f"time: 10\ncomponents:\n  a: {component}\nstructure: a\n{more}"
