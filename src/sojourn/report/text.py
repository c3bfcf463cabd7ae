"""Users' names and titles, made safe to show and short enough to fit."""

from __future__ import annotations

import re
from collections.abc import Sequence

# Control characters, the overrides that reorder text, line separators, and what no encoding can write
_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def plain(text: str, *, lines: bool = False) -> str:
    """The text with its control characters spelt out (\\x1b), so that none acts. `lines` keeps line ends."""
    if lines:
        return "\n".join(plain(line) for line in text.split("\n"))
    return _UNSAFE.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def shorten(text: str, most: int = 28) -> str:
    """At most `most` characters. The middle goes, since names often differ only at their ends."""
    text = plain(text)
    if len(text) <= most:
        return text
    tail = (most - 1) // 3
    return f"{text[: most - 1 - tail]}…{text[len(text) - tail :]}"


def shorten_all(names: Sequence[str], most: int = 28) -> list[str]:
    """Short names that still differ: those that would read the same get their position as well."""
    short = [shorten(name, most) for name in names]
    seen: dict[str, int] = {}
    for label in short:
        seen[label] = seen.get(label, 0) + 1
    return [
        label if seen[label] == 1 or label == name else f"{shorten(name, most - 4)} #{position}"
        for position, (name, label) in enumerate(zip(names, short, strict=True), start=1)
    ]


def joined(words: Sequence[str], *, most: int = 3, last: str = "and") -> str:
    """A, B and C; or A, B and 12 more."""
    if len(words) > most:
        words = [*words[: most - 1], f"{len(words) - most + 1:,} more"]
    return f"{', '.join(words[:-1])} {last} {words[-1]}" if len(words) > 1 else "".join(words)
