"""The docstrings of the public API are complete, and their examples run. `-k Weibull` tests one name."""

import dataclasses
import doctest
import inspect
import re

import matplotlib.pyplot as plt
import pytest
from support.public import NAMES, function_of, members

import sojourn as sj

FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
SECTION = re.compile(r"^(\w[\w ]*)\n-{3,}\n", re.MULTILINE)


def failures(label, text):
    """What doctest says of the examples in `text`, which start with nothing but `sj`."""
    said = []
    examples = doctest.DocTestParser().get_doctest(text or "", {"sj": sj}, label, None, None)
    doctest.DocTestRunner(verbose=False, optionflags=FLAGS).run(examples, out=said.append)
    return "".join(said)


@pytest.mark.parametrize("name", NAMES)
def test_examples_print_what_they_show(name, tmp_path_factory, monkeypatch):
    thing = getattr(sj, name)
    documented = {name: thing}
    if isinstance(thing, type):
        documented |= {f"{name}.{member}": function for member, function in members(thing).items()}
    plt.switch_backend("agg")
    said = ""
    for label, each in documented.items():
        monkeypatch.chdir(tmp_path_factory.mktemp("example"))
        said += failures(label, each.__doc__)
    plt.close("all")
    if said:
        pytest.fail(said, pytrace=False)


def test_a_wrong_example_is_caught():
    assert not failures("right", ">>> sj.Exponential(mean=2).mean()\n2.0")
    assert "Expected" in failures("wrong", ">>> sj.Exponential(mean=2).mean()\n3.0")


def parameters(thing):
    """The names that a caller passes, or reads from a dataclass."""
    if inspect.isabstract(thing):
        return []
    fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
    names = [field.name for field in fields if field.init]
    if not isinstance(thing, type) or inspect.isfunction(thing.__init__):
        names += inspect.signature(thing).parameters
    return [name for name in dict.fromkeys(names) if not name.startswith("_")]


def omissions(thing):
    """What the documentation of a function or a class lacks."""
    # Not inspect.getdoc, which gives a subclass the text of its base. A dataclass makes up its signature.
    text = inspect.cleandoc(thing.__doc__ or "")
    if not text or text.startswith(f"{thing.__name__}("):
        return ["its own docstring"]
    parts = SECTION.split(text)
    sections = dict(zip(parts[1::2], parts[2::2], strict=True))
    listed = "\n".join(sections.get(title, "") for title in ("Parameters", "Other Parameters", "Attributes"))
    entries = re.findall(r"^[*\w][*\w, ]*(?=:|$)", listed, re.MULTILINE)
    named = {*re.findall(r"\w+", " ".join(entries)), *re.findall(r"`(\w+)`", text)}
    lacking = [f"parameter {name}" for name in parameters(thing) if name not in named]
    if not sections.get("References", "").strip():
        lacking.append("a reference")
    if ">>> " not in sections.get("Examples", ""):
        lacking.append("an example")
    for name in members(thing) if isinstance(thing, type) else ():
        # A method that overrides another does what that one's docstring says.
        versions = [function_of(vars(base).get(name)) for base in thing.__mro__]
        if not any(version and version.__doc__ for version in versions):
            lacking.append(f"a docstring on {name}")
    return lacking


@pytest.mark.parametrize("name", NAMES)
def test_public_name_is_documented(name):
    lacking = omissions(getattr(sj, name))
    assert lacking == []


@dataclasses.dataclass
class Pump:
    """A pump, whose head is not described.

    Parameters
    ----------
    flow : float
        What it delivers.

    References
    ----------
    Its data sheet.

    Examples
    --------
    >>> Pump(1, 2)
    """

    flow: float
    head: float

    def start(self): ...

    @property
    def power(self): ...

    def stop(self):
        """Stop it."""


def test_an_undocumented_dataclass_or_subclass_is_caught():
    @dataclasses.dataclass
    class Valve:
        size: float

    class Spare(sj.Weibull): ...

    assert inspect.getdoc(Valve) and inspect.getdoc(Spare)
    assert omissions(Valve) == omissions(Spare) == ["its own docstring"]


def test_each_part_that_a_docstring_lacks_is_named():
    def drain(tank):
        """Drain a tank."""

    assert omissions(drain) == ["parameter tank", "a reference", "an example"]
    assert omissions(Pump) == ["parameter head", "a docstring on start", "a docstring on power"]
