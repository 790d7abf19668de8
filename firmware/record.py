"""The record: what a node logs for one segment. Raw integers, little-endian, of a fixed size.

In Python a missing reading is None. In the bytes it is the channel's mark in MISSING.
"""

import struct
from collections import namedtuple

RECORD_FORMAT = 1
EPOCH = 946_684_800  # Record times count from 2000-01-01 UTC, which is this Unix time.

# Name, struct code, sensor.
_CHANNELS = (
    ("pms_pm1", "H", "pms5003"),  # tenths of a microgram per cubic metre
    ("pms_pm25", "H", "pms5003"),
    ("pms_pm10", "H", "pms5003"),
    ("pms_pm25_cf1", "H", "pms5003"),
    ("sps_pm1", "H", "sps30"),
    ("sps_pm25", "H", "sps30"),
    ("sps_pm10", "H", "sps30"),
    ("temperature", "H", "sht4x"),  # the sensor's own words
    ("humidity", "H", "sht4x"),
    ("voc", "H", "sgp41"),  # raw counts
    ("nox", "H", "sgp41"),
    ("co_we", "h", "co"),  # ADS1115 counts at +-2.048 V: 16 to the millivolt
    ("co_ae", "h", "co"),
    ("no2_we", "h", "no2"),
    ("no2_ae", "h", "no2"),
    ("so2_we", "h", "so2"),
    ("so2_ae", "h", "so2"),
    ("ox_we", "h", "ox"),
    ("ox_ae", "h", "ox"),
)
SENSORS = ("pms5003", "sps30", "sht4x", "sgp41", "co", "no2", "so2", "ox")
CHANNELS = tuple(channel[0] for channel in _CHANNELS)
CHANNEL_SENSORS = tuple(channel[2] for channel in _CHANNELS)
MISSING = tuple(0xFFFF if channel[1] == "H" else -0x8000 for channel in _CHANNELS)

# Bits of `flags`.
STANDING = 1  # the bus stood, and may have measured its own exhaust
GAP = 2  # the fix was lost for part of the segment, or just before it
POOR_FIX = 4
PARTIAL = 8  # the segment does not run from one cell edge to another

# Bits of a sensor's status. 0 is a healthy sensor.
NOT_FITTED = 1
WARM_UP = 2
FAILED = 4
STUCK = 8
OUT_OF_RANGE = 16
MEAN_OUT_OF_RANGE = 32  # at some time in the segment, so the mean holds such a reading


def _fields() -> "tuple[tuple[str, str], ...]":
    """A function, so that a node need not keep the names in its heap."""
    return (
        (
            ("sequence", "I"),
            ("grid", "I"),  # Grid.id
            ("time", "I"),  # at the midpoint: UTC seconds since 2000
            ("lat", "i"),  # at the midpoint: microdegrees
            ("lon", "i"),
            ("duration", "H"),  # seconds
            ("length", "H"),  # metres driven
            ("samples", "H"),
            ("hdop", "B"),  # tenths; 0 when the receiver gave none
            ("satellites", "B"),
            ("flags", "H"),
        )
        + tuple((sensor + "_status", "B") for sensor in SENSORS)
        + tuple((name, code) for name, code, _ in _CHANNELS)
        + tuple((name + "_mean", code) for name, code, _ in _CHANNELS)
    )


FIELDS = _fields()  # the name and struct code of each, in order, with no padding
_LAYOUT = "<" + "".join(code for _, code in _fields())
RECORD_SIZE = struct.calcsize(_LAYOUT)
_FIRST_READING = len(FIELDS) - 2 * len(CHANNELS)

# `status` has one entry for each of SENSORS; `midpoint` and `mean` one for each of CHANNELS.
Segment = namedtuple(
    "Segment",
    (
        "time",
        "lat",
        "lon",
        "duration",
        "length",
        "samples",
        "hdop",
        "satellites",
        "flags",
        "status",
        "midpoint",
        "mean",
    ),
)


def encode_record(sequence: int, grid_id: int, segment: Segment) -> bytes:
    """Pack a segment. Values saturate, because MicroPython's struct would silently wrap them."""
    values = [sequence, grid_id, segment.time, segment.lat, segment.lon]
    for value in (segment.duration, segment.length, segment.samples):
        values.append(min(value, 0xFFFF))
    values += (min(segment.hdop, 0xFF), min(segment.satellites, 0xFF), segment.flags)
    values.extend(segment.status)
    for readings in (segment.midpoint, segment.mean):
        for value, mark in zip(readings, MISSING):
            if value is None:
                values.append(mark)
            elif mark > 0:
                values.append(max(0, min(value, 0xFFFE)))
            else:
                values.append(max(-0x7FFF, min(value, 0x7FFF)))
    return struct.pack(_LAYOUT, *values)


def decode_record(data: bytes) -> dict:
    """The fields of one record by name."""
    if len(data) != RECORD_SIZE:
        raise ValueError("a record has %d bytes, not %d" % (RECORD_SIZE, len(data)))
    record = {}
    for index, value in enumerate(struct.unpack(_LAYOUT, data)):
        reading = index - _FIRST_READING
        missing = reading >= 0 and value == MISSING[reading % len(CHANNELS)]
        record[FIELDS[index][0]] = None if missing else value
    return record


def record_sequences(records: bytes) -> "list[int]":
    """The sequence of each of some records that lie end to end."""
    return [struct.unpack_from("<I", records, at)[0] for at in range(0, len(records), RECORD_SIZE)]
