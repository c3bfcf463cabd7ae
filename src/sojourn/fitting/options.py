"""How to fit a log. The command imports this for its help, so it must not load NumPy."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Annotated

from sojourn.errors import InputError
from sojourn.runtime import checks
from sojourn.runtime.options import Option, Options, one_or_more, spell


def _column(name: str, given: object) -> str:
    return checks.name(given, name)


def _columns(name: str, given: object) -> tuple[str, ...]:
    return tuple(_column(name, column) for column in one_or_more(name, given))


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
    by: Annotated[
        str | None,
        Option("Also fit each value of this column: a class of unit, or a failure mode.", "COLUMN", _column),
    ] = None
    by_class: Annotated[
        str | None, Option("The same, and the column splits the units.", "COLUMN", _column)
    ] = None
    by_mode: Annotated[
        str | None, Option("The same, and the column splits the failures.", "COLUMN", _column)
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

    @property
    def grouped_by(self) -> str | None:
        given = {key: column for key in ("by", "by_class", "by_mode") if (column := getattr(self, key))}
        if given and self.unit is not None:
            given["unit"] = self.unit
        if len(given) > 1:
            raise InputError(
                f"{' and '.join(map(spell, given))} exclude each other", remedy="Give one of them."
            )
        return next(iter(given.values()), None)
