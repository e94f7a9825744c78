"""A thermal zone with its heat pump and thermostat."""

from math import nan
from typing import cast

from configs.components import ThermalZone
from configs.devices.base import DeviceSpec
from configs.physics.thermostat import on_off_direction
from configs.physics.zone import outside_band_k
from configs.physics.zone_model import ZoneModel
from plant.devices.base import DeviceModel, device_model
from plant.devices.weather import WeatherModel


@device_model(ThermalZone)
class HvacModel(DeviceModel[DeviceSpec]):
    """Modulates to reach its set point by the step's end, or switches on and off around it."""

    stages = ("shed flexible",)

    def start(self) -> None:
        site = self.building.site
        self._zone = zone = self.component(ThermalZone)
        self._model, self._series = ZoneModel(zone, site.timeline.step_h), self.__getattribute__
        self._weather = cast(WeatherModel, self.building.devices[site.weather])
        self.temperature_c, self.mass_temperature_c = zone.initial_air_c, zone.initial_mass_c
        self.mode = self.setpoint_c = nan
        for key in self.spec.series_units:  # until the plant or a recording loads them
            setattr(self, key, nan)
        self._direction = self._last_direction = 0  # 1 heats, -1 cools
        self._outside: tuple[float, ...] = ()  # the weather that the model was last given
        self._scheduled_for: tuple[float, ...] = ()  # the conditions of its next switching event

    def propose(self, hours: float) -> None:
        zone, model, weather = self._zone, self._model, self._weather
        air_c, rated_kw = self.temperature_c, zone.rated_kw * self.health
        sun_w_m2 = self._series(zone.sun_series) if zone.sun_series else weather.irradiance_w_m2
        if (outside := (weather.temperature_c, sun_w_m2)) != self._outside or model.varies:
            self._outside = outside
            model.set_conditions(*outside, self._series)
        if zone.deadband_k:
            targets_c = model.targets_c(self.mode, self.setpoint_c)
            self._direction = on_off_direction(
                air_c, *targets_c, zone.deadband_k, self._last_direction
            )
            self.kw = -rated_kw if self._direction else 0.0
            return
        response = model.step_response if hours == model.step_h else model.response(hours)
        free_c = model.drift_c(response, air_c, self.mass_temperature_c)
        power_kw = model.modulating_kw(response, free_c, self.mode, self.setpoint_c, rated_kw)
        self._direction, self.kw = -1 if power_kw < 0.0 else 1, -abs(power_kw)

    def commit(self, hours: float) -> None:
        """An on/off unit schedules the moment at which its thermostat next switches."""
        if not self._zone.deadband_k:
            return
        self._last_direction = direction = self._direction
        power_kw, targets_c = (
            direction * -self.kw,
            self._model.targets_c(self.mode, self.setpoint_c),
        )
        step = self.building.env.now // self.building.site.timeline.step_s
        if (
            conditions := (step, direction, self._model.heat_kw(power_kw), *targets_c)
        ) != self._scheduled_for:
            self._scheduled_for = conditions
            now_c = self.temperature_c, self.mass_temperature_c
            if s := self._model.seconds_until_switch(now_c, power_kw, targets_c, direction, hours):
                self.building.env.timeout(s)

    def advance(self, hours: float) -> None:
        air_c, model = self.temperature_c, self._model
        self.temperature_c, self.mass_temperature_c = model.after_c(
            (air_c, self.mass_temperature_c), self._direction * -self.kw, hours
        )
        low_c, high_c = model.comfort_c
        if low_c <= air_c <= high_c and low_c <= self.temperature_c <= high_c:
            return
        outside_k = outside_band_k(air_c, low_c, high_c)
        outside_k += outside_band_k(self.temperature_c, low_c, high_c)
        self.building.totals.discomfort_kh += outside_k / 2 * hours

    @property
    def thermostat(self) -> tuple[float, float, int]:
        heat_c, cool_c = self._model.targets_c(self.mode, self.setpoint_c)
        return heat_c, cool_c, self._direction if self.kw else 0

    @property
    def power_kw(self) -> float:
        return -self.kw
