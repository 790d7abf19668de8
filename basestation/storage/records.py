"""Stored records as numpy arrays."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray

from basestation.storage.schema import records
from firmware.record import EPOCH, FIELDS, RECORD_SIZE

# The firmware's layout. Its time counts from 2000, so it gets a name that cannot be mistaken.
RAW = np.dtype([("node_time" if name == "time" else name, "<" + code) for name, code in FIELDS])
_KEYS = ("id", "node", "log_id", "cell")
STORED = np.dtype([*((name, "<i8") for name in (*_KEYS, "time")), *RAW.descr])


def log_number(log_id: str) -> int:
    """A log id as the database holds it: its 64 bits as a signed number."""
    return int.from_bytes(bytes.fromhex(log_id), "big", signed=True)


def log_name(number: int) -> str:
    """A log id as the node writes it: 16 hexadecimal digits."""
    return int(number).to_bytes(8, "big", signed=True).hex()


def fetch_records(
    connection: sa.Connection,
    *conditions: sa.ColumnElement[bool],
    order_by: Sequence[Any] = (),
    limit: int | None = None,
) -> NDArray[np.void]:
    """The records that meet the conditions, with the fields of `STORED`.

    `time` is Unix time, and `cell` is -1 outside the grid. The database joins all rows into one.
    That spares a Python object for each value, and a wait for the interpreter's lock at each row
    while ingest is busy.
    """
    cell = sa.func.coalesce(records.c.cell, -1).label("cell")
    query = sa.select(records.c.id, records.c.node, records.c.log_id, cell, records.c.raw)
    found = query.where(*conditions).order_by(*order_by).limit(limit).subquery()
    if connection.dialect.name == "sqlite":
        keys = [sa.func.group_concat(found.c[name]) for name in _KEYS]
    else:
        keys = [sa.func.string_agg(sa.cast(found.c[name], sa.Text), ",") for name in _KEYS]
    raw, *texts = connection.execute(sa.select(_joined(connection, found.c.raw), *keys)).one()
    if not raw:
        return np.empty(0, STORED)

    array = np.empty(len(raw) // RECORD_SIZE, STORED)
    tails = array.view(np.uint8).reshape(len(array), -1)[:, -RECORD_SIZE:]
    tails[:] = np.frombuffer(raw, np.uint8).reshape(-1, RECORD_SIZE)
    for name, text in zip(_KEYS, texts, strict=True):
        array[name] = np.fromstring(text, np.int64, sep=",")
    array["time"] = array["node_time"].astype(np.int64) + EPOCH
    return array


def fetch_raw(
    connection: sa.Connection, node: int | None, log: int, sequences: Sequence[int]
) -> bytes:
    """Those of a log's records that are stored, end to end, as the node wrote them."""
    first, last = min(sequences), max(sequences)
    if last - first < len(sequences):
        wanted = records.c.sequence.between(first, last)
    else:
        wanted = records.c.sequence.in_(sequences)
    query = sa.select(_joined(connection, records.c.raw))
    return (
        connection.scalar(query.where(records.c.node == node, records.c.log_id == log, wanted))
        or b""
    )


def _joined(connection: sa.Connection, raw: sa.ColumnElement[Any]) -> sa.ColumnElement[Any]:
    if connection.dialect.name == "sqlite":
        return sa.cast(sa.func.group_concat(raw, ""), sa.LargeBinary)
    return sa.func.string_agg(raw, sa.literal(b"", sa.LargeBinary))
