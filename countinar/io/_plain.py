"""Results in JSON's own types, for output that people and other programs read."""

import dataclasses
import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

_FORMULA = re.compile(r"\s*[=+@-]")


def plain(value: Any) -> Any:
    """The value in JSON's own types. A number that is not finite becomes null."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or isinstance(value, bool | int | str):
        return value
    if isinstance(value, Mapping | pd.Series):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, pd.DataFrame):
        return plain(value.to_dict("records"))
    if isinstance(value, pd.Index):
        return time_labels(value)
    if isinstance(value, np.ndarray):
        return value.tolist() if value.dtype.kind in "biu" else plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if dataclasses.is_dataclass(value):
        names = (field.name for field in dataclasses.fields(value))
        return {name: plain(getattr(value, name)) for name in names if not name.startswith("_")}
    return time_labels(pd.Index([value]))[0]


def csv_text(frame: pd.DataFrame, digits: int = 10) -> str:
    """A table as CSV. Text that a spreadsheet would run as a formula gets an apostrophe first."""
    frame = frame.copy(deep=False)
    for name, column in frame.items():
        if pd.api.types.is_string_dtype(column.dtype):
            codes, labels = column.factorize()
            safe = [f"'{text}" if _FORMULA.match(text) else text for text in map(str, labels)]
            frame[name] = np.array([*safe, ""], dtype=object)[codes]
    return frame.to_csv(index=False, float_format=f"%.{digits}g", lineterminator="\n")


def time_labels(index: pd.Index) -> list[Any]:
    """Whole numbers as they are, dates in ISO 8601, and other labels as text."""
    if pd.api.types.is_integer_dtype(index):
        return index.tolist()
    if isinstance(index, pd.DatetimeIndex):
        is_daily = (index == index.normalize()).all()
        return [(time.date() if is_daily else time).isoformat() for time in index]
    return [str(label) for label in index]
