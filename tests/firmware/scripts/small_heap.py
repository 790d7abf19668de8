"""For the 32-bit build: runs main.py on a bus, with only `heap` bytes left for all that it loads.

The job is the node's file job.json: `loader`, `heap`, `start`, `seconds`.
"""

import builtins
import gc

from tests.firmware.core32.borrowed import lender
from tests.firmware.esp32 import Chip, Reset


class Finished(BaseException):
    pass


def each_second():
    second = chip.bus.seconds
    if second % 3600 == 1800:
        gc.collect()
        print(lender.dumps({"free": gc.mem_free()}))
    if second >= job["seconds"]:
        raise Finished


def advance():
    """The garbage of the emulated parts is theirs, and collecting it early would only take time."""
    threshold = gc.threshold()
    gc.threshold(-1)
    sense()
    gc.threshold(threshold)


with open("job.json") as file:
    job = lender.load(file)
chip = Chip(each_second, job["start"], 1)
chip.install()
sense = chip.bus.advance
chip.bus.advance = advance
gc.collect()
ballast = bytearray(gc.mem_free() - job["heap"])
try:
    builtins.execfile(job["loader"], {"__name__": "__main__"})
except Finished:
    print('{"finished": true}')
except Reset:
    print('{"restarted": true}')
