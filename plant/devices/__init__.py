"""The model of each type of device."""

from typing import Any

from plant.devices.base import Device
from plant.devices.boiler import Burner
from plant.devices.genset import Engine
from plant.devices.grid import Meter
from plant.devices.hvac import Zone
from plant.devices.hydrogen import Stack, Tank
from plant.devices.link import Coupler
from plant.devices.load import ElectricDemand, HeatDemand
from plant.devices.renewable import Harvester
from plant.devices.store import BatteryBank, HotWaterTank
from plant.devices.weather import Station

MODELS: dict[str, type[Device[Any]]] = {
    "weather": Station,
    "load": ElectricDemand,
    "heat_load": HeatDemand,
    "pv": Harvester,
    "wind": Harvester,
    "battery": BatteryBank,
    "fuel_cell": Engine,
    "generator": Engine,
    "boiler": Burner,
    "heat_store": HotWaterTank,
    "hvac": Zone,
    "electrolyzer": Stack,
    "hydrogen_tank": Tank,
    "converter": Coupler,
    "transformer": Coupler,
    "grid": Meter,
}
