"""Overrules a plan where following it would miss a car's target, a run's end, or a hot shower."""

from collections.abc import Callable
from math import inf, isnan, nan

from configs.components import GridConnection
from configs.devices.grid_rules import grid_rules
from configs.flexible import TAP_C, HotWater, Job, Vehicle
from configs.site import Site
from ems.dispatch.car_check import DISTRUST_S, SAME_DEPARTURE_S, CarCheck
from ems.dispatch.grid_limits import DIMMING_S
from ems.dispatch.services import ServiceLoads, reading, tank_mean_c
from ems.dispatch.switching import CarWaker, is_asleep
from ems.setup import ignore
from protocols.catalogue import Setpoints
from protocols.state import State

RESERVE_C = 45.0  # a tank's mean temperature is kept this high while its draws are uncertain
SPARE_TIME = 0.1  # the share by which charging may take longer than an uncertain plan expects
SPARE_TIME_IF_LIMITED = 0.3  # the same where other loads can take the car's power
ROUNDING_S, SOC_ROUNDING = 0.5, 5e-7


def tank_reserves_c(site: Site) -> dict[str, float]:
    """`Problem.lowest` for a controller's plans."""
    tanks = {} if site.scenario.ems.forecast == "perfect" else site.components(HotWater)
    return {f"{n}.mean_temperature_c": min(RESERVE_C, tank.setpoint_c) for n, tank in tanks.items()}


def observed_state(site: Site, state: State) -> dict[str, float]:
    """What plans start from, beside the state variables that a point reads. Keyed as those are."""
    observed = {}
    for name in site.components(Vehicle):
        connected = reading(state, f"{name}.connected", 0.0) > 0.5
        left_s = reading(state, f"{name}.leaves_in_s", 0.0) * connected
        target_soc = reading(state, f"{name}.target_soc", 1.0)
        charged = reading(state, f"{name}.offered_a") > 0 and reading(state, f"{name}.power_kw") > 0
        phases = reading(state, f"{name}.active_phases", 0.0) * bool(charged and state.step)
        observed[f"{name}.leaves_s"] = state["sim.time"] + left_s if left_s > 0.0 else 0.0
        observed[f"{name}.target_soc"] = min(max(target_soc, 0.0), 1.0)
        observed[f"{name}.charging_phases"] = phases
    for name, tank in site.components(HotWater).items():
        if not isnan(mean_c := tank_mean_c(name, state)):
            observed[f"{name}.mean_temperature_c"] = min(max(mean_c, 0.0), tank.max_c)
    return observed


class Deadlines:
    """Call `observe` once in each step, and then `overrule`.

    Attributes:
        urgent: The loads that cannot wait any longer.
        suspect: The loads whose readings cannot be trusted.
        surprises: The departures that the known sessions do not have. A plan is outdated once
            these change. A car that is missing has 0.
    """

    def __init__(self, site: Site, note: Callable[[str, str], None] = ignore) -> None:
        self._site, self._loads, self._step_s = site, ServiceLoads(site), site.timeline.step_s
        grid, self._rules = grid_rules(site.scenario)
        grids = site.components(GridConnection)
        self._import_kw = grids[grid].import_limit_kw if grid else inf
        self._bills_peaks = bool(grid and grids[grid].tariff.demand_charges)
        self._certain = site.scenario.ems.forecast == "perfect"
        limited = self._rules.fuse_a or self._import_kw < inf or not grid
        is_field = site.scenario.sensors == "field"
        self._is_exact = self._certain and not is_field
        self._spare = 0.0 if self._is_exact else SPARE_TIME_IF_LIMITED if limited else SPARE_TIME
        self._dimming_s = DIMMING_S * (self._rules.is_dimmed and not self._certain)
        # A wrong capacity shows only in the next reading, so a step is kept for a correction.
        self._correction_s = self._step_s * is_field
        self._reserves_c = tank_reserves_c(site)
        self._last: dict[str, tuple[float, ...]] = {}  # readings that should change in each step
        self.suspect: set[str] = set()
        self._checks = {name: CarCheck(name, car) for name, car in self._loads.cars.items()}
        self._note, self._waker = note, CarWaker(self._step_s)
        self.urgent: set[str] = set()
        self.surprises: dict[str, float] = {}

    def ready_early_s(self, state: State) -> float:
        """A plan that has each car charged this long before it leaves need not be overruled."""
        return self._dimming_s + self._correction_s + self._spare * self._time_to_charge_s(state)

    def observe(self, state: State) -> None:
        now_s, self.suspect = state["sim.time"], set()
        for name, car in self._loads.cars.items():
            left_s = reading(state, f"{name}.leaves_in_s", 0.0)
            self._note_if_stuck(name, (left_s,), should_change=left_s > 0.0)
            if problem := self._checks[name].observe(state):
                self._note(
                    "warning",
                    f"By its readings, {name} {problem}. It gets all the current that the grid "
                    f"allows for {DISTRUST_S // 3600} hours.",
                )
            if self._checks[name].is_suspect:
                self.suspect.add(name)
            window, leaves_s = car.calendar.at(now_s), now_s + left_s if left_s > 0.0 else 0.0
            tolerance_s = max(SAME_DEPARTURE_S, self._step_s)  # in real time, within the step
            if abs(leaves_s - (window.end_s if window else 0.0)) < tolerance_s:
                self.surprises.pop(name, None)
            elif abs(leaves_s - self.surprises.get(name, inf)) >= tolerance_s:
                self.surprises[name] = leaves_s
        for name, tank in self._loads.tanks.items():
            now_c, power_kw = tank_mean_c(name, state), reading(state, f"{name}.setpoint_kw", 0.0)
            net_kw = tank.cop * power_kw - tank.loss_kw_per_k * (now_c - tank.room_c)
            moves = abs(net_kw) * self._step_s / 3600 / tank.kwh_per_k > 1e-3
            temperatures_c = now_c, reading(state, f"{name}.lower_temperature_c")
            self._note_if_stuck(name, temperatures_c, moves and now_c < tank.max_c - 0.01)

    def _time_to_charge_s(self, state: State) -> float:
        """What the cars still need, in turns if they share a limit."""
        longest_h = total_kwh = 0.0
        supply_kw = self._import_kw
        for name, car in () if self._is_exact else self._loads.cars.items():
            soc, target_soc = (reading(state, f"{name}.{key}") for key in ("soc", "target_soc"))
            if reading(state, f"{name}.connected") > 0.5 and 0.0 <= soc < target_soc <= 1.0:
                total_kwh += (kwh := (target_soc - soc) * car.capacity_kwh)
                longest_h = max(longest_h, kwh / car.rated_kw)
                supply_kw = min(supply_kw, car.phases[-1] * (self._rules.fuse_kw or inf))
        return 3600 * max(longest_h, total_kwh / supply_kw if supply_kw else 0.0)

    def _note_if_stuck(self, name: str, readings: tuple[float, ...], should_change: bool) -> None:
        if should_change and readings == self._last.get(name):
            self.suspect.add(name)
        self._last[name] = readings

    def overrule(self, state: State, planned: Setpoints) -> dict[str, float]:
        """The changes to the planned set points."""
        changes: dict[str, float] = {}
        for name, car in self._loads.cars.items():
            if f"{name}.current_a" in planned:
                changes |= self._car(name, car, state, planned)
        for name, job in self._loads.jobs.items():
            if f"{name}.run" in planned and self._job_must_run(name, job, state):
                changes[f"{name}.run"] = 1.0
        for name, tank in self._loads.tanks.items():
            if (point := f"{name}.setpoint_kw") in planned:
                changes[point] = self._tank_kw(name, tank, state, planned[point])
                changes[f"{name}.mode"] = nan  # a fallback to the rules may have left one in force
        return changes

    def _car(self, name: str, car: Vehicle, state: State, planned: Setpoints) -> Setpoints:
        keys = "connected", "soc", "target_soc", "leaves_in_s"
        connected, soc, target_soc, left_s = (reading(state, f"{name}.{key}") for key in keys)
        point, fastest = f"{name}.current_a", {f"{name}.current_a": car.max_current_a}
        if f"{name}.phases" in planned:
            fastest[f"{name}.phases"] = car.phases[-1]
        if isnan(connected + soc + target_soc + left_s) or name in self.suspect:
            return fastest
        if connected < 0.5 or left_s <= 0.0:
            # An offer to an empty socket is free, and it serves a car that the readings miss.
            self.urgent.discard(name)
            if self._certain and name not in self.surprises:
                return {}
            # A car that plugs in during the step must not set the month's peak.
            return fastest | {point: car.min_current_a} if self._bills_peaks else fastest
        target_soc = min(target_soc, 1.0)
        phases = self._loads.phases(name, state, planned)
        if soc >= target_soc - SOC_ROUNDING:
            self.urgent.discard(name)
        elif is_asleep(name, state) or self._is_late(
            name, car, state, planned, soc, target_soc, left_s
        ):
            self.urgent.add(name)  # until it has its target, so that the offer does not swing
        if self._waker.pauses(name, state):
            return {point: 0.0}
        if name in self.urgent:
            return fastest | {point: self._current_to_finish_a(car, soc, target_soc, left_s)}
        if (wanted := planned.get(f"{name}.phases", phases)) != phases and planned[point]:
            current_a = planned[point] * wanted / phases  # the same power on the phases it kept
            return {point: min(max(current_a, car.min_current_a), car.max_current_a)}
        return {}

    def _is_late(
        self,
        name: str,
        car: Vehicle,
        state: State,
        planned: Setpoints,
        soc: float,
        target_soc: float,
        left_s: float,
    ) -> bool:
        """Whether full power from the next step on would not reach the target."""
        offer_kw, step_s = self._loads.offer_kw(name, state, planned), min(self._step_s, left_s)
        soc += car.gain_kwh(soc, offer_kw, step_s / 3600) / car.capacity_kwh
        if soc >= target_soc - SOC_ROUNDING:
            return False
        phases = self._loads.phases(name, state, {})
        max_a = min(car.max_current_a, self._rules.fuse_a or inf)
        max_kw = min(car.power_kw(max_a, phases), self._import_kw)
        max_kw = car.power_kw(car.max_current_a, phases) if self._certain else max_kw
        if not car.stored_kw(max_kw):
            return True
        needed_s = 3600 * car.hours_to(soc, target_soc, max_kw) * (1 + self._spare)
        needed_s += car.dead_time_s + self._dimming_s + self._correction_s
        return needed_s > left_s - step_s + ROUNDING_S

    def _current_to_finish_a(
        self, car: Vehicle, soc: float, target_soc: float, left_s: float
    ) -> float:
        """Full current, or less if that reaches the target within this step."""
        usable_s = min(self._step_s, left_s) - car.dead_time_s - car.switch_pause_s
        if usable_s <= 0.0 or target_soc > car.taper_soc + SOC_ROUNDING:
            return car.max_current_a
        stored_kw = (target_soc - soc) * car.capacity_kwh * 3600 / usable_s * (1 + self._spare)
        share = (stored_kw + car.fixed_loss_kw) / car.efficiency / car.rated_kw
        return min(max(share * car.max_current_a, car.min_current_a), car.max_current_a)

    def _job_must_run(self, name: str, job: Job, state: State) -> bool:
        now_s, remaining_s = state["sim.time"], reading(state, f"{name}.remaining_s")
        windows = list(job.calendar.after(now_s, now_s + self._step_s))
        self.urgent.discard(name)
        if not windows:
            return False
        if windows[0].begin_s > now_s:
            remaining_s = job.run_s
        elif remaining_s <= 0.0:  # `run` is harmless now, and serves if that reading is wrong
            return len(windows) == 1
        spare_s = self._spare * remaining_s + self._dimming_s * job.interruptible
        if remaining_s + spare_s <= windows[0].end_s - now_s - self._step_s + ROUNDING_S:
            return False
        self.urgent.add(name)
        return True

    def _tank_kw(self, name: str, tank: HotWater, state: State, planned_kw: float) -> float:
        """At least the power that restores the reserve. NaN leaves the tank to its thermostat."""
        now_c = tank_mean_c(name, state)
        if isnan(now_c) or name in self.suspect:
            return nan
        reserve_c = self._reserves_c.get(f"{name}.mean_temperature_c", TAP_C)
        (self.urgent.add if now_c < TAP_C else self.urgent.discard)(name)
        return max(planned_kw, tank.power_to_reach_kw(now_c, reserve_c, 0.0, self._step_s / 3600))
