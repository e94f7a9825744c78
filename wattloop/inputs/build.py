"""Builds a site from a scenario."""

from zoneinfo import ZoneInfo

import numpy as np

from configs.devices.renewable import Pv, Renewable, Wind
from configs.devices.weather import Weather
from configs.scenario import Scenario
from configs.series import FileSeries
from configs.site import Site
from plant.physics.wind import furling_curve, hub_speed_m_s
from wattloop.inputs.patterns import pattern_trace
from wattloop.inputs.solar import pv_per_kw
from wattloop.inputs.span import settle_timeline
from wattloop.reading.trace import Trace


def _csv(series: FileSeries, scenario: Scenario) -> Trace:
    import pandas as pd

    table = pd.read_csv(series.file, index_col=0, parse_dates=True, float_precision="round_trip")
    index = table.index if table.index.tz else table.index.tz_localize(scenario.timezone)
    times = index.as_unit("s").asi8.astype(float)
    step = times[1] - times[0] if len(times) > 1 else scenario.step
    return Trace(
        np.append(times, times[-1] + step), table[series.column].to_numpy(float) * series.scale
    )


def _typical(file: str, start: float, end: float):
    import pvlib

    data, meta = pvlib.iotools.read_tmy3(file.replace("pvlib:", pvlib.__path__[0] + "/data/"))
    hours = np.arange((start // 3600) - 24, end // 3600 + 24).astype(int).astype("datetime64[h]")
    row = (hours - hours.astype("datetime64[Y]")).astype(int) % 8760
    edges = np.append(hours, hours[-1] + 1).astype(float) * 3600 - meta["TZ"] * 3600
    names = {
        "temperature_c": "temp_air",
        "irradiance_w_m2": "ghi",
        "wind_speed_m_s": "wind_speed",
        "dni": "dni",
        "dhi": "dhi",
    }
    return {k: Trace(edges, data[v].to_numpy(float)[row]) for k, v in names.items()}, (
        meta["latitude"],
        meta["longitude"],
    )


def build_site(scenario: Scenario) -> Site:
    given = {
        f"{name}.{key}": getattr(spec, key)
        for name, spec in scenario.devices.items()
        for key in spec.series_units
        if getattr(spec, key) is not None
    }
    traces = {k: _csv(s, scenario) for k, s in given.items() if isinstance(s, FileSeries)}
    line = settle_timeline(
        scenario, {k: (t.edges[0], t.edges[-1]) for k, t in traces.items()}, len(given)
    )
    edges = line.start_s + line.step_s * np.arange(-line.history, line.steps + line.horizon + 1.0)
    for key, series in given.items():
        if key not in traces:
            traces[key] = pattern_trace(series, ZoneInfo(scenario.timezone), edges[0], edges[-1])
    weather, place = {}, None
    for name, sky in scenario.groups(Weather).items():
        if sky.file:
            weather, place = _typical(sky.file, edges[0], edges[-1])
        weather |= {k: traces[f"{name}.{k}"] for k in sky.series_units if f"{name}.{k}" in traces}
        traces |= {f"{name}.{k}": weather[k] for k in sky.series_units if k in weather}
        place = (sky.latitude, sky.longitude) if sky.latitude is not None else place
    inputs = {}
    for name, spec in scenario.devices.items():
        if isinstance(spec, Renewable) and spec.available_kw is None:
            if not spec.from_weather:
                trace = traces[f"{name}.available_per_kw"]
            elif isinstance(spec, Pv):
                trace = pv_per_kw(spec, weather, place)
            elif isinstance(spec, Wind):
                wind = weather["wind_speed_m_s"]
                speed = hub_speed_m_s(
                    wind.values,
                    sky.wind_height_m,
                    spec.hub_height_m or sky.wind_height_m,
                    spec.shear_exponent,
                )
                trace = Trace(
                    wind.edges,
                    furling_curve(
                        speed,
                        spec.cut_in_m_s,
                        spec.rated_m_s,
                        spec.cut_out_m_s,
                        spec.furl_ratio,
                        spec.curve_exponent,
                    ),
                )
            inputs[f"{name}.available_kw"] = trace.means(edges) * spec.rated_kw
            continue
        inputs |= {
            k: traces[k].means(edges)
            for key in spec.series_units
            if (k := f"{name}.{key}") in traces
        }
    return Site(scenario, line, inputs)
