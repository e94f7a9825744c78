"""The wires' own limit: round trips a second between two processes that do nothing else."""

import asyncio
import multiprocessing
import select
import socket
import time
from collections.abc import Callable
from typing import Any
from urllib.parse import urlsplit

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from protocols.mqtt.broker import embedded_broker
from protocols.spinning import Spinner, SpinningSelector

TRIPS = 5000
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


def _subscriber(port: int, topic: str) -> Client:
    client, subscribed = Client(CallbackAPIVersion.VERSION2), list[bool]()
    client.on_subscribe = lambda *_: subscribed.append(True)
    client.connect("127.0.0.1", port)
    connection: Any = client.socket()
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    client.subscribe(topic)
    while not subscribed:
        client.loop()
    return client


def _echo_mqtt(port: int, ready: Any) -> None:
    client = _subscriber(port, "ping")
    client.on_message = lambda *_: client.publish("pong")  # type: ignore[assignment]
    ready.set()
    client.loop_forever()


def _ping_mqtt(port: int) -> float:
    ready = SPAWN.Event()
    echo = SPAWN.Process(target=_echo_mqtt, args=(port, ready), daemon=True)
    echo.start()
    ready.wait()
    client, answers = _subscriber(port, "pong"), list[bool]()
    client.on_message = lambda *_: answers.append(True)

    def trip() -> None:
        client.publish("ping")
        while not answers:
            client.loop()
        answers.clear()

    rate = _rate(trip)
    echo.kill()
    return rate


def mqtt_round_trips() -> float:
    """Two plain paho clients, through the embedded broker."""

    async def measure() -> float:
        async with embedded_broker(0) as url:
            return await asyncio.to_thread(_ping_mqtt, urlsplit(url).port or 0)

    return asyncio.run(measure())
