"""Equipment that power passes through, with a loss and a rating."""

from typing import ClassVar, Literal

from pydantic import Field

from configs.devices.base import DeviceSpec
from configs.fields import Efficiency, Size


class Link(DeviceSpec):
    """Joins some devices to the building's bus, in both directions."""

    rated_kw: Size
    """The most it passes, measured on the building's side."""
    efficiency: Efficiency = 1.0
    """Power out over power in."""


class Converter(Link):
    """Joins a DC bus to the building. The devices on that bus trade without loss."""

    type: Literal["converter"] = "converter"
    devices: tuple[str, ...] = Field(min_length=1)
    """The names of the devices on its DC bus."""


class Transformer(Link):
    """Sits between the grid meter and the building."""

    single: ClassVar = True

    type: Literal["transformer"] = "transformer"
