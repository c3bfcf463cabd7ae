"""How an option is declared: once, as a field of a frozen dataclass that is then passed whole.

The public function's keyword, its entry in the docstring and the command's flag are made from that field.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields
from typing import Any, get_args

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
