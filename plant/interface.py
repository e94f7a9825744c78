"""The plant's interface: it checks commands and rounds readings, for every transport."""

import asyncio
import secrets
from collections.abc import Awaitable, Callable, Mapping
from datetime import UTC, datetime
from math import inf, isnan
from typing import Any

from configs.faults import Fault
from configs.site import Site
from plant.clock import RealTimeClock
from plant.devices.zone import HvacModel
from plant.faults.schedule import Faults
from plant.running_meter import running_meters
from plant.sensors import FieldSensors
from plant.simulation import Simulation
from protocols.catalogue import Catalogue, Refused, Setpoints
from protocols.refusals import Refusals
from protocols.state import State

Event = dict[str, Any]

# In real time, readings move on within a step: each simulated second, at most five times a second.
REFRESH_S, MIN_REFRESH_WALL_S = 1.0, 0.2


class PlantInterface:
    """A site's plant, behind the `ServedPlant` that every transport serves."""

    def __init__(
        self,
        site: Site,
        on_row: Callable[[list[float]], None],
        clock: RealTimeClock | None = None,
        read_only: bool = False,
        endless: bool = False,
    ) -> None:
        self.site = site
        self.catalogue = Catalogue(site.scenario)
        self.run_id = secrets.token_hex(6)
        self.clock = clock
        self.lockstep = clock is None
        self.read_only = read_only
        self.clients: set[str] = set()
        self.refusals, self.has_refused = Refusals(), False
        self.on_state: list[Callable[[State], None]] = []
        self.gate: Callable[[], Awaitable[None]] | None = None
        self.disconnected = False
        self.modbus_exception: int | None = None
        self.on_event: list[Callable[[Event], None]] = []
        self.on_command: list[Callable[[str, Mapping[str, float]], None]] = []  # client, set points
        self.on_row = [on_row]  # each step's true values
        self.simulation = Simulation(
            site, self.catalogue, self._row_done, self.note, endless, clock is not None
        )
        self._meters = running_meters(self.simulation, self.catalogue) if clock else []
        self._sensors = FieldSensors(self.catalogue) if site.scenario.sensors == "field" else None
        if self._sensors and self.lockstep:
            self.on_row.append(self._sensors.end_step)
        self._hold_s = inf if self.lockstep else site.scenario.setpoint_timeout_s
        self._waiting: dict[str, float] = {}  # in lockstep, until the command that ends the step
        self._state: State | None = None
        self.overrides: dict[str, float] = {}  # set manually; they override every command
        self._faults: Faults | None = None  # created by the first fault, to save time without one
        self._send: Callable[[Setpoints, float], None] = self._deliver
        for fault in site.scenario.faults:
            self._schedule(fault, fault.offset_s(site.timeline.start_s, site.timeline.timezone))

    @property
    def state(self) -> State:
        if self._state is None:
            simulation, timeline = self.simulation, self.site.timeline
            if (env := simulation.env).peek() <= env.now:
                simulation.run_until(env.now)
            step, speed = simulation.step, self.clock.speed if self.clock else 0.0
            sim = [step, timeline.start_s + step * timeline.step_s, simulation.finished, speed]
            readings = self._measure()
            if self._faults:
                self._faults.distort(readings)
                if self.clock:
                    self.disconnected, self.modbus_exception = self._faults.server_faults()
            self._state = State(self.catalogue, self.catalogue.round(sim + readings))
        return self._state

    def _measure(self) -> list[float]:
        readings = self.simulation.readings()
        for meter in self._meters:
            meter.show(readings)
        return self._sensors.measure(readings) if self._sensors else readings

    @property
    def elapsed_s(self) -> float:
        """Simulated time since the start."""
        return float(self.simulation.env.now)

    def on_flow(self, listener: Callable[[list[float], float], None]) -> None:
        """See `ServedPlant.on_flow`."""
        simulation = self.simulation
        simulation.on_interval.insert(0, lambda hours: listener(simulation.read(), hours))

    def thermostat(self, device: str) -> tuple[float, float, int] | None:
        """See `ServedPlant.thermostat`."""
        model = self.simulation.devices[device]
        return model.thermostat if isinstance(model, HvacModel) else None

    def command(
        self,
        setpoints: Mapping[str, object],
        step: int | None = None,
        client: str = "",
        hold_s: float | None = None,
    ) -> None:
        """See `ServedPlant.command`."""
        simulation = self.simulation
        if self.lockstep and step is not None and 0 <= step < simulation.step:
            return
        try:
            checked = self._check(setpoints, step)
        except Refused as refusal:
            if self.lockstep or not simulation.finished:  # a last write may race the clock
                self.refuse(str(refusal), client)
            raise
        if checked and not self.refusals.effective:
            self.refusals.accepted(checked)
        for listener in self.on_command:
            listener(client, checked)
        if self.clock:
            self._advance_to_now()
            self._send(checked, self._hold_s if hold_s is None else hold_s)
            self._changed()
        elif hold_s is not None:
            self._send(checked, hold_s)  # it expires by its own timer; the step does not begin
        elif step is None:
            self._stage(checked)
        else:
            self._send(self._waiting | checked if self._waiting else checked, inf)
            self._waiting = {}
            simulation.run_until((step + 1) * simulation.step_s)
            self._changed()

    def override(self, setpoints: Mapping[str, object], client: str = "") -> None:
        """Hold set points by hand, whatever is commanded, until None or NaN releases them."""
        checked = self._check(setpoints, None)
        self._advance_to_now()
        self.simulation.apply(checked)
        for name, value in checked.items():
            self.overrides[name] = value
            if isnan(value):
                del self.overrides[name]
            what = "was released" if isnan(value) else f"is held at {value:g}"
            self.note("override", f"{name} {what} by hand.", client=client)
        self._changed_manually()

    def inject(self, fault: Fault) -> None:
        """Begin a fault now, whatever its `at` says. A wrong target raises `InputError`."""
        self._advance_to_now()
        self._schedule(fault, self.elapsed_s)
        self._changed_manually()

    def _schedule(self, fault: Fault, begin_s: float) -> None:
        if self._faults is None:
            self._faults = Faults(
                self.site, self.catalogue, self.simulation, self._measure, self._deliver, self.note
            )
            self._send = self._faults.send
        self._faults.add(fault, begin_s)

    def _deliver(self, setpoints: Setpoints, hold_s: float) -> None:
        if self.overrides:
            setpoints = {n: value for n, value in setpoints.items() if n not in self.overrides}
        self.simulation.apply(setpoints, hold_s)

    def _advance_to_now(self) -> None:
        """Simulate up to the wall clock's time, but not beyond the end of the current step."""
        if self.clock:
            simulation = self.simulation
            last_moment_s = (simulation.step + 1) * simulation.step_s - 1e-3
            simulation.run_until(min(self.clock.now_s(), last_moment_s))

    def _changed_manually(self) -> None:
        self._changed()
        if self.clock:
            self.clock.changed.set()  # it may bring an earlier event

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
        if self.clock and simulation.step > step:
            self.clock.count_step(simulation.env.now, simulation.step_s)
        self._changed()

    def refresh(self) -> None:
        """In real time: bring counters, charge and temperatures up to the wall clock's time."""
        self._advance_to_now()
        self._changed()

    def _changed(self) -> None:
        self._state = None
        for listener in self.on_state:
            listener(self.state)

    def _row_done(self, row: list[float]) -> None:
        for listener in self.on_row:
            listener(row)

    def refuse(self, reason: str, client: str = "", is_command: bool = True) -> None:
        if is_command and not (self.read_only or self.simulation.finished):
            self.refusals.refused(self.simulation.step, reason)
        self.has_refused = True
        self.note("refused", reason, client=client)

    def note(self, kind: str, message: str, **details: Any) -> None:
        time = datetime.fromtimestamp(self.site.timeline.start_s + self.elapsed_s, UTC)
        event = {"step": self.simulation.step, "time": time.isoformat(), "kind": kind}
        for listener in self.on_event:
            listener(event | {"message": message} | details)


async def run_in_real_time(interface: PlantInterface, clock: RealTimeClock) -> None:
    """Run the plant to its end by the wall clock, without waiting for a controller."""
    simulation = interface.simulation
    interface.on_command.append(lambda *_: clock.changed.set())  # it may bring an earlier event
    clock.set(paused=False)
    while not simulation.finished:
        clock.changed.clear()
        due_s = simulation.next_event_s()
        if (wait_s := clock.wall_s_until(due_s)) > 0:
            refresh_s = max(REFRESH_S / clock.speed, MIN_REFRESH_WALL_S)
            try:
                async with asyncio.timeout(None if wait_s == inf else min(wait_s, refresh_s)):
                    await clock.changed.wait()
            except TimeoutError:
                if wait_s > refresh_s:
                    interface.refresh()
        else:
            interface.catch_up(due_s)
            await asyncio.sleep(0)
