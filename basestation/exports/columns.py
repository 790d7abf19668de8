"""Records as a table, with raw values beside corrected ones. docs/data.md names the columns."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa

from basestation.figures.drift import Drift
from basestation.figures.selection import Scope
from basestation.readings.conversions import SOURCES, Floats
from basestation.readings.quantities import QUANTITIES
from basestation.readings.sheet import Flag, Integers, Readings, Sheet, flag_names, record_flags
from basestation.storage.records import log_name
from firmware.record import CHANNELS


def numbers(values: Floats, decimals: int = 2) -> Any:
    """NaN becomes an empty cell."""
    return pa.array(values.round(decimals) + 0.0, from_pandas=True)


def texts(keys: Integers, word: Callable[[int], str]) -> Any:
    distinct, places = np.unique(keys, return_inverse=True)
    return pa.array([word(key) for key in distinct.tolist()], pa.string()).take(places)


def times(seconds: Integers) -> Any:
    return pa.array(np.datetime_as_string(seconds.astype("M8[s]"), timezone="UTC"), pa.string())


def raw_columns(read: Callable[[str], Floats]) -> dict[str, Any]:
    # Four decimals hold every step of every sensor: a gas cell's is a sixteenth of a millivolt.
    return {f"raw_{channel}": numbers(read(channel), 4) for channel in CHANNELS}


def record_table(scope: Scope, sheet: Sheet, drift: Drift) -> Any:
    found = sheet.records
    row, column = np.divmod(found["cell"], scope.grid.columns)
    outside = found["cell"] < 0
    columns = {
        "time": times(found["time"]),
        "node": texts(found["node"], scope.names.__getitem__),
        "simulated": np.full(len(found), scope.simulated),
        "log_id": texts(found["log_id"], log_name),
        "sequence": found["sequence"].copy(),
        "lat": found["lat"] / 1e6,
        "lon": found["lon"] / 1e6,
        "row": pa.array(row, mask=outside),
        "column": pa.array(column, mask=outside),
        "duration_s": found["duration"].copy(),
        "length_m": found["length"].copy(),
        "samples": found["samples"].copy(),
        "hdop": numbers(np.where(found["hdop"] > 0, found["hdop"] / 10, np.nan)),
        "satellites": found["satellites"].copy(),
        "flags": _flags(record_flags(found)),
        "statistic": pa.repeat(scope.selection.statistic, len(found)),
    }
    drifting = _drifting(scope, sheet, drift)
    for name in QUANTITIES:
        readings = sheet.readings(name)
        methods, places = sheet.methods(readings)
        columns[name] = numbers(readings.values)
        columns[f"{name}_flags"] = _flags(readings.flags | _drift_flags(readings, drifting))
        columns[f"{name}_calibration"] = pa.array(methods, pa.string()).take(places)
    return pa.table(columns | raw_columns(sheet.raw))


def _flags(flags: Integers) -> Any:
    return texts(flags, lambda bits: " ".join(flag_names(bits)))


def _drifting(scope: Scope, sheet: Sheet, drift: Drift) -> dict[str, np.ndarray]:
    """For each sensor that drifted, the records that this concerns."""
    time, concerned = sheet.records["time"], {}
    hours = np.unique(scope.hour_starts(time)).tolist()
    for day in {scope.clock.local(hour).date() for hour in hours}:
        start, end = scope.clock.day(day)
        for (node, sensor), verdict in drift.on(day).items():
            if verdict.drifting:
                ours = (sheet.records["node"] == node) & (time >= start) & (time < end)
                concerned[sensor] = concerned.get(sensor, False) | ours
    return concerned


def _drift_flags(readings: Readings, drifting: dict[str, np.ndarray]) -> Integers:
    flags = np.zeros(len(readings.flags), np.int64)
    for place, source in enumerate(SOURCES):
        for sensor in source.sensors & drifting.keys():
            flags[drifting[sensor] & (readings.source == place)] = Flag.DRIFT
    return np.where(np.isnan(readings.values), 0, flags)
