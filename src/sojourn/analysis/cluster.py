"""Workers on a Dask cluster."""

from __future__ import annotations

import itertools
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from sojourn._version import __version__
from sojourn.errors import InputError, SojournError
from sojourn.runtime import checks
from sojourn.runtime.workers import Item, Outcome, Shared, Threads, Workers

_PATIENCE = 5  # seconds, for a scheduler to answer
_WORKER_PATIENCE = 60  # seconds, for its first worker to join


@dataclass(frozen=True)
class Cluster:
    """The scheduler runs a task again if its worker dies; tasks are pure, so the result is the same."""

    client: Any

    @property
    def jobs(self) -> int:
        return max(sum(self.client.nthreads().values()), 1)

    def map(
        self, task: Callable[[Shared, Item], Outcome], shared: Shared, items: Iterable[Item]
    ) -> Generator[Outcome, None, None]:
        # A task, unlike scattered data, can be rebuilt when the only worker that holds it dies.
        held = self.client.submit(_Parcel(shared).open, pure=False)
        waiting, running = iter(items), deque[Any]()

        def submit(count: int) -> None:
            some = itertools.islice(waiting, count)
            running.extend(self.client.submit(_Parcel(item).serve, task, held, pure=False) for item in some)

        try:
            submit(3 * self.jobs)
            while running:
                outcome = running.popleft().result()
                submit(1)
                yield outcome
        finally:
            self.client.cancel([*running, held])


class _Parcel:
    """Keeps Dask from looking inside a value, and from taking its tuples for tasks."""

    def __init__(self, contents: Any) -> None:
        self.contents = contents

    def open(self) -> _Parcel:
        return self

    def serve(self, task: Callable[[Any, Any], Any], shared: _Parcel) -> Any:
        return task(shared.contents, self.contents)


@contextmanager
def open_workers(jobs: int | None, scheduler: Any) -> Iterator[Workers]:
    """Threads here, or the cluster at an address or behind a client. A client passed in stays open."""
    if scheduler is None:
        yield Threads() if jobs is None else Threads(checks.whole("jobs", jobs, most=4096))
        return
    if jobs is not None:
        raise InputError(
            "'jobs' and 'scheduler' exclude each other", remedy="A cluster uses all its workers."
        )
    try:
        import distributed
    except ImportError:
        raise InputError(
            "running on a cluster needs Dask, which is not installed",
            remedy='In Sojourn\'s folder, run: pip install ".[cluster]"',
        ) from None
    client = scheduler if isinstance(scheduler, distributed.Client) else _connect(distributed, scheduler)
    try:
        _check_workers(client)
        yield Cluster(client)
    except (distributed.KilledWorker, distributed.CancelledError, distributed.comm.CommClosedError) as error:
        raise SojournError(f"the cluster did not finish the work: {error}") from error
    finally:
        if client is not scheduler:
            client.close()


def _connect(distributed: Any, address: object) -> Any:
    if not isinstance(address, str) or not address.strip():
        raise InputError(f"must be an address or a Dask client, not {address!r}", place=("scheduler",))
    try:
        return distributed.Client(address, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address!r} ({error})",
            remedy="Give the address that 'dask scheduler' prints, such as tcp://HOST:8786.",
        ) from None


def _check_workers(client: Any) -> None:
    try:
        client.wait_for_workers(1, timeout=_WORKER_PATIENCE)
    except TimeoutError:
        raise InputError(
            "the cluster has no workers", remedy="Start some with 'dask worker ADDRESS'."
        ) from None

    def installed() -> str | None:  # local, so that it is sent whole to workers that lack Sojourn
        try:
            import sojourn
        except ImportError:
            return None
        return sojourn.__version__

    for worker, version in client.run(installed).items():
        if version != __version__:
            raise InputError(
                f"the worker at {worker} has {f'Sojourn {version}' if version else 'no Sojourn'}",
                remedy=f"Install Sojourn {__version__} on every worker.",
            )
