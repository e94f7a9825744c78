"""Plans each local day from a forecast, and follows the plan (Ahmadi et al.)."""

from dataclasses import replace
from math import ceil

import numpy as np

from configs.flexible import FLEXIBLE_KINDS
from ems.field.regulation import on_the_meter
from ems.optimizer import check_solver
from ems.optimizer.problem import FLEXIBLE_GAP, Effort, Indices, Schedule
from ems.planning.planner import Planner
from ems.setup import Setup, Strategy
from protocols.catalogue import Setpoints
from protocols.state import State

TOMORROW_PERIOD_H = 1  # the look-ahead only tells the day what its leftovers are worth
RETRY_S = 3600  # after the solver has failed
# With flexible loads each period costs binaries, so finer steps are planned in groups.
FLEXIBLE_PERIOD_S, UNCERTAIN_FLEXIBLE_PERIOD_S = 300, 900
GAP = 2e-4
NODES = 200


class DayAhead:
    def __init__(self, setup: Setup) -> None:
        self._timeline, self._solver = setup.site.timeline, setup.site.scenario.ems.solver
        check_solver(self._solver)
        self._perfect = setup.site.scenario.ems.forecast == "perfect"
        self.planner = Planner(setup)
        self._schedule: Schedule | None = None
        self._edges: Indices = np.zeros(1, np.int64)  # the steps at which its periods begin
        self._valid = range(0)
        self._claimed: set[str] = set()  # by later controllers, when the plan was made
        self._suspect: set[str] = set()  # the zones whose readings were suspect a step ago
        self._derated: dict[str, float] = {}  # as the plan assumes
        self._surprises: tuple[object, ...] = ()
        flexible = any(map(setup.site.components, FLEXIBLE_KINDS))
        period_s = FLEXIBLE_PERIOD_S if self._perfect else UNCERTAIN_FLEXIBLE_PERIOD_S
        self._period = flexible * period_s // self._timeline.step_s  # in steps
        exact = self._perfect and flexible
        self._effort = Effort(FLEXIBLE_GAP) if exact else Effort(GAP, NODES)

    def __call__(self, state: State, later: Setpoints) -> Setpoints:
        step, readings = self.planner.observe(state)
        if self.planner.outage:
            self._valid = range(0)
            return self.planner.fall_back(state, later)
        claimed = set(self.planner.claimed_zones.claims(later))
        suspect = self.planner.follower.suspect_zones
        derated = dict(self.planner.forecaster.derated)
        changed = claimed != self._claimed or derated != self._derated
        changed |= (surprises := self.planner.surprises) != self._surprises
        self._surprises = surprises
        # A zone that was left to its own thermostat is not where the plan has it.
        if step not in self._valid or changed or self._suspect - suspect:
            self._plan(step, later)
        self._claimed, self._suspect, self._derated = claimed, suspect, derated
        if self._schedule is None:
            return self.planner.fall_back(state, later)
        period = int(self._edges.searchsorted(step, "right")) - 1
        planned = {point: values.item(period) for point, values in self._schedule.setpoints.items()}
        imports, exports = self._schedule.trades(period)
        return self.planner.follower.follow(
            readings, planned, later, imports=imports, exports=exports
        )

    def _plan(self, step: int, later: Setpoints) -> None:
        planner, timeline = self.planner, self._timeline
        today = timeline.next_day(step) - step
        count = planner.steps_ahead(step, today)
        forecast = planner.forecaster.expected(step, count)
        edges = planner.edges(forecast, count, today, TOMORROW_PERIOD_H)
        if self._period > planner.min_period:  # counted back from midnight, to keep to the clock
            edges = np.union1d(
                [0, *range(min(today, count), 0, -self._period)], edges[edges > today]
            )
        effort = replace(
            self._effort, integer_h=today * timeline.step_h, predict_cycles=self._perfect
        )
        self._schedule = planner.plan(forecast, edges, later, effort, self._solver)
        good_for = min(today, count, count if self._schedule else ceil(RETRY_S / timeline.step_s))
        self._edges, self._valid = edges + step, range(step, step + good_for)


def build(setup: Setup) -> Strategy:
    day_ahead = DayAhead(setup)
    return on_the_meter(setup, day_ahead, lambda: day_ahead.planner.follower.import_kw)
