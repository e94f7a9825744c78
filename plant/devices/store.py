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
        # A spec's fields take several times as long to read as these copies.
        self._capacity_kwh, self._min_soc = spec.capacity_kwh, spec.min_soc
        self._charging, self._discharging = spec.charge_efficiency, spec.discharge_efficiency
        self._leak, self._wear_cost = spec.self_discharge_per_hour, spec.wear_cost_per_kwh
        self._lowest_kw = self._highest_kw = 0.0

    def follows_bus(self) -> bool:
        return True

    def propose(self, hours: float) -> None:
        self._find_room(hours, self._min_soc)
        self._take_setpoint()

    def _find_room(self, hours: float, least_soc: float) -> None:
        kept, hours = retention(self._leak, hours)
        kept_kwh, empty_kwh, health = kept * self._kwh, least_soc * self._capacity_kwh, self.health
        self._lowest_kw = -charge_room_kw(
            kept_kwh, self._full_kwh, self._charge_kw * health, self._charging, hours
        )
        self._highest_kw = discharge_room_kw(
            kept_kwh, empty_kwh, self._discharge_kw * health, self._discharging, hours
        )

    def _take_setpoint(self) -> None:
        kw = 0.0 if isnan(self.setpoint_kw) else self.setpoint_kw
        low_kw, high_kw = self._lowest_kw, self._highest_kw
        self.kw = low_kw if kw < low_kw else high_kw if kw > high_kw else kw

    def reach(self, stage: Stage) -> float:
        if stage not in ("cover", "absorb"):
            return 0.0
        if not (isnan(self.setpoint_kw) and self.follows_bus()):
            return self.kw
        return self._highest_kw if stage == "cover" else self._lowest_kw

    def advance(self, hours: float) -> None:
        kept, counted_h = retention(self._leak, hours)
        self._kwh = stored_kwh(
            kept * self._kwh, self.kw, self._charging, self._discharging, counted_h
        )
        if self._capacity_kwh:
            self.soc = self._kwh / self._capacity_kwh if self._kwh < self._capacity_kwh else 1.0
        if self.kw > 0.0:
            self.building.books.cost += self.kw * hours * self._wear_cost


class BatteryBank(Storage[Battery]):
    """A battery. A hybrid inverter's limits and reserve bound whatever else it does."""

    charge_limit_kw = discharge_limit_kw = reserve_soc = nan

    def follows_bus(self) -> bool:
        return self.spec.default == "self-consumption" or self.building.islanded

    def propose(self, hours: float) -> None:
        reserved = self.reserve_soc > self._min_soc and not self.building.islanded
        self._find_room(hours, self.reserve_soc if reserved else self._min_soc)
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
