"""Run blocks of runs on the workers, add them up in order, and stop at a precision."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from typing import Generic, Protocol, Self, TypeVar

from sojourn.runtime.progress import Progress
from sojourn.runtime.settings import Settings
from sojourn.runtime.workers import Item, Shared, Workers

DEFAULT_RUNS = 10_000
_MOST_WORK = 2e10  # events, for a precision with no cap on the runs: some minutes
_MOST_RUNS = 100_000_000


class Summable(Protocol):
    """What a block hands back. `+` may use up its left side, since the sums can be large."""

    @property
    def runs(self) -> int: ...

    def __add__(self, other: Self) -> Self: ...


S = TypeVar("S", bound=Summable)


def most_runs(settings: Settings, work: float) -> int:
    """The runs to make, or with a precision their cap. `work` is that of one run, in simulated events."""
    if settings.runs or not settings.precision:
        return settings.runs or DEFAULT_RUNS
    return int(min(max(_MOST_WORK / work, DEFAULT_RUNS), _MOST_RUNS))


@dataclass
class StoppingRule(Generic[S]):
    """Stop once `error` of the sums is within `precision`, looking first after `next_look` runs."""

    precision: float
    error: Callable[[S], float]
    next_look: float = 100
    expected_runs: float = 0
    reached: bool = False

    def is_reached(self, sums: S) -> bool:
        """Looks only when the errors so far say that it may be, since a look takes time."""
        if sums.runs >= self.next_look:
            excess = self.error(sums) / self.precision
            self.expected_runs = sums.runs * excess * excess
            self.next_look = min(max(0.98 * self.expected_runs, 1.02 * sums.runs), 4 * sums.runs)
            self.reached = excess <= 1
        return self.reached

    def warnings(self, sums: S) -> Iterator[str]:
        """One, if the runs ended at their cap and short of the precision."""
        if not self.reached and (error := self.error(sums)) > self.precision:
            needed = sums.runs * (error / self.precision) * (error / self.precision)
            yield (
                f"The precision {self.precision:g} was not reached in {sums.runs:,} runs: the largest "
                f"standard error is {error:.2g}. That may take up to {needed:.2g} runs."
            )


def run_blocks(
    task: Callable[[Shared, Item], S],
    job: Shared,
    blocks: Iterable[Item],
    runs: int,
    workers: Workers,
    progress: Progress,
    *,
    rule: StoppingRule[S] | None = None,
    observe: Callable[[S], None] = lambda block: None,
) -> S:
    """The sums of `blocks`, which hold `runs` in all. They do not depend on the workers."""
    total: S | None = None
    with closing(workers.map(task, job, blocks)) as outcomes:
        for block in outcomes:
            observe(block)
            total = block if total is None else total + block
            if rule and rule.is_reached(total):
                progress(total.runs, total.runs)
                break
            expected = min(max(rule.expected_runs, total.runs + 1), runs) if rule else runs
            progress(total.runs, math.ceil(expected))
    assert total is not None
    return total
