"""`record`: gathers what is heard into steps, and hands them to the twin."""

import contextlib
import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from itertools import product
from math import inf, isnan

import numpy as np

from configs.devices.grid import Grid
from configs.errors import InputError, PeerError
from configs.fields import LARGEST
from configs.scenario import Scenario
from configs.site import Site
from protocols.catalogue import Catalogue
from protocols.state import State
from wattloop.inputs.build import build_site
from wattloop.recording.listening import Heard
from wattloop.recording.twin import Twin
from wattloop.running.bench import BenchOptions
from wattloop.running.result import Run

LOST_S = 20.0  # a lockstep plant that is silent this long has gone; a live site is waited for
MAX_GAP_STEPS = 1_000_000


@dataclass(frozen=True)
class Source:
    """A site, and how it is heard."""

    heard: Heard
    via: str
    may_be_live: bool  # real devices, on the wall clock, as against a wattloop plant


class Samples:
    """The states that were heard during one step."""

    def __init__(self, first: State) -> None:
        self.first = self.last = first
        self._sums, self._counts = np.zeros(len(first)), np.zeros(len(first))
        self.add(first)

    def add(self, state: State) -> None:
        row = np.array(state.row)
        known = abs(row) <= LARGEST
        self._sums += np.where(known, row, 0.0)
        self._counts += known
        self.last = state

    def means(self) -> dict[str, float]:
        means = self._sums / np.where(self._counts, self._counts, np.nan)
        return dict(zip(self.first, means.tolist(), strict=True))


class Meter:
    """What the site's own grid meter gives, to hold against the twin's."""

    def __init__(self, scenario: Scenario) -> None:
        self._grids = [name for group in scenario.groups(Grid) for name in scenario.members(group)]
        self.kwh = defaultdict[str, float](float)  # by KPI

    def add_counters(self, before: State, after: State) -> None:
        for grid, kpi in product(self._grids, ("import_kwh", "export_kwh")):
            if (kwh := after[f"{grid}.{kpi}"] - before[f"{grid}.{kpi}"]) >= 0:
                self.kwh[kpi] += kwh

    def add_powers(self, means: dict[str, float], hours: float) -> None:
        for grid in self._grids:
            if not isnan(net_kwh := means[f"{grid}.power_kw"] * hours):
                self.kwh["import_kwh"] += max(net_kwh, 0.0)
                self.kwh["export_kwh"] += max(-net_kwh, 0.0)


class Recorder:
    def __init__(
        self, scenario: Scenario, source: Source, options: BenchOptions, most_steps: float = inf
    ) -> None:
        self._scenario, self._source, self._options = scenario, source, options
        self._most_steps = most_steps
        self._catalogue = Catalogue(scenario)
        self._simulated: Site | None = None if source.may_be_live else build_site(scenario)
        self._meter = Meter(scenario)
        self._twin: Twin | None = None
        self._samples: Samples | None = None
        self.stopping = False  # set it, from a signal handler, to end after what is in hand

    def record(self, on_listening: Callable[[], None], on_trouble: Callable[[str], None]) -> Run:
        """Until the plant finishes, the steps are made or it is stopped."""
        try:
            with contextlib.ExitStack() as stack:
                stack.enter_context(contextlib.closing(self._source.heard))
                self._listen(stack, on_listening, on_trouble)
                if self._twin:
                    self._twin.bench.edge.simulation.last_step = self._twin.steps
        except PeerError:
            if self._twin and self._twin.steps:
                self._twin.seal(self._meter.kwh)
            raise
        if not (self._twin and self._twin.steps):
            raise PeerError("No step of the site was heard, so there is nothing to replay.")
        return self._twin.seal(self._meter.kwh)

    def _listen(
        self,
        stack: contextlib.ExitStack,
        on_listening: Callable[[], None],
        on_trouble: Callable[[str], None],
    ) -> None:
        heard_at, troubled, points = time.monotonic(), False, self._catalogue.device_points
        for count, news in enumerate(self._source.heard):
            if isinstance(news, State):
                heard_at = time.monotonic()
                troubled = troubled and all(isnan(news[p.name]) for p in points)
                if self._hear(news, stack):
                    return
            elif news and not troubled:
                troubled = True
                on_trouble(f"{news} The recorder keeps trying.")
            if count == 0:
                on_listening()
            if self.stopping or self._has_gone(time.monotonic() - heard_at):
                break
        if self._samples and self._samples.first["sim.speed"]:
            self._close_step(self._samples, None)

    def _has_gone(self, silent_s: float) -> bool:
        """A plant exits when it finishes, and a poll may miss its last word."""
        if not (self._samples and self._simulated):
            return False
        state, line = self._samples.last, self._simulated.timeline
        if not (speed := state["sim.speed"]):
            if silent_s > LOST_S:
                raise PeerError(
                    f"The plant was lost after step {state.step}. What came before is kept."
                )
            return False
        left_s = (line.steps - state.step) * line.step_s / speed
        return state.step < line.steps and silent_s > left_s + 2.0

    def _hear(self, state: State, stack: contextlib.ExitStack) -> bool:
        """Whether that was the end."""
        if self._samples is None:
            if not state.finished:
                self._begin(state, stack)
            return state.finished
        samples, twin = self._samples, self._twin
        assert twin is not None
        ahead = (state["sim.time"] - samples.first["sim.time"]) // self._scenario.step
        if not -1 <= ahead <= MAX_GAP_STEPS:
            raise PeerError(f"The site's clock jumped by {ahead:g} steps, so this recording ends.")
        if self._simulated and ahead != state.step - samples.first.step:
            raise InputError("The plant has another step. Give both the same scenario and --set.")
        if ahead == 0:
            samples.add(state)
        elif ahead > 0:
            self._close_step(samples, state if ahead == 1 else None)
            for step in range(2, 2 + int(min(ahead - 1, self._most_steps - twin.steps))):
                twin.relive({}, self._setpoints_before(state if step == ahead else None))
            if self._simulated:
                self._meter.add_counters(samples.first, state)
            self._samples = Samples(state)
        return state.finished or twin.steps >= self._most_steps

    def _begin(self, state: State, stack: contextlib.ExitStack) -> None:
        on_the_wall_clock = abs(state["sim.time"] - time.time()) <= self._scenario.step + 60
        if self._simulated is None and not on_the_wall_clock:
            self._simulated = build_site(self._scenario)
        twin = Twin(self._scenario, self._simulated, state, self._source.via, self._options)
        stack.enter_context(twin.bench)
        twin.open()
        if own := [key for key in twin.inputs.keys if key not in twin.inputs.heard]:
            message = f"The site does not report {', '.join(own)}: the scenario's values are used."
            twin.bench.edge.note("warning", message)
        self._twin, self._samples = twin, Samples(state)

    def _close_step(self, samples: Samples, following: State | None) -> None:
        assert self._twin is not None
        means = samples.means()
        setpoints = self._setpoints_before(following) or self._setpoints_in(samples.last)
        if self._simulated is None:  # few real devices tell their set point, but all their power
            setpoints |= _as_they_ran(self._catalogue, means)
            self._meter.add_powers(means, self._scenario.step / 3600)
        self._twin.relive(means, setpoints)

    def _setpoints_in(self, state: State) -> dict[str, float]:
        return {name: state[name] for name in self._catalogue.setpoints}

    def _setpoints_before(self, first: State | None) -> dict[str, float]:
        """A plant's first state of a step still has those of the step before.

        A poll in real time may come too late for that, but then it has seen them within the step.
        """
        if first and self._simulated and (self._source.via == "mqtt" or not first["sim.speed"]):
            return self._setpoints_in(first)
        return {}


def _as_they_ran(catalogue: Catalogue, means: dict[str, float]) -> dict[str, float]:
    powers = {
        name: means[f"{point.device}.{'heat' if point.device_type == 'heat_store' else 'power'}_kw"]
        for name, point in catalogue.setpoints.items()
        if point.key == "setpoint_kw"
    }
    return {name: kw for name, kw in powers.items() if not isnan(kw)}
