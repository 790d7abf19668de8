"""The board around the firmware, as firmware.hardware describes it."""

import os
from errno import ECONNREFUSED

from simulator.bench.link import Link
from simulator.devices import GpsReceiver, SensorRig

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from firmware.files import Files
    from simulator.bench.link import Interference

NO_TERMINUS = -1

_TICKS = 1 << 30
_SCAN_MS = 2000
_JOIN_MS = 2000
_FREE_MEMORY = 60_000


def ssid(terminus: int) -> str:
    return f"terminus-{terminus}"


class Clock:
    """Moves only when it is told to, and wraps as the ESP32's does."""

    def __init__(self) -> None:
        self.ms = 0  # since 2000

    def ticks_ms(self) -> int:
        return self.ms % _TICKS

    def ticks_diff(self, later: int, earlier: int) -> int:
        return (later - earlier + _TICKS // 2) % _TICKS - _TICKS // 2

    def sleep_ms(self, duration_ms: int) -> None:
        self.ms += duration_ms


class Wifi:
    """`terminus` is the number of the one in reach."""

    def __init__(self, clock: Clock) -> None:
        self.terminus = NO_TERMINUS
        self._clock = clock
        self._lost_until = 0
        self.power_on()

    def power_on(self) -> None:
        self._scan_ends: int | None = None
        self.leave()

    def lose(self, duration_ms: int) -> None:
        self._lost_until = self._clock.ms + duration_ms

    def scan(self) -> "list[str] | None":
        if self._scan_ends is None:
            self._scan_ends = self._clock.ms + _SCAN_MS
        if self._clock.ms < self._scan_ends:
            return None
        self._scan_ends = None
        return self._in_reach()

    def join(self, ssid: str, password: str) -> None:
        self._network, self._joined_at = ssid, self._clock.ms + _JOIN_MS

    def joined(self) -> bool:
        return self._clock.ms >= self._joined_at and self._network in self._in_reach()

    def leave(self) -> None:
        self._network, self._joined_at = "", 0

    def _in_reach(self) -> "list[str]":
        lost = self.terminus == NO_TERMINUS or self._clock.ms < self._lost_until
        return [] if lost else [ssid(self.terminus)]


class Hardware:
    """`dial(host, port, ca)` makes a real connection. `down` is a terminus whose station is off."""

    files: "Files"

    def __init__(self, dial: "Callable[..., Any]", interference: "Interference") -> None:
        self.clock = Clock()
        self.gps = GpsReceiver()
        self.rig = SensorRig()
        self.pms, self.i2c = self.rig.pms, self.rig.i2c
        self.wifi = Wifi(self.clock)
        self.down = NO_TERMINUS
        self.replies: list[tuple[int, bytes]] = []
        self._dial, self._interference = dial, interference
        self._link: Link | None = None

    def power_on(self, files: "Files") -> None:
        self.files = files
        self.gps.read()
        self.rig.power_on()
        self.wifi.power_on()

    def power_off(self) -> None:
        if self._link:
            self._link.close()

    def connect(self, host: str, port: int, ca: "bytes | None") -> Link:
        if self.wifi.terminus == self.down:
            self._interference.count("refused_by_down_terminus")
            raise OSError(ECONNREFUSED)
        wire = self._dial(host, port, ca)
        self._link = Link(wire, self.clock, self.wifi, self._interference, self.replies)
        return self._link

    def set_time(self, seconds: int) -> None:
        pass

    def blink(self, pattern: str) -> None:
        pass

    def feed_watchdog(self) -> None:
        pass

    def random(self, size: int) -> bytes:
        return os.urandom(size)

    def free_memory(self) -> int:
        return _FREE_MEMORY

    def reset_cause(self) -> str:
        return "power"
