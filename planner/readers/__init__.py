"""Reading a network from a GTFS feed, GeoJSON lines, a stops table or a coverage table."""

from planner.readers.formats import read_network

__all__ = ["read_network"]
