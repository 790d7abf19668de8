"""The way in for a node's messages, whether they came over Wi-Fi, from a terminus or over USB."""

from basestation.storage.database import Database
from basestation.storage.enrolment import Member
from basestation.storage.refusals import Refusals
from basestation.storage.storing import Arrival, Outcome, Report, store
from firmware import protocol


class Intake:
    """Collects batches and health reports for one commit."""

    def __init__(self, database: Database, refusals: Refusals) -> None:
        self._database = database
        self._refusals = refusals
        self._batches: list[protocol.Batch] = []
        self._arrivals: list[Arrival] = []
        self._reports: list[Report] = []

    def add(self, node: Member, message: protocol.Message, received: int) -> None:
        """Take an unsealed message. Raises `ProtocolError` unless it is a batch or a report."""
        if message.kind == protocol.HEALTH:
            self._reports.append(Report(node, protocol.decode_health(message), received))
        else:
            batch = protocol.decode_batch(message)
            self._batches.append(batch)
            self._arrivals.append(Arrival(node, batch.log_id, batch.records, received))

    def commit(self) -> list[tuple[Member, protocol.Batch, Outcome]]:
        """Store it all durably, and say what became of each batch."""
        outcomes = store(self._database, self._arrivals, self._reports)
        senders = [arrival.node for arrival in self._arrivals]
        for node, outcome in zip(senders, outcomes, strict=True):
            if outcome.conflicts:
                self._refusals.add(node.name, "conflict", outcome.conflicts)
        return list(zip(senders, self._batches, outcomes, strict=True))
