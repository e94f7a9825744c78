"""A thermal zone with its heat pump and thermostat."""

from math import inf, isnan, nan

from configs.devices.hvac import COOL, HEAT, Hvac
from plant.bus import Stage
from plant.devices.base import Building, Device
from plant.devices.weather import Station
from plant.physics import zone

SHORTEST_CYCLE_S = 10.0  # an on/off unit stays as it is for at least this long


class Zone(Device[Hvac]):
    """Modulates to reach its set point by the step's end, or switches around it."""

    stages = ("stop hvac",)

    def __init__(self, name: str, spec: Hvac, building: Building) -> None:
        super().__init__(name, spec, building)
        self.temperature_c, self.mass_temperature_c = spec.start_c
        self._loss_kw_per_k, self._comfort_c = spec.loss_kw_per_k, spec.comfort_c
        # By direction: the latent load and the COP.
        self._unit = dict.fromkeys((0, 1), (0.0, spec.services[0].cop))
        self._unit[-1] = spec.latent_kw, spec.services[-1].cop
        self._step_h = building.site.timeline.step_h
        self._over_step = self._response(self._step_h)
        self._passive_kw = 0.0
        self._direction = self._last_direction = 0  # +1 heats, -1 cools
        self._foreseen: tuple[float, ...] = ()
        self.mode = self.setpoint_c = nan

    def connect(self) -> None:
        self._weather = next(d for d in self.building.devices.values() if isinstance(d, Station))

    def _response(self, hours: float) -> zone.Response:
        spec, mass = self.spec, self.spec.mass
        second = (mass.coupling_kw_per_k, mass.heat_capacity_kwh_per_k) if mass else (0.0, 0.0)
        return zone.response(self._loss_kw_per_k, spec.heat_capacity_kwh_per_k, *second, hours)

    def _over(self, hours: float) -> zone.Response:
        return self._over_step if hours == self._step_h else self._response(hours)

    def _air_after_c(self, response: zone.Response, drive_kw: float) -> float:
        return zone.air_after_c(response, self.temperature_c, self.mass_temperature_c, drive_kw)

    def _targets_c(self) -> tuple[float, float]:
        """It heats up to the first, and cools down to the second."""
        heating, cooling, free = self.spec.heating, self.spec.cooling, isnan(self.mode)
        own = isnan(self.setpoint_c)
        heat_c, cool_c = -inf, inf
        if heating and (free or self.mode == HEAT):
            heat_c = heating.desired_c if own else self.setpoint_c
        if cooling and (free or self.mode == COOL):
            cool_c = cooling.desired_c if own else self.setpoint_c
        return heat_c, cool_c

    def propose(self, hours: float) -> None:
        spec, weather = self.spec, self._weather
        self._passive_kw = zone.passive_drive_kw(
            self._loss_kw_per_k,
            weather.temperature_c,
            spec.solar_gain_m2,
            weather.irradiance_w_m2 if spec.solar_gain_m2 else 0.0,
            spec.internal_gain_kw,
        )
        if spec.deadband_k:
            self._direction = self._thermostat(self.temperature_c)
            self.kw = -spec.rated_kw * self.health if self._direction else 0.0
            return
        response = self._over(hours)
        free_c = self._air_after_c(response, self._passive_kw)
        heat_c, cool_c = self._targets_c()
        self._direction = (free_c < heat_c) - (free_c > cool_c)
        sensible_kw = max(heat_c - free_c, free_c - cool_c) / response.air_k_per_kw
        latent_kw, cop = self._unit[self._direction]
        self.kw = -zone.unit_power_kw(sensible_kw, latent_kw, cop, spec.rated_kw * self.health)

    def _thermostat(self, air_c: float) -> int:
        """What an on/off unit does at `air_c`."""
        heat_c, cool_c = self._targets_c()
        half_k, last = self.spec.deadband_k / 2, self._last_direction
        if heat_c == cool_c:  # one set point for both: each keeps to its own side of it
            heat_c, cool_c = heat_c - half_k, cool_c + half_k
        if air_c < heat_c + (half_k if last > 0 else -half_k):
            return 1
        return -1 if air_c > cool_c + (-half_k if last < 0 else half_k) else 0

    def reach(self, stage: Stage) -> float:
        return 0.0

    def _drive_kw(self) -> float:
        latent_kw, cop = self._unit[self._direction]
        return self._passive_kw + self._direction * zone.unit_sensible_kw(-self.kw, latent_kw, cop)

    def commit(self, hours: float) -> None:
        """An on/off unit schedules the moment at which its thermostat next switches."""
        if not self.spec.deadband_k:
            return
        self._last_direction, drive_kw = self._direction, self._drive_kw()
        step = self.building.env.now // self.building.site.timeline.step_s
        if (course := (step, self._direction, drive_kw, *self._targets_c())) == self._foreseen:
            return
        self._foreseen = course

        def switches_by(later_h: float) -> bool:
            air_c = self._air_after_c(self._over(later_h), drive_kw)
            return self._thermostat(air_c) != self._direction

        if switches_by(hours):
            early_h, late_h = 0.0, hours
            while (late_h - early_h) * 3600 > 1e-3:
                middle_h = (early_h + late_h) / 2
                early_h, late_h = (
                    (early_h, middle_h) if switches_by(middle_h) else (middle_h, late_h)
                )
            self.building.env.timeout(max(late_h * 3600 + 1e-3, SHORTEST_CYCLE_S))

    def advance(self, hours: float) -> None:
        response, drive_kw = self._over(hours), self._drive_kw()
        air_c, mass_c = self.temperature_c, self.mass_temperature_c
        self.temperature_c = zone.air_after_c(response, air_c, mass_c, drive_kw)
        self.mass_temperature_c = zone.mass_after_c(response, air_c, mass_c, drive_kw)
        low_c, high_c = self._comfort_c
        outside_k = zone.outside_band_k(air_c, low_c, high_c)
        outside_k += zone.outside_band_k(self.temperature_c, low_c, high_c)
        self.building.books.discomfort_kh += outside_k / 2 * hours

    @property
    def power_kw(self) -> float:
        return -self.kw
