"""Where a command's result goes."""

from __future__ import annotations

import json
import sys
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from sojourn.cli.options import FigureFormat
from sojourn.errors import InputError

if TYPE_CHECKING:
    from sojourn.results.base import Result


@dataclass(frozen=True)
class Output:
    """Make this before the computation: it refuses paths that cannot be written."""

    as_json: bool
    out: Path | None
    figures: FigureFormat
    report: Path | None

    def __post_init__(self) -> None:
        from sojourn.files.atomic import require_writable, require_writable_folder

        if self.out is not None:
            require_writable_folder(self.out)
        if self.report is not None:
            # Also keeps a slip of the hand from replacing a model or a log with a web page.
            if self.report.suffix.lower() not in (".html", ".htm"):
                raise InputError("a report's name must end in .html", file=str(self.report))
            if self.out is None or self.report.resolve().parent != self.out.resolve() or self.out.exists():
                require_writable(self.report)

    def deliver(self, result: Result) -> None:
        try:
            self._print(result)
        finally:  # a reader such as `head` may close the pipe, and the files are still wanted
            warn(result.warnings)
            self._write(result)

    def _print(self, result: Result) -> None:
        if self.as_json:
            print(json.dumps(result.to_dict(), allow_nan=False))
        else:
            from sojourn.report.terminal import print_summary

            print_summary(result)
        sys.stdout.flush()

    def _write(self, result: Result) -> None:
        if self.out is not None:
            from sojourn.report.folder import write_folder

            figure_format = None if self.figures is FigureFormat.none else self.figures.value
            warn(write_folder(result, self.out, figure_format=figure_format))
            say(f"Wrote the tables and {'figures' if figure_format else 'JSON'} to {self.out}")
        if self.report is not None:
            result.report(self.report)
            say(f"Wrote the report to {self.report}")


def say(message: str) -> None:
    """A line for a person, on standard error."""
    from sojourn.report.terminal import plain

    with suppress(OSError):  # nobody is listening, which is no reason to stop
        print(plain(message), file=sys.stderr)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        say(f"Warning: {warning}")
