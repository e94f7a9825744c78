"""The active controller of Hakimi and Moghaddas-Tafreshi: heating and cooling follow the surplus.

The rule is plain functions of numbers, which the sizing engine compiles too.
"""

from collections import deque
from math import nan, sqrt
from typing import NamedTuple

from configs.components import ELECTRICITY, Conditioning, Demand, Source, ThermalZone
from configs.physics.thermostat import MODE_COOL, MODE_HEAT
from configs.site import Site
from ems.estimate import Estimate
from ems.forecast import Forecaster
from ems.sensor_faults import SensorFaultDetector
from ems.setup import Setup, Strategy
from ems.zone import ZonePredictor
from protocols.catalogue import Setpoints
from protocols.state import State

FLAT_KW = 1e-3  # a signal that varies less than this says nothing
GUARD_K = 0.5  # this near the far edge of the band, the unit changes to the other mode
WARM_UP_H = 4.0  # a scheduled band counts this long before it begins


class Band(NamedTuple):
    """One mode's set points: at the lowest, mean and highest surplus. NaN if absent."""

    setback_c: float
    desired_c: float
    boost_c: float


def bands(zone: ThermalZone | ZonePredictor) -> tuple[Band, Band]:
    """For heating and for cooling. An on/off unit's swing stays inside the comfort band."""

    def band(mode: Conditioning | None, heats: bool) -> Band:
        if mode is None:
            return Band(nan, nan, nan)
        inset_k = min(zone.deadband_k, mode.max_c - mode.min_c) / 2
        low_c, high_c = mode.min_c + inset_k, mode.max_c - inset_k
        desired_c = min(max(mode.desired_c, low_c), high_c)
        if isinstance(zone, ZonePredictor):  # give up the setback before the band narrows
            coming_low_c, coming_high_c = zone.tightest_c(mode, WARM_UP_H)
            low_c = min(coming_low_c + inset_k, desired_c)
            high_c = max(coming_high_c - inset_k, desired_c)
        return Band(low_c, desired_c, high_c) if heats else Band(high_c, desired_c, low_c)

    return band(zone.heating, heats=True), band(zone.cooling, heats=False)


def deviation(surplus_kw: float, mean_kw: float, std_kw: float, by_mean: bool) -> float:
    """How unusual the surplus is: in standard deviations, or in means as equation 5 has it."""
    scale_kw = abs(mean_kw) if by_mean else std_kw
    return (surplus_kw - mean_kw) / max(scale_kw, FLAT_KW) if std_kw > FLAT_KW else 0.0


def trust(share_of_day_seen: float) -> float:
    """Against a few samples any change looks unusual, so the signal fades in over half a day."""
    return min(1.0, 2.0 * share_of_day_seen)


def shifted_c(band: Band, signal: float, low: float, high: float) -> float:
    """Equations 1 to 12: one slope up and one down, ending at the band's edges."""
    if signal > 0.0:
        return band.desired_c + (band.boost_c - band.desired_c) * min(signal / high, 1.0)
    return band.desired_c + (band.setback_c - band.desired_c) * min(signal / low, 1.0)


def thermostat(
    heating: Band,
    cooling: Band,
    signal: float,
    low: float,
    high: float,
    mean_drive_kw: float,
    loss_kw_per_k: float,
    free_c: float,
) -> tuple[float, float]:
    """The mode and the set point. The last day's weather picks the season.

    Comparisons with an absent mode's NaN are false, so that mode is never chosen.
    """
    between_c = (heating.desired_c + cooling.desired_c) / 2.0
    if heating.desired_c != heating.desired_c or mean_drive_kw > loss_kw_per_k * between_c:
        setpoint_c = shifted_c(cooling, signal, low, high)
        if free_c < heating.setback_c + GUARD_K and free_c < setpoint_c:
            return MODE_HEAT, heating.setback_c
        return MODE_COOL, setpoint_c
    setpoint_c = shifted_c(heating, signal, low, high)
    if free_c > cooling.setback_c - GUARD_K and free_c > setpoint_c:
        return MODE_COOL, cooling.setback_c
    return MODE_HEAT, setpoint_c


class Rolling:
    """The mean and deviation of the last 24 hours, or of what has been seen of them."""

    def __init__(self, step_s: int) -> None:
        self._window = max(1, round(86400 / step_s))
        self._values = deque[float](maxlen=self._window)
        self._sum = self._squares = self.mean = 0.0

    def add(self, value: float) -> None:
        values = self._values
        oldest = values[0] if len(values) == self._window else 0.0
        values.append(value)
        self._sum += value - oldest
        self._squares += value * value - oldest * oldest
        self.mean = self._sum / len(values)

    @property
    def share_seen(self) -> float:
        return len(self._values) / self._window

    @property
    def std(self) -> float:
        return sqrt(max(0.0, self._squares / len(self._values) - self.mean * self.mean))


class SurplusRule:
    """The rule with its memory. The optimizer runs a copy over its forecast."""

    def __init__(self, site: Site) -> None:
        self._settings = site.scenario.ems.surplus
        self._bands = {name: bands(zone) for name, zone in site.components(ThermalZone).items()}
        self._sources = [f"{name}.available_kw" for name in site.components(Source)]
        self._loads = [f"{n}.{d.point}" for n, d in site.components(Demand, ELECTRICITY).items()]
        self._weather = f"{site.weather}.temperature_c", f"{site.weather}.irradiance_w_m2"
        self.surplus, self._outdoor, self._sun = (Rolling(site.timeline.step_s) for _ in range(3))
        self.signal = 0.0

    def readings(self, state: State) -> tuple[float, float, float]:
        """The arguments of `observe`. The surplus is the sources' power less the loads'."""
        read = state.__getitem__
        surplus_kw = sum(map(read, self._sources)) - sum(map(read, self._loads))
        return surplus_kw, state[self._weather[0]], state[self._weather[1]]

    def observe(self, surplus_kw: float, outdoor_c: float, irradiance_w_m2: float) -> None:
        self.surplus.add(surplus_kw)
        self._outdoor.add(outdoor_c)
        self._sun.add(irradiance_w_m2)
        by_mean = self._settings.deviation == "mean"
        self.signal = deviation(surplus_kw, self.surplus.mean, self.surplus.std, by_mean)
        self.signal *= trust(self.surplus.share_seen)

    def thermostat(self, zone: ZonePredictor, free_c: float) -> tuple[float, float]:
        """The mode and set point of a zone that would drift to `free_c` in this step."""
        return thermostat(
            *(bands(zone) if zone.varies else self._bands[zone.name]),
            self.signal,
            self._settings.low,
            self._settings.high,
            zone.passive_kw(self._outdoor.mean, self._sun.mean),
            zone.params.steady_loss_kw_per_k,
            free_c,
        )


def build(setup: Setup) -> Strategy:
    site, rule = setup.site, SurplusRule(setup.site)
    zones = [ZonePredictor(name, site) for name in site.components(ThermalZone)]
    detect_faults = SensorFaultDetector(site, setup.note)
    if not zones:
        setup.note("warning", "surplus has nothing to control: the site has no hvac.")
        return lambda state, later: None

    forecaster = Forecaster(site) if site.scenario.sensors == "field" else None

    def control(state: State, later: Setpoints) -> Setpoints:
        if forecaster and isinstance(state, Estimate):  # the surplus that was read is a step old
            forecaster.observe(site.timeline.step_at(state["sim.time"]), state)
            state = state.updated(forecaster.present)
        surplus_kw, outdoor_c, sun = rule.readings(state)
        rule.observe(surplus_kw, outdoor_c, sun)
        signals = {"surplus_kw": surplus_kw, "mean_kw": rule.surplus.mean, "deviation": rule.signal}
        setup.publish("surplus", signals)
        setpoints: dict[str, float] = {}
        suspect = detect_faults(state)
        for zone in zones:
            free_c = zone.free_now_c(state)
            mode, setpoint_c = (nan, nan) if zone.name in suspect else rule.thermostat(zone, free_c)
            setpoints[zone.mode], setpoints[zone.setpoint] = mode, setpoint_c
        return setpoints

    return control
