"""The `sojourn` command: its subcommands, and how it ends."""

from __future__ import annotations

import errno
import gc
import io
import os
import re
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from sojourn._version import __version__
from sojourn.cli.analyze import analyze, compare
from sojourn.cli.cascade import cascade
from sojourn.cli.check import check
from sojourn.cli.fit import fit
from sojourn.cli.out_of_memory import out_of_memory
from sojourn.cli.output import say
from sojourn.cli.reference import example, schema
from sojourn.errors import AccuracyError, SojournError
from sojourn.montecarlo.driver import DEFAULT_RUNS
from sojourn.report.command import as_flag
from sojourn.runtime.options import spelling

OUTPUT_LOST, BAD_INPUT, NOT_TRUSTED, OUT_OF_MEMORY, INTERRUPTED = 1, 2, 3, 4, 130

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (analyze, fit, cascade, compare, check, example, schema):
    app.command()(command)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"sojourn {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """The reliability of repairable, aging, multistate systems.

    To start: sojourn example plant > plant.yaml, then sojourn analyze plant.yaml
    """


def _with_number_of_histories(words: Sequence[str]) -> list[str]:
    """`--histories` may stand alone, and Typer has no flags with an optional value."""
    return [
        f"{word}={DEFAULT_RUNS}"
        if word == "--histories" and not re.fullmatch(r"-?\d[\d.,e]*", following)
        else word
        for word, following in zip(words, [*words[1:], ""], strict=False)
    ]


def run(words: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit code."""
    try:
        try:
            with spelling(as_flag):
                app(_with_number_of_histories(sys.argv[1:] if words is None else words), prog_name="sojourn")
        finally:
            sys.stdout.flush()
    except SystemExit as stop:
        return int(stop.code or 0)
    except OSError as error:
        if error.errno not in (errno.EPIPE, errno.ENOSPC):
            raise
        if error.errno == errno.ENOSPC:
            say("Error: the output cannot be written, as the disk is full. Make room, or send it elsewhere.")
        return OUTPUT_LOST
    except SojournError as error:
        say(f"Error: {error}")
        return NOT_TRUSTED if isinstance(error, AccuracyError) else BAD_INPUT
    except MemoryError:
        say(out_of_memory(words or sys.argv[1:]))
        return OUT_OF_MEMORY
    return 0


def main() -> None:
    sys.stdout = sys.stdout or io.StringIO()  # there is none if it was closed before the start
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a name must not crash a terminal that cannot show it
            stream.reconfigure(errors="backslashreplace")
    gc.set_threshold(50_000)  # imports make many lasting objects, and scanning them slows a short run
    code = run()
    gc.freeze()  # nor need they be scanned on the way out
    if code == INTERRUPTED:
        print("Interrupted.", file=sys.stderr, flush=True)
        os._exit(code)  # an ordinary exit would wait for threads that are still compiling or solving
    if code == OUTPUT_LOST:
        os._exit(code)  # an ordinary exit would try to write it again
    sys.exit(code)
