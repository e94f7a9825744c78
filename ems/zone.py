"""The EMS's own model of a thermal zone over one step. It is linear, as the optimizer needs."""

from math import isnan

import numpy as np

from configs.devices.hvac import COOL, HEAT, Hvac
from configs.devices.weather import Weather
from configs.site import Site
from protocols.state import State


class ZoneModel:
    """(air, mass) at a step's end = `keep` @ (air, mass) at its start + `k_per_kw` × drive."""

    def __init__(self, name: str, site: Site) -> None:
        self.name = name
        self.spec = spec = site.scenario.groups(Hvac)[site.group_of[name]]
        self.weather = next(iter(site.devices(Weather)))
        mass, air = spec.mass, spec.heat_capacity_kwh_per_k
        coupling = mass.coupling_kw_per_k if mass else 0.0
        capacities = np.array([[air], [mass.heat_capacity_kwh_per_k if mass else air]])
        flows = np.array([[-spec.loss_kw_per_k - coupling, coupling], [coupling, -coupling]])
        rates, modes = np.linalg.eig(flows / capacities * site.timeline.step_h)
        means = np.divide(np.expm1(rates), rates, out=np.ones(2), where=rates != 0)
        inverse = np.linalg.inv(modes)
        self.keep: list[list[float]] = (modes * np.exp(rates) @ inverse).tolist()
        per_kw = (modes * means @ inverse)[:, 0] * site.timeline.step_h / air
        self.k_per_kw: list[float] = per_kw.tolist()

    def temperatures_c(self, state: State) -> tuple[float, float]:
        air_c = state[f"{self.name}.temperature_c"]
        return air_c, state[f"{self.name}.mass_temperature_c"] if self.spec.mass else air_c

    def drive_kw(self, outdoor_c: float, irradiance_w_m2: float) -> float:
        """What drives the zone with the unit off: loss × outdoor temperature, and the gains."""
        spec = self.spec
        sun_kw = spec.solar_gain_m2 * irradiance_w_m2 / 1000 if spec.solar_gain_m2 else 0.0
        return spec.loss_kw_per_k * outdoor_c + sun_kw + spec.internal_gain_kw

    def drive_now_kw(self, state: State) -> float:
        weather = self.weather
        return self.drive_kw(state[f"{weather}.temperature_c"], state[f"{weather}.irradiance_w_m2"])

    def free_c(self, air_c: float, mass_c: float, drive_kw: float) -> float:
        """The air temperature at the step's end."""
        return self.keep[0][0] * air_c + self.keep[0][1] * mass_c + self.k_per_kw[0] * drive_kw

    def power_kw(self, free_c: float, mode: float, setpoint_c: float) -> float:
        """The unit's mean electric power: positive to heat, negative to cool. NaN is unset."""
        spec = self.spec
        for sign, own_mode, service in ((1, HEAT, spec.heating), (-1, COOL, spec.cooling)):
            if service and (isnan(mode) or mode == own_mode):
                target_c = service.desired_c if isnan(setpoint_c) else setpoint_c
                if (sensible_kw := sign * (target_c - free_c) / self.k_per_kw[0]) > 0:
                    latent_kw = spec.latent_kw if sign < 0 else 0.0
                    return sign * min(spec.rated_kw, (sensible_kw + latent_kw) / service.cop)
        return 0.0
