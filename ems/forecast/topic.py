"""The forecast as the plant publishes it, for other people's optimizers."""

from typing import Any

import numpy as np

from configs.devices.grid import Grid
from configs.devices.load import HeatLoad, Load
from configs.devices.renewable import Pv, Wind
from configs.devices.weather import Weather
from configs.site import Site
from ems.forecast.forecaster import Forecaster

MOST_PUBLISHED = 576  # values of each series; finer steps are published as means


def forecast_payload(site: Site, step: int) -> dict[str, Any]:
    """The `forecast` topic as of `step`. A series that the site does not have is left out."""
    timeline, forecaster = site.timeline, Forecaster(site)
    forecaster.recall(step)
    steps = max(round(site.scenario.ems.horizon / timeline.step_s), 1)
    merged = -(-steps // MOST_PUBLISHED)
    count = steps // merged
    expected = forecaster.expected(step, count * merged)
    payload: dict[str, Any] = {
        "format": 1,
        "step": step,
        "forecast": site.scenario.ems.forecast,
        "step_s": timeline.step_s * merged,
        "times": [timeline.time(step + at * merged).isoformat() for at in range(count)],
    }
    for label, kind, setting in (
        ("import_price", Grid, "import_price"),
        ("export_price", Grid, "export_price"),
        ("load_kw", Load, "demand_kw"),
        ("heat_kw", HeatLoad, "demand_kw"),
        ("pv_kw", Pv, "available_kw"),
        ("wind_kw", Wind, "available_kw"),
        ("temperature_c", Weather, "temperature_c"),
        ("irradiance_w_m2", Weather, "irradiance_w_m2"),
    ):
        keys = [site.input_key(name, setting) for name in site.devices(kind)]
        if parts := [expected[key] for key in keys if key in expected]:
            payload[label] = np.sum(parts, axis=0).reshape(count, merged).mean(axis=1).tolist()
    return payload
