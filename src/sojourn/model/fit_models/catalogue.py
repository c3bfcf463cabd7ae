"""The table of fit models, and the names by which they are asked for."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable
from typing import Any, TypeVar

from sojourn.errors import InputError, unknown
from sojourn.model.fit_models import life, trends
from sojourn.model.fit_models.base import FitModel
from sojourn.model.fit_models.frailty import FrailtyModel
from sojourn.model.fit_models.kijima import KijimaModel
from sojourn.model.fit_models.poisson import PoissonModel
from sojourn.model.fit_models.renewal import GammaRenewal, LognormalRenewal, RenewalModel, WeibullRenewal
from sojourn.runtime import checks
from sojourn.runtime.options import one_or_more, spell

T = TypeVar("T")

_RENEWALS = (WeibullRenewal, GammaRenewal, LognormalRenewal)
NESTED = (trends.ConstantModel(), trends.PowerLawModel(), trends.LogLinearModel())
"""The Poisson processes that frailty and renewal models are built on."""

LIFE_MODELS: dict[str, life.LifeModel] = {
    model.name: model
    for model in (life.ExponentialLife(), life.WeibullLife(), life.LognormalLife(), life.GammaLife())
}
MODELS: dict[str, FitModel] = {
    model.name: model
    for model in (  # the earlier of two that fit equally well is chosen
        trends.ConstantModel(),
        trends.PowerLawModel(),
        trends.LogLinearModel(),
        trends.LinearModel(),
        trends.SeasonalModel(),
        trends.BathtubModel(),
        trends.ExponentialRenewal(),
        *(renewal() for renewal in _RENEWALS),
        *(renewal(trends.PowerLawModel()) for renewal in _RENEWALS),
        *(renewal(trends.LogLinearModel()) for renewal in _RENEWALS),
        *map(FrailtyModel, (*NESTED, trends.LinearModel())),
        KijimaModel(1),
        KijimaModel(2),
        *LIFE_MODELS.values(),
    )
}


def key_of(name: str) -> str:
    """The key of the model that has this name, in any letter case and with hyphens; or else the name."""
    plain = re.sub(r"[\s\-–]+", "_", name.strip().casefold())
    return next((key for key, model in MODELS.items() if plain in (key, *model.aliases)), name)


class ByModel(dict[str, T]):
    """A dict by the models' keys, in which a model is also found under its other names."""

    def __missing__(self, name: str) -> T:
        if name not in self:
            raise KeyError(name)
        return self[key_of(name)]

    def __contains__(self, name: object) -> bool:
        return super().__contains__(name) or (isinstance(name, str) and super().__contains__(key_of(name)))

    def get(self, name: str, default: Any = None, /) -> Any:
        return self[name] if name in self else default  # noqa: SIM401


def named(name: str) -> FitModel:
    """The model that has this name."""
    if model := MODELS.get(name) or MODELS.get(key_of(name)):
        return model
    aliases = [alias for model in MODELS.values() for alias in model.aliases]
    raise unknown("model", name, [*aliases, *MODELS])


def distinct(names: Collection[str]) -> list[str]:
    """These keys, without any that is the same model as another among them."""
    return [name for name in names if MODELS[name].same_as not in names]


def select(
    names: str | Iterable[str] | None, period: float | None, *, life_data: bool = False
) -> list[FitModel]:
    """The models asked for, simplest first. By default all, the periodic ones only if there is a period."""
    if names is None:
        return [m for m in MODELS.values() if not m.life and (period is not None or not m.periodic)]
    asked = [named(checks.name(name, "models")) for name in one_or_more("models", names)]
    for name in (model.name for model in asked if model.life and not life_data):
        remedy = f"Did you mean 'renewal_{name}'? If each item fails once, give {spell('kind', 'life')}."
        raise InputError(f"the model {name!r} is for life data", remedy=remedy)
    periodic = [model.name for model in asked if model.periodic]
    if periodic and period is None:
        remedy = f"Give it in the log's unit of time, with {spell('period')}."
        raise InputError(f"the model {periodic[0]!r} needs a period", remedy=remedy)
    if not periodic and period is not None:
        raise InputError(f"has no effect without the model {trends.SeasonalModel.name!r}", place=("period",))
    return [model for model in MODELS.values() if model in asked]


def select_for_life(
    names: str | Iterable[str] | None, period: float | None, repairable: bool
) -> list[FitModel]:
    """By default the distributions of life, and if `repairable` the Poisson and renewal processes too."""
    asked = select(names, period, life_data=True)
    if names is not None:
        return asked
    return [
        *LIFE_MODELS.values(),
        *(m for m in asked if repairable and isinstance(m, PoissonModel | RenewalModel)),
    ]
