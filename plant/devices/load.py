"""Demand for electricity and for heat."""

from math import nan

from configs.devices.load import HeatLoad, Load
from plant.bus import Stage
from plant.devices.base import Device


class Demand(Device[Load]):
    """Draws its demand, unless the bus is short. A negative demand feeds the bus."""

    inputs = ("demand_kw",)
    stages = ("interrupt", "shed", "dump")
    interrupt_kw = nan
    demand_kw = power_kw = unserved_kw = interrupted_kw = _interruptible_kw = 0.0

    def propose(self, hours: float) -> None:
        self.power_kw = self.demand_kw * self.health
        self.kw = -self.power_kw
        if self.spec.interruptible:
            self._interruptible_kw = self.spec.interruptible * max(self.power_kw, 0.0)
            if self.interrupt_kw > 0.0:
                self.kw += min(self.interrupt_kw, self._interruptible_kw)

    def reach(self, stage: Stage) -> float:
        return self._interruptible_kw - self.power_kw if stage == "interrupt" else 0.0

    def resolve(self) -> None:
        self.unserved_kw = self.power_kw + self.kw
        if self.spec.interruptible:
            self.interrupted_kw = min(max(self.unserved_kw, 0.0), self._interruptible_kw)
            self.unserved_kw -= self.interrupted_kw

    def advance(self, hours: float) -> None:
        if self.interrupted_kw:
            self.building.books.cost += self.interrupted_kw * hours * self.spec.interruption_price


class HeatDemand(Device[HeatLoad]):
    carrier = "heat"
    inputs = ("demand_kw",)
    stages = ("shed", "dump")
    demand_kw = power_kw = 0.0

    def propose(self, hours: float) -> None:
        self.power_kw = self.demand_kw * self.health
        self.kw = -self.power_kw

    def reach(self, stage: Stage) -> float:
        return 0.0

    @property
    def unserved_kw(self) -> float:
        return self.power_kw + self.kw
