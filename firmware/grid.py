"""The grid as the node sees it: integer microdegrees, since ESP32 floats would blur cell edges."""

from binascii import crc32

GRID_FIELDS = ("south", "west", "lat_step", "lon_step", "rows", "columns")


class Grid:
    """Build it from a plan's grid with `Grid(**grid)`."""

    def __init__(
        self, south: int, west: int, lat_step: int, lon_step: int, rows: int, columns: int
    ) -> None:
        self.south = south
        self.west = west
        self.lat_step = lat_step
        self.lon_step = lon_step
        self.rows = rows
        self.columns = columns
        # Every record names the grid that cut it. 30 bits stay a small integer on the ESP32.
        text = "%d,%d,%d,%d,%d,%d" % (south, west, lat_step, lon_step, rows, columns)
        self.id = crc32(text.encode()) & 0x3FFFFFFF

    def cell(self, lat: int, lon: int) -> "tuple[int, int]":
        """The row and column of a position, which may lie outside the grid."""
        return (lat - self.south) // self.lat_step, (lon - self.west) % 360_000_000 // self.lon_step
