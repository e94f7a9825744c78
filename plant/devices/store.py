"""Batteries and heat stores."""

from math import isnan, nan
from typing import TypeVar

from configs.devices.store import Battery, HeatStore, Store
from plant.bus import Stage
from plant.devices.base import Building, Device
from plant.physics.storage import charge_room_kw, discharge_room_kw, retention, stored_kwh

S = TypeVar("S", bound=Store)


class Storage(Device[S]):
    """Runs at its set point as far as its charge allows. With none it rests or follows the bus."""

    stages = ("cover", "stop charging", "absorb", "stop discharging")
    setpoint_kw = nan

    def __init__(self, name: str, spec: S, building: Building) -> None:
        super().__init__(name, spec, building)
        self.soc = spec.initial_soc
        self._kwh = spec.initial_soc * spec.capacity_kwh
        self._full_kwh = spec.max_soc * spec.capacity_kwh
        self._charge_kw, self._discharge_kw = spec.charge_kw, spec.discharge_kw
        self._lowest_kw = self._highest_kw = 0.0

    def follows_bus(self) -> bool:
        return True

    def propose(self, hours: float) -> None:
        self._find_room(hours, self.spec.min_soc)
        self._take_setpoint()

    def _find_room(self, hours: float, least_soc: float) -> None:
        spec, health = self.spec, self.health
        kept, hours = retention(spec.self_discharge_per_hour, hours)
        kept_kwh, empty_kwh = kept * self._kwh, least_soc * spec.capacity_kwh
        self._lowest_kw = -charge_room_kw(
            kept_kwh, self._full_kwh, self._charge_kw * health, spec.charge_efficiency, hours
        )
        self._highest_kw = discharge_room_kw(
            kept_kwh, empty_kwh, self._discharge_kw * health, spec.discharge_efficiency, hours
        )

    def _take_setpoint(self) -> None:
        wanted_kw = 0.0 if isnan(self.setpoint_kw) else self.setpoint_kw
        self.kw = min(max(wanted_kw, self._lowest_kw), self._highest_kw)

    def reach(self, stage: Stage) -> float:
        if stage not in ("cover", "absorb"):
            return 0.0
        if not (isnan(self.setpoint_kw) and self.follows_bus()):
            return self.kw
        return self._highest_kw if stage == "cover" else self._lowest_kw

    def advance(self, hours: float) -> None:
        spec = self.spec
        kept, counted_h = retention(spec.self_discharge_per_hour, hours)
        self._kwh = stored_kwh(
            kept * self._kwh, self.kw, spec.charge_efficiency, spec.discharge_efficiency, counted_h
        )
        if spec.capacity_kwh:
            self.soc = min(self._kwh / spec.capacity_kwh, 1.0)
        if self.kw > 0.0:
            self.building.books.cost += self.kw * hours * spec.wear_cost_per_kwh


class BatteryBank(Storage[Battery]):
    """A battery. A hybrid inverter's limits and reserve bound whatever else it does."""

    charge_limit_kw = discharge_limit_kw = reserve_soc = nan

    def follows_bus(self) -> bool:
        return self.spec.default == "self-consumption" or self.building.islanded

    def propose(self, hours: float) -> None:
        reserved = self.reserve_soc > self.spec.min_soc and not self.building.islanded
        self._find_room(hours, self.reserve_soc if reserved else self.spec.min_soc)
        if self.discharge_limit_kw < self._highest_kw:
            self._highest_kw = max(self.discharge_limit_kw, self._lowest_kw)
        if -self.charge_limit_kw > self._lowest_kw:
            self._lowest_kw = min(-self.charge_limit_kw, self._highest_kw)
        self._take_setpoint()

    @property
    def power_kw(self) -> float:
        return self.kw


class HotWaterTank(Storage[HeatStore]):
    carrier = "heat"

    @property
    def heat_kw(self) -> float:
        return self.kw
