"""Makes a plan from the latest readings, and never fails to answer."""

from dataclasses import replace
from math import ceil, nan
from typing import Any

import numpy as np

from configs.components import ELECTRICITY, Demand, Genset, Shiftable
from configs.site import Floats
from ems.controllers import self_consumption
from ems.dispatch.grid import GridMonitor
from ems.estimate import Estimate
from ems.forecast import Forecast, Forecaster
from ems.optimizer import solve
from ems.optimizer.problem import (
    Effort,
    Indices,
    Periods,
    Problem,
    Schedule,
    SolverFailed,
    final_state,
    subject,
)
from ems.planning.claimed_zones import ClaimedZones
from ems.planning.deadlines import tank_reserves_c
from ems.planning.follower import Follower
from ems.planning.steadiness import Steadiness
from ems.planning.tracker import Tracker
from ems.setup import Setup
from protocols.catalogue import Catalogue, Setpoints
from protocols.state import State

SHORTEST_PERIOD_S = 60
GENSET_PERIOD_S = 300  # on a site with gensets, each period costs binaries
GROWTH = 0.3  # a period of the look-ahead lasts this share of the time until it begins
REALTIME_LIMIT_S = 10.0
RESERVE_SHARE = 0.2  # the reserve covers half an hour of demand this far above the import limit


class Planner:
    def __init__(self, setup: Setup) -> None:
        self._setup, self._site = setup, setup.site
        self._timeline = timeline = setup.site.timeline
        self.forecaster = Forecaster(self._site)
        self._tracker, self.claimed_zones = Tracker(self._site), ClaimedZones(setup)
        self._catalogue, self._grid = Catalogue(self._site.scenario), GridMonitor(self._site)
        self.follower = Follower(setup, self._grid)
        self._final = final_state(self._site)
        self._fallback = self_consumption.dispatch(self._site)
        self._held: dict[str, float] = {}  # the points that plans have set, each with NaN
        self._bases: dict[tuple[int, int], Any] = {}
        self._warned: dict[str, int] = {}  # the step at which each warning was last given
        self._steadiness = Steadiness(self._site)
        self._ready_early_s = 0.0
        self.step = -1  # the last one observed
        shortest_s = GENSET_PERIOD_S if self._site.components(Genset) else SHORTEST_PERIOD_S
        self.min_period = ceil(shortest_s / timeline.step_s)  # steps in the shortest period

    def observe(self, state: State) -> tuple[int, State]:
        """Take in a state. Returns its step, and its readings with NaN for those that are lost.

        The step is counted from the state's time, for real devices have no step number.
        """
        state = (
            state.lenient() if isinstance(state, Estimate) else State(self._catalogue, state.row)
        )
        self._grid.observe(state)
        step = self._timeline.step_at(state["sim.time"])
        if is_new := step != self.step:
            self.step = step
            self.forecaster.observe(step, state)
        if isinstance(state, Estimate):
            state = state.updated(self.forecaster.present)
        if is_new:
            self._tracker.observe(step, state, self.follower.import_kw)
            self.claimed_zones.observe(state)
            self.follower.observe(state)
            self._ready_early_s = self.follower.deadlines.ready_early_s(state)
        return step, state

    @property
    def surprises(self) -> tuple[object, ...]:
        """What no forecast told: cars that came or left, loads that fell behind, and dimming.

        A plan is outdated once this changes.
        """
        deadlines, limits = self.follower.deadlines, self.follower.limits
        dimming_kw = round(limits.allowed_kw, 1) if limits.forecast(1) else None
        return dict(deadlines.surprises), set(deadlines.urgent), dimming_kw

    @property
    def outage(self) -> bool:
        """While the grid is out no plan holds, and self-consumption takes over."""
        return bool(self._grid.name) and self._grid.islanded

    def steps_ahead(self, step: int, at_least: int) -> int:
        """A plan ends at the horizon, or with the run, where the final charge is due."""
        horizon = round(self._site.scenario.ems.horizon / self._timeline.step_s)
        if self._timeline.rolling_from is not None:
            return max(horizon, at_least)
        return min(max(horizon, at_least), self._timeline.steps - step % self._timeline.steps)

    def prices(self, forecast: Forecast) -> list[Floats]:
        """The import and the export price of each step, if there is a grid."""
        keys = ("import_price", "export_price") if self._grid.name else ()
        return [forecast[self._site.input_key(self._grid.name, key)][0] for key in keys]

    def edges(self, forecast: Forecast, count: int, fine: int, longest_h: float) -> Indices:
        """Where periods begin: short for `fine` steps, then ever longer, split at new prices."""
        fine, hour = min(fine, count), 3600 // self._timeline.step_s
        edges = [*range(0, fine, self.min_period), fine]
        changes = np.zeros(count, bool)
        for prices in self.prices(forecast):
            changes[1:] |= np.diff(prices) != 0.0
        if meter := self._tracker.meter:
            changes[[at - self.step for at in meter.calendar.changes(self.step, count)]] = True
        while (at := edges[-1]) < count:
            longest = max(min(int(GROWTH * at), int(longest_h * hour)), self.min_period)
            shortest = max(min(longest // 4, hour), self.min_period)
            changed = np.flatnonzero(changes[at + shortest : at + longest])
            edges.append(min(at + (shortest + changed[0] if len(changed) else longest), count))
        if self._site.components(Shiftable):  # their deadline is midnight
            midnight = self.step
            while (midnight := self._timeline.next_day(midnight)) < self.step + count:
                edges.append(midnight - self.step)
        return np.unique(edges)

    def plan(
        self, forecast: Forecast, edges: Indices, later: Setpoints, effort: Effort, solver: str
    ) -> Schedule | None:
        """A schedule from the step last observed on, or None if the solver fails."""
        timeline, start = self._timeline, self._tracker.state
        later = self.claimed_zones.claims(later)
        forecast = forecast | self.claimed_zones.power_kw(forecast, start, later)
        forecast |= self.follower.limits.forecast(int(edges[-1]))
        periods = Periods.tree(
            edges + self.step, timeline.step_h, max(map(len, forecast.values()), default=1)
        )
        inputs = {key: periods.means(rows) for key, rows in forecast.items()}
        if self._setup.realtime:
            effort = replace(
                effort, seconds=min(REALTIME_LIMIT_S, self.min_period * timeline.step_s / 4)
            )
        problem = Problem(
            self._site,
            periods,
            inputs,
            start,
            self._final,
            later,
            lowest=tank_reserves_c(self._site),
            steady=self._steadiness.loads if effort.first_only else {},
            comfort_early=self._site.scenario.sensors == "field",
            ready_early_s=self._ready_early_s,
            reserve_kwh=self._reserve_kwh(forecast),
            metered=self._tracker.meter,
            effort=effort,
            bases=self._bases,
        )
        try:
            schedule = solve(problem, solver)
        except SolverFailed as error:
            self._warn(f"The solver failed, so self-consumption takes over: {error}.")
            return None
        self._held |= dict.fromkeys(schedule.setpoints, nan)
        self._steadiness.expect(schedule)
        self.follower.expect(forecast, self.step)
        for warning in schedule.warnings:
            self._warn(warning)
        return schedule

    def with_higher_peak(self, forecast: Forecast) -> Forecast:
        """Under a demand charge, raise each load's highest scenario. Today may exceed them all."""
        site, raised = self._site, dict(forecast)
        for name, demand in site.components(Demand, ELECTRICITY).items():
            rows = forecast[key := site.input_key(name, demand.series)]
            if len(rows) > 1 and self._grid.rating.tariff.demand_charges:
                highest = np.arange(len(rows))[:, None] == rows.max(axis=1).argmax()
                raised[key] = rows * (1 + RESERVE_SHARE * highest)
        return raised

    def _reserve_kwh(self, forecast: Forecast) -> float:
        """A little charge for a peak that no past day had, where the import limit is tight."""
        site, limit_kw = self._site, self._grid.import_kw
        demands = site.components(Demand, ELECTRICITY).items()
        loads = [forecast[site.input_key(name, demand.series)] for name, demand in demands]
        if sum(rows.max() for rows in loads if len(rows) > 1) <= limit_kw / 3:
            return 0.0
        return RESERVE_SHARE * limit_kw * max(self._timeline.step_h, 0.5)

    def fall_back(self, state: State, later: Setpoints) -> Setpoints:
        """The set points of self-consumption, with all others that a plan has set withdrawn."""
        fallback = self._fallback(state, later) or {}
        self._held |= dict.fromkeys(fallback, nan)
        return self._held | {point: kw for point, kw in fallback.items() if kw is not None}

    def _warn(self, message: str) -> None:
        """Each warning at most once a day, whatever its figures."""
        last = self._warned.get(subject(message))
        if last is None or (self.step - last) * self._timeline.step_h >= 24:
            self._warned[subject(message)] = self.step
            self._setup.note("warning", message)
