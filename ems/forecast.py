"""What the EMS expects of demand and weather: the truth, a blurred truth, or the past again.

Prices are always known ahead. A forecast comes as several possible futures, one row each.
"""

import zlib
from functools import lru_cache
from math import exp, isfinite, sqrt
from typing import Any

import numpy as np

from configs.devices.grid import Grid
from configs.devices.load import HeatLoad, Load
from configs.devices.renewable import Pv, Renewable, Wind
from configs.devices.weather import Weather
from configs.site import Floats, Site
from ems.optimizer.problem import Indices
from protocols.state import State

DAY_S = 86400
PAST_DAYS = 60  # the odds of a dull day need many; a mean is better from the latest few
RECENT_DAYS = 14
ERROR_HOURS = 6.0  # a noisy forecast's error takes this long to grow, and to change
ERROR_K = 10.0  # its error in temperature, if `ems.noise` were 1
MILD_C = 20.0  # stands in for a temperature of which nothing is known
FADE_HOURS = {"demand_kw": 1.0, "temperature_c": 12.0}  # today's departure from a past day
SKY_FADE_HOURS = 4.0
CARRIED = {
    "demand_kw": 0.2,
    "temperature_c": 0.6,
}  # the share of a day's anomaly that the next keeps
SKY_CARRIED = 0.1
MOST_PUBLISHED = 576  # values of each series; finer steps are published as means

Futures = dict[str, Floats]  # keyed as a site's inputs


class Forecaster:
    """Steps count from the scenario's start. Past the run's end its inputs come round again."""

    def __init__(self, site: Site) -> None:
        self._site, self._timeline = site, site.timeline
        self._kind = site.scenario.ems.forecast
        self._points = _measured_by(site)
        self._day = DAY_S / site.timeline.step_s
        self._room = round((PAST_DAYS + 1) * self._day) + 1
        self._seen = -1
        self._past: dict[str, Floats] = {}  # rings, by step
        if self._kind == "persistence":
            self._past = {key: np.full(self._room, np.nan) for key in self._points}
            self.recall(-1)

    def recall(self, step: int) -> None:
        """Take the inputs up to `step` as observed."""
        steps = np.arange(max(step + 1 - self._room, -self._timeline.history), step + 1)
        index = np.where(steps < 0, steps, steps % self._timeline.steps) + self._timeline.history
        for key, ring in self._past.items():
            ring[steps % self._room] = self._site.inputs[key][index]
        self._seen = step

    def observe(self, step: int, state: State) -> None:
        missed = np.arange(max(self._seen + 1, step - self._room), step + 1) % self._room
        for key, ring in self._past.items():
            ring[missed] = np.nan
            if (value := self.measured(key, state)) is not None:
                ring[step % self._room] = value
        self._seen = step

    def measured(self, key: str, state: State) -> float | None:
        """An input's present value, if it is read and the reading is sane."""
        value = state[self._points[key]] if key in self._points else np.nan
        return value if isfinite(value) else None

    def expected(self, step: int, count: int) -> Futures:
        """The one best guess of the `count` steps from `step` on."""
        futures = self._futures(step, count, self._known_days(step)[:RECENT_DAYS], 1)
        return {key: rows.mean(axis=0, keepdims=True) for key, rows in futures.items()}

    def futures(self, step: int, count: int, most: int) -> Futures:
        """Up to `most` futures that are equally likely. What is certain has one row."""
        days = self._known_days(step)
        futures = self._futures(step, count, days, most)
        if len(days) <= most:
            return futures
        # Picked evenly from the least net demand to the most, a few days keep the odds of all.
        net_kwh = np.zeros(len(days))
        for key in self._past:
            spec = self._site.scenario.devices[key.rpartition(".")[0]]
            sign = isinstance(spec, Load) - isinstance(spec, Renewable)
            net_kwh += sign * spec.count * futures[key][:, : round(self._day * 0.75)].sum(axis=1)
        ranks = ((np.arange(most) + 0.5) * len(days) / most).astype(int)
        picked = np.argsort(net_kwh, kind="stable")[ranks]
        return futures | {key: futures[key][picked] for key in self._past}

    def _futures(self, step: int, count: int, days: Indices, draws: int) -> Futures:
        futures = {}
        for key in self._site.inputs:
            if key in self._past:
                futures[key] = self._past_days(key, step, count, days)
            elif key in self._points and self._kind == "noisy":
                futures[key] = self._blurred(key, step, count, draws)
            else:
                futures[key] = self._true(key, step, count)[None]
        return futures

    def _true(self, key: str, step: int, count: int) -> Floats:
        """Where the inputs end, their last day repeats."""
        series, timeline = self._site.inputs[key], self._timeline
        first = timeline.history + step % timeline.steps
        values = series[first : first + count]
        if len(values) == count and not np.isnan(values).any():
            return values
        known = first + int(np.append(np.isnan(values), True).argmax())
        day = series[max(known - round(self._day), timeline.history) : known]
        return np.concatenate([series[first:known], np.resize(day, first + count - known)])

    def _blurred(self, key: str, step: int, count: int, most: int) -> Floats:
        """The first row is the forecast. The others scatter around it as it does around truth."""
        scenario, truth = self._site.scenario, self._true(key, step, count)
        lead_h = np.arange(count) * self._timeline.step_h
        size = scenario.ems.noise * np.sqrt(-np.expm1(-2 * lead_h / ERROR_HOURS))
        wander = _wander(scenario.seed, key)
        hours = step * self._timeline.step_h + lead_h + 24 * 17 * np.arange(most)[:, None]
        errors = size * np.interp(hours % (len(wander) - 1), np.arange(len(wander)), wander)
        errors[1:] += errors[0] - errors[1:].sum(axis=0) / max(most - 1, 1)
        is_temperature = key.endswith("temperature_c")
        blurred: Floats = truth + (ERROR_K * errors if is_temperature else truth * errors.clip(-1))
        return blurred

    def _days_before(self, ring: Floats, step: int) -> Floats:
        """Samples of the 24 hours up to `step`, and of each earlier 24 hours, one row each."""
        ends = step - np.rint(np.arange(PAST_DAYS + 1) * self._day).astype(int)
        back = np.arange(0, max(round(self._day), 1), max(int(self._day / 96), 1))
        return np.asarray(ring[(ends[:, None] - back) % self._room])

    def _known_days(self, step: int) -> Indices:
        """How many days ago each day began of which the greater part is known."""
        known = np.zeros(PAST_DAYS, bool)
        for ring in self._past.values():
            known |= np.isnan(self._days_before(ring, step)[:-1]).mean(axis=1) < 0.5
        return np.flatnonzero(known) + 1 if known.any() else np.array([1])

    def _past_days(self, key: str, step: int, count: int, days: Indices) -> Floats:
        """What followed this time of day on earlier days, shifted to how things stand now."""
        ring, setting, ahead = self._past[key], key.rpartition(".")[2], np.arange(count)
        day_ahead = np.maximum(np.ceil(ahead / self._day) - 1, 0)
        ago = (days[:, None] - day_ahead - 1) % days.max() + 1  # never today
        rows = ring[
            (step + ahead - np.rint((ago + day_ahead) * self._day).astype(int)) % self._room
        ]
        if (unknown := np.isnan(rows)).any():
            counts = (~unknown).sum(axis=0)
            means = np.nansum(rows, axis=0) / np.maximum(counts, 1)
            rows = np.where(unknown, np.where(counts, means, self._latest(key, step)), rows)
        # Weather and habits come in spells, so each day is moved towards the last 24 hours.
        usual, before = rows.mean(axis=0), self._days_before(ring, step).mean(axis=1)
        signed = setting == "temperature_c" or rows.min() < 0.0
        level = max(np.nan_to_num(before[days]).mean(), usual.mean(), 1e-9)
        shape = 1.0 if signed else usual / level
        anomaly = np.nan_to_num(before[0] - before[days])[:, None]
        rows = rows + CARRIED.get(setting, SKY_CARRIED) * anomaly * shape
        # The present departure from each of them fades. A cloudy noon says nothing of the night.
        fade = np.exp(-ahead * self._timeline.step_h / FADE_HOURS.get(setting, SKY_FADE_HOURS))
        if setting not in FADE_HOURS:
            fade *= np.minimum(usual / max(usual[0], 1e-9), 1.0)
        rows += np.nan_to_num(ring[step % self._room] - rows[:, :1]) * fade
        return np.asarray(rows if signed else rows.clip(0.0))

    def _latest(self, key: str, step: int) -> float:
        values = np.roll(self._past[key], -step - 1)
        known = values[~np.isnan(values)]
        return float(known[-1]) if len(known) else MILD_C * key.endswith("temperature_c")


def _measured_by(site: Site) -> dict[str, str]:
    """Each uncertain input, with the point that reads it."""
    points = {}
    for key in site.inputs:
        group, _, setting = key.rpartition(".")
        members = site.scenario.members(group)
        if members and not isinstance(site.scenario.devices[group], Grid):
            points[key] = f"{members[0]}.{'power_kw' if setting == 'demand_kw' else setting}"
    return points


@lru_cache(maxsize=64)
def _wander(seed: int, key: str) -> Floats:
    """A year of hourly errors of unit variance, each of which remembers the one before."""
    kept = exp(-1 / ERROR_HOURS)
    errors = np.random.default_rng([seed, zlib.crc32(key.encode())]).standard_normal(8785).tolist()
    for hour in range(1, len(errors)):
        errors[hour] = kept * errors[hour - 1] + sqrt(1 - kept**2) * errors[hour]
    return np.array(errors)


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
