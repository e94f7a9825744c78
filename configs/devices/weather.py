"""The weather at the site."""

from typing import ClassVar, Literal, Self

from pydantic import Field, model_validator

from configs.devices.base import DeviceSpec
from configs.fields import FilePath, Number, Positive, reject
from configs.series import Series


class Weather(DeviceSpec):
    """A weather file, or a series for each quantity. A series replaces the file's."""

    series_units: ClassVar = {
        "temperature_c": "°C",
        "irradiance_w_m2": "W/m2",
        "wind_speed_m_s": "m/s",
    }
    single: ClassVar = True

    type: Literal["weather"] = "weather"
    file: FilePath | None = None
    """A weather file, or `pvlib:NAME` for one that pvlib ships."""
    temperature_c: Series | None = None
    """Outdoor air temperature."""
    irradiance_w_m2: Series | None = None
    """Global horizontal irradiance."""
    wind_speed_m_s: Series | None = None
    """Wind speed at `wind_height_m`."""
    wind_height_m: Positive = 10.0
    """The height at which the wind was measured."""
    latitude: Number | None = Field(None, ge=-90, le=90)
    """Degrees north, for tilted PV; by default the file's."""
    longitude: Number | None = Field(None, ge=-180, le=180)
    """Degrees east, for tilted PV; by default the file's."""

    def gives(self, key: str) -> bool:
        return self.file is not None or getattr(self, key) is not None

    @model_validator(mode="after")
    def _gives_something(self) -> Self:
        if not any(map(self.gives, self.series_units)):
            reject((), f"needs a file, or one of {', '.join(self.series_units)}.")
        return self
