"""Keeps cars within the grid's rules while a controller has withdrawn its set points."""

from math import isclose, isfinite, isnan, nan

from configs.components import ELECTRICITY, Storage, ThermalZone
from configs.devices.grid_rules import grid_rules
from configs.site import Site
from ems.dispatch.grid_limits import MAX_RESERVE_SHARE, GridLimits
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
        self._loads, self._zones = ServiceLoads(site), site.components(ThermalZone)
        cars, self._waker = self._loads.cars.items(), CarWaker(site.timeline.step_s)
        self._full = {f"{name}.current_a": car.max_current_a for name, car in cars}
        self._min = {f"{name}.current_a": car.min_current_a for name, car in cars}
        self._at_rest = {f"{n}.setpoint_kw": 0.0 for n in site.components(Storage, ELECTRICITY)}

    def __call__(self, state: State, later: Setpoints, meter_fault: Fault | None) -> Setpoints:
        """The cars' currents that must be lower than full."""
        given, state = state, State(self._catalogue, state.row)  # in which a gap is just NaN
        meter, values = f"{self._grid}.power_kw", dict(state)
        if meter in values and (meter_fault or not isfinite(values[meter])):
            currents_kw = sum(self._limits.meter.phases_kw(state))
            frozen_too = meter_fault == "frozen" and isclose(
                currents_kw, values[meter], abs_tol=1e-3
            )
            values[meter] = nan if frozen_too else currents_kw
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
        return self._currents(state, {**self._at_rest, **later}) | pauses

    def _currents(self, state: State, later: Setpoints) -> dict[str, float]:
        if isfinite(self._limits.meter.reading.kw):
            return self._cuts(state, self._full, later, nan)
        # With no meter a reserve is kept for the unknown load, but that alone stops no car.
        reserve_kw = MAX_RESERVE_SHARE * self._limits.total_kw
        cuts = self._cuts(state, self._full, later, self._known_kw(state, self._full) + reserve_kw)
        cuts = {point: max(current_a, self._min[point]) for point, current_a in cuts.items()}
        offers = self._full | cuts
        return cuts | self._cuts(state, offers, later, self._known_kw(state, offers))

    def _cuts(
        self, state: State, offers: Setpoints, later: Setpoints, import_kw: float
    ) -> dict[str, float]:
        urgent = [
            name
            for name in self._loads.cars
            if not reading(state, f"{name}.soc") >= reading(state, f"{name}.target_soc")
        ]
        cuts = self._limits.keep(state, offers, later, urgent, import_kw)
        return {point: current_a for point, current_a in cuts.items() if point in offers}

    def _known_kw(self, state: State, offers: Setpoints) -> float:
        """What the devices with a power reading will draw. Sources are not relied on."""
        zones_kw = sum(reading(state, f"{name}.power_kw", 0.0) for name in self._zones)
        return zones_kw + sum(self._loads.draw(n, state, offers).mean_kw for n in self._loads.names)
