"""The checks themselves: CI must not pass by leaving tests out."""

import pytest
from support.ci import unavailable


@pytest.mark.parametrize(("ci", "outcome"), [("true", pytest.fail), ("", pytest.skip)])
def test_missing_data_fails_in_ci_and_skips_elsewhere(ci, outcome, monkeypatch):
    monkeypatch.setenv("CI", ci)
    with pytest.raises((pytest.fail.Exception, pytest.skip.Exception), match="no data") as raised:
        unavailable("no data")
    assert raised.type is outcome.Exception
