"""The interfaces of every transport: the plant as a server sees it, and as the EMS sees it."""

from collections.abc import Awaitable, Callable, Mapping
from typing import Any, Protocol

from configs.site import Site
from protocols.catalogue import Catalogue, Setpoints
from protocols.state import State


class ServedPlant(Protocol):
    """The plant, as a protocol server sees it. Call it from the event loop's thread only."""

    site: Site
    catalogue: Catalogue
    run_id: str
    lockstep: bool
    read_only: bool
    clients: set[str]  # servers keep it up to date: "modbus 127.0.0.1:50312"
    has_refused: bool  # any request, so a client has reached it
    on_state: list[Callable[[State], None]]  # called with each new state
    on_row: list[Callable[[list[float]], None]]  # and with each step's row of the step table
    gate: Callable[[], Awaitable[None]] | None  # if set, await it before a command that ends a step
    disconnected: bool  # a real-time fault: while it lasts, drop connections and answer nobody
    modbus_exception: int | None  # a real-time fault: while it lasts, answer with this code

    @property
    def state(self) -> State:
        """What a client reads now."""

    @property
    def elapsed_s(self) -> float:
        """Simulated seconds since the start."""

    def on_flow(self, listener: Callable[[list[float], float], None]) -> None:
        """Whenever time passes, pass the devices' true values and the hours that they last."""

    def thermostat(self, device: str) -> tuple[float, float, int] | None:
        """What a zone's thermostat shows, or None if the device's model has none.

        It heats up to the first temperature and cools down to the second; an infinite one is not
        in use. The last is 1 while it heats, -1 while it cools, and otherwise 0.
        """

    def command(
        self,
        setpoints: Mapping[str, object],
        step: int | None = None,
        client: str = "",
        hold_s: float | None = None,
    ) -> None:
        """Apply all of a command, or raise `Refused` and apply nothing.

        In lockstep the current `step` also ends that step, an earlier one changes nothing, and
        with none the set points wait for the command that ends the step. In real time they act
        at once, and hold for `hold_s` simulated seconds: by default the scenario's timeout.
        """

    def refuse(self, reason: str, client: str = "", is_command: bool = True) -> None:
        """Log a request that the server itself refused. A read is no command."""

    def note(self, kind: str, message: str, **details: Any) -> None:
        """Add an event to the run's log."""


class PlantConnection(Protocol):
    """The plant, as the EMS sees it. Each method raises `PeerError` if the plant is lost."""

    def read(self) -> State:
        """Wait for the plant's current state."""

    def exchange(self, step: int, setpoints: Setpoints) -> State:
        """In lockstep: send checked set points for `step`, and wait for the next state."""

    def poll(self, timeout_s: float) -> State | None:
        """In real time: the newest fresh state, or None if none comes within `timeout_s`."""

    def write(self, setpoints: Setpoints) -> None:
        """In real time: send checked set points, and touch no others."""

    def publish(self, name: str, values: Mapping[str, float]) -> None:
        """Publish a controller's own signals, if the transport supports that."""
