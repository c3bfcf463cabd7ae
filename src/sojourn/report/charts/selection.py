"""Which components a system's charts show, and in which colours."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sojourn.errors import InputError, unknown
from sojourn.report.charts import colours
from sojourn.report.charts.axes import Z95
from sojourn.report.charts.specs import Bar, Curve, Pen
from sojourn.report.measures import measures_of
from sojourn.report.numbers import number
from sojourn.report.text import joined, shorten_all
from sojourn.results.measures import MEASURES
from sojourn.results.ranking import order
from sojourn.results.system import SystemResult
from sojourn.runtime import checks
from sojourn.runtime.arrays import Floats, Ints, floats


@dataclass(frozen=True)
class ComponentSelection:
    """The units of one result. Each has one pen for all its charts, and the leading ones get the best.

    Units with the same curves, such as copies, would hide each other. They form a family, drawn once.
    """

    result: SystemResult

    @cached_property
    def labels(self) -> list[str]:
        return shorten_all(list(self.result.state_names))

    @cached_property
    def highest(self) -> Floats | None:
        """Each unit's highest value, if the model is known."""
        if self.result.model is None:
            return None
        return floats([unit.values.max() for unit in self.result.model.layout.units.values()])

    @cached_property
    def representatives(self) -> Ints:
        """The first unit of each unit's family."""
        curves = self.result.curves
        sample = np.unique(np.linspace(0, len(self.result.time) - 1, 24).astype(int))
        rows = np.hstack([values[:, sample] for values in (curves.means, *curves.importance.values())])
        mantissa, exponent = np.frexp(np.nan_to_num(rows, nan=-1.0))
        rounded = np.ldexp(np.round(mantissa, 7), exponent)
        _, first, family = np.unique(rounded, axis=0, return_index=True, return_inverse=True)
        return np.asarray(first[family.ravel()], dtype=np.int64)

    @cached_property
    def weakest(self) -> list[int]:
        """One unit of each family, by the share of its highest value that each loses on average."""
        means = self.result.average.means
        best = self.result.curves.means.max(axis=1) if self.highest is None else self.highest
        return self.ranked(np.divide(best - means, best, out=np.zeros_like(means), where=best > 0))

    @cached_property
    def leading(self) -> list[int]:
        """One unit of each family: the first by each measure, then the second by each, and so on."""
        # Risk achievement worth and its like tie all the units of a series, and so pick none.
        measures = [m for at, m in enumerate(measures_of(self.result)) if at == 0 or MEASURES[m].has_leads]
        rankings = [self.ranked(self.result.average.importance[m]) for m in measures]
        rankings = rankings or [self.weakest]
        return list(dict.fromkeys(first for place in zip(*rankings, strict=True) for first in place))

    @cached_property
    def in_order(self) -> list[int]:
        """All units, family by family as `leading` has them."""
        place = {first: at for at, first in enumerate(self.leading)}
        places = [place[first] for first in self.representatives.tolist()]
        return sorted(range(len(places)), key=places.__getitem__)

    @cached_property
    def _positions(self) -> dict[int, int]:
        # A few units keep the model's order, so that they have the same colours in every result.
        if len(self.labels) <= len(colours.PALETTE):
            return {first: first for first in self.leading}
        return {first: position for position, first in enumerate(self.leading)}

    def ranked(self, values: Floats) -> list[int]:
        """One unit of each family, from the greatest value to the least."""
        return list(dict.fromkeys(self.representatives[order(values)].tolist()))

    def pen(self, unit: int) -> Pen:
        return colours.pen(self._positions[int(self.representatives[unit])])

    def curve(self, unit: int, label: str, values: Floats, band: tuple[Floats, Floats] | None) -> Curve:
        return Curve(label, self.result.time, values, self.pen(unit), band)

    def bar(self, label: str, value: float, error: float, *, digits: int = 4) -> Bar:
        return Bar(label, value, Z95 * error, number(value, error, digits=digits), colours.BLUE)

    def family_label(self, first: int) -> str:
        members = [self.labels[unit] for unit in np.flatnonzero(self.representatives == first)]
        stem = members[0][: members[0].rfind(" ") + 1]
        if all(member.startswith(stem) for member in members):  # pump A and B
            members[1:] = [member.removeprefix(stem) for member in members[1:]]
        if len(members) == 1 or (len(members) <= 3 and len(joined(members)) <= 30):
            return joined(members)
        return f"{members[0]} and {len(members) - 1:,} like it"

    def index(self, name: str) -> int:
        names = list(self.result.state_names)
        if name not in names:
            raise unknown("component", name, names)
        return names.index(name)

    def choose(
        self, representatives: Sequence[int], components: Sequence[str] | None, top: int
    ) -> tuple[dict[int, str], Ints]:
        """The units to draw with their labels, and the rest. Without `components`, the `top` are drawn."""
        if components is not None:
            units = [
                self.index(name) for name in ([components] if isinstance(components, str) else components)
            ]
            if not units:
                raise InputError("must not be empty", place=("components",))
            return {unit: self.labels[unit] for unit in units}, np.empty(0, dtype=np.int64)
        shown = representatives[: checks.whole("top", top)]
        rest = np.flatnonzero(~np.isin(self.representatives, shown))
        return {first: self.family_label(first) for first in shown}, rest
