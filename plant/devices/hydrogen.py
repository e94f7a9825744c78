"""The electrolyzer and the hydrogen tank."""

from math import nan
from typing import cast

from configs.devices.hydrogen import Electrolyzer, HydrogenTank
from plant.bus import Stage
from plant.devices.base import Building, Device
from plant.physics.storage import charge_room_kw, discharge_room_kw, stored_kwh


class Tank(Device[HydrogenTank]):
    """Offers its room and its content, as kW of hydrogen, to devices in the scenario's order."""

    carrier = None
    room_kw = content_kw = 0.0

    def __init__(self, name: str, spec: HydrogenTank, building: Building) -> None:
        super().__init__(name, spec, building)
        self._full_kwh = spec.capacity_kg * spec.kwh_per_kg
        self._kwh = spec.initial_soc * self._full_kwh

    def propose(self, hours: float) -> None:
        spec, full_kwh = self.spec, self._full_kwh
        limit_kw = float("inf") if self.health else 0.0
        self.room_kw = charge_room_kw(self._kwh, full_kwh, limit_kw, 1.0, hours)
        self.content_kw = discharge_room_kw(
            self._kwh, spec.min_soc * full_kwh, limit_kw, spec.efficiency, hours
        )

    def draw(self, hydrogen_kw: float, hours: float) -> None:
        """Give hydrogen to a fuel cell, or take it in if negative."""
        self._kwh = stored_kwh(self._kwh, hydrogen_kw, 1.0, self.spec.efficiency, hours)

    @property
    def mass_kg(self) -> float:
        return self._kwh / self.spec.kwh_per_kg


class Stack(Device[Electrolyzer]):
    """An electrolyzer: draws its set point, as far as its tank has room."""

    stages = ("stop charging",)
    setpoint_kw = nan

    def connect(self) -> None:
        self._tank = cast(Tank, self.building.devices[self.spec.tank])

    def propose(self, hours: float) -> None:
        spec, tank = self.spec, self._tank
        most_kw = min(spec.rated_kw * self.health, max(tank.room_kw, 0.0) / spec.efficiency)
        self.kw = -min(self.setpoint_kw, most_kw) if self.setpoint_kw > 0.0 else 0.0
        tank.room_kw += self.kw * spec.efficiency

    def reach(self, stage: Stage) -> float:
        return 0.0

    def advance(self, hours: float) -> None:
        self._tank.draw(self.kw * self.spec.efficiency, hours)

    @property
    def power_kw(self) -> float:
        return -self.kw
