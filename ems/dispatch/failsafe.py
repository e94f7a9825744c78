"""Keeps cars within the grid's rules while a controller has withdrawn its set points."""

from math import isfinite, isnan

from configs.components import ELECTRICITY, Storage
from configs.devices.grid_rules import grid_rules
from configs.site import Site
from ems.dispatch.grid_limits import GridLimits
from ems.dispatch.services import ServiceLoads
from ems.estimate import Estimate
from protocols.catalogue import Catalogue, Setpoints
from protocols.state import State


class FailSafe:
    """A wallbox without a set point offers its full current, which may overload the fuse."""

    def __init__(self, site: Site, catalogue: Catalogue) -> None:
        self._catalogue, self._limits = catalogue, GridLimits(site)
        self._grid, _ = grid_rules(site.scenario)
        self._loads = ServiceLoads(site)
        cars = self._loads.cars.items()
        self._full = {f"{name}.current_a": car.max_current_a for name, car in cars}
        self._at_rest = {f"{n}.setpoint_kw": 0.0 for n in site.components(Storage, ELECTRICITY)}

    def __call__(self, state: State, later: Setpoints, trust_meter: bool) -> Setpoints:
        """The cars' currents that must be lower than full. It needs only the meter."""
        given, state = state, State(self._catalogue, state.row)  # in which a gap is just NaN
        meter, values = f"{self._grid}.power_kw", dict(state)
        if meter in values and not (trust_meter and isfinite(values[meter])):
            values[meter] = sum(self._limits.read_phases_kw(state))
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
        cuts = self._limits.keep(state, self._full, {**self._at_rest, **later})
        return {point: current_a for point, current_a in cuts.items() if point in self._full}
