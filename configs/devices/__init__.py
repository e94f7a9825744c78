"""The spec of each type of device."""

from configs.devices.base import DeviceSpec
from configs.devices.boiler import Boiler
from configs.devices.genset import FuelCell, Generator
from configs.devices.grid import Grid
from configs.devices.hvac import Hvac
from configs.devices.hydrogen import Electrolyzer, HydrogenTank
from configs.devices.link import Converter, Transformer
from configs.devices.load import HeatLoad, Load
from configs.devices.renewable import Pv, Wind
from configs.devices.store import Battery, HeatStore
from configs.devices.weather import Weather

SPECS: dict[str, type[DeviceSpec]] = {
    "weather": Weather,
    "load": Load,
    "heat_load": HeatLoad,
    "pv": Pv,
    "wind": Wind,
    "battery": Battery,
    "fuel_cell": FuelCell,
    "generator": Generator,
    "boiler": Boiler,
    "heat_store": HeatStore,
    "hvac": Hvac,
    "electrolyzer": Electrolyzer,
    "hydrogen_tank": HydrogenTank,
    "converter": Converter,
    "transformer": Transformer,
    "grid": Grid,
}
