"""Converters and transformers."""

from configs.devices.link import Link
from plant.bus import Branch
from plant.devices.base import Device


class Coupler(Device[Link], Branch):
    def connect(self) -> None:
        building = self.building
        self.efficiency = self.spec.efficiency
        self.join([building.devices[name] for name in building.site.behind(self.spec)])

    def propose(self, hours: float) -> None:
        self.limit_kw = self.spec.rated_kw * self.health

    @property
    def flow_kw(self) -> float:
        return self.kw

    @property
    def loss_kw(self) -> float:
        return self.inner_kw - self.kw
