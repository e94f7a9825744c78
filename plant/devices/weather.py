"""The weather station."""

from math import nan

from configs.devices.weather import Weather
from plant.devices.base import Device


class Station(Device[Weather]):
    """Reads NaN for a quantity that the scenario does not give."""

    carrier = None
    inputs = ("temperature_c", "irradiance_w_m2", "wind_speed_m_s")
    temperature_c = irradiance_w_m2 = wind_speed_m_s = nan
