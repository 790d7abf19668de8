"""The node's parts, emulated at the byte level. They run under CPython and MicroPython alike.

Each is told what it senses, in its own raw units, and has a `fault` switch. None of them shares
code with the drivers that they test.
"""

from simulator.devices.gps import GpsReceiver
from simulator.devices.part import CORRUPT, DEAD, STUCK
from simulator.devices.rig import SensorRig

__all__ = ["CORRUPT", "DEAD", "STUCK", "GpsReceiver", "SensorRig"]
