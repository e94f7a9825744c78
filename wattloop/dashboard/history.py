"""The plant's recent past, in memory that does not grow."""

from collections import deque
from collections.abc import Mapping
from itertools import count, islice
from math import isnan
from typing import Any

import numpy as np

from configs.site import Floats
from plant.edge import Edge, Event
from protocols.state import State
from wattloop.reports.steps import Steps
from wattloop.running.bench import Bench

SAMPLES = 700
WINDOW_STEPS = 288  # the most that the charts show
WINDOW_WALL_S = 120  # in real time, what they show at least
COMMANDS_KEPT, EVENTS_KEPT = 5, 15  # apart, so that a busy controller pushes no refusal out
SETPOINTS_LISTED = 6
LONGEST_TEXT = 300


class Samples:
    """True values for the charts: each step's means in lockstep, each change in real time."""

    def __init__(self, bench: Bench) -> None:
        self._edge, self._table = bench.edge, bench.table
        self._columns = [point.name for point in bench.edge.catalogue.device_points]
        self._times_s = deque[float](maxlen=SAMPLES)
        self._rows = deque[Floats](maxlen=SAMPLES)
        self._step = self._edge.simulation.step
        self._take(self._edge.state)
        self._edge.on_state.append(self._take)

    @property
    def window_s(self) -> float:
        simulation, pace = self._edge.simulation, self._edge.pace
        most_s = min(simulation.last_step, WINDOW_STEPS) * simulation.step_s
        return min(max(pace.speed, 1) * WINDOW_WALL_S, most_s) if pace else most_s

    def _take(self, _: State) -> None:
        simulation = self._edge.simulation
        if self._edge.lockstep and simulation.step > self._step:
            self._step = simulation.step
            time_s, values = simulation.env.now - simulation.step_s, self._table.last_row
        else:
            time_s, values = simulation.env.now, simulation.readings()
        row = np.array(values[: len(self._columns)], float)
        if self._rows and time_s - self._times_s[-1] < self.window_s / SAMPLES:
            self._rows[-1] = row
        else:
            self._times_s.append(time_s)
            self._rows.append(row)

    def recent(self, now_s: float) -> tuple[list[float], Steps]:
        """The samples in the window, with the seconds after the start at which each began."""
        old = sum(time_s <= now_s - self.window_s for time_s in self._times_s)
        first = max(old - 1, 0)
        rows = np.array(list(islice(self._rows, first, None)))
        return list(islice(self._times_s, first, None)), Steps(self._columns, [rows])

    def latest(self) -> Steps:
        return Steps(self._columns, [self._rows[-1][None]])


class Traffic:
    """The latest commands and events."""

    def __init__(self, edge: Edge, earlier: list[Event]) -> None:
        self._edge, self._order = edge, count()
        self._commands = deque[tuple[int, float, str, Mapping[str, float]]](maxlen=COMMANDS_KEPT)
        self._events = deque[dict[str, Any]](maxlen=EVENTS_KEPT)
        self.faults = deque[Event](maxlen=100)
        self.accepted = self.refused = 0
        for event in earlier:
            self._on_event(event)
        edge.on_command.append(self._on_command)
        edge.on_event.append(self._on_event)

    def _now_s(self) -> float:
        return self._edge.site.timeline.start_s + self._edge.simulation.env.now

    def _on_command(self, client: str, setpoints: Mapping[str, float]) -> None:
        self.accepted += 1
        self._commands.append((next(self._order), self._now_s(), client, setpoints))

    def _on_event(self, event: Event) -> None:
        self.refused += event["kind"] == "refused"
        if event["kind"] == "fault":
            self.faults.append(event)
        text, client = event["message"][:LONGEST_TEXT], event.get("client", "")
        entry = {"kind": event["kind"], "client": client, "text": text}
        same = next((old for old in self._events if entry.items() <= old.items()), None)
        if same:
            self._events.remove(same)
        times = same["times"] + 1 if same else 1
        self._events.append(
            entry | {"order": next(self._order), "time_s": self._now_s(), "times": times}
        )

    def latest(self) -> list[dict[str, Any]]:
        """The newest first."""
        commands = [
            {"order": order, "time_s": time_s, "kind": "accepted", "client": client}
            | {"text": self._describe(setpoints), "times": 1}
            for order, time_s, client, setpoints in self._commands
        ]
        return sorted([*commands, *self._events], key=lambda entry: -entry["order"])

    def _describe(self, setpoints: Mapping[str, float]) -> str:
        listed = [
            (f"{name} withdrawn" if isnan(value) else f"{name} = {value:.4g}")
            + " (overridden)" * (name in self._edge.overrides)
            for name, value in islice(setpoints.items(), SETPOINTS_LISTED)
        ]
        more = len(setpoints) - len(listed)
        return ", ".join(listed) + f" and {more} more" * (more > 0) or "No set points."
