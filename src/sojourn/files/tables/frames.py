"""DataFrames."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sojourn.errors import InputError
from sojourn.files.tables.cells import Cells, cleaned, objects
from sojourn.files.tables.raw_table import RawTable, Source, row_texts


def read_frame(frame: object) -> RawTable:
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"a table must be a path or a DataFrame, not a {type(frame).__name__}")
    named = [(name, frame.index.get_level_values(at)) for at, name in enumerate(frame.index.names) if name]
    series: list[tuple[Any, Any]] = [*(entry for entry in named if entry[0] not in frame), *frame.items()]
    return RawTable(
        source=Source(),
        header=row_texts(name[-1] if isinstance(name, tuple) else name for name, _ in series),
        header_line=None,
        columns=[_cells(pd.Series(column, copy=False)) for _, column in series],
        lines=np.arange(len(frame)),
    )


def _cells(column: pd.Series[Any]) -> Cells:
    each = np.arange(len(column))
    kind = column.dtype.kind
    if kind == "M":
        zone = getattr(getattr(column.dtype, "pyarrow_dtype", column.dtype), "tz", None)
        first = column.min()
        instants = column.dt.tz_convert("UTC").dt.tz_localize(None) if zone else column
        offset = first.utcoffset() if zone and not pd.isna(first) else None
        return Cells(instants.astype("datetime64[us]").to_numpy(), each, offset)
    if kind == "m":
        return Cells(column.astype("timedelta64[us]").to_numpy(), each)
    if kind in "iu" and not column.hasnans:
        return Cells(column.to_numpy(), each)
    if kind == "f":
        return Cells(column.to_numpy(dtype=float, na_value=np.nan), each)
    try:
        codes, values = _factorize(column)
    except (TypeError, NotImplementedError):  # cells that hold lists or the like
        codes, values = pd.factorize(column.map(str))
    texts = cleaned(np.asarray(values, dtype=object).tolist())
    if (codes < 0).any():
        codes = np.where(codes < 0, len(texts), codes)
        texts.append("")
    return Cells(objects(texts), codes)


def _factorize(column: pd.Series[Any]) -> tuple[NDArray[Any], Any]:
    """Logs repeat a name for row after row, and comparing neighbours is quicker than hashing them."""
    if isinstance(column.array, pd.arrays.NumpyExtensionArray) and len(column):
        with suppress(TypeError, ValueError):  # pd.NA cannot be compared
            cells = np.asarray(column.array)
            runs = np.flatnonzero(np.append(True, cells[1:] != cells[:-1]))
            codes, values = pd.factorize(cells[runs])
            return np.repeat(codes, np.diff(runs, append=len(cells))), values
    return pd.factorize(column)
