"""What the building will draw in this step, beyond the power of its sources."""

from math import nan

from configs.components import (
    ELECTRICITY,
    HEAT,
    Converter,
    Demand,
    Genset,
    GridConnection,
    Source,
    Storage,
    ThermalZone,
)
from configs.site import Site
from ems.dispatch.balance import BUILDING, bus_numbers
from ems.dispatch.derating import TOLERANCE_KW, ObservedLimit, falls_short, read
from ems.dispatch.rules import clamp
from ems.dispatch.storage import power_range_kw
from ems.dispatch.zone_power import ZonePower, modelled_kw
from ems.estimate import Estimate
from ems.zone import ZonePredictor
from protocols.catalogue import Setpoints
from protocols.state import State


class NetDemand:
    """Sources less loads, zones and electric heaters.

    The power of a zone or heater is predicted, because its reading shows the earlier set points'
    power, and less if the site is short.
    """

    def __init__(self, site: Site) -> None:
        self._site, bus_of = site, bus_numbers(site)
        self._loads = [
            (f"{name}.{load.point}", f"{name}.interrupt_kw", load.interruptible)
            for name, load in site.components(Demand, ELECTRICITY).items()
        ]
        self._sources = [
            (f"{n}.available_kw", f"{n}.limit_kw", bus_of[n]) for n in site.components(Source)
        ]
        self.points = [point for point, *_ in (*self._loads, *self._sources)]
        self._zones = [
            (ZonePredictor(n, site), ObservedLimit()) for n in site.components(ThermalZone)
        ]
        suppliers = {n: c for n, c in site.components(Converter).items() if c.output == HEAT}
        self._max_heat_kw = sum(converter.rated_output_kw for converter in suppliers.values())
        self._heaters = [
            (f"{name}.power_kw", converter.rated_input_kw, ObservedLimit())
            for name, converter in suppliers.items()
            if converter.input == ELECTRICITY and self._max_heat_kw
        ]
        self._zone_power = ZonePower(site)
        self._meter = f"{next(iter(site.components(GridConnection)), '')}.power_kw"

    def feed(self, fed_kw: list[float], state: State, setpoints: Setpoints) -> None:
        """Add their powers under these set points to the power that is fed into each bus."""
        for demand, interrupt, share in self._loads:
            kw = state[demand]
            interrupted_kw = min(setpoints[interrupt], share * kw) if interrupt in setpoints else 0
            fed_kw[BUILDING] -= kw - interrupted_kw
        for available, limit, bus in self._sources:
            kw = state[available]
            fed_kw[bus] += min(kw, setpoints[limit]) if limit in setpoints else kw
        if not (self._zones or self._heaters):
            return
        if isinstance(state, Estimate):
            fed_kw[BUILDING] -= self._measured_heating_kw(state, setpoints)
            return
        # While the site exports nothing is short, so a unit that draws too little is derated.
        exporting = read(state, self._meter) < -TOLERANCE_KW
        for zone, observed in self._zones:
            read_kw = state[f"{zone.name}.power_kw"]
            # One that draws more than before, but still too little, only has a higher limit.
            derated = (exporting or read_kw > observed.kw) and falls_short(
                read_kw, _healthy_kw(zone, state, read_kw)
            )
            kw = modelled_kw(zone, zone.free_now_c(state), setpoints, read_kw)
            fed_kw[BUILDING] -= min(kw, observed.observe(read_kw, derated))
        for point, rated_kw, observed in self._heaters:
            read_kw = state[point]
            derated = exporting and falls_short(read_kw, rated_kw * self._heat_share(state, state))
            kw = rated_kw * self._heat_share(state, setpoints)
            fed_kw[BUILDING] -= min(kw, observed.observe(read_kw, derated))

    def _measured_heating_kw(self, state: Estimate, setpoints: Setpoints) -> float:
        total_kw = sum(state[point] for point, *_ in self._heaters)
        total_kw += sum(state[f"{zone.name}.power_kw"] for zone, _ in self._zones)
        return total_kw + sum(self._zone_power.changes_kw(state, setpoints).values())

    def _heat_share(self, state: State, setpoints: Setpoints) -> float:
        """The share of their ratings at which boilers and heaters cover the missing heat."""
        components, hours = self._site.components, self._site.timeline.step_h
        missing_kw = sum(state[f"{n}.{d.point}"] for n, d in components(Demand, HEAT).items())
        missing_kw -= sum(state[f"{name}.heat_kw"] for name in components(Genset))
        for name, store in components(Storage, HEAT).items():
            min_kw, max_kw = power_range_kw(store, state[f"{name}.{store.level}"], hours)
            kw = setpoints.get(f"{name}.setpoint_kw", nan)  # with none, a store goes first
            missing_kw -= clamp(kw, min_kw, max_kw) if kw == kw else max_kw
        return clamp(missing_kw / self._max_heat_kw, 0.0, 1.0)


def _healthy_kw(zone: ZonePredictor, state: State, read_kw: float) -> float:
    """What a healthy unit would draw now under the set points in force."""
    if zone.params.deadband_k:
        return zone.params.rated_kw if read_kw else 0.0  # or else its thermostat may be off
    return abs(zone.power_kw(zone.free_now_c(state), state[zone.mode], state[zone.setpoint]))
