"""A pandas DataFrame."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ident.errors import LogError
from ident.logs.limits import check_size
from ident.logs.options import ReadOptions
from ident.logs.table import Cells, Table


def from_frame(frame: Any, options: ReadOptions) -> Table:
    """The frame's columns, and after them its index if that is named or holds times."""
    if not isinstance(frame, pd.DataFrame):
        raise LogError(f"is a {type(frame).__name__}. Give a file's path, a pandas DataFrame or a Log.")
    check_size(*frame.shape)
    names = [_name(label) for label in frame.columns]
    if list(frame.columns) == list(range(len(names))):
        names = [""] * len(names)
    if isinstance(frame.index, pd.DatetimeIndex | pd.TimedeltaIndex) or frame.index.name is not None:
        names.append(str(frame.index.name or "timestamp"))

    def load(wanted: Sequence[int], _: list[str]) -> list[Cells]:
        return [as_cells(frame.iloc[:, i] if i < frame.shape[1] else frame.index.to_series()) for i in wanted]

    return Table(tuple(names), load)


def _name(label: Any) -> str:
    return " ".join(map(str, label)).strip() if isinstance(label, tuple) else str(label)


def as_cells(column: Any) -> Cells:
    """A pandas column of any type as plain numpy."""
    if isinstance(column.dtype, pd.DatetimeTZDtype):
        column = column.dt.tz_convert(None)
    if column.dtype.kind in "biuf":
        return column.to_numpy(np.float64, na_value=np.nan, copy=True)
    if column.dtype.kind in "mM" and isinstance(column.dtype, np.dtype):
        return column.to_numpy()
    plain = (str, int, float)
    cells = column.astype(object).where(column.notna(), None).tolist()
    return np.array([cell if cell is None or isinstance(cell, plain) else str(cell) for cell in cells], object)
