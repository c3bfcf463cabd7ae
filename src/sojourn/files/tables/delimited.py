"""CSV and its relatives."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator, Sequence
from itertools import chain, islice, pairwise

import numpy as np

from sojourn import limits
from sojourn.errors import InputError, LimitError
from sojourn.files.tables.cells import shown
from sojourn.files.tables.header import HEAD_ROWS, Column, best_header, starts_as_number
from sojourn.files.tables.options import Spelling, TableOptions, spelled
from sojourn.files.tables.raw_table import Batch, RawTable, Source, check_size, row_texts, to_columns
from sojourn.files.text import decode

_ONE_COLUMN = "\x1f"  # a delimiter that no file has, so that 1,5 in a single column stays whole
_DELIMITERS = (_ONE_COLUMN, ",", ";", "\t", "|")
_HEAD_CHARACTERS = 2**19
_BATCH_CELLS = 2000  # small batches stay in the cache, and die before the garbage collector visits them
_FIGURES = re.compile(r" *\d[-\d.,:/T ]*")
_QUOTE_REMEDY = 'Close the quote or remove it. Inside quotes, write a quote as "".'


def read_delimited(
    data: bytes, file: str, columns: Sequence[Column], options: TableOptions, spelling: Spelling
) -> RawTable:
    advice = f"name its encoding with {spelled(spelling, 'encoding', 'NAME')}"
    text, notes = decode(data, encoding=options.encoding, fallback=options.fallback_encoding, advice=advice)
    if not text or text.isspace():
        raise InputError("is empty", remedy="Save or export the table again.")
    if text.lstrip()[:9].lower().startswith(("<?xml", "<html", "<!doctype", "<table", "[{", '{"')):
        raise InputError("is a web page, XML or JSON, not a table", remedy="Save it as CSV or as .xlsx.")
    delimiter, head, at = _find_header(text, columns, options.delimiter)
    header = head[at]
    check_size(text.count("\n"), len(header), limits.TABLE_CELLS)
    body = _Body(delimiter, len(header))
    cells, lines = to_columns(body.batches(islice(_lines(text), at + 1, None), at + 1), len(header))
    source = Source(file, delimiter=delimiter)
    remarks = {
        "Skipped as comments": body.comments,
        "Fewer cells than the header has, so the last are blank": body.short,
        "A cell in quotes runs over several lines": body.wrapped,
    }
    notes += tuple(f"{what}: {source.name_lines(where)}." for what, where in remarks.items() if where)
    above = [
        (line, row) for line, row in enumerate(head[:at], 1) if any(row) and not row[0].startswith("sep=")
    ]
    return RawTable(
        source=source, header=header, header_line=at + 1, columns=cells, lines=lines, above=above, notes=notes
    )


def _find_header(text: str, columns: Sequence[Column], given: str | None) -> tuple[str, list[list[str]], int]:
    """The delimiter under which some line is most like the header, the first rows, and that line."""
    lines = text[:_HEAD_CHARACTERS].split("\n", HEAD_ROWS)[:HEAD_ROWS]
    if not given and (declared := re.match(r'"?sep=([^\w"\n])', lines[0])):
        given = declared[1]
    present = [mark for mark in _DELIMITERS if mark == _ONE_COLUMN or any(mark in line for line in lines)]
    trials = []
    for delimiter in [given] if given else present:
        head = [_split(line, delimiter) for line in lines]
        at, score = best_header(head, columns)
        trials.append((score, delimiter, head, at))
    score, delimiter, head, at = max(trials, key=lambda trial: trial[0])
    if not score[0]:  # no column is known by name, so the first of the widest rows is shown to the user
        _, delimiter, head, _ = max(trials, key=lambda trial: sum(map(len, trial[2])))
        at = max(range(len(head)), key=lambda row: sum(map(bool, head[row])))
    if lines[at].count('"') % 2:
        at = _join_wrapped_header(lines, head, at, delimiter)
    return delimiter, head, at


def _join_wrapped_header(lines: Sequence[str], head: list[list[str]], at: int, delimiter: str) -> int:
    """Rejoin a header with a line break in a quoted name. Returns its last line."""
    odd = [row for row, line in enumerate(lines) if line.count('"') % 2]
    place = odd.index(at)
    first, last = [*odd, len(lines)][place - place % 2 :][:2]
    if last == len(lines) or last - first > 5 or any(map(starts_as_number, head[last])):
        return at
    head[first : last + 1] = [*[[]] * (last - first), _split(" ".join(lines[first : last + 1]), delimiter)]
    return last


def _split(line: str, delimiter: str) -> list[str]:
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        cells = [line[:100]]
    return row_texts(cells[: limits.TABLE_COLUMNS + 1])


def _lines(text: str) -> Iterator[str]:
    """The lines of `text` with their ends, split a block at a time to spare memory."""

    def blocks() -> Iterator[list[str]]:
        start = 0
        while start < len(text):
            end = text.find("\n", start + limits.TABLE_LINE) + 1 or len(text)
            lines = re.findall(r"[^\n]*\n|[^\n]+", text[start:end])
            if len(lines[-1]) > limits.TABLE_LINE:  # the others all fit in one block
                raise LimitError(
                    f"is longer than the limit of {limits.TABLE_LINE:,} characters",
                    remedy="Put each row on a line of its own.",
                    line=text.count("\n", 0, start) + len(lines),
                )
            yield lines
            start = end

    return chain.from_iterable(blocks())


class _Body:
    """Splits the lines below the header into rows of its width."""

    def __init__(self, delimiter: str, width: int) -> None:
        self.delimiter = delimiter
        self.width = width
        self.comments: list[int] = []
        self.short: list[int] = []
        self.wrapped: list[int] = []
        self._widths: set[int] = set()
        self._suspect: InputError | None = None

    def batches(self, lines: Iterator[str], offset: int) -> Iterator[Batch]:
        # The blank line that is added comes out as a row of its own, unless a quote is still open.
        reader = csv.reader(chain(lines, ["\n"]), delimiter=self.delimiter, skipinitialspace=True)
        unfinished: int | None = None
        while True:
            first = offset + reader.line_num + 1
            rows: list[list[str]] = []
            try:
                rows.extend(islice(reader, max(_BATCH_CELLS // self.width, 100)))
            except csv.Error:
                line = first + sum(map(_height, rows))
                cause = f"a cell runs on for over {csv.field_size_limit():,} characters"
                raise InputError(cause, remedy=_QUOTE_REMEDY, line=line) from None
            # A blank surplus in every row is harmless. In some only, a comma in a number may have made it.
            if self._suspect and len(self._widths) > 1:
                raise self._suspect
            if not rows and unfinished:
                raise InputError(
                    "a quote opens here and is never closed", remedy=_QUOTE_REMEDY, line=unfinished
                )
            if not rows:
                return
            numbers = np.arange(first, first + len(rows))
            if offset + reader.line_num != numbers[-1]:
                heights = np.array([_height(row) for row in rows])
                numbers = first + np.cumsum(heights) - heights
                for at in np.flatnonzero(heights > 1):
                    self._check_no_rows_inside(rows[at], int(numbers[at]))
                self.wrapped += numbers[heights > 1].tolist()
            unfinished = int(numbers[-1]) if rows[-1] else None
            if set(map(len, rows)) == {self.width}:
                self._widths.add(self.width)
                yield rows, numbers
            else:
                kept = [self._fit(row, line) for row, line in zip(rows, numbers.tolist(), strict=True)]
                yield [row for row, keep in zip(rows, kept, strict=True) if keep], numbers[kept]

    def _fit(self, row: list[str], line: int) -> bool:
        """Bring a row to the header's width. False if it holds no data."""
        if not "".join(row).strip():
            return False
        if len(row) != self.width and re.match(r"#(?!\d|N/A)|```", row[0]):
            self.comments.append(line)
            return False
        self._widths.add(len(row))
        if len(row) < self.width:
            self.short.append(line)
            row += [""] * (self.width - len(row))
        elif len(row) > self.width:
            self._check_surplus(row, line)
            del row[self.width :]
        return True

    def _check_surplus(self, row: Sequence[str], line: int) -> None:
        split_number = self.delimiter == "," and any(
            left.strip().isdigit() and right[:1].isdigit() for left, right in pairwise(row)
        )
        is_filled = bool("".join(row[self.width :]).strip())
        if is_filled or (split_number and not self._suspect):
            what = "numbers with a comma" if split_number else f"text with {self.delimiter!r} in it"
            self._suspect = InputError(
                f"has {len(row)} cells, but the header has {self.width}",
                remedy=f"Put quotes around {what}, or make the header as long as the rows.",
                line=line,
            )
            if is_filled:
                raise self._suspect

    def _check_no_rows_inside(self, row: Sequence[str], line: int) -> None:
        """Refuse a stray quote that has swallowed the rows after it, as opposed to a remark of two lines."""
        for at, cell in enumerate(row):
            first, *others = cell.split("\n")
            own = [*row[:at], *first.split(self.delimiter), *row[at + 1 :]][: self.width]
            numeric = [place for place, text in enumerate(own) if starts_as_number(text)]
            for other in others:
                parts = [*other.split(self.delimiter), *row[at + 1 :]] if self.delimiter in other else []
                there = [parts[place] for place in numeric if place < len(parts)]
                is_full = len(parts) >= self.width and all(map(starts_as_number, there))
                if is_full or (len(there) == len(numeric) > 0 and all(map(_FIGURES.fullmatch, there))):
                    cause = f"a quote opens here and takes in the rows below, such as {shown(other)}"
                    raise InputError(cause, remedy=_QUOTE_REMEDY, line=line)


def _height(row: Sequence[str]) -> int:
    return 1 + "".join(row).count("\n")
