"""The models by name."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from sojourn.errors import InputError, unknown
from sojourn.fitting import shapes
from sojourn.fitting.gap_laws import GAP_LAWS
from sojourn.runtime import checks
from sojourn.runtime.options import spell

EXPONENTIAL = "exponential"

SHAPES: dict[str | None, shapes.Shape] = {
    shape.key: shape
    for shape in (
        shapes.Flat(),
        shapes.PowerShape(),
        shapes.LogLinearShape(),
        shapes.LinearShape(),
        shapes.SeasonalShape(),
        shapes.BathtubShape(),
    )
}


@dataclass(frozen=True)
class Model:
    """A trend (None: none) and the law of the gaps on its time."""

    trend: str | None
    renewal: str

    @property
    def size(self) -> int:
        return 1 + len(SHAPES[self.trend].ranges) + (self.renewal != EXPONENTIAL)

    @property
    def fewest_events(self) -> int:
        """With no more gaps than parameters, a renewal law could pass through them all."""
        return 8 if self.trend == "bathtub" else self.size + (self.renewal != EXPONENTIAL)

    def contains(self, other: Model) -> bool:
        """Whether `other` is this model with one of its two halves at an interior point."""
        if self.trend == other.trend:
            return other.renewal == EXPONENTIAL and self.renewal in ("weibull", "gamma")
        return other.trend is None and self.renewal == other.renewal and self.trend != "bathtub"


MODELS = {
    **{trend or "constant": Model(trend, EXPONENTIAL) for trend in SHAPES},
    **{f"renewal_{law}": Model(None, law) for law in (EXPONENTIAL, *GAP_LAWS)},
    **{f"trp_{trend}_{law}": Model(trend, law) for trend in ("power_law", "log_linear") for law in GAP_LAWS},
}


def select(models: str | Iterable[str] | None, period: float | None) -> list[str]:
    """The names asked for, simplest first. By default all, `seasonal` only if there is a period."""
    if models is None:
        return [name for name in MODELS if name != "seasonal" or period is not None]
    asked = [
        checks.name(name, "models")
        for name in checks.items("models", [models] if isinstance(models, str) else models)
    ]
    for name in asked:
        if name not in MODELS:
            error = unknown("model", name, MODELS)
            if f"renewal_{name}" in MODELS:
                error.remedy = f"Did you mean 'renewal_{name}'?"
            raise error
    if "seasonal" in asked and period is None:
        raise InputError(
            "the model 'seasonal' needs a period",
            remedy=f"Give it in the log's unit of time, with {spell('period')}.",
        )
    if "seasonal" not in asked and period is not None:
        raise InputError("has no effect without the model 'seasonal'", place=("period",))
    return [name for name in MODELS if name in asked]
