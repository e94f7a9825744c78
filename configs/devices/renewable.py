"""PV arrays and wind turbines."""

from typing import ClassVar, Literal, Self

from pydantic import Field, model_validator

from configs.devices.base import DeviceSpec
from configs.fields import Efficiency, Fraction, Number, Positive, Size, reject
from configs.series import Series


class Renewable(DeviceSpec):
    """A source whose power comes from a series or from the weather, and can be curtailed."""

    series_units: ClassVar = {"available_kw": "kW", "available_per_kw": "1"}
    weather_key: ClassVar[str]

    rated_kw: Size | None = None
    """Rated power. It may be left out beside `available_kw`."""
    available_kw: Series | None = None
    """The power on offer, in place of a model of the weather."""
    available_per_kw: Series | None = None
    """The power on offer for each rated kW, in place of a model of the weather."""

    @property
    def from_weather(self) -> bool:
        return self.available_kw is None and self.available_per_kw is None

    @property
    def weather_needs(self) -> tuple[str, ...]:
        return (self.weather_key,) if self.from_weather else ()

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        self.at_most_one("available_kw", "available_per_kw")
        if self.available_kw is None and self.rated_kw is None:
            reject((), "needs rated_kw or available_kw.")
        return self


class Pv(Renewable):
    """A PV array with its inverter."""

    weather_key: ClassVar = "irradiance_w_m2"

    type: Literal["pv"] = "pv"
    tilt_deg: Number = Field(0.0, ge=0, le=90)
    """Tilt from the horizontal."""
    azimuth_deg: Number = Field(180.0, ge=0, le=360)
    """The direction it faces, clockwise from north."""
    efficiency: Efficiency = 1.0
    """The share left after inverter, wiring and soiling."""
    temperature_coefficient_per_k: Number = Field(-0.004, ge=-0.02, le=0)
    """The change in power for each kelvin of cell temperature above 25 °C."""


class Wind(Renewable):
    """A wind turbine that furls above its rated wind speed."""

    weather_key: ClassVar = "wind_speed_m_s"

    type: Literal["wind"] = "wind"
    cut_in_m_s: Size = 3.0
    """The wind speed at which it starts."""
    rated_m_s: Positive = 12.0
    """The wind speed at which it reaches its rated power."""
    cut_out_m_s: Positive = 25.0
    """The wind speed above which it stops."""
    furl_ratio: Fraction = 1.0
    """Its power at the cut-out speed, as a share of the rated power."""
    curve_exponent: Positive = Field(3.0, le=10)
    """The exponent of the curve between the cut-in and rated speeds."""
    hub_height_m: Positive | None = None
    """Hub height; by default the height at which the wind was measured."""
    shear_exponent: Fraction = 1 / 7
    """The exponent of the power law for wind speed with height."""

    @model_validator(mode="after")
    def _speeds_rise(self) -> Self:
        if not self.cut_in_m_s < self.rated_m_s < self.cut_out_m_s:
            reject("rated_m_s", "must lie between cut_in_m_s and cut_out_m_s.")
        return self
