"""Batteries and heat stores."""

from typing import Literal, Self

from pydantic import Field, model_validator

from configs.devices.base import DeviceSpec
from configs.fields import Efficiency, Fraction, Size, reject


class Store(DeviceSpec):
    """A store of energy. Powers are at its terminals."""

    capacity_kwh: Size
    """The energy it holds when full."""
    initial_soc: Fraction = 0.5
    """Its state of charge at the start."""
    min_soc: Fraction = 0.0
    """It does not discharge below this."""
    max_soc: Fraction = 1.0
    """It does not charge above this."""
    max_charge_kw: Size | None = None
    """The most it takes in; by default its capacity in one hour."""
    max_discharge_kw: Size | None = None
    """The most it gives out; by default its capacity in one hour."""
    max_charge_rate: Size | None = None
    """kW for each kWh of capacity, in place of `max_charge_kw`."""
    max_discharge_rate: Size | None = None
    """kW for each kWh of capacity, in place of `max_discharge_kw`."""
    charge_efficiency: Efficiency = 1.0
    """The share of the energy taken in that is stored."""
    discharge_efficiency: Efficiency = 1.0
    """The share of the energy drawn from store that is given out."""
    self_discharge_per_hour: Fraction = Field(0.0, lt=1)
    """The share of the stored energy that is lost in an hour."""
    wear_cost_per_kwh: Size = 0.0
    """The cost of each kWh given out."""

    @property
    def charge_kw(self) -> float:
        return self._power_kw(self.max_charge_kw, self.max_charge_rate)

    @property
    def discharge_kw(self) -> float:
        return self._power_kw(self.max_discharge_kw, self.max_discharge_rate)

    def _power_kw(self, kw: float | None, rate: float | None) -> float:
        return kw if kw is not None else self.capacity_kwh * (1.0 if rate is None else rate)

    @model_validator(mode="after")
    def _limits_agree(self) -> Self:
        self.at_most_one("max_charge_kw", "max_charge_rate")
        self.at_most_one("max_discharge_kw", "max_discharge_rate")
        if self.min_soc > self.max_soc:
            reject("min_soc", f"is above max_soc ({self.max_soc:g}).")
        return self


class Battery(Store):
    """A battery with its inverter."""

    type: Literal["battery"] = "battery"
    default: Literal["idle", "self-consumption"] = "idle"
    """What it does with no set point while there is a grid: rest, or follow the meter."""

    @property
    def hybrid(self) -> bool:
        """Whether it takes the power limits and the reserve of a hybrid inverter."""
        return self.default != "idle" or self.modbus is not None


class HeatStore(Store):
    """A hot water tank. With no set point it takes spare heat, and gives it before a boiler."""

    type: Literal["heat_store"] = "heat_store"
