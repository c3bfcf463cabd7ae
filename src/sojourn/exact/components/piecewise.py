"""Join solved intervals, and the maintenances between them, into one law."""

from __future__ import annotations

from dataclasses import fields

import numpy as np

from sojourn.errors import MethodError
from sojourn.exact.components.interval import IntervalSolution
from sojourn.exact.components.kernels.nodes import DEGREE
from sojourn.exact.components.law import ComponentLaw, Jump, Shapes
from sojourn.laws.steps import SAME_INSTANT
from sojourn.runtime.arrays import Floats, Ints, floats

_MOST_PLACED = 20_000_000  # panels times pairs
_MOST_SHAPES = 1_500_000  # the same for those that differ
_MOST_JUMPS = 500_000


class LawBuilder:
    """Solutions laid end to end. One that is laid many times is stored once."""

    def __init__(self, pairs: Ints, horizon: float) -> None:
        self.pairs, self.horizon = pairs, horizon
        self.jumps: list[Jump] = []
        self.last_error = np.zeros(len(pairs))  # of the joint law where the last solution ends
        self._first_shape: dict[IntervalSolution, int] = {}
        self._panels: list[tuple[Floats, Floats, Ints, Floats]] = []
        self._breaks: list[Floats] = []
        self._shapes = self._placed = 0

    def lay(self, solution: IntervalSolution, origin: float, end: float, delay: int = 0) -> Floats:
        """Let the solution hold from `origin` to `end`, and return the joint law then.

        Its jumps at the origin come `delay` phases later than usual.
        """
        if solution not in self._first_shape:
            self._first_shape[solution] = self._shapes
            self._shapes += len(solution.starts)
        length, instant = end - origin, 2 * SAME_INSTANT * end
        count = int(np.searchsorted(solution.starts, length + instant, side="right"))
        index = _distinct(solution, count, origin)
        starts, widths = solution.starts[index], solution.widths[index]
        share = min((length - starts[-1]) / widths[-1], 1.0) if length - starts[-1] > instant else 0.0
        ending = 2 * share * (2 * share - 1) ** np.arange(DEGREE)
        moves = 2 * solution.shapes.moves[:count].sum(axis=-1)
        moves[index[-1] :] = 0.0
        moves[index[-1]] = solution.shapes.moves[index[-1]] @ ending
        moves = np.add.reduceat(moves, index)
        self._panels.append(
            (np.minimum(origin + starts, end), widths, self._first_shape[solution] + index, moves)
        )
        for jump in solution.jumps:
            if jump.time > length + instant:
                break
            time = end if jump.time > length - instant else origin + jump.time
            self.jumps.append(Jump(time, jump.phase + delay * (jump.time == 0), jump.mass, jump.before))
        self._breaks.append(origin + solution.breaks[solution.breaks < length - instant])
        self.last_error = solution.shapes.carried[index[-1]] + solution.shapes.inside[index[-1]]
        self._placed += len(index)
        self._check_size()
        return floats(solution.shapes.first[index[-1]] + solution.shapes.rise[index[-1]] @ ending).clip(0.0)

    def law(self, *, stationary: bool = False) -> ComponentLaw:
        solutions = list(self._first_shape)
        starts, widths, shape_of, moves = (np.concatenate(part) for part in zip(*self._panels, strict=True))
        parts = ([getattr(solution.shapes, field.name) for solution in solutions] for field in fields(Shapes))
        return ComponentLaw(
            pairs=self.pairs,
            horizon=self.horizon,
            starts=starts,
            widths=widths,
            shape_of=shape_of,
            moved=np.concatenate([np.zeros_like(moves[:1]), np.cumsum(moves[:-1], axis=0)]),
            shapes=solutions[0].shapes if len(solutions) == 1 else Shapes(*map(np.concatenate, parts)),
            jumps=tuple(self.jumps),
            breaks=np.unique(np.concatenate([*self._breaks, floats([jump.time for jump in self.jumps])])),
            flow_error=max(solution.flow_error for solution in solutions),
            stationary=stationary,
            solver=", ".join(dict.fromkeys(solution.solver for solution in solutions)),
        )

    def _check_size(self) -> None:
        pairs = len(self.pairs)
        if self._placed * pairs > _MOST_PLACED or self._shapes * pairs > _MOST_SHAPES:
            raise MethodError("its curves have too much fine detail to keep over the whole horizon")
        if len(self.jumps) > _MOST_JUMPS:
            raise MethodError("its curves have too many jumps within the horizon")


def _distinct(solution: IntervalSolution, count: int, origin: float) -> Ints:
    """Of the first panels, those that begin an instant of their own, or at a break.

    A solution that is laid far from where it was solved can have panels narrower than an instant there.
    """
    starts = solution.starts[:count]
    own = np.diff(starts, prepend=-np.inf) > 3 * SAME_INSTANT * (origin + starts)
    return np.flatnonzero(own if own.all() else own | np.isin(starts, solution.breaks))
