"""Prints the microseconds of each tick of an hour's drive: with the default sensors, then all."""

import time

from firmware.node import Node
from firmware.record import SENSORS
from firmware.settings import DEFAULT_SENSORS, Settings
from tests.firmware.samples import document
from tests.firmware.standins import Bench, Bus, NoFiles

for sensors in (DEFAULT_SENSORS, {name: {} for name in SENSORS}):
    bench = Bench(NoFiles())
    node, bus, times = Node(Settings(document(sensors=sensors)), bench), Bus(bench), []
    for _ in range(3600):
        bus.advance()
        bench.clock.sleep_ms(1000)
        began = time.ticks_us()
        node.tick()
        times.append(time.ticks_diff(time.ticks_us(), began))
    print(times)
