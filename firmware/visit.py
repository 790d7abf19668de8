"""One visit to a station: signed messages over one MQTT connection."""

from errno import ETIMEDOUT

from firmware import protocol
from firmware.mqtt import Client
from firmware.port import const
from firmware.record import record_sequences

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from firmware.hardware import Clock, Link
    from firmware.log import Log
    from firmware.mqtt import Steps, T
    from firmware.settings import Settings

_CONNECT_MS = const(15_000)  # TCP, TLS, log-in and subscription together
_REPLY_MS = const(5_000)
_TRIES = const(3)


class Visit:
    """Its methods are generators, as the MQTT client's are, and fail with OSError."""

    def __init__(self, settings: "Settings", link: "Link", clock: "Clock") -> None:
        self._settings = settings
        self._client = Client(link, clock)

    def begin(self) -> "Steps[None]":
        self._client.allow(_CONNECT_MS)
        yield from self._client.connect(self._settings.node, self._settings.broker_password)
        yield from self._client.subscribe(protocol.down_topic(self._settings.node))

    def end(self) -> "Steps[None]":
        self._client.allow(_REPLY_MS)
        yield from self._client.disconnect()

    def tell(self, payload: bytes) -> "Steps[None]":
        """Publish a sealed message that has no reply."""
        self._client.allow(_REPLY_MS)
        yield from self._client.publish(protocol.up_topic(self._settings.node), payload)

    def ask(self, payload: bytes, match: "Callable[[protocol.Message], T | None]") -> "Steps[T]":
        """Publish a sealed message, up to three times, until `match` makes something of a reply.

        `match` sees only messages that the node's key signed. Those that it answers with None or
        a ProtocolError are passed over, and earn no more time.
        """
        for _ in range(_TRIES):
            yield from self.tell(payload)
            try:
                return (yield from self._reply(match))
            except OSError as error:
                if error.errno != ETIMEDOUT:
                    raise
        raise OSError(ETIMEDOUT, "the station does not answer")

    def upload(self, log: "Log") -> "Steps[None]":
        """Offer each file of the log once, oldest first, in batches."""
        first = log.next_file()
        while first is not None:
            stored = []
            try:
                for records in log.batches(first):
                    stored += yield from self._deliver(log.id, records)
            except OSError:
                log.free(first, stored)  # a poor link must still get a little further each time
                raise
            log.free(first, stored)
            first = log.next_file(first)

    def _deliver(self, log_id: str, records: bytes) -> "Steps[list[int]]":
        """The sequences that the station says it has, out of those sent."""
        sent = record_sequences(records)
        payload = protocol.encode_batch(self._settings.key, self._settings.node, log_id, records)
        tag = protocol.message_tag(payload)

        def match(message: protocol.Message) -> "list[int] | None":
            answer = protocol.decode_acknowledgement(message)
            if answer.batch_tag != tag or answer.log_id != log_id:
                return None  # late or replayed: it is about another batch
            return [sequence for sequence in answer.sequences if sequence in sent]

        return (yield from self.ask(payload, match))

    def _reply(self, match: "Callable[[protocol.Message], T | None]") -> "Steps[T]":
        while True:
            payload = yield from self._client.receive()
            try:
                found = match(protocol.unseal(self._settings.key, self._settings.node, payload))
            except protocol.ProtocolError:
                continue
            if found is not None:
                return found
