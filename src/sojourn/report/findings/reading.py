"""How a log was understood. A summary begins with this, so that one bad guess is plain."""

from __future__ import annotations

from collections.abc import Iterator

from sojourn.errors import counted, listing
from sojourn.report.text import shorten
from sojourn.results.fit import FitResult
from sojourn.runtime.options import spell


def understanding(result: FitResult) -> list[str]:
    return [" ".join(_sentences(result))] if result.reading else []


def _sentences(result: FitResult) -> Iterator[str]:
    reading = result.reading
    assert reading is not None
    kind = "life data" if reading.kind == "life" else f"a log of {reading.kind}"
    sizes = [counted(reading.rows, "row"), counted(result.units, "unit")]
    sizes += [] if result.failures is None else [counted(result.failures, "failure")]
    yield f"Read as {kind} ({spell('kind')}): {', '.join(sizes)}."
    if reading.start:
        yield f"Observed from {reading.start} ({reading.start_basis}) to {reading.end} ({reading.end_basis})."
    if reading.counted:
        yield reading.counted
    roles = [f"{role} is {shorten(name)!r}" for role, name in reading.columns.items() if name.lower() != role]
    if roles:
        yield f"Columns ({spell('columns')}): {', '.join(roles)}."
    if reading.unused:
        yield f"Columns not used: {listing(map(shorten, reading.unused), most=12)}."
