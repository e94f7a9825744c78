"""Detects thermometer faults that make it unsafe to choose a zone's mode.

A mode locks a reversible unit into heating or cooling. Chosen from a wrong reading, it leaves the
other edge of the comfort band unguarded, whereas the unit's own thermostat feels the true air.
"""

from collections.abc import Callable
from math import inf, isnan, nan

from configs.components import ThermalZone
from configs.physics.thermostat import MODE_COOL, MODE_HEAT
from configs.site import Site
from ems.estimate import Estimate
from ems.forecast import Forecaster
from protocols.state import State

OUTSIDE_K, FAR_K = 0.05, 5.0  # beyond the comfort band
STUCK_K = 1.0  # a thermometer is stuck if it stands still while the forecast moves this far
MAX_ERROR_K = 15.0  # the weather is never this far from its forecast
# Past days say less about today: real weather can stand still for hours, or turn sharply.
PERSISTENCE_STUCK_S, PERSISTENCE_MAX_ERROR_K = 12 * 3600, 20.0
SUSPECT_S = 6 * 3600
SEASON_S = 24 * 3600  # a wrong outdoor reading stays this long in the mean that picks the season


class SensorFaultDetector:
    """Call it once in each step. It names the zones that are best left to their own thermostats."""

    def __init__(self, site: Site, note: Callable[[str, str], None]) -> None:
        zones = site.components(ThermalZone).items()
        self._bands_c = {name: zone.comfort_c for name, zone in zones if len(zone.modes) == 2}
        self._points = {name: (f"{name}.temperature_c", f"{name}.mode") for name in self._bands_c}
        self._until_s = dict.fromkeys(self._bands_c, -inf)
        self._site, self._note, self._warned = site, note, False
        self._outdoor_c = self._expected_then_c = self._changed_s = nan
        self._key = site.input_key(site.weather, "temperature_c") if self._bands_c else ""
        self._forecaster = Forecaster(site, only=[self._key])
        self._learns = persistence = site.scenario.ems.forecast == "persistence"
        self._stuck_s = PERSISTENCE_STUCK_S if persistence else 0
        self._max_error_k = PERSISTENCE_MAX_ERROR_K if persistence else MAX_ERROR_K

    def __call__(self, state: State) -> set[str]:
        if not self._bands_c:
            return set()
        if self._outdoor_is_wrong(state):
            self._until_s = dict.fromkeys(self._until_s, state["sim.time"] + SEASON_S)
        suspect = {name for name in self._bands_c if self._is_suspect(name, state)}
        if suspect and not self._warned:
            self._warned = True
            self._note(
                "warning",
                f"{min(suspect)} is left to its own thermostat while it is outside its "
                "comfort band, or a temperature sensor seems faulty.",
            )
        return suspect

    def _is_suspect(self, name: str, state: State) -> bool:
        now_s, (low_c, high_c) = state["sim.time"], self._bands_c[name]
        air_point, mode_point = self._points[name]
        air_c, mode = state[air_point], state[mode_point]
        cold, hot = air_c < low_c - OUTSIDE_K, air_c > high_c + OUTSIDE_K
        unguarded = (cold and mode == MODE_COOL) or (hot and mode == MODE_HEAT)
        if unguarded or ((cold or hot) and now_s <= self._until_s[name]):
            self._until_s[name] = max(self._until_s[name], now_s + SUSPECT_S)
        return now_s < self._until_s[name] or not low_c - FAR_K < air_c < high_c + FAR_K

    def _outdoor_is_wrong(self, state: State) -> bool:
        now_s = state["sim.time"]
        outdoor_c = state[f"{self._site.weather}.temperature_c"]
        step = self._site.timeline.step_at(now_s)
        if self._learns:
            self._forecaster.observe(step, state)
        step -= state.inferred.lag_steps if isinstance(state, Estimate) else 0
        expected_c = self._forecaster.usual(self._key, step)
        if outdoor_c != self._outdoor_c:
            self._outdoor_c, self._expected_then_c, self._changed_s = outdoor_c, expected_c, now_s
        # Without any history, nothing says that the weather should have moved.
        should_move = abs(expected_c - self._expected_then_c) > STUCK_K
        stuck = should_move and now_s - self._changed_s >= self._stuck_s
        if isnan(self._expected_then_c):
            self._expected_then_c = expected_c
        return stuck or abs(outdoor_c - expected_c) > self._max_error_k
