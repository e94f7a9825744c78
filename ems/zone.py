"""Predicts a thermal zone one step ahead, from the readings."""

from collections.abc import Callable, Mapping
from math import ceil, isnan, nan

import numpy as np

from configs.components import Conditioning, ThermalZone
from configs.physics.zone_model import Value, ZoneModel
from configs.site import Floats, Site
from protocols.state import State


class ZonePredictor(ZoneModel):
    def __init__(self, name: str, site: Site) -> None:
        zone = site.components(ThermalZone)[name]
        super().__init__(zone, site.timeline.step_h)
        self.name = name
        # The names of its points, made once: a site may have hundreds of zones.
        self.mode, self.setpoint = f"{name}.mode", f"{name}.setpoint_c"
        self._air = f"{name}.temperature_c"
        self._mass = f"{name}.mass_temperature_c" if zone.mass_kwh_per_k else self._air
        sun = (name, zone.sun_series) if zone.sun_series else (site.weather, "irradiance_w_m2")
        self._outdoor, self._sun = f"{site.weather}.temperature_c", ".".join(sun)
        self._site, self._sun_input = site, site.input_key(*sun)
        self._time_s = nan  # of the last readings
        self._outside: tuple[float, ...] = ()  # their weather, while the conditions are set from it

    def take_inputs(self, values: Callable[[str], Value]) -> None:
        """Set the conditions from a forecast, which `values` looks up by the site's input keys."""
        self._outside = ()
        sun_w_m2 = values(self._sun_input) if self.params.solar_gain_m2 else 0.0
        self.set_conditions(
            values(self._outdoor), sun_w_m2, lambda k: values(self._site.input_key(self.name, k))
        )

    def take_readings(self, state: State) -> None:
        """Set the conditions from the readings, and from the zone's schedules for this step."""
        self._time_s = state["sim.time"]
        if (outside := (state[self._outdoor], state[self._sun])) != self._outside or self.varies:
            self._outside = outside
            self.set_conditions(*outside, self._scheduled)

    def _schedule(self, key: str, hours: float) -> Floats:
        site, timeline = self._site, self._site.timeline
        first = timeline.history + timeline.step_at(self._time_s) % timeline.steps
        count = 1 + ceil(hours / timeline.step_h)
        return site.inputs[site.input_key(self.name, key)][first : first + count]

    def _scheduled(self, key: str) -> float:
        return self._schedule(key, 0.0).item(0)

    def tightest_c(self, mode: Conditioning, hours: float) -> tuple[float, float]:
        """A mode's highest `min_c` and lowest `max_c` in the `hours` after the last readings."""
        keys = {} if isnan(self._time_s) else dict(mode.series)
        low_c, high_c = (
            self._schedule(keys[edge], hours) if edge in keys else [getattr(mode, edge)]
            for edge in ("min_c", "max_c")
        )
        return float(np.nanmax(low_c)), float(np.nanmin(high_c))

    def temperatures_c(self, values: Mapping[str, float]) -> tuple[float, float]:
        """Those of the air and of the mass, from readings or from a plan's starting state."""
        return values[self._air], values[self._mass]

    def free_now_c(self, state: State) -> float:
        """Where the air would drift to in this step, with the unit off. It takes the readings."""
        self.take_readings(state)
        return self.drift_c(self.step_response, state[self._air], state[self._mass])

    def power_kw(self, free_c: float, mode: float, setpoint_c: float) -> float:
        """The unit's mean power in this step. NaN is a set point that is not in force."""
        return self.modulating_kw(
            self.step_response, free_c, mode, setpoint_c, self.params.rated_kw
        )
