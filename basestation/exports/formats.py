"""The export formats. Each takes the same memory for a year as for an hour."""

import io
import json
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from pyarrow import csv

from basestation.exports.columns import numbers, raw_columns, record_table, texts, times
from basestation.figures.cell_hours import group
from basestation.figures.drift import Drift
from basestation.figures.selection import Scope
from basestation.readings.conversions import Floats
from basestation.readings.quantities import POLLUTANTS, QUANTITIES
from basestation.readings.sheet import Flag, Sheet
from basestation.storage.records import STORED
from planner.grid import wrap

_PIECE_RECORDS = 4000
_FEATURES_AT_ONCE = 250
_OPENAQ_NAMES = {name: name for name in (*POLLUTANTS, "temperature")} | {
    "humidity": "relativehumidity"
}


class Format(NamedTuple):
    write: Callable[[Scope], Iterator[bytes]]
    suffix: str
    media_type: str


def _sheets(scope: Scope) -> Iterator[Sheet]:
    """An empty one comes first, so that a period without records still gets its header."""
    yield scope.sheet(np.empty(0, STORED))
    for span in scope.spans():
        yield from scope.sheets(span)


def _pieces(scope: Scope) -> Iterator[Sheet]:
    for sheet in _sheets(scope):
        for start in range(0, len(sheet.records) or 1, _PIECE_RECORDS):
            yield scope.sheet(sheet.records[start : start + _PIECE_RECORDS])


def _csv(tables: Iterable[Any], header: bool = True) -> Iterator[bytes]:
    """Nothing is quoted: the only text of a user's is a node's name, which needs none."""
    for table in tables:
        if header:
            yield ",".join(table.column_names).encode() + b"\n"
            header = False
        file = io.BytesIO()
        csv.write_csv(table, file, csv.WriteOptions(include_header=False, quoting_style="none"))
        yield file.getvalue()


def _record_tables(scope: Scope) -> Iterator[Any]:
    drift = Drift(scope)
    return (record_table(scope, sheet, drift) for sheet in _pieces(scope))


def _geojson(scope: Scope) -> Iterator[bytes]:
    simulated = json.dumps(scope.simulated)
    yield f'{{"type":"FeatureCollection","simulated":{simulated},"features":['.encode()
    comma = ""
    for table in _record_tables(scope):
        for start in range(0, len(table), _FEATURES_AT_ONCE):
            features = map(_feature, table.slice(start, _FEATURES_AT_ONCE).to_pylist())
            yield (comma + "\n" + ",\n".join(features)).encode()
            comma = ","
    yield b"\n]}\n"


def _feature(row: dict[str, Any]) -> str:
    point = {"type": "Point", "coordinates": [row["lon"], row["lat"]]}
    feature = {"type": "Feature", "geometry": point, "properties": row}
    return json.dumps(feature, separators=(",", ":"))


def _openair(scope: Scope, sheet: Sheet) -> Any:
    """A row for each cell and hour. A cell is a site."""
    inside = sheet.records["cell"] >= 0
    cell, hour, places = group(scope, sheet, inside)

    def mean(values: Floats) -> Floats:
        known = ~np.isnan(values[inside])
        counts = np.bincount(places[known], minlength=len(cell))
        sums = np.bincount(places[known], values[inside][known], len(cell))
        return sums / np.where(counts > 0, counts, np.nan)

    grid = scope.grid
    row, column = np.divmod(cell, grid.columns)
    uncalibrated = sum(
        (mean(np.float64(1) * (sheet.readings(name).flags & Flag.UNCALIBRATED)) > 0) << place
        for place, name in enumerate(POLLUTANTS)
    )
    columns = {
        "date": texts(hour, lambda start: str(np.datetime64(start, "s")).replace("T", " ")),
        "site": texts(cell, lambda number: "r{}c{}".format(*divmod(number, grid.columns))),
        "latitude": numbers((grid.south + (row + 0.5) * grid.lat_step) / 1e6, 6),
        "longitude": numbers(wrap(grid.west + (column + 0.5) * grid.lon_step) / 1e6, 6),
        "simulated": np.full(len(cell), scope.simulated),
        "passes": np.bincount(places),
        **{name: numbers(mean(sheet.readings(name).values)) for name in QUANTITIES},
        "uncalibrated": texts(np.asarray(uncalibrated), _pollutants_in),
        **raw_columns(lambda channel: mean(sheet.channel(channel))),
    }
    return pa.table(columns).take(np.lexsort((cell, hour)))


def _pollutants_in(bits: int) -> str:
    return " ".join(name for place, name in enumerate(POLLUTANTS) if bits >> place & 1)


def _openaq(scope: Scope, sheet: Sheet) -> Any:
    """A row for each reading that has a value. The format has no room for raw values or flags."""
    source = "busair_simulated" if scope.simulated else "busair"
    parameters = list(_OPENAQ_NAMES.values())
    values = np.column_stack([sheet.readings(name).values for name in _OPENAQ_NAMES])
    row, parameter = np.nonzero(~np.isnan(values))

    def sensor_id(key: int) -> str:
        node, place = divmod(key, len(parameters))
        return f"{source}-{scope.names[node]}-{parameters[place]}"

    return pa.table(
        {
            "sensor_id": texts(sheet.records["node"][row] * len(parameters) + parameter, sensor_id),
            "measure": numbers(values[row, parameter]),
            "timestamp": times(sheet.records["time"]).take(row),
            "longitude": sheet.records["lon"][row] / 1e6,
            "latitude": sheet.records["lat"][row] / 1e6,
        }
    )


FORMATS = {
    "csv": Format(lambda scope: _csv(_record_tables(scope)), ".csv", "text/csv"),
    "geojson": Format(_geojson, ".geojson", "application/geo+json"),
    "openair": Format(
        lambda scope: _csv(_openair(scope, sheet) for sheet in _sheets(scope)),
        "-openair.csv",
        "text/csv",
    ),
    "openaq": Format(
        lambda scope: _csv((_openaq(scope, sheet) for sheet in _pieces(scope)), header=False),
        "-openaq.csv",
        "text/csv",
    ),
}
