"""Sensirion SHT40, SHT41 or SHT45 temperature and humidity sensor, on I2C (SHT4x datasheet)."""

from firmware.drivers.driver import Driver
from firmware.drivers.sensirion import get_word
from firmware.port import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from firmware.hardware import I2c

_RESET = b"\x94"
_MEASURE = b"\xfd"  # at high precision, in 10 ms
_COLDEST = const(1872)  # -40 degrees Celsius
_HOTTEST = const(63662)  # 125


class Sht4x(Driver):
    """Reads the sensor's own temperature and humidity words."""

    def __init__(self, i2c: "I2c", options: dict) -> None:
        super().__init__(options, 2, 6)
        self._i2c = i2c
        self._address: int = options["address"]

    def _start(self) -> "Iterator[None]":
        self._i2c.writeto(self._address, _RESET)
        yield
        self._i2c.writeto(self._address, _MEASURE)
        yield

    def _read(self) -> bool:
        try:
            self._i2c.readfrom_into(self._address, self._raw)
        finally:
            self._i2c.writeto(self._address, _MEASURE)
        self.reading[0] = temperature = get_word(self._raw, 0)
        self.reading[1] = get_word(self._raw, 3)
        self._in_range = _COLDEST <= temperature <= _HOTTEST
        return True
