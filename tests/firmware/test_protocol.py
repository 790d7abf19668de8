import hashlib
import hmac
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware import protocol
from firmware.protocol import ProtocolError, seal, unseal
from firmware.record import encode_record
from tests.firmware.samples import KEY, NODE, segment

LOG_ID = "0123456789abcdef"
RECORDS = b"".join(encode_record(number, 1, segment(number)) for number in range(3))
HEALTH = dict.fromkeys(protocol.HEALTH_COUNTS, 1) | {
    "version": "0.1.0",
    "log_id": LOG_ID,
    "reset_cause": "power",
    "resets": {"power": 1},
    "sensor_errors": {"sht4x": 0},
    "sensor_status": {"sht4x": 0},
}
DECODERS = (protocol.decode_batch, protocol.decode_acknowledgement, protocol.decode_health)


def signed(content, node=NODE):
    return content + hmac.digest(KEY, node.encode() + b"\0" + content, hashlib.sha256)


def reason(decode, payload):
    with pytest.raises(ProtocolError) as refusal:
        decode(unseal(KEY, NODE, payload))
    return refusal.value.reason


@given(st.binary(max_size=150), st.binary(), st.binary())
def test_the_signature_is_the_standard_library_s_hmac(key, start, end):
    assert protocol.hmac_sha256(key, start, end) == hmac.digest(key, start + end, hashlib.sha256)


def test_a_batch_and_its_acknowledgement_have_the_documented_layout():
    payload = protocol.encode_batch(KEY, NODE, LOG_ID, RECORDS)
    assert payload == signed(b"\1\1\1" + bytes.fromhex(LOG_ID) + RECORDS)
    batch = protocol.decode_batch(unseal(KEY, NODE, payload))
    tag = payload[-32:-24]
    assert batch == (LOG_ID, RECORDS, tag)
    answer = protocol.encode_acknowledgement(KEY, NODE, batch, [0, 2])
    assert answer == signed(b"\1\2" + tag + bytes.fromhex(LOG_ID + "00000000 02000000"))
    assert protocol.decode_acknowledgement(unseal(KEY, NODE, answer)) == (LOG_ID, [0, 2], tag)


def test_a_change_to_any_byte_is_a_forgery():
    payload = protocol.encode_batch(KEY, NODE, LOG_ID, RECORDS)
    for index in range(len(payload)):
        changed = bytearray(payload)
        changed[index] ^= 1 << index % 8
        assert reason(protocol.decode_batch, bytes(changed)) == "forged"


@pytest.mark.parametrize(
    ("payload", "expected"),
    [
        (b"", "malformed"),
        (bytes(70_000), "oversized"),
        (signed(b"\1\1\1" + bytes(8) + RECORDS, node="bus-8"), "forged"),
        (signed(b"\2\1\1" + bytes(8) + RECORDS), "version"),
        (signed(b"\1\1\2" + bytes(8) + RECORDS), "version"),
        (signed(b"\1\1\1" + bytes(8)), "malformed"),
        (signed(b"\1\1\1" + bytes(8) + RECORDS[:-1]), "malformed"),
        (signed(b"\1\2\1" + bytes(8) + RECORDS), "malformed"),
        (signed(b"\1\1\1" + bytes(8 + 513 * 114)), "oversized"),
    ],
    ids=range(9),
)
def test_a_bad_batch_is_refused_with_its_reason(payload, expected):
    assert reason(protocol.decode_batch, payload) == expected


def test_a_health_report_keeps_what_is_known_of_a_newer_firmware_s():
    payload = protocol.encode_health(KEY, NODE, HEALTH | {"novelty": [1]})
    assert protocol.decode_health(unseal(KEY, NODE, payload)) == HEALTH


@pytest.mark.parametrize(
    "change",
    [
        {"backlog": -1},
        {"backlog": 2**63},
        {"backlog": True},
        {"backlog": float("nan")},
        {"version": "a\0b"},
        {"version": "\ud800"},
        {"resets": [1]},
        {"resets": {"power": "1"}},
    ],
    ids=range(8),
)
def test_a_health_report_that_a_database_could_not_hold_is_refused(change):
    payload = signed(b"\1\3" + json.dumps(HEALTH | change).encode())
    assert reason(protocol.decode_health, payload) == "malformed"


def test_a_deeply_nested_health_report_is_refused():
    assert reason(protocol.decode_health, signed(b"\1\3" + b"[" * 2000)) == "malformed"


@given(st.integers(0, 7), st.binary(max_size=300))
def test_any_signed_bytes_are_decoded_or_refused(kind, body):
    message = unseal(KEY, NODE, seal(KEY, NODE, kind, body))
    assert (message.kind, message.body) == (kind, body)
    accepted = 0
    for decode in DECODERS:
        try:
            decode(message)
            accepted += 1
        except ProtocolError as error:
            assert error.reason in ("malformed", "version")
    assert accepted <= 1


def test_the_broker_password_cannot_sign_a_batch():
    password = protocol.broker_password(KEY)
    for guess in (password.encode(), bytes.fromhex(password)):
        forged = protocol.encode_batch(guess, NODE, LOG_ID, RECORDS)
        assert reason(protocol.decode_batch, forged) == "forged"


def test_only_an_up_topic_names_a_node():
    topics = ["busair/a/up", "busair/a/down", "busair/a/b/up", "other/a/up", ""]
    assert [protocol.topic_node(topic) for topic in topics] == ["a", None, None, None, None]
