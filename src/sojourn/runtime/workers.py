"""Run independent tasks side by side, and hand back their results in order."""

from __future__ import annotations

import itertools
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Protocol, TypeVar

from sojourn.runtime import resources

_THREAD_BYTES = 128 * 2**20  # its stack and its heap, which count against `ulimit -v` even while empty

Shared = TypeVar("Shared")
Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


class Workers(Protocol):
    @property
    def jobs(self) -> int:
        """How many tasks run at once."""
        ...

    def map(
        self, task: Callable[[Shared, Item], Outcome], shared: Shared, items: Iterable[Item]
    ) -> Generator[Outcome, None, None]:
        """Yield `task(shared, item)` for each item, in order, working only a few items ahead.

        `items` may be endless: closing the generator stops the work. A task must be a pure function
        at the top of a module, because it may run in another process, and more than once.
        """
        ...


def _default_jobs() -> int:
    return max(min(resources.core_count(), resources.memory() // _THREAD_BYTES), 1)


@dataclass(frozen=True)
class Threads:
    """Workers in this process. They run at once where tasks release the GIL, as kernels do."""

    jobs: int = field(default_factory=_default_jobs)

    def map(
        self, task: Callable[[Shared, Item], Outcome], shared: Shared, items: Iterable[Item]
    ) -> Generator[Outcome, None, None]:
        if self.jobs == 1:
            yield from (task(shared, item) for item in items)
            return
        waiting = iter(items)
        pool = ThreadPoolExecutor(self.jobs, thread_name_prefix="sojourn")
        try:
            ahead = itertools.islice(waiting, 2 * self.jobs)
            running = deque(pool.submit(task, shared, item) for item in ahead)
            while running:
                outcome = running.popleft().result()
                running.extend(pool.submit(task, shared, item) for item in itertools.islice(waiting, 1))
                yield outcome
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
