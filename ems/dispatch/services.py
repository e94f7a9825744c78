"""What cars, appliances and water heaters will draw in the coming step, under given set points."""

from math import inf, isfinite, isnan, nan
from typing import NamedTuple

from configs.flexible import MODE_BLOCKED, MODE_BOOST, MODE_FORCED, STATUS_F, HotWater, Job, Vehicle
from configs.site import Site
from ems.dispatch.derating import falls_short
from ems.estimate import Estimate
from protocols.catalogue import Setpoints
from protocols.state import State

TOP_WEIGHT = 0.3  # of a tank's upper thermometer in an estimate of its mean; cautiously low
ONE_PHASE_MARGIN = 1.1  # the voltage may be this much above its nominal value
OPEN_K = 0.2  # this near its set point, a thermostat is taken to have opened


class Draw(NamedTuple):
    mean_kw: float
    peak_kw: float  # the highest power within the step


def reading(state: State, point: str, missing: float = nan) -> float:
    value = state.get(point)
    return value if value is not None and isfinite(value) else missing


def tank_mean_c(name: str, state: State) -> float:
    """A real tank has two thermometers, so there its mean is estimated."""
    top_c, lower_c = (reading(state, f"{name}.{key}temperature_c") for key in ("", "lower_"))
    estimate_c = TOP_WEIGHT * top_c + (1 - TOP_WEIGHT) * lower_c
    return reading(state, f"{name}.mean_temperature_c", estimate_c)


class ServiceLoads:
    """The loads that deliver a service by a deadline. Missing readings give the highest draw."""

    def __init__(self, site: Site) -> None:
        self._step_s = site.timeline.step_s
        self.cars, self.jobs = site.components(Vehicle), site.components(Job)
        self.tanks = site.components(HotWater)
        self.names = [*self.tanks, *self.cars, *self.jobs]

    def draw(self, name: str, state: State, setpoints: Setpoints) -> Draw:
        if name in self.cars:
            return self._car(name, state, setpoints)
        if name in self.jobs:
            draw = self._job(name, state, setpoints)
            return Draw(0.0, draw.peak_kw) if draw.mean_kw and self._is_out(name, state) else draw
        draw = self._tank(name, state, setpoints)
        return Draw(draw.mean_kw and min(draw.mean_kw, self._max_kw(name, state)), draw.peak_kw)

    def _is_out(self, name: str, state: State) -> bool:
        """Whether an appliance draws nothing, although it should have been running."""
        job, now_s = self.jobs[name], state["sim.time"]
        was_due = reading(state, f"{name}.run") == 1 or self.has_started(name, state)
        if reading(state, f"{name}.power_kw") != 0.0 or not (was_due and state.step):
            return False
        window, remaining_s = job.calendar.at(now_s), reading(state, f"{name}.remaining_s", 0.0)
        before_s = min(max(remaining_s, 0.0) + self._step_s, job.run_s)  # it may have had a pause
        return bool(window and window.begin_s <= now_s - self._step_s and job.part(before_s)[0])

    def _max_kw(self, name: str, state: State) -> float:
        """What a water heater draws, if that is less than the set points in force ask for."""
        in_force = {f"{name}.{k}": reading(state, f"{name}.{k}") for k in ("mode", "setpoint_kw")}
        read_kw = max(reading(state, f"{name}.power_kw", inf), 0.0)
        return read_kw if falls_short(read_kw, self._tank(name, state, in_force).mean_kw) else inf

    def phases(self, name: str, state: State, setpoints: Setpoints) -> float:
        """The phases that a car will charge on. A wallbox that has not followed stays as it is."""
        if self.ignores_phases(name, state):
            return self.active_phases(name, state)
        wanted = setpoints.get(f"{name}.phases", nan)
        return self.cars[name].phases[-1] if isnan(wanted) else wanted

    def active_phases(self, name: str, state: State) -> float:
        """As they are read, unless the car draws more than one phase can give."""
        car = self.cars[name]
        if reading(state, f"{name}.power_kw") > ONE_PHASE_MARGIN * car.power_kw(
            car.max_current_a, 1
        ):
            return car.phases[-1]
        return reading(state, f"{name}.active_phases")

    def ignores_phases(self, name: str, state: State) -> bool:
        """Whether a wallbox has not followed the last change of phases."""
        active, ordered = self.active_phases(name, state), reading(state, f"{name}.phases")
        return {active, ordered} == {1, 3} and self.cars[name].dead_time_s < self._step_s

    def offer_kw(self, name: str, state: State, setpoints: Setpoints) -> float:
        car, current_a = self.cars[name], setpoints.get(f"{name}.current_a", nan)
        current_a = car.max_current_a if isnan(current_a) else current_a
        is_offered = current_a >= car.min_current_a * (1 - 1e-6)
        return car.power_kw(current_a * is_offered, self.phases(name, state, setpoints))

    def _car(self, name: str, state: State, setpoints: Setpoints) -> Draw:
        car, offer_kw = self.cars[name], self.offer_kw(name, state, setpoints)
        is_away = reading(state, f"{name}.connected", 1.0) < 0.5
        if not car.stored_kw(offer_kw) or is_away or reading(state, f"{name}.status") == STATUS_F:
            return Draw(0.0, offer_kw)  # a car may arrive within the step
        left_s = reading(state, f"{name}.leaves_in_s", 0.0)
        hours = (left_s if 0.0 < left_s < self._step_s else self._step_s) / 3600
        gain_kwh = car.gain_kwh(reading(state, f"{name}.soc", 0.0), offer_kw, hours)
        drawn_kwh = gain_kwh * offer_kw / car.stored_kw(offer_kw)
        # The taper may begin later than the reading of the charge says.
        read_kw = reading(state, f"{name}.power_kw", 0.0) * isinstance(state, Estimate)
        return Draw(drawn_kwh * 3600 / self._step_s, max(drawn_kwh / hours, min(read_kw, offer_kw)))

    def has_started(self, name: str, state: State) -> bool:
        """Whether an appliance is in a run that it will not interrupt."""
        job, remaining_s = self.jobs[name], reading(state, f"{name}.remaining_s")
        return not job.interruptible and 0.0 < remaining_s < job.run_s * (1 - 1e-6)

    def _job(self, name: str, state: State, setpoints: Setpoints) -> Draw:
        job, now_s = self.jobs[name], state["sim.time"]
        window = next(job.calendar.after(now_s, now_s + self._step_s), None)
        if not window or (setpoints.get(f"{name}.run") == 0 and not self.has_started(name, state)):
            return Draw(0.0, 0.0)
        remaining_s = min(reading(state, f"{name}.remaining_s", job.run_s), job.run_s)
        remaining_s = job.run_s if window.begin_s > now_s else remaining_s
        open_s = min(window.end_s, now_s + self._step_s) - max(window.begin_s, now_s)
        after_s, left_s, peak_kw = max(remaining_s - open_s, 0.0), remaining_s, 0.0
        while left_s > after_s + 1e-2:
            kw, part_s = job.part(left_s)
            left_s, peak_kw = left_s - part_s, max(peak_kw, kw)
        drawn_kwh = job.last_kwh(remaining_s) - job.last_kwh(after_s)
        if isnan(reading(state, f"{name}.remaining_s")):  # it may have finished: go by its power
            return Draw(
                reading(state, f"{name}.power_kw", drawn_kwh * 3600 / self._step_s), peak_kw
            )
        return Draw(drawn_kwh * 3600 / self._step_s, peak_kw)

    def _tank(self, name: str, state: State, setpoints: Setpoints) -> Draw:
        tank = self.tanks[name]
        mode, kw = (setpoints.get(f"{name}.{key}", nan) for key in ("mode", "setpoint_kw"))
        if mode == MODE_BLOCKED:
            return Draw(0.0, 0.0)
        if mode != MODE_FORCED and (isnan(kw) or not isnan(mode)):  # its thermostat may switch on
            off_c = tank.max_c if mode == MODE_BOOST else tank.setpoint_c
            heats = self.is_heating(name, state, off_c)
            heating_kw = self._kw_to_reach(name, state, off_c) * heats
            diverted_kw = 0.0 if isnan(kw) else min(kw, self._kw_to_reach(name, state, tank.max_c))
            return Draw(max(heating_kw, diverted_kw), tank.rated_kw)
        kw = tank.rated_kw if mode == MODE_FORCED else kw
        mean_kw = min(kw, self._kw_to_reach(name, state, tank.max_c))
        return Draw(mean_kw, kw if isnan(reading(state, f"{name}.draw_kw")) else mean_kw)

    def is_heating(self, name: str, state: State, off_c: float = nan) -> bool:
        """Whether a tank's thermostat calls for heat. It opens at `off_c`, or at its set point."""
        tank = self.tanks[name]
        off_c = tank.setpoint_c if isnan(off_c) else off_c
        diverted_kw = reading(state, f"{name}.setpoint_kw", 0.0)
        was_on = reading(state, f"{name}.power_kw", tank.rated_kw) > diverted_kw + 1e-3
        lower_c = reading(state, f"{name}.lower_temperature_c", -inf)
        return lower_c < off_c - (OPEN_K if was_on else tank.deadband_k)

    def _kw_to_reach(self, name: str, state: State, then_c: float) -> float:
        tank, now_c = self.tanks[name], tank_mean_c(name, state)
        if isnan(now_c):
            return tank.rated_kw
        draw_kw = reading(state, f"{name}.draw_kw", 0.0)
        return tank.power_to_reach_kw(now_c, then_c, draw_kw, self._step_s / 3600)
