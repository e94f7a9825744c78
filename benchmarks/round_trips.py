"""The wires' own limit: round trips a second between two processes that do nothing else."""

import asyncio
import multiprocessing
import select
import socket
import time
from collections.abc import Callable
from contextlib import closing
from typing import Any

from protocols.mqtt.broker import embedded_broker
from protocols.mqtt.session import Session
from protocols.mqtt.settings import MqttSettings
from protocols.spinning import Spinner, SpinningSelector

TRIPS = 20_000
PATIENCE_S = 30.0
SPAWN = multiprocessing.get_context("spawn")


def _rate(trip: Callable[[], object]) -> float:
    trip()
    started = time.perf_counter()
    for _ in range(TRIPS):
        trip()
    return TRIPS / (time.perf_counter() - started)


class _Echo(asyncio.Protocol):
    def connection_made(self, transport: Any) -> None:
        self.transport = transport

    def data_received(self, data: bytes) -> None:
        self.transport.write(data)


def _echo_tcp(listener: socket.socket) -> None:
    loop = asyncio.SelectorEventLoop(SpinningSelector())
    loop.run_until_complete(loop.create_server(_Echo, sock=listener))
    loop.run_forever()


def tcp_round_trips() -> float:
    """A blocking client and an asyncio server, which wait as ours do under Modbus TCP."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        echo = SPAWN.Process(target=_echo_tcp, args=(listener,), daemon=True)
        echo.start()
        with socket.create_connection(listener.getsockname()) as client:
            poller, spin = select.poll(), Spinner()
            poller.register(client, select.POLLIN)
            rate = _rate(lambda: (client.send(b"?"), spin(poller.poll), client.recv(1)))
    echo.kill()
    return rate


def _echo_mqtt(url: str, ready: Any) -> None:
    session = Session(MqttSettings(url), ["ping"])
    ready.set()
    while session.receive(PATIENCE_S, soon=True):
        session.publish("pong", b"")


def _ping_mqtt(url: str) -> float:
    ready = SPAWN.Event()
    echo = SPAWN.Process(target=_echo_mqtt, args=(url, ready), daemon=True)
    echo.start()
    ready.wait()
    with closing(Session(MqttSettings(url), ["pong"])) as session:
        rate = _rate(lambda: (session.publish("ping", b""), session.receive(PATIENCE_S, soon=True)))
    echo.kill()
    return rate


def mqtt_round_trips() -> float:
    """Two clients that wait as ours do, through the embedded broker."""

    async def measure() -> float:
        async with embedded_broker(0) as url:
            return await asyncio.to_thread(_ping_mqtt, url)

    return asyncio.run(measure())
