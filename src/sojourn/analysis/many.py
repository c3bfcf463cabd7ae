"""Analyse many models, as comparisons and parameter draws do."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import closing
from functools import partial

from sojourn.runtime.progress import Progress, silent
from sojourn.runtime.workers import Item, Outcome, Shared, Threads, Workers

_STEPS = 1_000  # of the progress bar, for each model

Job = Callable[[Shared, Item, Workers, Progress], Outcome]


def run_each(
    job: Job[Shared, Item, Outcome],
    shared: Shared,
    items: Sequence[Item],
    workers: Workers,
    progress: Progress,
) -> list[Outcome]:
    """A cluster takes whole models if there are enough to fill it. Else each in turn has all the workers."""
    outcomes: list[Outcome] = []

    def within_one(done: int, total: int) -> None:
        progress(len(outcomes) * _STEPS + done * _STEPS // max(total, 1), len(items) * _STEPS)

    if isinstance(workers, Threads) or len(items) < workers.jobs:
        running = (job(shared, item, workers, within_one) for item in items)
    else:
        running = workers.map(partial(_alone, job), shared, items)
    with closing(running):
        for outcome in running:
            outcomes.append(outcome)
            within_one(0, 1)
    return outcomes


def _alone(job: Job[Shared, Item, Outcome], shared: Shared, item: Item) -> Outcome:
    return job(shared, item, Threads(1), silent)
