"""How an option is declared: once, as a field of a frozen dataclass that is then passed whole.

The public function's keyword, its entry in the docstring and the command's flag are made from that field.
"""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, fields
from typing import Any, ClassVar, get_args

from sojourn.runtime import checks


@dataclass(frozen=True)
class Option:
    """What `name: Annotated[type, Option(...)] = default` says beyond the type and the default.

    `check(name, value)` returns the clean value or raises. It is not called for a default of None.
    `placeholder` stands for the value in the command's help.
    """

    help: str
    placeholder: str | None = None
    check: Callable[[str, Any], object] | None = None
    choices: Sequence[str] = ()


@dataclass(frozen=True, kw_only=True)
class Options:
    """Options that check themselves. A subclass's module must not postpone its annotations."""

    heading: ClassVar[str | None] = None  # over those that the class adds, in the command's help

    def __post_init__(self) -> None:
        for name, kind, default, option in self.declared():
            value = getattr(self, name)
            if value is None and default is None:
                continue
            if option.check:
                value = option.check(name, value)
            elif option.choices:
                value = checks.choice(name, value, option.choices)
            object.__setattr__(self, name, bool(value) if kind is bool else value)

    @classmethod
    def declared(cls) -> Iterator[tuple[str, Any, Any, Option]]:
        """The name, the type, the default and the rest of each option."""
        for field in fields(cls):
            if marks := getattr(field.type, "__metadata__", None):
                yield field.name, get_args(field.type)[0], field.default, marks[0]


def one_or_more(name: str, value: object) -> tuple[Any, ...]:
    return checks.items(name, [value] if isinstance(value, str) else value)


def _as_keyword(name: str, value: object) -> str:
    text = value if isinstance(value, bool) else json.dumps(value, ensure_ascii=False)
    return f"`{name}={'' if value is None else text}`"


_spellings: list[Callable[[str, Any], str]] = [_as_keyword]


def spell(name: str, value: object = None) -> str:
    """An option for a message, as the caller writes it: a keyword in Python, and a flag in the command."""
    return _spellings[-1](name, value)


@contextmanager
def spelling(rule: Callable[[str, Any], str]) -> Iterator[None]:
    """Have `spell` follow another rule, in every thread."""
    _spellings.append(rule)
    try:
        yield
    finally:
        _spellings.pop()
