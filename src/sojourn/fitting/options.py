"""How to fit a log. The command imports this for its help, so it must not load NumPy."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Annotated

from sojourn.runtime import checks
from sojourn.runtime.options import Option, Options, one_or_more


def _columns(name: str, given: object) -> tuple[str, ...]:
    return tuple(checks.name(column, name) for column in one_or_more(name, given))


@dataclass(frozen=True, kw_only=True)
class FitOptions(Options):
    heading = "Fitting"
    models: Annotated[
        str | Iterable[str] | None,
        Option("Fit only these models, such as crow_amsaa or hpp.", "NAME", one_or_more),
    ] = None
    covariates: Annotated[
        str | Iterable[str] | None,
        Option("Let the failure rate depend on this column of the units.", "COLUMN", _columns),
    ] = None
    period: Annotated[float | None, Option("Also fit seasons of this length.", "TIME", checks.positive)] = (
        None
    )
    values: Annotated[
        Mapping[str, float] | None,
        Option("What the component delivers in each state.", "STATE=VALUE,...", checks.named),
    ] = None
    clock: Annotated[
        str | None,
        Option(
            "Trends run on the age (global) or on the time in the state (local).", choices=("global", "local")
        ),
    ] = None
    resolution: Annotated[
        float | None, Option("The step to which tied times are rounded.", "TIME", checks.positive)
    ] = None
    confidence: Annotated[
        float, Option("The level of the confidence intervals and of the verdict.", "LEVEL", checks.confidence)
    ] = 0.95
    profile: Annotated[bool, Option("Give profile-likelihood confidence intervals.")] = False
    criterion: Annotated[str, Option("What chooses the best model.", choices=("auto", "aic", "bic"))] = "auto"
    forecast: Annotated[
        float | None, Option("Predict the failures in this much more time.", "TIME", checks.positive)
    ] = None
    unit: Annotated[
        str | None,
        Option("Forecast, or save, this unit and not the fleet.", "NAME", lambda _, name: str(name)),
    ] = None
    seed: Annotated[int, Option("Fixes the random numbers of the forecast.", "N")] = 0
