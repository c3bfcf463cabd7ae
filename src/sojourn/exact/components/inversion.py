"""From a component's Laplace transforms to its law, by filtered Fourier series on the Bromwich line.

One series serves a window of times from T / 4 to T, and the windows shrink towards 0. Two filters of
different bandwidth give two answers, whose difference measures the error and decides the number of terms.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sojourn.errors import MethodError
from sojourn.exact.components.kernels.nodes import NODES
from sojourn.exact.components.law import Shapes
from sojourn.exact.components.stretch import Accuracy, Course, Stretch, tail_of
from sojourn.runtime.arrays import Floats, floats

Complexes = NDArray[np.complex128]

REACH = 1.3
"""A transform may treat the process as it likes after this multiple of the window's end."""

_PERIOD = 3.0  # of the series, in units of T
_DAMPING = 27.0  # the next period leaks in by exp(−27), and rounding grows by exp(27 / 3)
_TERMS = (128, 256, 512, 1024, 2048)
_MOST_WINDOWS = 80
_MOST_PANELS = 512  # in one window
_WORST_ERROR = 1e-3  # beyond this a simulation does better
_SHARES = (1 + NODES) / 2


class Transforms(NamedTuple):
    """[point, pair]. `size` is the scale of the rounding in `joint`."""

    joint: Complexes
    moves: Complexes
    size: Floats


Transform = Callable[[Complexes, float], Transforms]


@dataclass(frozen=True)
class _Panels:
    """`joint` and `moves` are [panel, pair, node], and `doubt` and `noise` are [panel, pair]."""

    starts: Floats
    widths: Floats
    joint: Floats
    moves: Floats
    doubt: Floats
    noise: Floats


def invert(stretch: Stretch, transform: Transform, solver: str) -> Course:
    initial, jumps = stretch.opening
    accuracy, windows, end = stretch.accuracy, [], stretch.length
    for _ in range(_MOST_WINDOWS):
        windows.append(window := _window(transform, end, accuracy))
        end /= 4
        # Where the law is as good as a straight line from its start, the last panel is that line.
        rise = window.joint[0, :, 0] - initial
        bend = np.abs(window.joint[-1, :, -1] - initial - 4 * rise)
        allowed = np.maximum(accuracy.allowed(window.joint[0]), 10 * window.noise[0])
        if (bend <= (accuracy.absolute if end < 1e-7 * stretch.length else allowed)).all():
            break
    line = (initial[:, None] + rise[:, None] * _SHARES, window.moves[0, :, :1] * _SHARES)
    doubt = np.minimum(10 * bend, np.abs(rise) + bend) + window.doubt[0]
    windows.append(
        _Panels(floats([0]), floats([end]), line[0][None], line[1][None], doubt[None], 0 * doubt[None])
    )
    starts, widths, joint, moves, doubt, noise = (
        np.concatenate([getattr(window, name) for window in reversed(windows)])
        for name in ("starts", "widths", "joint", "moves", "doubt", "noise")
    )
    carried = doubt + noise
    inside = 4 * tail_of(joint)
    carried[0], inside[0] = 1e-15 * initial * (initial < 1), carried[0] + window.noise[0]
    shapes = Shapes.through(joint, moves[..., 1:] - moves[..., :1], carried, inside)
    flow_error = float((carried[-1].sum() + 1e-8) * 10)
    return Course(starts, widths, shapes, jumps, np.empty(0), flow_error, solver)


def _window(transform: Transform, end: float, accuracy: Accuracy) -> _Panels:
    """The law from end / 4 to end, with as many terms as it needs."""
    parts: list[Transforms] = []
    earlier = np.inf
    for count in _TERMS:
        s = (_DAMPING + 2j * np.pi * np.arange(count)) / (_PERIOD * end)
        parts.append(transform(s[count // 2 if parts else 0 :], end))
        series = _Series(s, Transforms(*(np.concatenate(part) for part in zip(*parts, strict=True))), end)
        panels = series.resolve(accuracy)
        allowed = np.maximum(6 * accuracy.allowed(panels.joint), 10 * panels.noise)
        if (panels.doubt <= allowed).all():
            return panels
        worst = float(panels.doubt.max())
        if count == _TERMS[-1] and not worst < min(_WORST_ERROR, max(1.5 * earlier, accuracy.absolute)):
            raise MethodError("it ages on a local clock, and its law is too abrupt for the Laplace transform")
        earlier = worst
    return panels


class _Series:
    def __init__(self, s: Complexes, transforms: Transforms, end: float) -> None:
        wide, narrow = _filters(len(s))
        scale = 2 / (_PERIOD * end)
        self.s, self.end = s, end
        columns = [wide * transforms.joint, wide * transforms.moves, (wide - narrow) * transforms.joint]
        self.terms = scale * np.concatenate(columns, axis=1)
        self.rounding = 2e-14 * scale * (wide * transforms.size).sum(axis=0)

    def resolve(self, accuracy: Accuracy) -> _Panels:
        """Halve the panels until their polynomials are as good as the series."""
        edges = self.end * 0.25 ** np.linspace(1, 0, 2 + len(self.s) // 128)
        starts, widths, done = edges[:-1], np.diff(edges), []
        while len(starts):
            joint, moves, difference = self._at(starts[:, None] + widths[:, None] * _SHARES)
            doubt = 5 * np.abs(difference).max(axis=-1)
            noise = self.rounding * np.exp(self.s[0].real * (starts + widths))[:, None]
            noise += 2 * np.exp(-_DAMPING) * np.minimum(1e4 * np.abs(joint).max(axis=-1), 1.0)
            allowed = np.maximum(accuracy.allowed(joint), noise + doubt / 50)
            good = (tail_of(joint) <= allowed).all(axis=1) | (widths < self.end / _MOST_PANELS)
            done.append([part[good] for part in (starts, widths, joint, moves, doubt, noise)])
            widths = np.tile(widths[~good] / 2, 2)
            starts = np.append(starts[~good], starts[~good] + widths[: len(widths) // 2])
        parts = [np.concatenate(part) for part in zip(*done, strict=True)]
        return _Panels(*(part[np.argsort(parts[0])] for part in parts))

    def _at(self, times: Floats) -> list[Floats]:
        values = [(np.exp(row[:, None] * self.s) @ self.terms).real.T for row in times]
        return np.split(floats(values), 3, axis=1)


@functools.cache
def _filters(count: int) -> tuple[Floats, Floats]:
    """Weights that fall from 1 to 0 as an integrated Kaiser window: over the last 100 in 128, or the first."""
    falling = count * 100 // 128
    window = np.kaiser(falling, 26.0)
    fall = 1 - np.cumsum(window) / window.sum()
    wide, narrow = np.ones(count), np.zeros(count)
    wide[-falling:], narrow[:falling] = fall, fall
    wide[0] = narrow[0] = 0.5  # the trapezoidal rule's end
    return wide[:, None], narrow[:, None]
