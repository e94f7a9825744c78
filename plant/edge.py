"""The plant's edge: where commands are checked, and readings are rounded for any wire."""

import secrets
from collections.abc import Awaitable, Callable, Mapping
from datetime import UTC, datetime
from math import inf
from typing import Any

from configs.site import Site
from plant.clock import Pace
from plant.simulation import Simulation
from protocols.catalogue import Catalogue, Refused
from protocols.state import State

Event = dict[str, Any]


class Edge:
    """A site's plant, behind the `Port` that every wire serves."""

    def __init__(
        self,
        site: Site,
        on_row: Callable[[list[float]], None],
        pace: Pace | None = None,
        read_only: bool = False,
        endless: bool = False,
    ) -> None:
        self.site = site
        self.catalogue = Catalogue(site.scenario)
        self.run_id = secrets.token_hex(6)
        self.pace = pace
        self.lockstep = pace is None
        self.read_only = read_only
        self.clients: set[str] = set()
        self.on_state: list[Callable[[State], None]] = []
        self.gate: Callable[[], Awaitable[None]] | None = None
        self.disconnected = False
        self.modbus_exception: int | None = None
        self.on_event: list[Callable[[Event], None]] = []
        self.on_command: list[Callable[[str, Mapping[str, float]], None]] = []  # client, set points
        self.simulation = Simulation(site, self.catalogue, on_row, self.note, endless)
        self._hold_s = inf if self.lockstep else site.scenario.setpoint_timeout_s
        self._waiting: dict[str, float] = {}  # in lockstep, until the command that ends the step
        self._state: State | None = None

    @property
    def state(self) -> State:
        if self._state is None:
            simulation, timeline = self.simulation, self.site.timeline
            simulation.run_until(simulation.env.now)
            step, speed = simulation.step, self.pace.speed if self.pace else 0.0
            sim = [step, timeline.start_s + step * timeline.step_s, simulation.finished, speed]
            self._state = State(self.catalogue, self.catalogue.round(sim + simulation.readings()))
        return self._state

    def command(
        self,
        setpoints: Mapping[str, object],
        step: int | None = None,
        client: str = "",
        hold_s: float | None = None,
    ) -> None:
        """See `Port.command`."""
        simulation = self.simulation
        if self.lockstep and step is not None and 0 <= step < simulation.step:
            return
        try:
            checked = self._check(setpoints, step)
        except Refused as refusal:
            self.refuse(str(refusal), client)
            raise
        for listener in self.on_command:
            listener(client, checked)
        if self.pace:
            # It acts on arrival. If the plant is behind the clock, that is the end of this step.
            last_moment_s = (simulation.step + 1) * simulation.step_s - 1e-3
            simulation.run_until(min(self.pace.now_s(), last_moment_s))
            simulation.apply(checked, self._hold_s if hold_s is None else hold_s)
            self._changed()
        elif hold_s is not None:
            simulation.apply(checked, hold_s)  # a timer of its own; the step has not begun yet
        elif step is None:
            self._stage(checked)
        else:
            simulation.apply(self._waiting | checked if self._waiting else checked)
            self._waiting = {}
            simulation.run_until((step + 1) * simulation.step_s)
            self._changed()

    def _check(self, setpoints: Mapping[str, object], step: int | None) -> dict[str, float]:
        now = self.simulation.step
        if self.read_only and (setpoints or not self.lockstep):
            raise Refused("The plant is read-only.")
        if self.simulation.finished:
            raise Refused("The run has finished.")
        if step is not None and not 0 <= step <= now:
            raise Refused(f"The command is for step {step}, but the plant is at step {now}.")
        return self.catalogue.check(setpoints)

    def _stage(self, checked: dict[str, float]) -> None:
        """The readings stay as they were at the step's start; only the set points read back."""
        self._waiting.update(checked)
        values = list(self.state.row)
        for name, value in checked.items():
            values[self.catalogue.index[name]] = value
        self._state = State(self.catalogue, tuple(values))

    def catch_up(self, time_s: float) -> None:
        """In real time: simulate up to `time_s`, but no further than the next step's start."""
        simulation, step = self.simulation, self.simulation.step
        simulation.run_until(min(time_s, (step + 1) * simulation.step_s))
        if self.pace and simulation.step > step:
            self.pace.count_step(simulation.env.now, simulation.step_s)
        self._changed()

    def _changed(self) -> None:
        self._state = None
        for listener in self.on_state:
            listener(self.state)

    def refuse(self, reason: str, client: str = "") -> None:
        self.note("refused", reason, client=client)

    def note(self, kind: str, message: str, **details: Any) -> None:
        time = datetime.fromtimestamp(self.site.timeline.start_s + self.simulation.env.now, UTC)
        event = {"step": self.simulation.step, "time": time.isoformat(), "kind": kind}
        for listener in self.on_event:
            listener(event | {"message": message} | details)
