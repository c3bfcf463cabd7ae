"""How an engine tells whoever is watching how far it has come."""

from __future__ import annotations

import sys
from collections.abc import Callable

Progress = Callable[[int, int], None]
"""Called with the work done and the work expected in all."""


def silent(done: int, total: int) -> None:
    """The progress callback for when nobody watches."""


def notify(message: str) -> None:
    """Explain a wait, on standard error."""
    print(message, file=sys.stderr, flush=True)
