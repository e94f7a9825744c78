"""Makes a plan from the latest readings, and never fails to answer."""

from dataclasses import replace
from math import ceil, nan

import numpy as np

from configs.devices.genset import Genset
from configs.devices.grid import Grid
from ems.controllers import self_consumption
from ems.forecast import Forecaster, Futures
from ems.optimizer import solve
from ems.optimizer.problem import (
    Effort,
    Indices,
    Periods,
    Problem,
    Schedule,
    SolverFailed,
    final_charges,
)
from ems.planning.claimed_zones import ClaimedZones
from ems.planning.tracker import Tracker
from ems.setup import Setup
from protocols.catalogue import Catalogue, Setpoints
from protocols.state import State

SHORTEST_PERIOD_S = 60
SHORTEST_SWITCHED_PERIOD_S = 300  # on a site with gensets, each period costs binaries
REALTIME_LIMIT_S = 10.0


class Planner:
    def __init__(self, setup: Setup) -> None:
        self._setup, self._site = setup, setup.site
        self._timeline = timeline = setup.site.timeline
        self.forecaster = Forecaster(self._site)
        self._tracker, self._zones = Tracker(self._site), ClaimedZones(setup)
        self._final_soc = final_charges(self._site)
        self._fallback = self_consumption.build(setup)
        self._withdrawn = dict.fromkeys(Catalogue(self._site.scenario).setpoints, nan)
        self._warned: dict[str, int] = {}  # the step at which each warning was last given
        self.step: int | None = None
        shortest_s = SHORTEST_SWITCHED_PERIOD_S if self._site.devices(Genset) else SHORTEST_PERIOD_S
        self.grain = ceil(shortest_s / timeline.step_s)  # steps in the shortest period

    def observe(self, state: State) -> int:
        """Returns the step by the state's clock, which on real hardware is all there is."""
        step = int((state.time.timestamp() - self._timeline.start_s) // self._timeline.step_s)
        if step != self.step:
            self.step = step
            self.forecaster.observe(step, state)
            self._tracker.observe(step, state)
            self._zones.observe(state)
        return step

    def steps_ahead(self, step: int, at_least: int) -> int:
        """A plan ends at the horizon, or with the run, where the final charge is due."""
        horizon = round(self._site.scenario.ems.horizon / self._timeline.step_s)
        return min(max(horizon, at_least), self._timeline.steps - step % self._timeline.steps)

    def edges(self, futures: Futures, count: int, fine: int, coarse_s: float) -> Indices:
        """Of periods: short for `fine` steps, and then long, but parted where a price changes."""
        coarse = max(round(coarse_s / self._timeline.step_s), self.grain)
        edges = [np.arange(0, fine, self.grain), np.arange(fine, count, coarse), np.array([count])]
        for name in self._site.devices(Grid):
            for key in ("import_price", "export_price"):
                changes = np.flatnonzero(np.diff(futures[self._site.input_key(name, key)][0])) + 1
                edges.append(changes[np.unique(changes * 4 // coarse, return_index=True)[1]])
        joined = np.unique(np.concatenate(edges))
        return joined[
            (joined <= count) & ((joined >= min(fine, count)) | (joined % self.grain == 0))
        ]

    def plan(
        self, futures: Futures, edges: Indices, later: Setpoints, effort: Effort, solver: str
    ) -> Schedule | None:
        """From the step last observed. None if the solver fails."""
        assert self.step is not None
        timeline, start = self._timeline, self._tracker.state
        futures = futures | self._zones.foresee(futures, start, later)
        count = max(map(len, futures.values()), default=1)
        periods = Periods.fan(edges + self.step, timeline.step_h, [1 / count] * count)
        inputs = {key: periods.means(rows) for key, rows in futures.items()}
        if self._setup.realtime:
            effort = replace(
                effort, seconds=min(REALTIME_LIMIT_S, self.grain * timeline.step_s / 4)
            )
        problem = Problem(self._site, periods, inputs, start, self._final_soc, later, effort=effort)
        try:
            schedule = solve(problem, solver)
        except SolverFailed as error:
            self._warn(f"The solver failed, so self-consumption takes over: {error}.")
            return None
        for warning in schedule.warnings:
            self._warn(warning)
        return schedule

    def fall_back(self, state: State, later: Setpoints) -> Setpoints:
        held = {point: nan for point in self._withdrawn if state[point] == state[point]}
        fallback = self._fallback(state, later) or {}
        return held | {point: nan if kw is None else kw for point, kw in fallback.items()}

    def _warn(self, message: str) -> None:
        """Each warning at most once a day, whatever its figures."""
        assert self.step is not None
        subject = message.partition(":")[0]
        last = self._warned.get(subject)
        if last is None or (self.step - last) * self._timeline.step_h >= 24:
            self._warned[subject] = self.step
            self._setup.note("warning", message)
