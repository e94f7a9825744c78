"""`record`: gathers what is heard into steps, and hands them to the twin."""

import contextlib
import time
from collections.abc import Callable
from dataclasses import dataclass
from math import inf, isnan

import numpy as np

from configs.errors import PeerError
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


class Recorder:
    def __init__(
        self, scenario: Scenario, source: Source, options: BenchOptions, most_steps: float = inf
    ) -> None:
        self._scenario, self._source, self._options = scenario, source, options
        self._most_steps = most_steps
        self._catalogue = Catalogue(scenario)
        self._simulated: Site | None = None if source.may_be_live else build_site(scenario)
        self._metered: dict[str, float] = {}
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
                self._twin.seal(self._metered)
            raise
        if not (self._twin and self._twin.steps):
            raise PeerError("No step of the site was heard, so there is nothing to replay.")
        return self._twin.seal(self._metered)

    def _listen(
        self,
        stack: contextlib.ExitStack,
        on_listening: Callable[[], None],
        on_trouble: Callable[[str], None],
    ) -> None:
        heard_at, troubled = time.monotonic(), False
        for count, news in enumerate(self._source.heard):
            if isinstance(news, State):
                heard_at = time.monotonic()
                troubled = troubled and all(map(isnan, news.row[4:]))
                if self._hear(news, stack):
                    return
            elif news and not troubled:
                troubled = True
                on_trouble(f"{news} Trying on.")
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
        if ahead == 0:
            samples.add(state)
        elif ahead > 0:
            self._close_step(samples, state if ahead == 1 else None)
            for _ in range(int(min(ahead - 1, self._most_steps - twin.steps))):
                twin.relive({}, {})
            self._read_counters(samples.first, state)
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
        # A step's first state still has the set points of the step before. A poll in real time
        # may come too late for that, but then it has seen them within the step.
        exact = self._source.via == "mqtt" or not samples.first["sim.speed"]
        shown = following if following and exact and self._simulated else samples.last
        setpoints = {name: shown[name] for name in self._catalogue.setpoints}
        if self._simulated is None:
            setpoints |= self._as_they_ran(means)
        self._twin.relive(means, setpoints)

    def _as_they_ran(self, means: dict[str, float]) -> dict[str, float]:
        """Few real devices tell their set point, but all tell what they did."""
        for point in self._catalogue.device_points:
            if (point.device_type, point.key) == ("grid", "power_kw") and not isnan(
                means[point.name]
            ):
                net_kwh = means[point.name] * self._scenario.step / 3600
                self._meter("import_kwh", max(net_kwh, 0.0))
                self._meter("export_kwh", max(-net_kwh, 0.0))
        powers = {
            name: means.get(
                f"{point.device}.power_kw", means.get(f"{point.device}.heat_kw", np.nan)
            )
            for name, point in self._catalogue.setpoints.items()
            if point.key == "setpoint_kw"
        }
        return {name: kw for name, kw in powers.items() if not isnan(kw)}

    def _read_counters(self, before: State, after: State) -> None:
        for point in self._catalogue.device_points if self._simulated else ():
            if point.kind == "counter" and (kwh := after[point.name] - before[point.name]) >= 0:
                self._meter(point.key, kwh)

    def _meter(self, kpi: str, kwh: float) -> None:
        self._metered[kpi] = self._metered.get(kpi, 0.0) + kwh
