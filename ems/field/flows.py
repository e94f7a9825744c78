"""The measured electric powers of one step, and what each battery was doing."""

from dataclasses import dataclass
from math import isnan, nan

from configs.components import ELECTRICITY, Demand, Genset, GridConnection, Link, Source, Storage
from configs.devices.grid_rules import PHASES, grid_rules
from configs.physics.battery import min_power_kw
from configs.physics.link import building_side_kw
from configs.site import Site
from ems.dispatch.balance import BUILDING, bus_numbers
from ems.dispatch.derating import falls_short
from ems.dispatch.grid import NO_GRID
from protocols.catalogue import Catalogue

Values = dict[str, float]  # every point, by its name

ZERO_KW = 5e-4  # below the last digit of a meter
AIM_KW = 0.005  # the import to regulate to, so that a meter at 0 means that something else holds it
SOC_MARGIN = 1e-3


def has_own_loop(site: Site, battery: str) -> bool:
    """Whether its inverter follows the meter by itself while it has no set point."""
    spec = site.scenario.devices[site.group_of[battery]]
    return getattr(spec, "default", None) == "self-consumption"


@dataclass(slots=True)
class Battery:
    name: str
    rating: Storage
    own_loop: bool
    kw: float
    soc: float
    setpoint_kw: float
    min_kw: float  # its ratings, within the limits that are in force
    max_kw: float

    @property
    def has_charge(self) -> bool:
        return self.soc > self.rating.min_soc + SOC_MARGIN

    @property
    def has_room(self) -> bool:
        return self.soc < self.rating.max_soc - SOC_MARGIN

    @property
    def is_free(self) -> bool:
        """Whether no set point or limit keeps it from discharging."""
        return isnan(self.setpoint_kw) and self.max_kw == self.rating.max_discharge_kw

    @property
    def is_running(self) -> bool:
        return not -self.rating.standby_kw - ZERO_KW <= self.kw <= ZERO_KW

    @property
    def is_within_limits(self) -> bool:
        if self.kw > 0.0:
            return falls_short(self.kw, self.max_kw)
        return falls_short(-self.kw, -self.min_kw)

    @property
    def opposes(self) -> bool:
        """Whether it reads against its set point, as a slow inverter or a reversed sensor does."""
        return self.kw * self.setpoint_kw < 0.0 and abs(self.kw) > self.smallest_move_kw

    @property
    def can_follow(self) -> bool:
        """Whether it is at no limit, so that its own loop may be holding the meter at 0."""
        return self.min_kw + AIM_KW < self.kw < self.max_kw - AIM_KW

    @property
    def smallest_move_kw(self) -> float:
        """A change of power that the inverter follows, and that any meter can show."""
        rated_kw = max(self.rating.max_charge_kw, self.rating.max_discharge_kw)
        return max(0.02 * rated_kw, 0.05, 2 * max(min_power_kw(self.rating)))


@dataclass(slots=True)
class Flows:
    """Powers are positive into the building's bus."""

    time_s: float
    meter_kw: float  # 0 without a grid
    grid_kw: float  # the same, after the transformer
    currents_kw: float  # the meter's power by its phase currents, or NaN
    counted_kwh: float  # the sum of its two counters
    feed_kw: float  # of all measured devices but the grid and the loads
    sources_kw: float
    batteries: list[Battery]
    device_kw: dict[str, float]  # of batteries, gensets and sources, after their converters
    commanded: set[str]  # those of them whose power a set point decides
    full_buses: set[int]  # whose converter passes all that it can
    limited: bool  # whether a source gives all that its set point allows
    turned_down: bool  # whether a battery or a genset gives less than its set point
    at_import_limit: bool
    at_export_limit: bool

    @property
    def load_kw(self) -> float:
        """The demand that was met."""
        return self.grid_kw + self.feed_kw

    @property
    def meter_is_zero(self) -> bool:
        return abs(self.meter_kw) < 1e-6


class FlowReader:
    """Links are computed from their far side, so that their errors cannot offset the meter."""

    def __init__(self, site: Site, catalogue: Catalogue) -> None:
        self._bus_of = bus_of = bus_numbers(site)
        self._links = site.components(Link)
        name, self.grid = next(iter(site.components(GridConnection).items()), ("", NO_GRID))
        self.meter, self._grid_bus = f"{name}.power_kw" if name else "", bus_of.get(name, BUILDING)
        self._currents = [f"{name}.current_l{n}_a" for n in PHASES]
        self._counters = f"{name}.import_kwh", f"{name}.export_kwh"
        self._kw_per_a = grid_rules(site.scenario)[1].voltage_v / 1000
        loads = {f"{n}.{d.point}" for n, d in site.components(Demand, ELECTRICITY).items()}
        self._powers = [
            (point.name, point.sign, bus_of[point.device])
            for point in catalogue.device_points
            if point.bus == ELECTRICITY
            and point.role in ("consumption", "generation", "storage")
            and point.measured
            and point.name not in loads
        ]
        self.points = [point for point in (self.meter, *(p for p, *_ in self._powers)) if point]
        batteries = site.components(Storage, ELECTRICITY).items()
        self._batteries = [(n, battery, has_own_loop(site, n)) for n, battery in batteries]
        self._sources, self._gensets = list(site.components(Source)), list(site.components(Genset))

    def __call__(self, values: Values) -> Flows:
        """Also fills in the flow and the loss of each link, where they are not measured."""
        fed_kw = [0.0] * (len(self._links) + 1)
        for point, sign, bus in self._powers:
            fed_kw[bus] += sign * values[point]
        grid_kw = meter_kw = values[self.meter] if self.meter else 0.0
        feed_kw, full_buses, factors = fed_kw[BUILDING], set(), [1.0]
        max_import_kw, max_export_kw = self.grid.import_limit_kw, self.grid.export_limit_kw
        for bus, (name, link) in enumerate(self._links.items(), 1):
            far_kw = meter_kw if bus == self._grid_bus else fed_kw[bus]
            flow_kw = building_side_kw(far_kw, link.efficiency)
            factors.append(link.efficiency if far_kw > 0.0 else 1 / link.efficiency)
            if bus == self._grid_bus:
                grid_kw = flow_kw
                max_import_kw = min(max_import_kw, link.rated_kw / link.efficiency)
                max_export_kw = min(max_export_kw, link.rated_kw * link.efficiency)
            else:
                feed_kw += flow_kw
                if not falls_short(flow_kw, link.rated_kw):
                    full_buses.add(bus)
            values[f"{name}.loss_kw"] = far_kw - flow_kw
            if isnan(values[f"{name}.flow_kw"]):
                values[f"{name}.flow_kw"] = flow_kw
        batteries = [_battery(*battery, values) for battery in self._batteries]
        dispatched = [*(battery.name for battery in batteries), *self._gensets]
        kw = {name: values.get(f"{name}.power_kw", nan) for name in (*dispatched, *self._sources)}
        asked_kw = {name: values[f"{name}.setpoint_kw"] for name in dispatched}
        limited = {n for n in self._sources if kw[n] >= values[f"{n}.limit_kw"] - AIM_KW}
        return Flows(
            values["sim.time"],
            meter_kw,
            grid_kw,
            self._kw_per_a * sum(values.get(point, nan) for point in self._currents),
            sum(values.get(point, nan) for point in self._counters),
            feed_kw,
            sum(kw[name] for name in self._sources),
            batteries,
            {name: power * factors[self._bus_of[name]] for name, power in kw.items()},
            limited | {name for name, asked in asked_kw.items() if not isnan(asked)},
            full_buses,
            bool(limited),
            any(kw[n] > ZERO_KW and kw[n] < asked - AIM_KW for n, asked in asked_kw.items()),
            meter_kw >= max_import_kw - AIM_KW / 2,
            meter_kw <= -max_export_kw + AIM_KW / 2,
        )


def _battery(name: str, rating: Storage, own_loop: bool, values: Values) -> Battery:
    return Battery(
        name,
        rating,
        own_loop,
        values.get(f"{name}.power_kw", nan),
        values[f"{name}.{rating.level}"] / rating.full_level,
        values[f"{name}.setpoint_kw"],
        -min(rating.max_charge_kw, values.get(f"{name}.charge_limit_kw", nan)),
        min(rating.max_discharge_kw, values.get(f"{name}.discharge_limit_kw", nan)),
    )
