"""The messages by which a node fetches a station's newest update bundle, a chunk at a time."""

import struct
from collections import namedtuple

from firmware.protocol import UPDATE_REPLY, UPDATE_REQUEST, Message, ProtocolError, seal

MAX_CHUNK_SIZE = 4096

# A `size` of 0 asks only which bundle the station has.
Request = namedtuple("Request", ("offset", "size"))
# `version` is 0 when the station has no bundle. `total` is the whole bundle's size.
Chunk = namedtuple("Chunk", ("version", "total", "offset", "data"))

_REQUEST = "<IH"
_CHUNK = "<III"


def encode_request(key: bytes, node: str, request: Request) -> bytes:
    return seal(key, node, UPDATE_REQUEST, struct.pack(_REQUEST, request.offset, request.size))


def decode_request(message: Message) -> Request:
    if message.kind != UPDATE_REQUEST or len(message.body) != struct.calcsize(_REQUEST):
        raise ProtocolError("malformed")
    request = Request(*struct.unpack(_REQUEST, message.body))
    if request.size > MAX_CHUNK_SIZE:
        raise ProtocolError("oversized")
    return request


def encode_chunk(key: bytes, node: str, chunk: Chunk) -> bytes:
    header = struct.pack(_CHUNK, chunk.version, chunk.total, chunk.offset)
    return seal(key, node, UPDATE_REPLY, header, chunk.data)


def decode_chunk(message: Message) -> Chunk:
    size = struct.calcsize(_CHUNK)
    if message.kind != UPDATE_REPLY or len(message.body) < size:
        raise ProtocolError("malformed")
    version, total, offset = struct.unpack_from(_CHUNK, message.body)
    return Chunk(version, total, offset, message.body[size:])
