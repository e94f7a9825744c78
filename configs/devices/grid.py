"""The grid connection and its tariff."""

from typing import ClassVar, Literal

from configs.devices.base import DeviceSpec
from configs.fields import Size, Spec
from configs.series import Series


class Extension(Spec):
    """The line to a distant grid. It is not built if both of the grid's limits are 0."""

    distance_km: Size
    """Its length."""
    capital_per_km: Size
    """Its price at the start."""
    upkeep_per_km: Size = 0.0
    """Its operation and maintenance for each year."""


class Grid(DeviceSpec):
    """The meter. It bills the net energy of each step."""

    series_units: ClassVar = {"import_price": "/kWh", "export_price": "/kWh"}
    single: ClassVar = True

    type: Literal["grid"] = "grid"
    import_price: Series = 0.0
    """What a kWh costs."""
    export_price: Series = 0.0
    """What a kWh earns."""
    import_limit_kw: Size | None = None
    """The most it supplies; by default there is no limit."""
    export_limit_kw: Size | None = None
    """The most it takes; by default there is no limit."""
    peak_price_per_kw: Size = 0.0
    """A charge on the highest mean import of any step in each calendar month."""
    co2_kg_per_kwh: Size | None = None
    """The CO₂ of each kWh imported."""
    extension: Extension | None = None
    """A line that must first be built, for `wattloop size`."""
