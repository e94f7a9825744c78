"""Plans again and again from the measured state, against several forecast scenarios at once.

With an uncertain forecast it plans at every step. With a perfect one it follows its plan for as
long as the site does what the plan expects.
"""

from math import ceil, isnan, nan

import numpy as np

from configs.components import Genset, Storage, ThermalZone
from configs.flexible import FLEXIBLE_KINDS
from ems.estimate import MissingReading
from ems.field.regulation import on_the_meter
from ems.forecast import Forecast
from ems.forecast.persistence import PAST_DAYS
from ems.optimizer.problem import Effort, Indices
from ems.planning.kept_plan import KeptPlan
from ems.planning.planner import Planner
from ems.setup import Setup, Strategy
from protocols.catalogue import Setpoints
from protocols.state import State

PERFECT_PERIODS = 144  # at the start of a plan that knows the future
LONGEST_PERIOD_H = 6
KEPT_SHARE = 1 / 12  # of the horizon: a plan that comes true is renewed after this long
DEVICES_IN_ALL_SCENARIOS = 240  # bounds the work of a step
GENSET_SIZE = 24  # in plain devices
FLEXIBLE_SIZE = 6  # likewise, of a car, an appliance or a water heater
GAP, NODES, FLEXIBLE_NODES = 1e-3, 40, 400


class Mpc:
    def __init__(self, setup: Setup) -> None:
        site = setup.site
        self.planner = Planner(setup)
        self._step_h, self._perfect = site.timeline.step_h, site.scenario.ems.forecast == "perfect"
        size = len(site.scenario.devices) + GENSET_SIZE * len(site.components(Genset))
        self._flexible = sum(len(site.components(kind)) for kind in FLEXIBLE_KINDS)
        size += FLEXIBLE_SIZE * self._flexible
        self._scenarios = min(DEVICES_IN_ALL_SCENARIOS // size, PAST_DAYS)
        stores = site.components(Storage).items()
        self._required = [f"{name}.{s.level}" for name, s in stores if s.bus.kind != "tank"]
        self._required += [f"{name}.temperature_c" for name in site.components(ThermalZone)]
        self._planned: Setpoints | None = None
        self._planned_kw, self._trades = nan, (True, True)
        self._valid = range(0)  # the steps of the present period
        self._kept: KeptPlan | None = None
        self._kept_steps = int(KEPT_SHARE * site.scenario.ems.horizon / site.timeline.step_s)
        self._site = site

    def __call__(self, state: State, later: Setpoints) -> Setpoints:
        step, readings = self.planner.observe(state)
        if self.planner.outage:
            self._valid, self._kept = range(0), None
            return self.planner.fall_back(state, later)
        if lost := [point for point in self._required if isnan(readings[point])]:
            raise MissingReading(lost[0])
        if step not in self._valid:
            self._next_period(step, readings, later)
        if self._planned is None:
            return self.planner.fall_back(state, later)
        return self.planner.follower.follow(
            readings, self._planned, later, self._planned_kw, *self._trades
        )

    def _next_period(self, step: int, state: State, later: Setpoints) -> None:
        if not (self._kept and self._kept.holds(step, state, later)):
            self._kept = self._plan(step, state, later)
        self._valid, self._planned = range(step, step + self.planner.min_period), None
        if self._kept:
            self._valid, self._planned = self._kept.period_at(step)
            self._trades = self._kept.trades_at(step)
            self._planned_kw = self.planner.follower.missing_kw(state, {**self._planned, **later})

    def _plan(self, step: int, state: State, later: Setpoints) -> KeptPlan | None:
        planner, forecaster = self.planner, self.planner.forecaster
        count = planner.steps_ahead(step, planner.min_period)
        if self._scenarios < 3:
            forecast = forecaster.expected(step, count)
        else:
            forecast = planner.with_higher_peak(forecaster.scenarios(step, count, self._scenarios))
        if self._perfect:
            edges = planner.edges(forecast, count, PERFECT_PERIODS * planner.min_period, 1)
        else:
            edges = planner.edges(forecast, count, planner.min_period, LONGEST_PERIOD_H)
        for key, value in forecaster.measured(state).items():
            forecast[key] = np.where(np.arange(count) < edges[1], value, forecast[key])
        schedule = planner.plan(forecast, edges, later, self._effort(forecast, edges), "milp")
        if not schedule:
            return None
        kept = np.count_nonzero(edges[: PERFECT_PERIODS // 2] < self._kept_steps)
        edges = edges[: max(kept if self._perfect else 0, 1) + 1]
        return KeptPlan(self._site, planner, schedule, forecast, edges + step, later)

    def _effort(self, forecast: Forecast, edges: Indices) -> Effort:
        """Branch only if exports earn more than imports cost: rounding would then never export."""
        firm_h = 24.0 if self._perfect else int(edges[1]) * self._step_h
        firm, prices = ceil(firm_h / self._step_h - 1e-9), self.planner.prices(forecast)
        nodes = NODES if prices and (prices[1] > prices[0])[:firm].any() else 0
        if self._perfect and self._flexible and self._step_h >= 0.25:  # or for known on/off days
            nodes = FLEXIBLE_NODES
        return Effort(
            GAP,
            nodes,
            integer_h=firm_h,
            polish=False,
            predict_cycles=False,
            first_only=not self._perfect,
        )


def build(setup: Setup) -> Strategy:
    mpc = Mpc(setup)
    return on_the_meter(setup, mpc, lambda: mpc.planner.follower.import_kw)
