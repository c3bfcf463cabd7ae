"""A progress bar on standard error, which appears only once a run has proved long."""

from __future__ import annotations

import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from sojourn.runtime.progress import Progress, silent

_DELAY = 1.0  # seconds


@contextmanager
def progress_bar(wanted: bool) -> Iterator[Progress]:
    if not (wanted and (sys.stderr.isatty() or "ipykernel" in sys.modules)):
        yield silent
        return
    from rich import progress
    from rich.console import Console

    columns = progress.BarColumn(), progress.TaskProgressColumn(), progress.TimeRemainingColumn()
    bar = progress.Progress("Working", *columns, console=Console(stderr=True), transient=True)
    task, shown_from = bar.add_task(""), time.monotonic() + _DELAY
    with ExitStack() as shown:

        def update(done: int, total: int) -> None:
            bar.update(task, completed=done, total=total)
            if time.monotonic() > shown_from and not bar.live.is_started:
                shown.enter_context(bar)

        yield update
