"""Counts of what was refused, from whom and why."""

import threading
import time
from collections import Counter

from basestation.storage.database import Database
from basestation.storage.schema import refusals


class Refusals:
    """Counted in memory, so that a flood of bad messages costs one write now and then."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._lock = threading.Lock()
        self._counts: Counter[tuple[str, str]] = Counter()

    def add(self, sender: str, reason: str, count: int = 1) -> None:
        """`sender` is an enrolled name, or "": strangers must not be able to grow the table."""
        with self._lock:
            self._counts[sender, reason] += count

    def save(self) -> None:
        with self._lock:
            counts = self._counts.copy()
        if not counts:
            return
        rows = [
            {"sender": sender, "reason": reason, "count": count, "last": int(time.time())}
            for (sender, reason), count in sorted(counts.items())
        ]
        insert = self._database.upsert(refusals)
        changes = {"count": refusals.c.count + insert.excluded.count, "last": insert.excluded.last}
        with self._database.write() as connection:
            connection.execute(
                insert.on_conflict_do_update(index_elements=["sender", "reason"], set_=changes),
                rows,
            )
        with self._lock:
            self._counts -= counts
