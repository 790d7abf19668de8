"""Prints all that a node logs and reports on drives in far parts of the world, under any Python."""

import sys

if sys.platform == "core32":
    __import__("tests.firmware.core32.borrowed")

from firmware.node import Node
from firmware.record import SENSORS
from firmware.settings import Settings
from tests.firmware.samples import GRID, document
from tests.firmware.standins import START, Bench, Bus, NoFiles


class PrintedFiles(NoFiles):
    def append(self, name, data):
        print(name, data.hex())


# The second starts just before 2**30 seconds, in 2034, where times stop being small integers.
for start, lat, lon in (
    (START, 22_284_157, 114_157_213),
    ((1 << 30) - 1000, -77_594_612, -179_999_999),
    (START, -20_011, 179_900_001),
):
    grid = dict(GRID, south=lat - 5000, west=lon - 5000)
    bench = Bench(PrintedFiles())
    fitted = {name: {} for name in SENSORS}
    node = Node(Settings(document(grid=grid, sensors=fitted, termini=[])), bench)
    bus = Bus(bench, start, lat, lon)
    node.run(lambda bus=bus: bus.advance() or bus.seconds > 3200)
    print(bench.calendar, node.log.id, node.log.backlog, sorted(node.sensors.errors().items()))
