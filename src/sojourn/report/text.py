"""Users' names and titles, made safe to show and short enough to fit."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence

# Control characters, the overrides that reorder text, line separators, and what no encoding can write
_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def printable(text: str, *, lines: bool = False) -> str:
    """The text with its control characters spelt out (\\x1b), so that none acts. `lines` keeps line ends."""
    if lines:
        return "\n".join(printable(line) for line in text.split("\n"))
    return _UNSAFE.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def shorten(text: str, most: int = 28) -> str:
    """At most `most` characters. The middle goes, since names often differ only at their ends."""
    text = printable(text)
    if len(text) <= most:
        return text
    tail = (most - 1) // 3
    return f"{text[: most - 1 - tail]}…{text[len(text) - tail :]}"


def shorten_all(names: Sequence[str], most: int = 28) -> list[str]:
    """Short names that still differ. Those that would read the same show where they part instead."""
    short = [shorten(name, most) for name in names]
    for alike in _alike(short):
        full = [printable(names[at]) for at in alike]
        shared = os.path.commonprefix(full)  # noqa: RUF071 (these are not paths)
        start = max(shared.rfind(" ") + 1, len(shared) - most // 4)
        head = f"{shared[: most // 3]}…" if start > most // 3 else shared[:start]
        for at, name in zip(alike, full, strict=True):
            text = head + name[start:]
            short[at] = name if len(name) <= most else text if len(text) <= most else f"{text[: most - 1]}…"
    for alike in _alike(short):
        for place, at in enumerate(alike, start=1):
            mark = f" ({place} of {len(alike)})"
            short[at] = shorten(names[at], max(most - len(mark), 3)) + mark
    return short


def _alike(labels: Sequence[str]) -> list[list[int]]:
    places: dict[str, list[int]] = {}
    for at, label in enumerate(labels):
        places.setdefault(label, []).append(at)
    return [group for group in places.values() if len(group) > 1]


def joined(words: Sequence[str], *, most: int = 3, last: str = "and") -> str:
    """A, B and C; or A, B and 12 more."""
    if len(words) > most:
        words = [*words[: most - 1], f"{len(words) - most + 1:,} more"]
    return f"{', '.join(words[:-1])} {last} {words[-1]}" if len(words) > 1 else "".join(words)
