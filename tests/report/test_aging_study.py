import re
from pathlib import Path

import matplotlib.pyplot as plt

PAGE = Path(__file__).resolve().parents[2] / "docs" / "aging-study.md"


def test_the_script_prints_what_its_page_says(tmp_path, monkeypatch, capsys):
    script, printed = re.findall(r"^```[^\n]+\n(.*?)^```$", PAGE.read_text("utf-8"), re.MULTILINE | re.DOTALL)
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    exec(script, {})
    plt.close("all")
    assert capsys.readouterr().out == printed
