"""From a component's Laplace transforms to its law, by filtered Fourier series on the Bromwich line.

One series serves a window of times from T / 4 to T, and the windows shrink towards 0. Two filters of
different bandwidth give two answers, whose difference measures the error and decides the number of terms.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

from sojourn.errors import MethodError
from sojourn.exact.components.interval import Accuracy, Interval, IntervalSolution, tail_of
from sojourn.exact.components.kernels.nodes import DEGREE, NODES
from sojourn.exact.components.law import Shapes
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
_TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(NODES, DEGREE))


class Transforms(NamedTuple):
    """[point, pair]. `size` is the scale of the rounding in `joint`."""

    joint: Complexes
    moves: Complexes
    size: Floats


Transform = Callable[..., Transforms]
"""Takes the points s and the last time of interest."""


class Term(NamedTuple):
    """A part of the law that is zero until `delay`, and starts from `initial` then.

    Its transform counts time from the delay. It may be taken for a line over no more than `brief`.
    """

    transform: Transform
    delay: float
    initial: Floats
    brief: float


class _Panels(NamedTuple):
    """`joint` and `moves` are [panel, pair, node], and `truncation` and `noise` are [panel, pair]."""

    starts: Floats
    widths: Floats
    joint: Floats
    moves: Floats
    truncation: Floats
    noise: Floats


def invert(interval: Interval, terms: list[Term]) -> IntervalSolution:
    """The sum of the terms, of which the first begins at 0."""
    length, accuracy = interval.length, interval.accuracy
    panels = _invert_term(terms[0], length, accuracy)
    if len(terms) > 1:
        share = Accuracy(accuracy.tolerance / len(terms), floor=1e-11)
        later = [_invert_term(term, length - term.delay, share) for term in terms[1:]]
        panels = _sum([panels, *later], [term.delay for term in terms], length)
    carried, inside = panels.truncation + panels.noise, 4 * tail_of(panels.joint)
    inside[0] += carried[0]
    carried[0] = 1e-15 * terms[0].initial * (terms[0].initial < 1)
    shapes = Shapes.through(panels.joint, panels.moves[..., 1:] - panels.moves[..., :1], carried, inside)
    flow_error = float((carried[-1].sum() + 1e-8) * 10)
    breaks = np.unique([term.delay for term in terms[1:]])
    jumps = interval.opening[1]
    return IntervalSolution(
        panels.starts, panels.widths, shapes, jumps, breaks, flow_error, "Laplace inversion"
    )


def _invert_term(term: Term, length: float, accuracy: Accuracy) -> _Panels:
    """Windows towards 0, until the term is as good as a straight line from its start."""
    windows, end = [], length
    for _ in range(_MOST_WINDOWS):
        windows.append(window := _window(term.transform, end, accuracy))
        end /= 4
        rise, moves = window.joint[0, :, 0] - term.initial, window.moves[0, :, 0]
        bend = np.abs(window.joint[-1, :, -1] - term.initial - 4 * rise)
        bend = np.maximum(bend, np.abs(window.moves[-1, :, -1] - 4 * moves))
        allowed = np.maximum(accuracy.allowed(np.abs(window.joint[0])), 10 * window.noise[0])
        if end < term.brief and (bend <= (accuracy.absolute if end < 1e-7 * length else allowed)).all():
            break
    joint = term.initial[:, None] + rise[:, None] * _SHARES
    truncation = np.minimum(10 * bend, np.abs(rise) + bend) + window.truncation[0]
    line = (0.0, end, joint, moves[:, None] * _SHARES, truncation, window.noise[0])
    windows.append(_Panels(*(floats([part]) for part in line)))
    return _Panels(*(np.concatenate(part) for part in zip(*reversed(windows), strict=True)))


def _sum(terms: list[_Panels], delays: list[float], length: float) -> _Panels:
    """On the panels that all have in common, where the sum of their polynomials is exact."""
    starts = np.unique(np.concatenate([t.starts + delay for t, delay in zip(terms, delays, strict=True)]))
    starts = starts[np.diff(starts, prepend=-1.0) > 1e-11 * starts]
    widths = np.diff(starts, append=length)
    joint, moves = np.zeros((2, len(starts), *terms[0].joint.shape[1:]))
    truncation, noise = np.zeros((2, *joint.shape[:2]))
    for term, delay in zip(terms, delays, strict=True):
        first = np.searchsorted(starts + widths / 2, delay)
        own = np.searchsorted(term.starts, (starts + widths / 2)[first:] - delay, side="right") - 1
        since = (starts[first:] - delay - term.starts[own])[:, None] + widths[first:, None] * _SHARES
        positions = np.clip(2 * since / term.widths[own, None] - 1, -1, 1)
        basis = (chebyshev.chebvander(positions, DEGREE) @ _TO_CHEBYSHEV).transpose(0, 2, 1)
        joint[first:] += term.joint[own] @ basis
        moves[first:] += term.moves[own] @ basis
        truncation[first:] += term.truncation[own] + 2 * tail_of(term.joint)[own]
        noise[first:] += term.noise[own] + 2 * np.exp(-_DAMPING) * (delay > 0)
    joint[0, :, 0] = terms[0].joint[0, :, 0]
    return _Panels(starts, widths, joint, moves, truncation, noise)


def _window(transform: Transform, end: float, accuracy: Accuracy) -> _Panels:
    """The law from end / 4 to end, with as many terms as it needs."""
    parts: list[Transforms] = []
    earlier = np.inf
    for count in _TERMS:
        s = np.asarray((_DAMPING + 2j * np.pi * np.arange(count)) / (_PERIOD * end), np.complex128)
        parts.append(transform(s[count // 2 if parts else 0 :], end))
        series = _Series(s, Transforms(*(np.concatenate(part) for part in zip(*parts, strict=True))), end)
        panels = series.resolve(accuracy)
        allowed = np.maximum(6 * accuracy.allowed(np.abs(panels.joint)), 10 * panels.noise)
        if (panels.truncation <= allowed).all():
            return panels
        worst = float(panels.truncation.max())
        if count == _TERMS[-1] and not worst < min(_WORST_ERROR, max(1.5 * earlier, accuracy.absolute)):
            raise MethodError("it ages on a local clock, and changes too fast for the Laplace transform")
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
            truncation = 5 * np.abs(difference).max(axis=-1)
            noise = self.rounding * np.exp(self.s[0].real * (starts + widths))[:, None]
            noise += 2 * np.exp(-_DAMPING) * np.minimum(1e4 * np.abs(joint).max(axis=-1), 1.0)
            allowed = np.maximum(accuracy.allowed(np.abs(joint)), noise + truncation / 50)
            good = (tail_of(joint) <= allowed).all(axis=1) | (widths < self.end / _MOST_PANELS)
            done.append([part[good] for part in (starts, widths, joint, moves, truncation, noise)])
            widths = np.tile(widths[~good] / 2, 2)
            starts = np.append(starts[~good], starts[~good] + widths[: len(widths) // 2])
        parts = [np.concatenate(part) for part in zip(*done, strict=True)]
        return _Panels(*(part[np.argsort(parts[0])] for part in parts))

    def _at(self, times: Floats) -> list[Floats]:
        values = [(np.exp(row[:, None] * self.s) @ self.terms).real.T for row in times]
        return np.split(floats(values), 3, axis=1)


@functools.cache
def _filters(count: int) -> tuple[Floats, Floats]:
    """Weights that fall to 0 as an integrated Kaiser window, over the last terms and over the first."""
    falling = count * 100 // 128
    window = np.kaiser(falling, 26.0)
    fall = 1 - np.cumsum(window) / window.sum()
    wide, narrow = np.ones(count), np.zeros(count)
    wide[-falling:], narrow[:falling] = fall, fall
    wide[0] = narrow[0] = 0.5  # the trapezoidal rule's end
    return wide[:, None], narrow[:, None]
