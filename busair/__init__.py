"""Turn a few city buses into an air-pollution monitoring network.

The names here are the public Python API. Each is imported when it is first used.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from planner.demands import Demands
    from planner.errors import InputError
    from planner.gis import write_gis
    from planner.plan import Plan, read_plan
    from planner.planning import make_plan
    from planner.readers import read_network
    from planner.report import write_report
    from simulator.page import write_simulation
    from simulator.report import Simulation
    from simulator.simulation import compare, simulate

__all__ = [
    "Demands",
    "InputError",
    "Plan",
    "Simulation",
    "compare",
    "make_plan",
    "read_network",
    "read_plan",
    "simulate",
    "write_gis",
    "write_report",
    "write_simulation",
]

_MODULES = {
    "Demands": "planner.demands",
    "InputError": "planner.errors",
    "Plan": "planner.plan",
    "Simulation": "simulator.report",
    "compare": "simulator.simulation",
    "make_plan": "planner.planning",
    "read_network": "planner.readers",
    "read_plan": "planner.plan",
    "simulate": "simulator.simulation",
    "write_gis": "planner.gis",
    "write_report": "planner.report",
    "write_simulation": "simulator.page",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'busair' has no attribute {name!r}")
    return getattr(import_module(_MODULES[name]), name)


def __dir__() -> list[str]:
    return __all__
