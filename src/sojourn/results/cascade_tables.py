"""A cascade's result as tidy tables."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import asdict
from functools import partial

import pandas as pd

from sojourn.results.cascade import CascadeResult, Passage

_TOTALS = ("expected_affected", "expected_output", "unavailability")


def makers(result: CascadeResult) -> dict[str, Callable[[], pd.DataFrame]]:
    offered = {
        "passages": (_passages, any(_each_passage(result))),
        "distributions": (_distributions, any(_each_passage(result))),
        "course": (_course, result.error.curves),
        "affected": (_affected, result.error.curves),
        "long_run": (_long_run, result.long_run),
        "prevention": (_prevention, result.prevention),
    }
    return {name: partial(make, result) for name, (make, present) in offered.items() if present}


def _each_passage(result: CascadeResult) -> Iterator[tuple[dict[str, str], Passage]]:
    for kind, passage in (("lifetime", result.lifetime), ("renewal_period", result.renewal_period)):
        if passage:
            yield {"passage": kind, "name": ""}, passage
    for kind, passages in (("target", result.targets), ("first_affect", result.first_affect)):
        for name, passage in passages.items():
            yield {"passage": kind, "name": name}, passage


def _with_errors(values: object, errors: object, *keys: str) -> dict[str, object]:
    return {
        key + suffix: getattr(holder, key)
        for key in keys
        if getattr(values, key) is not None
        for suffix, holder in (("", values), ("_error", errors))
    }


def _passages(result: CascadeResult) -> pd.DataFrame:
    return pd.DataFrame(
        labels
        | _with_errors(passage, passage.error, "probability", "mean", "variance")
        | {f"quantile_{level}": time for level, time in passage.quantiles.items()}
        | ({"censored": passage.censored} if result.runs else {})
        for labels, passage in _each_passage(result)
    )


def _distributions(result: CascadeResult) -> pd.DataFrame:
    frames = [
        pd.DataFrame({**labels, "time": result.time, **_with_errors(passage, passage.error, "cdf", "pdf")})
        for labels, passage in _each_passage(result)
    ]
    return pd.concat(frames, ignore_index=True)


def _course(result: CascadeResult) -> pd.DataFrame:
    return pd.DataFrame({"time": result.time, **_with_errors(result, result.error.curves, *_TOTALS)})


def _affected(result: CascadeResult) -> pd.DataFrame:
    assert result.error.curves
    errors = result.error.curves.affected
    frames = [
        pd.DataFrame({"object": name, "time": result.time, "probability": curve, "error": errors[name]})
        for name, curve in result.affected.items()
    ]
    return pd.concat(frames, ignore_index=True)


def _long_run(result: CascadeResult) -> pd.DataFrame:
    values, errors = result.long_run, result.error.long_run
    assert values and errors
    rows = [(key, "", getattr(values, key), getattr(errors, key)) for key in _TOTALS]
    rows += [("affected", name, value, errors.affected[name]) for name, value in values.affected.items()]
    return pd.DataFrame(
        [row for row in rows if row[2] is not None], columns=["quantity", "object", "value", "error"]
    )


def _prevention(result: CascadeResult) -> pd.DataFrame:
    return pd.DataFrame(asdict(entry) for entry in result.prevention)
