"""What the spec of every device has."""

from typing import ClassVar

from pydantic import Field

from configs.economics import Cost
from configs.fields import Fraction, Spec
from configs.personality import Personality


class DeviceSpec(Spec):
    """Settings that every device takes."""

    series_units: ClassVar[dict[str, str]] = {}  # the settings that are series, with their units
    single: ClassVar[bool] = False  # a site has at most one of this type

    type: str
    """The kind of device; by default its name."""
    count: int = Field(1, strict=True, ge=0, le=100_000)
    """How many alike. Several are named `name_1`, `name_2` and so on."""
    cost: Cost | None = None
    """What it costs to buy and keep, for `wattloop size`."""
    outage_rate: Fraction = 0.0
    """The probability that one is out of service, for the reliability in `wattloop size`."""
    modbus: Personality | None = None
    """A vendor's register map on a Modbus unit of its own."""

    @property
    def weather_needs(self) -> tuple[str, ...]:
        """The settings of the weather that it cannot do without."""
        return ()
