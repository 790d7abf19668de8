"""The 32-bit build is MicroPython's core alone. Importing this borrows its C modules from the test.

Arguments and results take the heap that they would on a board.
"""

import builtins
import sys

import host

from tests.firmware.core32.wire import receive, send

_ERRORS = (None, OSError, ValueError, StopIteration)


class Borrowed:
    AF_INET = SOCK_STREAM = POLLIN = 1
    POLLOUT = 4

    def __init__(self, number):
        self.number = number

    def call(self, name, *arguments):
        send(host.write, (self, name, arguments), lambda borrowed: borrowed.number)
        error, result = receive(host.read, Borrowed)
        if error:
            raise _ERRORS[error](result)
        return result

    def __getattr__(self, name):
        return lambda *arguments: self.call(name, *arguments)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.call("close")

    def __iter__(self):
        return self

    def __next__(self):
        return self.call("__next__")


lender = Borrowed(0)
for _name in ("binascii", "hashlib", "json", "os", "select", "socket", "time", "tls"):
    sys.modules[_name] = lender
builtins.open = lender.open
