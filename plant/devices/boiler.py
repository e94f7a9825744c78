"""The boiler."""

from configs.devices.boiler import Boiler
from configs.fields import LARGEST
from plant.bus import Stage
from plant.devices.base import Device


class Burner(Device[Boiler]):
    """Covers the heat that is missing."""

    carrier = "heat"
    stages = ("supply",)

    def propose(self, hours: float) -> None:
        self.kw = 0.0

    def reach(self, stage: Stage) -> float:
        return (LARGEST if self.spec.rated_kw is None else self.spec.rated_kw) * self.health

    def advance(self, hours: float) -> None:
        self.building.buy_fuel(self.spec.fuel, self.fuel_kw * hours)

    @property
    def heat_kw(self) -> float:
        return self.kw

    @property
    def fuel_kw(self) -> float:
        return self.kw / self.spec.efficiency
