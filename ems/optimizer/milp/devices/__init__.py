"""Each type of device's part of the model: a function of the model, a name and a spec."""

from collections.abc import Callable
from typing import Any

from ems.optimizer.milp.devices.boiler import add_boiler
from ems.optimizer.milp.devices.genset import add_genset
from ems.optimizer.milp.devices.grid import add_grid
from ems.optimizer.milp.devices.hvac import add_zone
from ems.optimizer.milp.devices.hydrogen import add_electrolyzer, add_tank
from ems.optimizer.milp.devices.link import add_link
from ems.optimizer.milp.devices.load import add_heat_load, add_load
from ems.optimizer.milp.devices.renewable import add_renewable
from ems.optimizer.milp.devices.store import add_battery, add_heat_store
from ems.optimizer.milp.model import Model

# Links and the grid come last, for they take their bounds from all that is on their bus.
PARTS: dict[str, Callable[[Model, str, Any], None]] = {
    "load": add_load,
    "heat_load": add_heat_load,
    "pv": add_renewable,
    "wind": add_renewable,
    "hvac": add_zone,
    "hydrogen_tank": add_tank,
    "electrolyzer": add_electrolyzer,
    "fuel_cell": add_genset,
    "generator": add_genset,
    "boiler": add_boiler,
    "heat_store": add_heat_store,
    "battery": add_battery,
    "converter": add_link,
    "transformer": add_link,
    "grid": add_grid,
}
