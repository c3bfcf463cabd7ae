"""The tidy tables that only life data have."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import pandas as pd

from sojourn.results.fit_parts import EventFit
from sojourn.results.life_parts import Survival

_STEPS = ("since", "time", "value", "lower", "upper", "at_risk", "failures")


def makers(events: EventFit, survival: Survival | None) -> dict[str, Callable[[], pd.DataFrame]]:
    steps = {key: getattr(survival, key, ()) for key in _STEPS}
    return {"lives": partial(_lives, events), "survival": partial(pd.DataFrame, steps)}


def _lives(events: EventFit) -> pd.DataFrame:
    rows: list[tuple[object, ...]] = []
    for name, fit in events.models.items():
        if (lives := fit.b_lives) and fit.mean_life_interval:
            every = zip(lives.share, lives.age, lives.lower, lives.upper, strict=True)
            rows += [(name, "mean_life", fit.mean_life, *fit.mean_life_interval)]
            rows += [(name, f"b{100 * share:g}", *ages) for share, *ages in every]
    return pd.DataFrame(rows, columns=["model", "life", "estimate", "lower", "upper"])
