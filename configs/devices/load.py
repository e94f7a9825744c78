"""Demand for electricity and for heat."""

from typing import ClassVar, Literal

from configs.devices.base import DeviceSpec
from configs.fields import Fraction, Size
from configs.series import Series


class Load(DeviceSpec):
    """Demand for electricity."""

    series_units: ClassVar = {"demand_kw": "kW"}

    type: Literal["load"] = "load"
    demand_kw: Series
    """The demand."""
    interruptible: Fraction = 0.0
    """The share of the demand that may be switched off by agreement."""
    interruption_price: Size = 0.0
    """What each interrupted kWh costs."""


class HeatLoad(DeviceSpec):
    """Demand for heat, such as hot water."""

    series_units: ClassVar = {"demand_kw": "kW"}

    type: Literal["heat_load"] = "heat_load"
    demand_kw: Series
    """The demand."""
