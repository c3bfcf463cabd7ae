"""Run the examples in the docstrings of the public API. `-k Weibull` runs those of one name."""

import doctest

import matplotlib.pyplot as plt
import pytest
from support.public import NAMES, members

import sojourn as sj

FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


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
