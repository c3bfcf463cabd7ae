"""Where a command's result goes."""

import json
import sys
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from sojourn.errors import InputError
from sojourn.files.atomic import require_writable, require_writable_folder
from sojourn.report.text import printable
from sojourn.runtime.options import Option, Options

if TYPE_CHECKING:
    from sojourn.results.base import Result


@dataclass(frozen=True, kw_only=True)
class Output(Options):
    """Make this before the computation: it refuses paths that cannot be written."""

    heading = "Output"
    as_json: Annotated[bool, Option("Print only JSON.")] = False
    out: Annotated[Path | None, Option("Write tables, a workbook, figures and JSON.", "DIR")] = None
    figures: Annotated[
        str, Option("The format of the figures in --out.", choices=("png", "svg", "pdf", "none"))
    ] = "png"
    report: Annotated[Path | None, Option("Write a report that works offline.", "FILE.html")] = None

    def __post_init__(self) -> None:
        if self.out is not None:
            require_writable_folder(self.out)
        if self.report is not None:
            # Also keeps a slip of the hand from replacing a model or a log with a web page.
            if self.report.suffix.lower() not in (".html", ".htm"):
                raise InputError("a report's name must end in .html", file=str(self.report))
            if self.out is None or self.report.resolve().parent != self.out.resolve() or self.out.exists():
                require_writable(self.report)

    def deliver(self, result: "Result") -> None:
        try:
            self._print(result)
        finally:  # a reader such as `head` may close the pipe, and the files are still wanted
            warn(result.warnings)
            self._write(result)

    def _print(self, result: "Result") -> None:
        if self.as_json:
            print(json.dumps(result.to_dict(), allow_nan=False))
        else:
            from sojourn.report.terminal import print_summary

            print_summary(result)
        sys.stdout.flush()

    def _write(self, result: "Result") -> None:
        if self.out is not None:
            from sojourn.report.folder import write_folder

            figure_format = None if self.figures == "none" else self.figures
            warn(write_folder(result, self.out, figure_format=figure_format))
            say(f"Wrote the tables and {'figures' if figure_format else 'JSON'} to {self.out}")
        if self.report is not None:
            result.report(self.report)
            say(f"Wrote the report to {self.report}")


def say(message: str) -> None:
    """A line for a person, on standard error."""
    with suppress(OSError):  # nobody is listening, which is no reason to stop
        print(printable(message), file=sys.stderr)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        say(f"Warning: {warning}")
