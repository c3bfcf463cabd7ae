"""A summary as lines of text, for the terminal."""

from __future__ import annotations

import sys
from collections.abc import Iterator

from rich.cells import cell_len, chop_cells
from rich.console import Console
from rich.text import Text

from sojourn.report.kinds import summarize
from sojourn.report.summary import SmallTable, Summary
from sojourn.report.text import printable, shorten
from sojourn.results.base import Result

_WIDTH = 80
_WIDEST = 100  # longer lines are hard to read
_ASCII = str.maketrans({"±": "+/-", "…": "...", "−": "-", "×": "x", "→": "->"})

Line = tuple[str, str]
"""Text, and its Rich style."""


def summary_text(result: Result) -> str:
    """The summary as plain text, 80 columns wide."""
    return "\n".join(text for text, _ in lay_out(summarize(result), _WIDTH))


def print_summary(result: Result) -> None:
    """Print the summary on standard output. Users' text is never read as markup or as an escape code."""
    console = Console(file=sys.stdout, highlight=False, soft_wrap=True)
    width = max(40, min(console.width, _WIDEST)) if console.is_terminal else _WIDTH
    for text, style in lay_out(summarize(result), width):
        console.print(Text(_encodable(text, console.encoding), style=style))


def lay_out(summary: Summary, width: int) -> list[Line]:
    lines = [(shorten(summary.title, width), "bold"), ("", "")]
    for paragraph in summary.preface:
        lines += [*((line, "") for line in _wrapped(paragraph, width)), ("", "")]
    for finding in summary.findings:
        lines += [(line, "") for line in _wrapped(finding, width, indent="  ")]
    for table in summary.tables:
        lines += [("", ""), *_table(table, width)]
    if summary.notes:
        lines += [("", ""), *((line, "dim") for line in _wrapped(" ".join(summary.notes), width))]
    return lines


def _wrapped(text: str, width: int, indent: str = "") -> Iterator[str]:
    """Lines of at most `width` cells. A value stays on one line with its error."""
    line = ""
    for word in printable(text).replace(" ± ", "\0±\0").split(" "):
        for piece in chop_cells(word.replace("\0", " "), width - len(indent)):
            if line and cell_len(line) + 1 + cell_len(piece) > width:
                yield line
                line = indent + piece
            else:
                line = f"{line} {piece}" if line else piece
    yield line


def _table(table: SmallTable, width: int) -> Iterator[Line]:
    """The labels are shortened to make the table fit, and if that is not enough the last columns go."""
    rows = [[printable(cell) for cell in row] for row in (table.header, *table.rows)]
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    while len(widths) > 2 and 2 + min(widths[0], 16) + sum(size + 2 for size in widths[1:]) > width:
        widths.pop()
    widths[0] = min(widths[0], max(width - 2 - sum(size + 2 for size in widths[1:]), 8))
    yield from ((line, "bold") for line in _wrapped(table.title, width) if line)
    for position, (label, *cells) in enumerate(rows):
        label = _fitted(label, widths[0])
        right = "".join(" " * (2 + n - cell_len(c)) + c for c, n in zip(cells, widths[1:], strict=False))
        text = f"  {label}{' ' * (widths[0] - cell_len(label))}{right}"
        yield text.rstrip(), "" if position else "dim"


def _fitted(label: str, cells: int) -> str:
    return next(short for most in range(cells, 0, -1) if cell_len(short := shorten(label, most)) <= cells)


def _encodable(text: str, encoding: str) -> str:
    try:
        text.encode(encoding)
    except UnicodeEncodeError:
        return text.translate(_ASCII).encode(encoding, "backslashreplace").decode(encoding)
    return text
