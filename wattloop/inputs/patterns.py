"""Numbers and daily and monthly patterns, laid on the local clock."""

from datetime import tzinfo

import numpy as np

from configs.series import Daily, Monthly
from wattloop.reading.trace import Trace
from wattloop.reading.zones import DAY_S, offset_spans


def pattern_trace(
    pattern: float | Daily | Monthly, zone: tzinfo, start_s: float, end_s: float
) -> Trace:
    """The pattern follows the wall clock: a skipped hour is left out, a repeated one repeats."""
    if not isinstance(pattern, Daily | Monthly):
        return Trace(np.array([start_s, end_s], float), np.array([pattern], float))
    months = pattern.monthly if isinstance(pattern, Monthly) else (pattern,) * 12
    days = [np.array(month.daily if isinstance(month, Daily) else [month]) for month in months]
    changes, offsets = offset_spans(zone, start_s, end_s)
    starts, values = [], []
    for since, until, offset in zip(changes[:-1], changes[1:], offsets, strict=True):
        for day in range(int((since + offset) // DAY_S), int((until + offset) // DAY_S) + 1):
            parts = days[np.datetime64(day, "D").astype("datetime64[M]").astype(int) % 12]
            edges = day * DAY_S - offset + np.arange(len(parts) + 1) * DAY_S / len(parts)
            inside = (edges[1:] > since) & (edges[:-1] < until)
            starts.append(np.maximum(edges[:-1][inside], since))
            values.append(parts[inside])
    whole = Trace(np.concatenate([*starts, changes[-1:]]), np.concatenate(values, dtype=float))
    return whole.within(start_s, end_s)
