"""PV arrays and wind turbines."""

from math import nan

from configs.devices.renewable import Renewable
from plant.bus import Stage
from plant.devices.base import Device


class Harvester(Device[Renewable]):
    """Gives all that is on offer, up to its limit, unless the bus has no room."""

    inputs = ("available_kw",)
    stages = ("curtail",)
    limit_kw = nan
    available_kw = 0.0

    def propose(self, hours: float) -> None:
        working_kw = self.available_kw * self.health
        self.kw = self.limit_kw if self.limit_kw < working_kw else working_kw

    def reach(self, stage: Stage) -> float:
        return 0.0

    @property
    def power_kw(self) -> float:
        return self.kw
