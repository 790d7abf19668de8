"""Values between the 32-bit MicroPython and the test. Both ends run this file."""

import struct

_CONSTANTS = (None, False, True)


def send(write, value, refer):
    """`refer` gives the number by which the other end knows any other kind of object."""
    if value is None or value is True or value is False:
        write(struct.pack("<Bq", 0, _CONSTANTS.index(value)))
    elif isinstance(value, int):
        write(struct.pack("<Bq", 1, value))
    elif isinstance(value, (bytes, bytearray, memoryview, str)):
        text = isinstance(value, str)
        data = value.encode() if text else value
        write(struct.pack("<Bq", 3 if text else 2, len(data)))
        write(data)
    elif isinstance(value, (tuple, list, dict)):
        table = isinstance(value, dict)
        write(struct.pack("<Bq", 5 if table else 4, len(value)))
        for item in value.items() if table else value:
            send(write, item, refer)
    else:
        write(struct.pack("<Bq", 6, refer(value)))


def receive(read, resolve):
    kind, number = struct.unpack("<Bq", read(9))
    if kind < 2:
        return number if kind else _CONSTANTS[number]
    if kind < 4:
        return read(number) if kind == 2 else read(number).decode()
    if kind < 6:
        items = [receive(read, resolve) for _ in range(number)]
        return items if kind == 4 else dict(items)
    return resolve(number)
