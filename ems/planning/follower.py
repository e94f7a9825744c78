"""Corrects the planned set points with the latest measurements."""

from math import isfinite, isnan, nan

import numpy as np

from configs.components import ELECTRICITY, Genset, Link, Source, Storage, ThermalZone
from configs.fields import LARGEST
from configs.physics.thermostat import MODE_COOL, MODE_HEAT
from ems.dispatch.balance import BUILDING, PowerBalance, Unit, bus_numbers
from ems.dispatch.demand import NetDemand
from ems.dispatch.derating import read
from ems.dispatch.flexible_loads import ROUNDING, FlexibleLoads
from ems.dispatch.grid import GridMonitor
from ems.dispatch.grid_limits import GridLimits
from ems.dispatch.rules import clamp
from ems.dispatch.services import ServiceLoads
from ems.dispatch.storage import power_range_kw
from ems.estimate import Estimate
from ems.forecast import Forecast
from ems.optimizer.problem import NOTICEABLE_KW
from ems.planning.deadlines import Deadlines
from ems.sensor_faults import SensorFaultDetector
from ems.setup import Setup, ignore
from ems.zone import ZonePredictor
from protocols.catalogue import Setpoints
from protocols.state import State

STANDBY_KW = 0.1  # a car that draws less is not charging


class Follower:
    """Call `observe` once in each step, and then `follow`."""

    def __init__(self, setup: Setup, grid: GridMonitor) -> None:
        self._site = site = setup.site
        self._grid, self._bus_of = grid, bus_numbers(site)
        self._demand, self._loads = NetDemand(site), FlexibleLoads(site)
        self._services = ServiceLoads(site)
        zones = site.components(ThermalZone).items()
        self._reversible = [ZonePredictor(n, site) for n, zone in zones if len(zone.modes) == 2]
        note = ignore if "surplus" in setup.later else setup.note  # surplus gives the same warning
        self._detect_faults = SensorFaultDetector(site, note)
        self.deadlines, self.limits = Deadlines(site, setup.note), GridLimits(site)
        self.suspect_zones: set[str] = set()  # whose readings cannot be trusted
        self.import_kw = nan  # what the grid should supply under this step's set points
        # Both limits are on the building's side of the transformer.
        self._max_import_kw = min(grid.rating.import_limit_kw, LARGEST) if grid.name else LARGEST
        self._max_export_kw = grid.rating.export_limit_kw
        for link in site.components(Link).values():
            if grid.name in link.devices:
                self._max_import_kw = min(self._max_import_kw * link.efficiency, link.rated_kw)
                self._max_export_kw = min(self._max_export_kw / link.efficiency, link.rated_kw)
        # The signs of the grid's power that a battery may not add to: +1 is import.
        ems = site.scenario.ems
        self._forbidden = [1] * (not ems.charge_from_grid) + [-1] * (not ems.export_from_battery)
        # Under other netting, a step's export price does not tell whether curtailing pays.
        netting_s = grid.rating.tariff.netting_s
        self._prices_each_step = netting_s is None or 0 < netting_s <= site.timeline.step_s
        self._import_pays_until = 0  # the step after the plan's last negative import price
        self._curtails = False  # whether the forecast offers more than the grid takes

    def observe(self, state: State) -> None:
        self.suspect_zones, self.import_kw = self._detect_faults(state), nan
        self.deadlines.observe(state)
        self.limits.observe(state)

    def expect(self, forecast: Forecast, step: int) -> None:
        """Take in the forecast of a new plan that begins at `step`."""
        if self._grid.name:
            prices = forecast[self._site.input_key(self._grid.name, "import_price")][0]
            self._import_pays_until = step + int(np.flatnonzero(prices < 0.0).max(initial=-1)) + 1
            keys = [self._site.input_key(n, "available_kw") for n in self._site.components(Source)]
            self._curtails = sum(forecast[key].max() for key in keys) > self._max_export_kw

    def missing_kw(self, state: State, setpoints: Setpoints) -> float:
        """What is left for the batteries and the grid under these set points, before losses."""
        return -sum(self._balance(state, setpoints).fed_kw)

    def _balance(self, state: State, setpoints: Setpoints) -> PowerBalance:
        """The powers of all but the batteries and the grid."""
        setpoints = {point: value for point, value in setpoints.items() if not isnan(value)}
        balance = self._grid.empty_balance(state)
        self._demand.feed(balance.fed_kw, state, setpoints)
        for name in self._site.components(Genset):
            if not (state[f"{name}.setpoint_kw"] > 0.0 and state[f"{name}.power_kw"] == 0.0):
                balance.fed_kw[self._bus_of[name]] += setpoints.get(f"{name}.setpoint_kw", 0.0)
        self._loads.feed(balance.fed_kw, state, setpoints)
        return balance

    def follow(
        self,
        state: State,
        planned: Setpoints,
        later: Setpoints,
        planned_kw: float | None = None,
        imports: bool = True,
        exports: bool = True,
    ) -> Setpoints:
        """The plan's set points, corrected.

        Args:
            planned_kw: If given, the batteries take up what is missing beyond it.
            imports: Whether the plan imports now. If not, and without `planned_kw`, a site that
                has to curtail covers unforeseen demand from its batteries.
            exports: Whether the plan exports now. If not, then under field sensors the batteries
                keep what they were to give to a demand that has not come.
        """
        planned = {**planned, **self._keep_comfort(state, planned)}
        planned |= self.deadlines.overrule(state, planned)
        for name in self._loads.shiftables:  # one that has fallen behind catches up in time
            overdue_kw, _ = self._loads.range_kw(name, state, {})
            if overdue_kw > planned.get(point := f"{name}.setpoint_kw", nan):
                planned[point] = overdue_kw
        covers = self._curtails and not imports and planned_kw is None
        import_kw = 0.0 if covers else self._max_import_kw
        forbidden = self._forbidden + [-1] * (isinstance(state, Estimate) and not exports)
        setpoints = self._keep_limits(state, planned, later, planned_kw, import_kw, forbidden)
        if setpoints is None:
            setpoints = self._without_balance(state, planned, imports)
        if cuts := self.limits.keep(state, setpoints, later, self.deadlines.urgent, self.import_kw):
            self.import_kw = nan
        return {**setpoints, **cuts}

    def _keep_comfort(self, state: State, planned: Setpoints) -> Setpoints:
        """A mode guards one edge of the comfort band. Change it if the zone drifts to the other.

        A zone with suspect readings is left to its own thermostat, which guards both edges.
        """
        changes: dict[str, float] = {}
        for zone in self._reversible:
            mode, setpoint = zone.mode, zone.setpoint
            if mode not in planned:
                continue
            free_c, (min_c, max_c) = zone.free_now_c(state), zone.edges_c
            if zone.name in self.suspect_zones:
                changes |= {mode: nan, setpoint: nan}
            elif planned[mode] == MODE_HEAT and free_c > max(max_c, planned[setpoint]):
                changes |= {mode: MODE_COOL, setpoint: max_c}
            elif planned[mode] == MODE_COOL and free_c < min(min_c, planned[setpoint]):
                changes |= {mode: MODE_HEAT, setpoint: min_c}
        return changes

    def _keep_limits(
        self,
        state: State,
        planned: Setpoints,
        later: Setpoints,
        planned_kw: float | None,
        import_kw: float,
        forbidden: list[int],
    ) -> Setpoints | None:
        """Whatever was planned, keep the import limit and the switches, and waste no free power.

        None if a missing reading leaves the balance unknown.
        """
        site, grid = self._site, self._grid.name
        # While importing pays, or soon will, the plan curtails and keeps room on purpose.
        step = site.timeline.step_at(state["sim.time"])
        avoid_waste = bool(grid) and step >= self._import_pays_until
        own_limits = avoid_waste and self._prices_each_step
        sources = [n for n in site.components(Source) if own_limits and f"{n}.limit_kw" in planned]
        setpoints = {**planned, **{f"{name}.limit_kw": nan for name in sources}}
        balance = self._balance(state, {**setpoints, **later})
        if not isfinite(sum(balance.fed_kw)):
            return None
        more_kw = (
            0.0 if planned_kw is None else self.missing_kw(state, {**planned, **later}) - planned_kw
        )
        own = self._place_batteries(balance, state, planned, later)
        placed_kw, units = {point: unit.kw for point, unit in own.items()}, list(own.values())
        for unit in units if abs(more_kw) > NOTICEABLE_KW else ():
            before_kw = unit.kw
            balance.move(unit, clamp(before_kw + more_kw, unit.min_kw, unit.max_kw))
            more_kw -= unit.kw - before_kw
        export_costs = own_limits and state[f"{grid}.export_price"] < 0.0
        if avoid_waste:
            _store_excess(balance, units, 0.0 if export_costs else self._max_export_kw)
        for sign in forbidden:
            unsure_kw = self._starting_cars_kw(state, {**setpoints, **later}) * (sign < 0)
            balance.fed_kw[BUILDING] += unsure_kw
            _turn_down(balance, units, sign)
            balance.fed_kw[BUILDING] -= unsure_kw
        if balance.missing_kw() > import_kw + NOTICEABLE_KW:
            _cover_excess(balance, units, import_kw)
        _cover_excess(balance, units, self._max_import_kw, ROUNDING)
        setpoints |= {point: unit.kw for point, unit in own.items() if unit.kw != placed_kw[point]}
        for name in sources if export_costs else ():
            bus, available_kw = self._bus_of[name], state[f"{name}.available_kw"]
            if (excess_kw := -balance.missing_kw(bus)) > NOTICEABLE_KW and available_kw > 0.0:
                limit_kw = max(available_kw - excess_kw, 0.0)
                balance.fed_kw[bus] -= available_kw - limit_kw
                setpoints[f"{name}.limit_kw"] = min(
                    limit_kw, site.components(Source)[name].rated_kw
                )
            elif isinstance(state, Estimate):  # the sun may be back before the next reading
                room_kw = max(sum(unit.kw - unit.min_kw for unit in units) - excess_kw, 0.0)
                rated_kw = site.components(Source)[name].rated_kw
                setpoints[f"{name}.limit_kw"] = min(max(available_kw, 0.0) + room_kw, rated_kw)
        self.import_kw = balance.missing_kw(self._bus_of.get(grid, BUILDING))
        return setpoints

    def _without_balance(self, state: State, planned: Setpoints, imports: bool) -> Setpoints:
        """Under field sensors no battery then discharges, or stores a surplus that is missing."""
        setpoints, meter_kw = dict(planned), read(state, self._grid.meter)
        for name in self._site.components(Storage, ELECTRICITY):
            kw = planned.get(point := f"{name}.setpoint_kw", nan)
            if isinstance(state, Estimate) and (kw > 0.0 or (kw < 0.0 and not imports)):
                balanced_kw = state[f"{name}.power_kw"] + meter_kw
                setpoints[point] = max(kw, balanced_kw) if kw < 0.0 and balanced_kw < 0.0 else nan
                meter_kw = nan  # one battery follows the meter
        return setpoints

    def _starting_cars_kw(self, state: State, setpoints: Setpoints) -> float:
        """A car may be asleep, so under field sensors no battery feeds it before it draws."""
        cars = self._services.cars if isinstance(state, Estimate) else ()
        starting = (name for name in cars if not state[f"{name}.power_kw"] > STANDBY_KW)
        return sum(self._services.draw(name, state, setpoints).mean_kw for name in starting)

    def _place_batteries(
        self, balance: PowerBalance, state: State, planned: Setpoints, later: Setpoints
    ) -> dict[str, Unit]:
        """Put each battery on its bus at the power that it can keep up. Returns the plan's own."""
        own, hours = {}, self._site.timeline.step_h
        for name, battery in self._site.components(Storage, ELECTRICITY).items():
            point, level = f"{name}.setpoint_kw", state[f"{name}.{battery.level}"]
            unit = Unit(self._bus_of[name], *power_range_kw(battery, level, hours))
            if not isnan(kw := later.get(point, planned.get(point, nan))):
                balance.move(unit, clamp(kw, unit.min_kw, unit.max_kw))
                if point not in later:
                    own[point] = unit
        return own


def _turn_down(balance: PowerBalance, units: list[Unit], sign: int) -> None:
    """Turn down the batteries that charge during import (+1), or discharge during export (-1)."""
    for unit in units:
        if sign * unit.kw < 0.0 and sign * balance.missing_kw() > NOTICEABLE_KW:
            balanced_kw = unit.kw + balance.missing_kw(unit.bus)
            balance.move(unit, clamp(balanced_kw, min(unit.kw, 0.0), max(unit.kw, 0.0)))
            if sign * balance.missing_kw() > NOTICEABLE_KW:  # its converter is at its rating
                balance.move(unit, 0.0)


def _store_excess(balance: PowerBalance, units: list[Unit], export_kw: float) -> None:
    """Charge with the power that the grid or a converter cannot take."""
    for unit in units:
        if (excess_kw := -balance.missing_kw(unit.bus, -export_kw)) > NOTICEABLE_KW:
            balance.move(unit, max(unit.kw - excess_kw, unit.min_kw))


def _cover_excess(
    balance: PowerBalance, units: list[Unit], import_kw: float, margin: float = 0.0
) -> None:
    """Discharge for the demand beyond `import_kw`, and the share `margin` of all demand more."""
    import_kw -= margin * max(balance.missing_kw() + sum(unit.kw for unit in units), 0.0)
    for unit in units:
        if balance.missing_kw() > import_kw:
            missing_kw = max(balance.missing_kw(unit.bus, import_kw), 0.0)
            balance.move(unit, min(unit.kw + missing_kw, unit.max_kw))
