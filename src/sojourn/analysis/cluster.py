"""Workers on a Dask cluster."""

from __future__ import annotations

import itertools
import logging
import pickle
import pkgutil
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from sojourn._version import __version__
from sojourn.errors import InputError, SojournError
from sojourn.runtime import checks, progress
from sojourn.runtime.workers import Item, Outcome, Shared, Threads, Workers

_CONNECT_TIMEOUT = 5  # seconds, for a scheduler to accept us
_TIMEOUT = 60  # seconds, for a scheduler to reply, and for a cluster without workers to get one
_POLL_INTERVAL = 1.0  # seconds between two counts of the workers
_TASKS_PER_THREAD = 3
_INSTALLED = "sojourn:__version__"


class Cluster:
    """The scheduler runs a task again if its worker dies; tasks are pure, so the result is the same."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._threads: dict[str, int] = {}
        self._polled = 0.0
        self._check_dask()
        if not self._wait_for_workers("The cluster has no workers yet."):
            raise InputError("the cluster has no workers", remedy="Start some with 'dask worker ADDRESS'.")

    @property
    def jobs(self) -> int:
        """As many as there are threads now: workers join and leave."""
        stale = time.monotonic() > self._polled + _POLL_INTERVAL
        if stale and not self._wait_for_workers("The cluster has lost all its workers."):
            raise SojournError(
                f"the cluster lost all its workers, and none joined within {_TIMEOUT:g} seconds."
                " Their logs tell why: they may have run out of time or memory."
            )
        return max(sum(self._threads.values()), 1)

    def map(
        self, task: Callable[[Shared, Item], Outcome], shared: Shared, items: Iterable[Item]
    ) -> Generator[Outcome, None, None]:
        import cloudpickle

        def serve(bound: Callable[[Item], Outcome], item: bytes) -> Outcome:
            if pkgutil.resolve_name(_INSTALLED) != __version__:  # the worker's version, and ours
                raise ImportError("this worker has another version of Sojourn")
            return bound(pickle.loads(item))

        def submit(*call: Any) -> Any:
            with self._reaching_scheduler():
                return self._client.submit(*call, pure=False)

        # All is sent as bytes, so that the scheduler needs no Sojourn and takes no tuple for a task.
        # A task, unlike scattered data, can be rebuilt when the only worker that holds it dies.
        held = submit(pickle.loads, cloudpickle.dumps(partial(task, shared)))
        waiting, running = map(cloudpickle.dumps, items), deque[Any]()
        try:
            while True:
                room = max(_TASKS_PER_THREAD * self.jobs - len(running), 0)
                running.extend(submit(serve, held, item) for item in itertools.islice(waiting, room))
                if not running:
                    return
                for outcome in self._outcome_if_ready(running[0]):
                    running.popleft()
                    yield outcome
        finally:
            with suppress(Exception):  # the scheduler may be gone
                self._client.cancel([*running, held])

    def _poll(self) -> None:
        """Count the workers, and refuse a new one with another Sojourn: its numbers could differ."""
        threads = self._ask(self._client.nthreads)
        if new := [worker for worker in threads if worker not in self._threads]:
            run = partial(self._client.run, pkgutil.resolve_name, workers=new, on_error="return")
            for worker, version in self._ask(run, _INSTALLED).items():
                if isinstance(version, OSError):  # it has left again
                    del threads[worker]
                elif version != __version__:
                    found = f"Sojourn {version}" if isinstance(version, str) else "no Sojourn"
                    raise InputError(
                        f"the worker at {worker} has {found}",
                        remedy=f"Install Sojourn {__version__} on every worker.",
                    )
        self._threads, self._polled = threads, time.monotonic()

    def _wait_for_workers(self, notice: str) -> bool:
        self._poll()
        if not self._threads:
            progress.notify(f"{notice} Waiting up to {_TIMEOUT:g} seconds for one to join.")
        deadline = time.monotonic() + _TIMEOUT
        while not self._threads and time.monotonic() < deadline:
            time.sleep(_POLL_INTERVAL / 4)
            self._poll()
        return bool(self._threads)

    def _check_dask(self) -> None:
        """Dask only warns of these differences, and then fails in obscure ways."""
        versions = self._ask(self._client.get_versions)
        ours = _dask_and_python(versions["client"])
        workers = {f"the worker at {address}": found for address, found in versions["workers"].items()}
        for who, found in {"the scheduler": versions["scheduler"], **workers}.items():
            if (theirs := _dask_and_python(found)) != ours:
                raise InputError(
                    f"{who} has {theirs}, but this machine has {ours}",
                    remedy="Install the same versions on all machines.",
                )

    def _outcome_if_ready(self, future: Any) -> list[Any]:
        """Wait a moment for a task: a list of its outcome or of nothing, or its error."""
        from distributed import KilledWorker

        with self._reaching_scheduler():
            try:
                error = future.exception(timeout=_POLL_INTERVAL)
            except TimeoutError:
                return []
            try:
                if error is None:
                    return [future.result(timeout=_TIMEOUT)]
            except Exception:
                if future.status in ("finished", "cancelled"):
                    raise
                return []  # its worker died with the outcome, so it is done again
        self._poll()  # the cause may be a worker that has just joined
        if isinstance(error, KilledWorker):
            raise SojournError("a task ended every worker that tried it. They may have too little memory.")
        raise error

    def _ask(self, request: Callable[..., Any], *arguments: Any) -> Any:
        """A request with a time limit: a scheduler that is cut off, unlike one that ends, gives no sign."""
        with self._reaching_scheduler():
            return self._client.sync(request, *arguments, callback_timeout=_TIMEOUT)

    @contextmanager
    def _reaching_scheduler(self) -> Iterator[None]:
        try:
            yield
        except MemoryError:
            raise
        except Exception as error:  # which one Dask raises depends on the moment
            silent = isinstance(error, TimeoutError)
            cause = f"did not reply for {_TIMEOUT:g} seconds" if silent else "was lost"
            raise SojournError(
                f"the Dask scheduler {cause}, so the work is not finished. See its log, and run again."
            ) from error


def _dask_and_python(versions: Any) -> str:
    packages = versions["packages"]
    return f"Dask {packages['distributed']} on Python {'.'.join(packages['python'].split('.')[:2])}"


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
        yield Cluster(client)
    finally:
        if client is not scheduler:
            _close(client)


def _close(client: Any) -> None:
    """If the scheduler is gone, this stops Dask's attempts to reconnect, which it logs with a traceback."""
    log = logging.getLogger("distributed.client")
    was_disabled, log.disabled = log.disabled, True
    with suppress(Exception):
        client.close()
    log.disabled = was_disabled


def _connect(distributed: Any, address: object) -> Any:
    if not isinstance(address, str) or not address.strip():
        raise InputError(f"must be an address or a Dask client, not {address!r}", place=("scheduler",))
    try:
        return distributed.Client(address, timeout=_CONNECT_TIMEOUT, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address!r} ({error})",
            remedy="Give the address that 'dask scheduler' prints, such as tcp://HOST:8786.",
        ) from None
    except Exception as error:
        raise InputError(
            f"what answers at {address!r} is not a scheduler that Dask {distributed.__version__} can use"
            f" ({type(error).__name__}: {error})",
            remedy="Check the address, and install the same version of Dask on all machines.",
        ) from None
