"""What the zones' units will draw in the coming step."""

from functools import cached_property
from math import isfinite, isnan, nan

from configs.components import ThermalZone
from configs.site import Site
from ems.dispatch.derating import TOLERANCE_KW
from ems.dispatch.rules import clamp
from ems.estimate import Estimate
from ems.zone import ZonePredictor
from protocols.catalogue import Setpoints
from protocols.state import State

# Over a shorter step, a thermometer's last digit would swamp the prediction of a zone's power.
MIN_PREDICTED_STEP_S = 300

_Prediction = tuple[ZonePredictor, float]  # with the conditions of one step, and its free drift


def modelled_kw(zone: ZonePredictor, free_c: float, setpoints: Setpoints, read_kw: float) -> float:
    """A unit's mean power by the model alone. An on/off unit that is running keeps running."""
    mode, setpoint = zone.mode, zone.setpoint
    if zone.params.deadband_k and mode not in setpoints and setpoint not in setpoints and read_kw:
        return zone.params.rated_kw
    return abs(zone.power_kw(free_c, setpoints.get(mode, nan), setpoints.get(setpoint, nan)))


class ZonePower:
    """The readings count, and the model only tells how they will change."""

    def __init__(self, site: Site) -> None:
        self._site, self._outdoor = site, f"{site.weather}.temperature_c"
        self._by_step: dict[int, list[_Prediction]] = {}
        self._outdoor_c = nan

    @cached_property
    def _predictors(self) -> list[list[ZonePredictor]]:
        """Two for each zone take turns, so that the last step's schedule is kept."""
        site = self._site
        names = site.components(ThermalZone) if site.timeline.step_s >= MIN_PREDICTED_STEP_S else ()
        return [[ZonePredictor(name, site) for name in names] for _ in range(2)]

    def observe(self, state: State) -> int:
        """Take in the readings, once for each step. Returns the step."""
        step = self._site.timeline.step_at(state["sim.time"])
        if step not in self._by_step and (zones := self._predictors[step % 2]):
            if not isnan(outdoor_c := state[self._outdoor]):
                self._outdoor_c = outdoor_c
            elif isinstance(state, Estimate):
                state = state.updated({self._outdoor: self._outdoor_c})
            now = [(zone, zone.free_now_c(state)) for zone in zones]
            self._by_step = {step - 1: self._by_step.get(step - 1, now), step: now}
        return step

    def changes_kw(self, state: State, setpoints: Setpoints) -> dict[str, float]:
        """How much more than its reading each zone will draw, if that can be predicted."""
        step, changes_kw = self.observe(state), {}
        lag = state.inferred.lag_steps if isinstance(state, Estimate) else 0
        before, coming = (self._by_step.get(at, ()) for at in (step - lag, step))
        for (then, free_then_c), (zone, free_c) in zip(before, coming, strict=True):
            read_kw = state[f"{zone.name}.power_kw"]
            then_kw = abs(then.power_kw(free_then_c, state[zone.mode], state[zone.setpoint]))
            now_kw = modelled_kw(zone, free_c, setpoints, 0.0)
            if isfinite(kw := read_kw + now_kw - then_kw):
                is_off = then_kw > TOLERANCE_KW and not now_kw  # whatever the model's error was
                kw = 0.0 if is_off else clamp(kw, 0.0, max(zone.params.rated_kw, read_kw))
                changes_kw[zone.name] = kw - read_kw
        return changes_kw
