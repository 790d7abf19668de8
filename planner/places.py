"""The user's own geography: weights and thresholds for cells, an area, reference monitors."""

import math
import pathlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely.geometry.base import BaseGeometry

from planner.cutting import vertices
from planner.demands import Demands, File
from planner.errors import InputError
from planner.grid import Grid, metres_per_microdegree, wrap
from planner.network import Path
from planner.readers.geojson import is_json, read_features
from planner.summary import count
from planner.tables import Table, read_positions, read_table
from planner.tables.names import find_column
from planner.tables.numbers import parse_number
from planner.tables.positions import check_positions

Cells = NDArray[np.int64]
Floats = NDArray[np.float64]


@dataclass(frozen=True)
class _Places:
    """A file's shapes, in microdegrees that run on across the 180th meridian, and their columns."""

    file: str
    shapes: NDArray[Any]
    labels: list[str]
    numbers: dict[str, Floats]


@dataclass(frozen=True)
class Area:
    shape: BaseGeometry

    def clamp(self, lat: Cells, lon: Cells) -> tuple[Cells, Cells]:
        """The positions, each moved to the nearest place within the area's bounds."""
        west, south, east, north = map(round, self.shape.bounds)
        middle = (west + east) // 2
        return lat.clip(south, north), wrap((middle + wrap(lon - middle)).clip(west, east))

    def overlaps(self, grid: Grid, cells: Cells) -> NDArray[np.bool_]:
        distinct, index = np.unique(cells, return_inverse=True)
        shape = _unwrapped(self.shape, grid.west)
        shapely.prepare(shape)
        # Shrunk by a hair, a cell that only touches the area stays out.
        return shapely.intersects(shape, _squares(grid, distinct, margin=0.5))[index]


def read_area(demands: Demands, lat: Cells, lon: Cells, notes: list[str]) -> Area | None:
    """The demanded area, for a network with these vertices."""
    if demands.area is None:
        return None
    places = _read(demands.area, (int(np.median(lat)), int(lon[0])), demands, notes)
    polygons = places.shapes[shapely.area(places.shapes) > 0]
    if not len(polygons):
        raise InputError(f"{places.file} holds no polygon, so it cannot be an area.")
    return Area(shapely.union_all(polygons))


def weigh(grid: Grid, cells: Cells, demands: Demands, notes: list[str]) -> tuple[Floats, Floats]:
    """The weight and the threshold of each of `cells`.

    A point adds its weight to its cell. A polygon or a line shares its weight among cells by its
    area or length in each. Of several thresholds for one cell, the highest holds.
    """
    scales = _Scales(len(cells), demands)
    for file in demands.weights:
        columns = (demands.weight_column, "threshold")
        places = _read(file, _middle(grid), demands, notes, columns)
        parts, owner = shapely.get_parts(places.shapes, return_index=True)
        dimension = shapely.get_dimensions(parts)
        # Half a microdegree on, a point on a grid line falls in the cell that the grid gives it.
        parts[dimension == 0] = shapely.transform(
            parts[dimension == 0], lambda xy: xy.round() + 0.5
        )
        squares = _squares(grid, cells)
        part, cell = shapely.STRtree(squares).query(parts, predicate="intersects")
        inside = _size(shapely.intersection(parts[part], squares[cell]), dimension[part])
        whole = np.bincount(owner, _size(parts, dimension), len(places.shapes))
        part, cell, inside = part[inside > 0], cell[inside > 0], inside[inside > 0]
        scales.add(places, owner[part], cell, inside / whole[owner[part]], notes)
    return scales.result()


def weigh_by_id(ids: list[str], demands: Demands, notes: list[str]) -> tuple[Floats, Floats]:
    """`weigh` for a coverage table, whose weights are tables with a `cell_id`."""
    scales = _Scales(len(ids), demands)
    number = {cell_id: index for index, cell_id in enumerate(ids)}
    for file in demands.weights:
        table = read_table(file, encoding=demands.encoding)
        cell = np.array([number.get(text, -1) for text in table.texts("cell_id")], np.int64)
        places = _from_table(table, np.empty(len(table)), (demands.weight_column, "threshold"))
        known = np.flatnonzero(cell >= 0)
        notes += table.notes
        scales.add(places, known, cell[known], np.ones(len(known)), notes)
    return scales.result()


def passing_monitors(
    grid: Grid, routes: Sequence[Sequence[Path]], demands: Demands, notes: list[str]
) -> list[Cells]:
    """For each monitor, the numbers of the routes with a path that comes near enough."""
    if demands.monitors is None:
        return []
    places = _read(demands.monitors, _middle(grid), demands, notes)
    if not len(places.shapes):
        raise InputError(f"{places.file} holds no monitor.")
    north_m, east_m = metres_per_microdegree(_middle(grid)[0])

    def in_metres(shapes: Any) -> Any:
        return shapely.transform(_unwrapped(shapes, grid.west), lambda xy: xy * (east_m, north_m))

    lines = in_metres(
        [
            shapely.MultiLineString([np.column_stack(vertices([path])[::-1]) for path in paths])
            for paths in routes
        ]
    )
    groups = []
    for label, monitor in zip(places.labels, in_metres(places.shapes), strict=True):
        apart_m = shapely.distance(lines, monitor)
        if apart_m.min() > demands.monitor_radius_m:
            raise InputError(
                f"{label}: no candidate route comes within {demands.monitor_radius_m:g} m of this "
                f"monitor. The nearest is {math.ceil(apart_m.min()):,} m away: raise "
                "--monitor-radius, or remove the monitor."
            )
        groups.append(np.flatnonzero(apart_m <= demands.monitor_radius_m))
    return groups


class _Scales:
    """Gathers the cells' weights and thresholds from file after file."""

    def __init__(self, cells: int, demands: Demands) -> None:
        self._demands = demands
        self._weights = np.full(cells, float(demands.base_weight))
        self._thresholds = np.full(cells, np.nan)

    def add(
        self, places: _Places, row: Cells, cell: Cells, share: Floats, notes: list[str]
    ) -> None:
        """`share[i]` of the file's entry `row[i]` lies in `cell[i]`."""
        name = self._demands.weight_column
        weights, thresholds = places.numbers.get(name), places.numbers.get("threshold")
        if weights is None and name != Demands.weight_column:
            raise InputError(f"{places.file} has no {name}. Check --weight-column.")
        if not len(row):
            raise InputError(f"Nothing in {places.file} lies in a cell that a route passes.")
        if weights is None and thresholds is None:
            notes.append(f"{places.file} has no weight or threshold, so each entry weighs 1.")
            weights = np.ones(len(places.shapes))
        if weights is not None:
            _refuse(places, (weights < 0) | np.isinf(weights), f"the {name} must be 0 or more")
            if blank := int(np.isnan(weights).sum()) * (thresholds is None):
                notes.append(f"{places.file}: {count(blank, 'blank weight')} counted as 0.")
            weights = np.nan_to_num(weights)
            np.add.at(self._weights, cell, added := weights[row] * share)
            if added.sum() < 0.999 * weights.sum():
                notes.append(
                    f"{places.file}: {100 - 100 * added.sum() / weights.sum():.1f} % of the weight "
                    "lies in cells that no candidate route passes, and is not counted."
                )
        if thresholds is not None:
            wrong = (thresholds < 1) | (thresholds > np.floor(thresholds))
            _refuse(places, wrong, "a threshold must be a whole number from 1 up")
            np.fmax.at(self._thresholds, cell, thresholds[row])

    def result(self) -> tuple[Floats, Floats]:
        return self._weights, np.nan_to_num(self._thresholds, nan=self._demands.threshold)


def _refuse(places: _Places, wrong: NDArray[np.bool_], problem: str) -> None:
    if wrong.any():
        raise InputError(f"{places.labels[wrong.argmax()]}: {problem}.")


def _read(
    file: File,
    near: tuple[int, int],
    demands: Demands,
    notes: list[str],
    columns: Sequence[str] = (),
) -> _Places:
    degrees = (near[0] / 1e6, wrap(near[1]) / 1e6)
    if is_json(file):
        places = _from_geojson(file, degrees, demands.encoding, columns, notes)
    else:
        table = read_table(file, encoding=demands.encoding)
        places = _from_table(table, _table_shapes(table, degrees), columns)
        notes += table.notes
    shapes = _unwrapped(shapely.transform(places.shapes, lambda xy: xy * 1e6), near[1])
    mended = shapely.make_valid(shapes, method="structure")
    return _Places(places.file, mended, places.labels, places.numbers)


def _table_shapes(table: Table, near: tuple[float, float]) -> NDArray[Any]:
    column = table.find("wkt", "geometry", "geom", "the_geom")
    if column is None:
        lat, lon = read_positions(table, near=near)
        table.refuse(np.isnan(lat), "lat", "is not a position. Complete the row or remove it")
        return np.asarray(shapely.points(lon, lat))
    shapes = shapely.from_wkt(np.array(table.texts(column), object), on_invalid="ignore")
    absent = shapely.is_missing(shapes) | shapely.is_empty(shapes)
    table.refuse(absent, column, "is not a shape in well-known text")
    lon, lat = shapely.get_coordinates(shapes).T
    if check_positions(lat, lon, name=table.name, notes=table.notes, near=near):
        shapes = shapely.transform(shapes, np.fliplr)
    off_globe = (abs(shapely.bounds(shapes)) > (360, 90, 360, 90)).any(axis=1)
    table.refuse(np.asarray(off_globe), column, "is not in degrees")
    return shapes


def _from_table(table: Table, shapes: NDArray[Any], columns: Sequence[str]) -> _Places:
    labels = [table.where(row) for row in range(len(table))]
    numbers = {name: table.numbers(name) for name in columns if table.find(name)}
    return _Places(table.name, shapes, labels, numbers)


def _from_geojson(
    file: File,
    near: tuple[float, float],
    encoding: str | None,
    columns: Sequence[str],
    notes: list[str],
) -> _Places:
    features, remarks = read_features(file, near=near, encoding=encoding)
    notes += remarks
    name = pathlib.Path(file).name
    labels = [f"{name}, feature {feature.number}" for feature in features]
    keys = list(dict.fromkeys(key for feature in features for key in feature.properties))
    numbers = {}
    for column in columns:
        if (found := find_column(keys, [column])) is not None:
            given = [feature.properties.get(keys[found]) for feature in features]
            parsed = [parse_number("" if value is None else str(value).strip()) for value in given]
            if None in parsed:
                row = parsed.index(None)
                raise InputError(f"{labels[row]}: {column} {given[row]!r} is not a number.")
            numbers[column] = np.array(parsed, np.float64)
    return _Places(name, np.array([f.geometry for f in features], object), labels, numbers)


def _middle(grid: Grid) -> tuple[int, int]:
    return (
        grid.south + grid.rows * grid.lat_step // 2,
        grid.west + grid.columns * grid.lon_step // 2,
    )


def _unwrapped(shapes: Any, lon: int) -> Any:
    """The shapes with their longitudes within half a turn of `lon`."""
    return shapely.transform(
        shapes, lambda xy: np.column_stack([lon + wrap(xy[:, 0] - lon), xy[:, 1]])
    )


def _squares(grid: Grid, cells: Cells, margin: float = 0.0) -> NDArray[Any]:
    row, column = np.divmod(cells, grid.columns)
    south, west = grid.south + row * grid.lat_step, grid.west + column * grid.lon_step
    north, east = south + grid.lat_step, west + grid.lon_step
    return shapely.box(west + margin, south + margin, east - margin, north - margin)


def _size(shapes: NDArray[Any], dimension: NDArray[Any]) -> Floats:
    """1 for a point, the length of a line, the area of a polygon."""
    return np.select(
        [dimension == 2, dimension == 1], [shapely.area(shapes), shapely.length(shapes)], 1.0
    )
