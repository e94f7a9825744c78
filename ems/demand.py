"""What the building will draw in this step, beyond its renewable power."""

from math import nan

from configs.devices.hvac import Hvac
from configs.devices.load import Load
from configs.devices.renewable import Renewable
from configs.site import Site
from ems.zone import ZoneModel
from protocols.catalogue import Setpoints
from protocols.state import State


class NetDemand:
    """Loads and HVAC less PV and wind, under the set points that later controllers hold."""

    def __init__(self, site: Site) -> None:
        self._loads = [f"{name}.power_kw" for name in site.devices(Load)]
        self._sources = [(f"{n}.available_kw", f"{n}.limit_kw") for n in site.devices(Renewable)]
        self._zones = [ZoneModel(name, site) for name in site.devices(Hvac)]

    def __call__(self, state: State, later: Setpoints) -> float:
        net_kw = 0.0
        for load in self._loads:
            net_kw += state[load]
        for available, limit in self._sources:
            net_kw -= min(state[available], later[limit]) if limit in later else state[available]
        for zone in self._zones:
            net_kw += self._zone_kw(zone, state, later)
        return net_kw

    def _zone_kw(self, zone: ZoneModel, state: State, later: Setpoints) -> float:
        mode, setpoint = f"{zone.name}.mode", f"{zone.name}.setpoint_c"
        if mode not in later and setpoint not in later:
            return state[f"{zone.name}.power_kw"]
        # The reading still shows the earlier set point's power, so work out the new one's.
        free_c = zone.free_c(*zone.temperatures_c(state), zone.drive_now_kw(state))
        return abs(zone.power_kw(free_c, later.get(mode, nan), later.get(setpoint, nan)))
