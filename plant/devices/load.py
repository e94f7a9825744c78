"""Demand for electricity and for heat."""

from math import nan
from typing import TypeVar

from configs.devices.load import HeatLoad, Load
from plant.bus import Stage
from plant.devices.base import Device

S = TypeVar("S", bound=Load | HeatLoad)


class Demand(Device[S]):
    """Draws its demand, unless the bus is short. A negative one feeds what the bus can take."""

    inputs = ("demand_kw",)
    stages: tuple[Stage, ...] = ("shed", "dump")
    demand_kw = power_kw = unserved_kw = 0.0

    def propose(self, hours: float) -> None:
        self.power_kw = self.demand_kw * self.health
        self.kw = -self.power_kw

    def reach(self, stage: Stage) -> float:
        return 0.0

    def resolve(self) -> None:
        if self.power_kw < 0.0:
            self.power_kw = -self.kw
        self.unserved_kw = self.power_kw + self.kw


class HeatDemand(Demand[HeatLoad]):
    carrier = "heat"


class ElectricDemand(Demand[Load]):
    """A share of it may be interrupted: by a set point, or before any goes unserved."""

    stages = ("interrupt", "shed", "dump")
    interrupt_kw = nan
    interrupted_kw = 0.0

    @property
    def _agreed_kw(self) -> float:
        return self.spec.interruptible * max(self.power_kw, 0.0)

    def propose(self, hours: float) -> None:
        super().propose(hours)
        if self.interrupt_kw > 0.0:
            self.kw += min(self.interrupt_kw, self._agreed_kw)

    def reach(self, stage: Stage) -> float:
        return self._agreed_kw - self.power_kw if stage == "interrupt" else 0.0

    def resolve(self) -> None:
        super().resolve()
        if self.spec.interruptible:
            self.interrupted_kw = min(max(self.unserved_kw, 0.0), self._agreed_kw)
            self.unserved_kw -= self.interrupted_kw

    def advance(self, hours: float) -> None:
        if self.interrupted_kw:
            self.building.books.cost += self.interrupted_kw * hours * self.spec.interruption_price
