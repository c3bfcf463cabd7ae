"""What a result says in a few words: the terminal prints it, and the report opens with it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class SmallTable:
    """A few rows of finished text. The first column is a label, and the others are set to the right."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]


@dataclass(frozen=True)
class Summary:
    """Plain text throughout, never markup. Together it fits one screen.

    `findings` are sentences that lead with the answer, and `notes` say how it was got and how accurate it is.
    """

    title: str
    findings: Sequence[str]
    tables: Sequence[SmallTable] = ()
    notes: Sequence[str] = ()
    preface: Sequence[str] = ()  # before the findings: how the input was understood
