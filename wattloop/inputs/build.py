"""Builds a site from a scenario."""

from zoneinfo import ZoneInfo

import numpy as np

from configs.fields import seconds
from configs.scenario import Scenario
from configs.series import Daily, FileSeries
from configs.site import Site, Timeline


def build_site(scenario: Scenario) -> Site:
    import pandas as pd

    start = scenario.start.replace(tzinfo=scenario.start.tzinfo or ZoneInfo(scenario.timezone))
    step = int(scenario.step)
    line = Timeline(
        int(start.timestamp()), step, int(seconds(scenario.duration) // step), scenario.timezone
    )
    times = pd.date_range(line.time(0), periods=line.steps, freq=f"{step}s").tz_convert(
        line.timezone
    )
    inputs = {}
    for name, spec in scenario.devices.items():
        for key in spec.series_units:
            series = getattr(spec, key)
            if isinstance(series, FileSeries):
                table = pd.read_csv(series.file, index_col=0, parse_dates=True)
                table.index = (
                    table.index if table.index.tz else table.index.tz_localize(line.timezone)
                )
                inputs[f"{name}.{key}"] = (
                    table[series.column].reindex(times).to_numpy() * series.scale
                )
            elif isinstance(series, Daily):
                part = (times.hour * 60 + times.minute) * len(series.daily) // 1440
                inputs[f"{name}.{key}"] = np.array(series.daily)[part]
            elif series is not None:
                inputs[f"{name}.{key}"] = np.full(line.steps, float(series))
    return Site(scenario, line, inputs)
