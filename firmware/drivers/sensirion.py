"""Sensirion's I2C framing: each 16-bit word is followed by a CRC-8 (polynomial 0x31, from 0xFF)."""

from firmware.drivers.driver import BAD_CHECKSUM, SensorError


def _remainder(byte: int) -> int:
    for _ in range(8):
        byte = (byte << 1) ^ 0x131 if byte & 0x80 else byte << 1
    return byte


_TABLE = bytes(_remainder(byte) for byte in range(256))


def get_word(buffer: bytearray, at: int) -> int:
    high, low = buffer[at], buffer[at + 1]
    if _TABLE[_TABLE[high ^ 0xFF] ^ low] != buffer[at + 2]:
        raise SensorError(BAD_CHECKSUM)
    return high << 8 | low


def put_word(buffer: bytearray, at: int, word: int) -> None:
    buffer[at] = high = word >> 8
    buffer[at + 1] = low = word & 0xFF
    buffer[at + 2] = _TABLE[_TABLE[high ^ 0xFF] ^ low]
