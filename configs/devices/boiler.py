"""The boiler."""

from typing import Literal

from configs.devices.base import DeviceSpec
from configs.fields import Efficiency, Size


class Boiler(DeviceSpec):
    """Burns fuel for the heat that is missing."""

    type: Literal["boiler"] = "boiler"
    fuel: str
    """One of the scenario's `fuels`."""
    efficiency: Efficiency = 1.0
    """Heat over fuel."""
    rated_kw: Size | None = None
    """The most heat it makes; by default there is no limit."""
