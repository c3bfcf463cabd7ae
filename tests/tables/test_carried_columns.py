"""Further columns, and preventive work, as the fits get them."""

import pandas as pd

from sojourn.files.logs.options import LogOptions
from sojourn.files.logs.read import read_log

LOG = pd.DataFrame(
    [
        ("B", 7, "failure", "seal", "south", 2.5),
        ("A", 5, "failure", "Seal", "north", 1),
        ("A", 3, "pm", None, "north", 1),
        ("A", 2, "failure", "bearing", "north", 1),
        ("A", 9, "end", None, "north", 1),
        ("B", 9, "end", None, "south", 2.5),
    ],
    columns=["unit", "time", "event", "Mode", "site", "load"],
)


def test_a_log_carries_classes_modes_numbers_and_preventive_work():
    assets = pd.DataFrame({"unit": ["a", "B"], "maker": ["X", "Y"]})
    log = read_log(LOG, LogOptions(assets=assets), ["mode", "load", "maker"])
    mode, load, maker = log.columns.values()
    assert (mode.splits, mode.of_unit, mode.numbers) == ("failures", None, None)
    assert [mode.texts[at] for at in mode.of_failure] == ["seal", "bearing", "seal"]
    assert (load.splits, load.numbers[load.of_unit].tolist()) == ("units", [2.5, 1])
    assert [maker.texts[at] for at in maker.of_unit] == ["Y", "X"]
    assert (log.pm_unit.tolist(), log.pm_time.tolist()) == ([1], [3])
    assert (log.reading.kind, log.reading.unused) == ("failures", ("site",))


def test_a_class_has_its_commonest_spelling():
    log = pd.DataFrame({"unit": list("AABCD"), "time": [1, 2, 3, 4, 5]})
    assets = pd.DataFrame({"unit": list("ABCDE"), "class": ["PUMP.", "pump", "ｐｕｍｐ", "pump", None]})
    column = read_log(log, LogOptions(assets=assets, until=9), ["class"]).columns["class"]
    assert (column.texts, column.of_unit.tolist()) == (("pump",), [0, 0, 0, 0, -1])
