"""A test bench for energy controllers. The names in `__all__` are the whole public API."""

import importlib
from typing import TYPE_CHECKING, Any

from wattloop.clashes import refuse_clashes

if TYPE_CHECKING:
    from configs.errors import InputError, PeerError, WattloopError
    from configs.scenario import Scenario
    from protocols.state import State
    from wattloop.running.result import Run
    from wattloop.running.runner import run
    from wattloop.scenarios import load

# Imported on first use, so that the command line and the pytest plugin start fast and clean.
_HOMES = {
    "InputError": "configs.errors",
    "PeerError": "configs.errors",
    "Run": "wattloop.running.result",
    "Scenario": "configs.scenario",
    "State": "protocols.state",
    "WattloopError": "configs.errors",
    "load": "wattloop.scenarios",
    "run": "wattloop.running.runner",
}
__all__ = ["InputError", "PeerError", "Run", "Scenario", "State", "WattloopError", "load", "run"]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'wattloop' has no attribute {name!r}")
    refuse_clashes()
    return getattr(importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
