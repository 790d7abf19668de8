"""Reading a GTFS feed, with the faults that published feeds have."""

from planner.readers.gtfs.network import read_gtfs

__all__ = ["read_gtfs"]
