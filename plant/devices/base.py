"""What the plant asks of the model of a device."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, ClassVar, Generic, Literal, TypeVar

import simpy

from configs.devices.base import DeviceSpec
from configs.site import Site
from plant.bus import Terminal

if TYPE_CHECKING:
    from plant.devices.grid import Meter

S = TypeVar("S", bound=DeviceSpec)


@dataclass(slots=True)
class Books:
    """What the devices book during one step, beside their points."""

    cost: float = 0.0
    co2_kg: float = 0.0
    discomfort_kh: float = 0.0


@dataclass
class Building:
    """What the devices of one plant share."""

    site: Site
    env: simpy.Environment
    books: Books = field(default_factory=Books)
    devices: dict[str, "Device[DeviceSpec]"] = field(default_factory=dict)
    meter: "Meter | None" = None

    @property
    def islanded(self) -> bool:
        return self.meter is None or self.meter.health == 0.0

    def buy_fuel(self, name: str, kwh: float) -> None:
        fuel = self.site.scenario.fuels[name]
        units = kwh / fuel.kwh_per_unit
        self.books.cost += units * fuel.price
        self.books.co2_kg += units * (fuel.co2_kg_per_unit or 0.0)


class Device(Terminal, Generic[S]):
    """A model has an attribute for each of its points. Set points are NaN until they are set.

    The plant calls `propose`, balances the buses, and calls `resolve`; none of these may change
    the device's state, for they also run just to take readings. If time then passes, it calls
    `commit` and `advance`.
    """

    carrier: ClassVar[Literal["electricity", "heat"] | None] = "electricity"
    inputs: ClassVar[tuple[str, ...]] = ()  # attributes that the plant sets from the site's inputs
    exhaust: Terminal | None = None  # a second terminal, on the heat bus

    def __init__(self, name: str, spec: S, building: Building) -> None:
        self.name = name
        self.spec = spec
        self.building = building
        self.kw = 0.0
        self.health = 1.0  # the share of its rating that works; faults lower it

    def connect(self) -> None:
        """Find the other devices that it needs. They all exist by now."""

    def propose(self, hours: float) -> None:
        """Set `kw` to what it would do on its own for the `hours` left of the step."""

    def resolve(self) -> None:
        """Work out the rest of its readings, now that its bus has settled `kw`."""

    def commit(self, hours: float) -> None:
        """These powers will flow: switch, and schedule its own next event, if any."""

    def advance(self, hours: float) -> None:
        """Let `hours` pass at constant power."""

    def end_step(self, step: int) -> None:
        """Do what is done once a step."""
