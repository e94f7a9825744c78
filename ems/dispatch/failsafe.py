"""Keeps cars within the grid's rules while a controller has withdrawn its set points."""

from math import isclose, isnan, nan

from configs.components import ELECTRICITY, Storage
from configs.devices.grid_rules import PHASES, grid_rules
from configs.site import Site
from ems.dispatch.grid_limits import GridLimits
from ems.dispatch.services import ServiceLoads, reading
from ems.dispatch.switching import CarWaker
from ems.estimate import Estimate
from ems.field.meter_check import Fault
from protocols.catalogue import Catalogue, Setpoints
from protocols.state import State


class FailSafe:
    """A wallbox without a set point offers its full current, which may overload the fuse."""

    def __init__(self, site: Site, catalogue: Catalogue) -> None:
        self._catalogue, self._limits = catalogue, GridLimits(site)
        self._grid, _ = grid_rules(site.scenario)
        self._loads = ServiceLoads(site)
        cars, self._waker = self._loads.cars.items(), CarWaker(site.timeline.step_s)
        self._full = {f"{name}.current_a": car.max_current_a for name, car in cars}
        self._meter_kw = nan  # the last reading of a meter that has failed
        self._at_rest = {f"{n}.setpoint_kw": 0.0 for n in site.components(Storage, ELECTRICITY)}

    def __call__(self, state: State, later: Setpoints, meter_fault: Fault | None) -> Setpoints:
        """The cars' currents that must be lower than full."""
        given, state = state, State(self._catalogue, state.row)  # in which a gap is just NaN
        meter, values = f"{self._grid}.power_kw", dict(state)
        if meter_fault:
            self._meter_kw = reading(state, meter, self._meter_kw)
            currents_kw = sum(self._limits.meter.phases_kw(state))
            if meter_fault == "frozen" and isclose(currents_kw, self._meter_kw, abs_tol=1e-3):
                values |= {f"{self._grid}.current_l{n}_a": nan for n in PHASES}  # frozen too
            values[meter] = nan
        held = given.inferred.held if isinstance(given, Estimate) else ()
        for name in self._loads.cars:
            point = f"{name}.power_kw"
            if isnan(values[point]) or point in held:  # or its own draw would count twice
                in_force = {key: values[key] for key in self._full}
                values[point] = self._loads.offer_kw(name, state, in_force)
        if isinstance(given, Estimate):
            state = Estimate(self._catalogue, values, {}, given.inferred)
        else:
            state = State(self._catalogue, tuple(values.values()))
        self._limits.observe(state)
        pauses = {f"{n}.current_a": 0.0 for n in self._loads.cars if self._waker.pauses(n, state)}
        urgent = [
            name
            for name in self._loads.cars
            if not reading(state, f"{name}.soc") >= reading(state, f"{name}.target_soc")
        ]
        cuts = self._limits.keep(state, self._full, {**self._at_rest, **later}, urgent)
        return {point: amperes for point, amperes in cuts.items() if point in self._full} | pauses
