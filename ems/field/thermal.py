"""Estimates heat demand, irradiance, and the temperature of thermal masses."""

from math import expm1, inf, isfinite, isnan, nan

from configs.components import HEAT, Converter, Source, Storage, ThermalZone
from configs.site import Site
from ems.estimate import Inference
from ems.field.flows import ZERO_KW, Values
from ems.field.loads import LoadSplit
from protocols.catalogue import Catalogue

VENTED_SHARE = 0.1  # of recovered heat that may be going unused
WINDOW_SHARE = 0.5  # of the horizontal irradiance, for a window of which nothing is known
MAX_IRRADIANCE_W_M2 = 1000.0
MAX_FROM_MASS_K = 20.0  # an air temperature further from the mass's is a wrong reading
PV_KW_PER_W_M2 = 0.85e-3  # for each rated kW, after the usual losses


class ThermalEstimator:
    def __init__(self, site: Site, catalogue: Catalogue) -> None:
        self._site, self._loads = site, LoadSplit(site, HEAT)
        own = set(self._loads.points.values())
        heat = (p for p in catalogue.device_points if p.bus == HEAT and p.sign and p.measured)
        self._heat = [(point.name, point.sign) for point in heat if point.name not in own]
        boilers = [name for name, c in site.components(Converter).items() if c.output == HEAT]
        self._balancing = {*boilers, *site.components(Storage, HEAT)}
        self._masses = {n: z for n, z in site.components(ThermalZone).items() if z.mass_kwh_per_k}
        self._mass_c = {name: zone.initial_mass_c for name, zone in self._masses.items()}
        self._air_c = dict.fromkeys(self._masses, nan)
        sources = site.components(Source).items()
        self._pv_kw = {
            n: s.rated_kw for n, s in sources if s.carrier == "solar" and 0 < s.rated_kw < inf
        }
        key = f"{site.weather}.irradiance_w_m2"
        self._sun = key if key in site.inputs else ""
        zones = [(n, zone.sun_series) for n, zone in site.components(ThermalZone).items()]
        self._windows = {
            f"{n}.{series}": site.input_key(n, series) for n, series in zones if series
        }

    def estimate(self, values: Values, hours: float, inferred: Inference) -> None:
        if self._loads.points:
            self._estimate_heat(values, inferred)
        if self._sun:
            values[self._sun] = self._irradiance_w_m2(self._sun, values)
        for point, key in self._windows.items():
            values[point] = self._on_window_w_m2(key, values)
        for name, zone in self._masses.items():
            values[f"{name}.mass_temperature_c"] = self._mass_temperature_c(
                name, zone, values, hours
            )

    def _estimate_heat(self, values: Values, inferred: Inference) -> None:
        """Where gensets alone supply the heat, some may be vented. A lower guess finds that out."""
        total_kw = sum(sign * values[point] for point, sign in self._heat)
        self._loads.estimate(values, total_kw, 0.0, inferred)
        if not any(abs(values.get(f"{name}.heat_kw", 0.0)) > ZERO_KW for name in self._balancing):
            for point in self._loads.points.values():
                values[point] *= 1.0 - VENTED_SHARE
                inferred.upper_bounds.add(point)

    def _irradiance_w_m2(self, key: str, values: Values) -> float:
        """From the forecast, or else from the PV's power, or else as on the last known day."""
        forecast, last_known = self._known(key, values)
        pv_kw = sum(values[f"{name}.available_kw"] for name in self._pv_kw)
        if isnan(forecast) and self._pv_kw and isfinite(pv_kw):
            return max(pv_kw, 0.0) / sum(self._pv_kw.values()) / PV_KW_PER_W_M2
        return max(0.0, last_known) if isnan(forecast) else forecast

    def _on_window_w_m2(self, key: str, values: Values) -> float:
        """From the forecast, or else as the share of the horizontal on the last known day."""
        forecast, last_known = self._known(key, values)
        if not isnan(forecast) or not self._sun:
            return max(0.0, last_known) if isnan(forecast) else forecast
        horizontal = self._known(self._sun, values)[1]
        share = last_known / horizontal if horizontal > 0.0 else WINDOW_SHARE
        return max(0.0, min(share * values[self._sun], MAX_IRRADIANCE_W_M2))

    def _known(self, key: str, values: Values) -> tuple[float, float]:
        """An input's forecast for now, and its value at this time on the day before the start."""
        series, timeline = self._site.inputs[key], self._site.timeline
        step, day = timeline.step_at(values["sim.time"]), max(round(24 / timeline.step_h), 1)
        before = timeline.history + step % day - day
        forecast = series.item(timeline.history + step % timeline.steps)
        return forecast, series.item(before) if before >= 0 else nan

    def _mass_temperature_c(
        self, name: str, zone: ThermalZone, values: Values, hours: float
    ) -> float:
        """The mass follows the measured air, so an error in its initial value fades."""
        air_c = values[f"{name}.temperature_c"]
        if abs(air_c - self._mass_c[name]) < MAX_FROM_MASS_K:
            last_c, self._air_c[name] = self._air_c[name], air_c
            gain_kw = zone.coupling_kw_per_k * (air_c if isnan(last_c) else (air_c + last_c) / 2)
            if zone.mass_loss_kw_per_k:
                outdoor_c = values[f"{self._site.weather}.temperature_c"]
                gain_kw += zone.mass_loss_kw_per_k * (air_c if isnan(outdoor_c) else outdoor_c)
            if area_m2 := zone.solar_gain_m2 * zone.mass_solar_share:
                sun = f"{name}.{zone.sun_series}" if zone.sun_series else self._sun
                gain_kw += area_m2 * values[sun] / 1000.0
            conductance_kw_per_k = zone.coupling_kw_per_k + zone.mass_loss_kw_per_k
            steady_c = gain_kw / conductance_kw_per_k
            share = -expm1(-conductance_kw_per_k / zone.mass_kwh_per_k * hours)
            self._mass_c[name] += share * (steady_c - self._mass_c[name])
        return self._mass_c[name]
