"""Forecasts every input of a site, in the way that `ems.forecast` names."""

from collections import Counter
from collections.abc import Collection
from math import inf, isfinite, nan

import numpy as np

from configs.components import ELECTRICITY, Demand, Source, ThermalZone
from configs.site import Floats, Site
from ems.estimate import Estimate
from ems.forecast.noise import noisy_scenarios
from ems.forecast.persistence import DEMAND, SUN_AND_WIND, TEMPERATURE, History
from ems.optimizer.problem import Indices
from protocols.state import State

RECENT_DAYS = 14  # a mean is better from the latest few
DERATE_STEP = 0.05  # a smaller change in a device's share of its forecast is ignored
DAYLIGHT = 0.25  # of its usual peak: where PV usually gives this much, no cloud takes it to 0

Forecast = dict[str, Floats]  # keyed as a site's inputs, with a row for each scenario


class Forecaster:
    """Steps count from the scenario's start. Past the run's end its inputs come round again."""

    def __init__(self, site: Site, only: Collection[str] | None = None) -> None:
        """With `only`, it observes just these inputs, and serves just `usual`."""
        self._site, self._timeline = site, site.timeline
        self._kind = site.scenario.ems.forecast
        self._points = {k: p for k, p in _measured_by(site).items() if only is None or k in only}
        self.derated: dict[str, float] = {}  # the powers that read below their forecast, as shares
        self.present: dict[str, float] = {}  # what field readings mean for this step, by point
        self._day = 86400 / site.timeline.step_s
        sources, demands = site.components(Source), site.components(Demand)
        self._solar = {
            site.input_key(n, "available_kw") for n, s in sources.items() if s.carrier == "solar"
        }
        self._demands = {site.input_key(name, demand.series) for name, demand in demands.items()}
        # How many times each input counts towards the net electric demand
        self._weights, memories = Counter[str](), {f"{site.weather}.temperature_c": TEMPERATURE}
        self._weights.subtract(site.input_key(name, "available_kw") for name in sources)
        for name, demand in demands.items():
            memories[key := site.input_key(name, demand.series)] = DEMAND
            self._weights[key] += demand.bus == ELECTRICITY
        self._history = {
            key: History(memories.get(key, SUN_AND_WIND), site.timeline)
            for key in (self._points if self._kind == "persistence" else ())
        }
        self.recall(-1)

    def recall(self, step: int) -> None:
        """Take the inputs up to `step` as observed."""
        for key, history in self._history.items():
            history.recall(self._site.inputs[key], step)

    def observe(self, step: int, state: State) -> None:
        if isinstance(state, Estimate):
            self._observe_estimate(step, state)
            return
        measured = self.measured(state)
        for key, history in self._history.items():
            history.observe(step, measured.get(key, nan))
        for key, value in measured.items():
            if key.endswith("_kw") and key not in self._history:
                self._observe_share(key, value, self.usual(key, step))
            elif key in self._solar:
                self._observe_darkness(key, value, step)

    def _observe_estimate(self, step: int, state: Estimate) -> None:
        """Field readings may be a step old, and those of a curtailed source are lower bounds."""
        inferred, self.present = state.inferred, {}
        read_step = step - inferred.lag_steps
        for key, points in self._points.items():
            read = [inferred.observed.get(point, state.get(point, nan)) for point in points]
            known = [value for value in read if isfinite(value)]
            value = sum(known) / len(known) if known else nan
            mean = value
            if not inferred.upper_bounds.isdisjoint(points):
                value = min(value, self.usual(key, read_step))  # the reading, if that is unknown
            bounded = not inferred.lower_bounds.isdisjoint(points)
            if key in self._history:
                now = self._learn(key, value, bounded, read_step, step)
            elif points[0] in inferred.observed and known:
                doubtful = inferred.demand_is_doubtful and key in self._demands
                now = self._compare(key, value, bounded, doubtful, read_step, step)
            else:
                continue
            for point, own in zip(points, read, strict=True):
                if point in inferred.observed:  # a probe for more than is expected stays
                    expected = own + now - mean
                    probe = state.get(point, nan) + min(now - mean, 0.0)
                    self.present[point] = max(expected, probe if bounded else min(own, 0.0))

    def _learn(self, key: str, value: float, bounded: bool, read_step: int, step: int) -> float:
        """Add a reading to the history, and return what it means for `step`."""
        history = self._history[key]
        if bounded:
            value = history.at_least(read_step, RECENT_DAYS, value)
        elif key in self._solar and isfinite(value):
            self._observe_darkness(key, value, read_step)
        history.observe(read_step, value)
        if read_step != step:
            history.observe(step, value := history.following(read_step, RECENT_DAYS, value))
        return value

    def _compare(
        self, key: str, value: float, bounded: bool, doubtful: bool, read_step: int, step: int
    ) -> float:
        """Compare a reading with the forecast, and return what it means for `step`."""
        then, now = self.usual(key, read_step), self.usual(key, step)
        if bounded:
            value = max(value, then * self.derated.get(key, 1.0))
        # A forecast with errors says nothing of a derate, unless next to nothing is left.
        is_error = self._kind == "noisy" and value > DERATE_STEP * then
        if not doubtful:
            self._observe_share(key, then if is_error else value, then)
        return value + (now - then) * self.derated.get(key, 1.0)

    def _observe_darkness(self, key: str, read_kw: float, step: int) -> None:
        """Past days cannot tell a derate from clouds, but PV at 0 in daylight is out."""
        if read_kw > 0.0:
            self.derated.pop(key, None)
        elif key not in self.derated and (usual_kw := self.usual(key, step)) > 0.0:
            day = np.linspace(step - self._day, step, 24, endpoint=False).astype(int).tolist()
            if usual_kw >= DAYLIGHT * np.nanmax([usual_kw, *(self.usual(key, at) for at in day)]):
                self.derated[key] = 0.0

    def _observe_share(self, key: str, read_kw: float, forecast_kw: float) -> None:
        """No forecast foresees an outage or a derate. Assume that it lasts until it reads over."""
        if forecast_kw > 0.0:
            share = max(read_kw / forecast_kw, 0.0)
            if share > 1.0 - DERATE_STEP:
                self.derated.pop(key, None)
            elif abs(share - self.derated.get(key, 1.0)) >= DERATE_STEP:
                self.derated[key] = share

    def usual(self, key: str, step: int) -> float:
        """The forecast of one input for `step` without its present reading. NaN if unknown."""
        if key in self._history:
            return self._history[key].usual(step, RECENT_DAYS)
        timeline = self._timeline
        return self._site.inputs[key].item(timeline.history + step % timeline.steps)

    def measured(self, state: State) -> dict[str, float]:
        """The present value of each input that has a reading: the mean over its `count`."""
        measured = {}
        for key, points in self._points.items():
            if values := [value for point in points if isfinite(value := state[point])]:
                measured[key] = sum(values) / len(values)
        return measured

    def expected(self, step: int, count: int) -> Forecast:
        """The one best guess of the `count` steps from `step` on."""
        forecast = self._forecast(step, count, self._known_days(step)[:RECENT_DAYS], 1)
        return {key: rows.mean(axis=0, keepdims=True) for key, rows in forecast.items()}

    def scenarios(self, step: int, count: int, max_count: int) -> Forecast:
        """Up to `max_count` scenarios that are equally likely. What is certain has one row."""
        days = self._known_days(step)
        forecast = self._forecast(step, count, days, max_count)
        if len(days) <= max_count:
            return forecast
        # Picked evenly from the lowest net demand to the highest, a few days keep the odds of all.
        net_kwh = np.zeros(len(days))
        for key in self._history:
            net_kwh += self._weights[key] * forecast[key][:, : round(self._day * 0.75)].sum(axis=1)
        ranks = ((np.arange(max_count) + 0.5) * len(days) / max_count).astype(int)
        picked = np.argsort(net_kwh, kind="stable")[ranks]
        return forecast | {key: forecast[key][picked] for key in self._history}

    def _forecast(self, step: int, count: int, days: Indices, draws: int) -> Forecast:
        forecast = {}
        for key in self._site.inputs:
            if key in self._history:
                forecast[key] = self._history[key].scenarios(step, count, days)
            elif key in self._points and self._kind == "noisy":
                given = self._true(key, step, count)
                rows = noisy_scenarios(self._site, key, step, given, draws)
                if self._site.is_forecast:  # it has its errors already
                    rows = np.maximum(rows - rows[0] + given, -inf if given.min() < 0.0 else 0.0)
                forecast[key] = rows
            else:
                forecast[key] = self._true(key, step, count)[None]
        return forecast | {key: forecast[key] * share for key, share in self.derated.items()}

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

    def _known_days(self, step: int) -> Indices:
        """The past days, as days ago, of which some input is known; or else yesterday."""
        days = {day for history in self._history.values() for day in history.known(step).tolist()}
        return np.array(sorted(days) or [1])


def known_spans(site: Site) -> dict[str, tuple[float, float]]:
    """The min and max of each input, as far as the forecast tells them before the run.

    `persistence` knows only the prices and the history. An input without history is left out.
    """
    unknown = _measured_by(site) if site.scenario.ems.forecast == "persistence" else ()
    spans = {}
    for key, series in site.inputs.items():
        known = series[: site.timeline.history] if key in unknown else series
        if not np.isnan(known).all():
            spans[key] = float(np.nanmin(known)), float(np.nanmax(known))
    return spans


def _measured_by(site: Site) -> dict[str, list[str]]:
    """Each uncertain input, with the points that read it."""
    read = [(name, d.series, d.point) for name, d in site.components(Demand).items()]
    read += [(name, "available_kw", "available_kw") for name in site.components(Source)]
    read += [(n, z.sun_series, z.sun_series) for n, z in site.components(ThermalZone).items()]
    if site.weather:
        read += [(site.weather, k, k) for k in site.scenario.devices[site.weather].series_units]
    points: dict[str, list[str]] = {key: [] for key in site.inputs}
    for name, setting, point in read:
        points.get(site.input_key(name, setting), []).append(f"{name}.{point}")
    return {key: names for key, names in points.items() if names}
