"""When a zone's readings are too doubtful to choose its mode by.

A mode locks a reversible unit into heating or cooling. Chosen from a wrong reading, it leaves the
other edge of the comfort band unguarded, whereas the unit's own thermostat feels the true air.
"""

from math import inf, nan

from configs.devices.hvac import COOL, HEAT
from configs.site import Site
from ems.zone import ZoneModel
from protocols.state import State

OUTSIDE_K, FAR_K = 0.05, 5.0  # beyond the comfort band
FROZEN_K = 1.0  # a thermometer is stuck if it stands still while the forecast moves this far
ASTRAY_K = 15.0  # no forecast is this far from the weather
DOUBT_S = 6 * 3600
SEASON_S = 24 * 3600  # a wrong outdoor reading stays this long in the mean that picks the season


class Doubt:
    """Call it once in each step. It is true while the zone is best left to its own thermostat."""

    def __init__(self, zone: ZoneModel, site: Site) -> None:
        self._zone = zone
        self._reversible = len(zone.spec.services) == 2
        self._forecast_c = site.inputs[site.input_key(zone.weather, "temperature_c")][
            site.timeline.run
        ]
        self._outdoor_c = self._forecast_then_c = nan
        self._until_s = -inf

    def __call__(self, state: State) -> bool:
        if not self._reversible:
            return False
        zone, now_s = self._zone, state["sim.time"]
        air_c, mode = state[f"{zone.name}.temperature_c"], state[f"{zone.name}.mode"]
        low_c, high_c = zone.spec.comfort_c
        cold, hot = air_c < low_c - OUTSIDE_K, air_c > high_c + OUTSIDE_K
        unguarded = (cold and mode == COOL) or (hot and mode == HEAT)
        if self._outdoor_is_wrong(state):
            self._until_s = now_s + SEASON_S
        elif unguarded or ((cold or hot) and now_s <= self._until_s):
            self._until_s = max(self._until_s, now_s + DOUBT_S)
        return now_s < self._until_s or not low_c - FAR_K < air_c < high_c + FAR_K

    def _outdoor_is_wrong(self, state: State) -> bool:
        outdoor_c = state[f"{self._zone.weather}.temperature_c"]
        forecast_c = float(self._forecast_c[state.step % len(self._forecast_c)])
        if outdoor_c != self._outdoor_c:
            self._outdoor_c, self._forecast_then_c = outdoor_c, forecast_c
        frozen = abs(forecast_c - self._forecast_then_c) > FROZEN_K
        return frozen or abs(outdoor_c - forecast_c) > ASTRAY_K
