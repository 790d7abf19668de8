"""The sensors that a node carries, sampled together. One that fails never stops the others."""

from firmware.drivers.alphasense import Ads1115, GasCell
from firmware.drivers.pms5003 import Pms5003
from firmware.drivers.sgp41 import Sgp41
from firmware.drivers.sht4x import Sht4x
from firmware.drivers.sps30 import Sps30
from firmware.port import const
from firmware.record import CHANNEL_SENSORS, NOT_FITTED, OUT_OF_RANGE, SENSORS, WARM_UP

TYPE_CHECKING = False
if TYPE_CHECKING:
    from firmware.drivers.driver import Driver
    from firmware.hardware import Hardware

# Each sensor's options, besides `stuck_s`. The cells' warm-up presumes standby power.
_DEFAULTS = {
    "pms5003": {"warm_up_s": 30},
    "sps30": {"warm_up_s": 30},
    "sht4x": {"warm_up_s": 0, "address": 0x44},
    "sgp41": {"warm_up_s": 60},
    "co": {"warm_up_s": 60, "address": 0x48, "we": 0, "ae": 1},
    "no2": {"warm_up_s": 60, "address": 0x48, "we": 2, "ae": 3},
    "so2": {"warm_up_s": 60, "address": 0x49, "we": 0, "ae": 1},
    "ox": {"warm_up_s": 60, "address": 0x49, "we": 2, "ae": 3},
}
_STUCK_S = const(120)
_LIMITS = {"warm_up_s": (0, 604_800), "stuck_s": (20, 604_800), "we": (0, 3), "ae": (0, 3)}
_RECOVER_EVERY_S = const(3)


def sensor_options(fitted: dict) -> dict:
    """The options of each fitted sensor, with defaults filled in. ValueError names a wrong one."""
    complete = {}
    taken = set()
    for name, given in fitted.items():
        options = dict(_DEFAULTS[name], stuck_s=_STUCK_S)
        for option, value in given.items():
            if option not in options:
                known = ", ".join(sorted(options))
                raise ValueError("the sensor %s has no option '%s': use %s" % (name, option, known))
            low, high = _LIMITS.get(option) or ((0x48, 0x4B) if "we" in options else (0x44, 0x46))
            if type(value) is not int or not low <= value <= high:
                raise ValueError(
                    "'%s' of the sensor %s must be a whole number from %d to %d"
                    % (option, name, low, high)
                )
            options[option] = value
        for electrode in ("we", "ae") if "we" in options else ():
            wire = (options["address"], options[electrode])
            if wire in taken:
                raise ValueError("two electrodes share input %d at address %d" % (wire[1], wire[0]))
            taken.add(wire)
        complete[name] = options
    return complete


class Sensors:
    """After `sample`, `values` has a reading or None for each of CHANNELS, in one reused list,
    and `status` the bits for each of SENSORS."""

    def __init__(self, fitted: dict, hardware: "Hardware") -> None:
        self.values: list[int | None] = [None] * len(CHANNEL_SENSORS)
        self._status = [WARM_UP if name in fitted else NOT_FITTED for name in SENSORS]
        self.status = tuple(self._status)
        self._hardware = hardware
        self._converters: dict[int, Ads1115] = {}
        options = sensor_options(fitted)
        self._drivers = [
            (index, CHANNEL_SENSORS.index(name), self._driver(name, options[name]))
            for index, name in enumerate(SENSORS)
            if name in fitted
        ]
        self._on_i2c = [driver for index, _, driver in self._drivers if SENSORS[index] != "pms5003"]
        self._recover_in_s = 0

    def _driver(self, name: str, options: dict) -> "Driver":
        hardware = self._hardware
        if name == "pms5003":
            return Pms5003(hardware.pms, options)
        if name == "sps30":
            return Sps30(hardware.i2c, options)
        if name == "sht4x":
            return Sht4x(hardware.i2c, options)
        if name == "sgp41":
            return Sgp41(hardware.i2c, hardware.clock, self.values, options)
        address = options["address"]
        if address not in self._converters:
            self._converters[address] = Ads1115(hardware.i2c, address)
        return GasCell(self._converters[address], options)

    def sample(self) -> None:
        """Call once a second. It neither sleeps nor raises."""
        for converter in self._converters.values():
            converter.poll()
        values = self.values
        for index, at, driver in self._drivers:
            status = driver.sample()
            usable = status == 0 or status == OUT_OF_RANGE
            for value in driver.reading:
                values[at] = value if usable else None
                at += 1
            if status != self._status[index]:
                self._status[index] = status
                self.status = tuple(self._status)
        self._watch_bus()

    def errors(self) -> "dict[str, int]":
        """Failed readings since the start, for each fitted sensor."""
        return {SENSORS[index]: driver.errors for index, _, driver in self._drivers}

    def inspect(self) -> "dict[str, dict]":
        """For a technician: each fitted sensor's status, problem and reading, warm or not."""
        return {
            SENSORS[index]: {
                "status": self._status[index],
                "reading": driver.reading if driver.measuring else None,
                "problem": driver.problem(),
            }
            for index, _, driver in self._drivers
        }

    def _watch_bus(self) -> None:
        # A part that was interrupted mid-byte holds the data line low and silences them all.
        for driver in self._on_i2c:
            if driver.answers:
                self._recover_in_s = 0
                return
        self._recover_in_s -= 1
        if self._on_i2c and self._recover_in_s < 0:
            self._recover_in_s = _RECOVER_EVERY_S - 1
            try:
                self._hardware.i2c.recover()
            except OSError:
                pass  # the sensors show as failed, and it is tried again
