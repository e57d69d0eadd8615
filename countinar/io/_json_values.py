"""Values and pandas indexes as strict JSON, and back without loss: see docs/guide/saving.md.

These forms are part of format 1 of saved fits: add new ones, and never change an old one.
"""

import datetime
import math
import re
import zoneinfo
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from countinar.core._errors import UnsupportedError
from countinar.core._limits import MAX_LENGTH, check_limit


def encode(value: Any) -> Any:
    """JSON's own kinds stay as they are; any other becomes an object with one key, its kind."""
    if isinstance(value, np.generic) and value.dtype.kind not in "mM":
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return {"float": str(value)}
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if value is pd.NA or value is pd.NaT:
        return None
    if isinstance(value, list | range):
        return [encode(item) for item in value]
    if isinstance(value, tuple):
        return {"tuple": encode(list(value))}
    if isinstance(value, np.ndarray):
        return {"array": encode(value.tolist())}
    if isinstance(value, Mapping):
        return {"mapping": [[encode(key), encode(item)] for key, item in value.items()]}
    if isinstance(value, pd.DataFrame):
        return {
            "table": [[encode(name), encode(column.tolist())] for name, column in value.items()]
        }
    if isinstance(value, pd.Series):
        return {"series": [encode_index(value.index), encode(value.tolist())]}
    if isinstance(value, datetime.datetime | np.datetime64 | datetime.timedelta | pd.Period):
        return {"time": encode_index(pd.Index([value]))}
    if isinstance(value, datetime.date):
        return {"date": value.isoformat()}
    if isinstance(value, pd.Interval):
        return {"interval": encode([value.left, value.right, value.closed])}
    raise UnsupportedError(
        f"A {type(value).__name__} cannot be stored in JSON. Use text, numbers or dates for the "
        "names and the index of the data."
    )


def decode(stored: Any) -> Any:
    """The inverse of `encode`."""
    if isinstance(stored, list):
        return [decode(item) for item in stored]
    if not isinstance(stored, dict):
        return stored
    ((kind, content),) = stored.items()
    return _DECODERS[kind](content)


def _decode_table(columns: list[Any]) -> pd.DataFrame:
    frame = pd.DataFrame({place: decode(values) for place, (_, values) in enumerate(columns)})
    return frame.set_axis([decode(name) for name, _ in columns], axis="columns")


_DECODERS: dict[str, Callable[[Any], Any]] = {
    "float": {"inf": math.inf, "-inf": -math.inf, "nan": math.nan}.__getitem__,
    "tuple": lambda items: tuple(decode(items)),
    "array": lambda items: np.array(decode(items)),
    "mapping": lambda pairs: dict(decode(pairs)),
    "table": _decode_table,
    "series": lambda parts: pd.Series(decode(parts[1]), index=decode_index(parts[0])),
    "time": lambda index: decode_index(index)[0],
    "date": datetime.date.fromisoformat,
    "interval": lambda parts: pd.Interval(*decode(parts)),
}


def encode_index(index: pd.Index) -> dict[str, Any]:
    """An index of any usual kind, with its name, frequency and time zone."""
    if isinstance(index, pd.MultiIndex):
        levels = [encode_index(index.get_level_values(level)) for level in range(index.nlevels)]
        return {"kind": "levels", "levels": levels}
    if isinstance(index, pd.RangeIndex):
        fields = {"kind": "range", "start": index.start, "stop": index.stop, "step": index.step}
    elif isinstance(index, pd.PeriodIndex):
        fields = {"kind": "periods", "frequency": index.freqstr, "ordinals": index.asi8.tolist()}
    elif isinstance(index, pd.DatetimeIndex):
        universal = index if index.tz is None else index.tz_convert(None)
        fields = {
            "kind": "dates",
            "unit": index.unit,
            "zone": _encode_zone(index.tz),
            "frequency": _encode_frequency(index.freq),
            "values": np.datetime_as_string(universal.to_numpy(), unit="auto").tolist(),
        }
    elif isinstance(index, pd.TimedeltaIndex):
        fields = {
            "kind": "durations",
            "unit": index.unit,
            "frequency": _encode_frequency(index.freq),
            "values": index.asi8.tolist(),
        }
    else:
        fields = {"kind": "labels", "values": encode(index.tolist())}
    return {**fields, "name": encode(index.name)}


def decode_index(stored: Mapping[str, Any]) -> pd.Index:
    """The inverse of `encode_index`."""
    kind = stored["kind"]
    if kind == "levels":
        return pd.MultiIndex.from_arrays([decode_index(level) for level in stored["levels"]])
    if kind == "range":
        index = pd.RangeIndex(stored["start"], stored["stop"], stored["step"])
        check_limit(len(index), MAX_LENGTH, "The length of the index")
    elif kind == "periods":
        ordinals = _vector(stored["ordinals"], np.int64)
        index = pd.PeriodIndex.from_ordinals(ordinals, freq=stored["frequency"])
    elif kind == "dates":
        index = pd.DatetimeIndex(_vector(stored["values"], f"datetime64[{stored['unit']}]"))
        if stored["zone"] is not None:
            index = index.tz_localize("UTC").tz_convert(_decode_zone(stored["zone"]))
        frequency = _decode_frequency(stored["frequency"])
        try:
            index = pd.DatetimeIndex(index, freq=frequency)
        except Exception:  # pytz has errors of its own
            # pandas 2 keeps the frequency of UTC days in another zone, and then rejects it.
            if stored["zone"] is None:
                raise
            pd.tseries.frequencies.to_offset(frequency)
    elif kind == "durations":
        durations = _vector(stored["values"], np.int64).view(f"timedelta64[{stored['unit']}]")
        index = pd.TimedeltaIndex(durations, freq=_decode_frequency(stored["frequency"]))
    elif kind == "labels":
        index = pd.Index(decode(stored["values"]), tupleize_cols=False)
    else:
        raise ValueError(f"unknown kind of index {kind!r}")
    index.name = decode(stored["name"])
    return index


def _vector(items: Any, dtype: Any) -> np.ndarray:
    """pandas takes the shape on trust, and can crash on an array that is not flat."""
    vector = np.array(items, dtype=dtype)
    if vector.ndim != 1:
        raise ValueError("an index must be a flat list")
    return vector


def _encode_zone(zone: datetime.tzinfo | None) -> str | int | None:
    """The zone's IANA name, or its fixed distance from UTC in seconds."""
    if zone is None:
        return None
    # zoneinfo has a key and pytz a zone; dateutil shows the name only in the path of its file.
    name = getattr(zone, "key", None) or getattr(zone, "zone", None)
    if name is None and (found := re.search(r"zoneinfo[/\\]([\w/\\+-]+)", repr(zone))):
        name = re.sub(r"\\+", "/", found[1])
    offset = zone.utcoffset(None)
    if name is not None or offset is not None:
        return name or int(offset.total_seconds())  # type: ignore[union-attr]
    raise UnsupportedError(
        "The time zone of the data has no name to store. Convert the index to a named zone, as in "
        "x.tz_convert('Europe/Berlin')."
    )


def _decode_zone(zone: str | int) -> datetime.tzinfo:
    if isinstance(zone, str):
        return zoneinfo.ZoneInfo(zone)
    return datetime.timezone(datetime.timedelta(seconds=zone))


def _encode_frequency(frequency: Any) -> Any:
    if frequency is None:
        return None
    if type(frequency) is pd.DateOffset:
        return {"times": frequency.n, "offset": encode(frequency.kwds)}
    if type(frequency) is pd.offsets.CustomBusinessDay:
        weekdays = frequency.calendar.weekmask.tolist()
        holidays = [str(day) for day in frequency.calendar.holidays]
        return {"times": frequency.n, "weekdays": weekdays, "holidays": holidays}
    if pd.tseries.frequencies.to_offset(frequency.freqstr) != frequency:
        raise UnsupportedError(
            f"The frequency {frequency!r} cannot be stored. Drop it with x.index.freq = None."
        )
    return frequency.freqstr


def _decode_frequency(stored: Any) -> Any:
    if not isinstance(stored, dict):
        return stored
    if "offset" in stored:
        return pd.DateOffset(stored["times"], **decode(stored["offset"]))
    names = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
    weekmask = " ".join(name for name, on in zip(names, stored["weekdays"], strict=True) if on)
    return pd.offsets.CustomBusinessDay(
        stored["times"], weekmask=weekmask, holidays=stored["holidays"]
    )
