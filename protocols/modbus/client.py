"""The EMS's end of Modbus."""

import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager

from configs.errors import PeerError
from configs.scenario import Scenario
from protocols.addresses import parse_address
from protocols.catalogue import Catalogue, Setpoints
from protocols.modbus.channel import TcpChannel
from protocols.modbus.native import UNIT, NativeMap
from protocols.modbus.pdu import (
    MAX_READ,
    READ_HOLDING,
    WRITE_AND_READ,
    WRITE_MANY,
    ModbusError,
    Request,
)
from protocols.port import Link
from protocols.state import State


@contextmanager
def modbus_link(scenario: Scenario, address: str, profiles: bool = False) -> Iterator[Link]:
    with closing(TcpChannel(parse_address(address, "--modbus", 502))) as channel:
        yield NativeLink(Catalogue(scenario), channel)


class NativeLink:
    def __init__(self, catalogue: Catalogue, channel: TcpChannel) -> None:
        self._catalogue, self._channel, self._map = catalogue, channel, NativeMap(catalogue)
        end = catalogue.read_end
        self._reads = [
            Request(READ_HOLDING, at, min(MAX_READ, end - at)) for at in range(0, end, MAX_READ)
        ]
        self._polled = -1

    def _ask(self, requests: Sequence[Request], patient: bool = False) -> bytes:
        try:
            return self._channel.ask(UNIT, requests, patient)
        except ModbusError as error:
            raise PeerError(f"Modbus at {self._channel.address} answered {error}.") from None

    def read(self) -> State:
        return State(self._catalogue, self._map.readings.unpack(self._ask(self._reads)))

    def exchange(self, step: int, setpoints: Setpoints) -> State:
        last, *earlier = self._map.writes(setpoints, step)
        if earlier:
            self._ask([Request(WRITE_MANY, 0, 0, *write) for write in earlier])
        first, *others = self._reads
        registers = self._ask([Request(WRITE_AND_READ, 0, first.read_count, *last), *others], True)
        return State(self._catalogue, self._map.readings.unpack(registers))

    def poll(self, timeout_s: float) -> State | None:
        deadline = time.monotonic() + timeout_s
        while (state := self.read()).step == self._polled:
            if time.monotonic() > deadline:
                return None
            time.sleep(0.005)
        self._polled = state.step
        return state

    def write(self, setpoints: Setpoints) -> None:
        self._ask([Request(WRITE_MANY, 0, 0, *write) for write in self._map.writes(setpoints)])

    def publish(self, name: str, values: Mapping[str, float]) -> None:
        """Modbus has no place for them."""
