"""The plant's MQTT interface."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable, Coroutine
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import orjson

from configs.errors import PeerError
from configs.scenario import Scenario
from protocols.endpoints import ServedPlant
from protocols.mqtt.broker import NO_MQTT_5, PrivateBroker
from protocols.mqtt.commands import Commands
from protocols.mqtt.connection import BrokerConnection
from protocols.mqtt.home_assistant import ANY_CONFIG, BIRTH_TOPIC, HomeAssistant
from protocols.mqtt.packets import Message
from protocols.mqtt.payloads import EMS_CLIENT, StateCodec
from protocols.mqtt.point_topics import PointTopics
from protocols.mqtt.probe import check_broker
from protocols.mqtt.session import Session
from protocols.mqtt.settings import EMBEDDED, MqttSettings
from protocols.mqtt.topics import FINISHED, OFFLINE, ONLINE
from protocols.state import State

TICK_S = 0.1  # a change in mid-step waits for this, or answering each state would never end
REPEAT_LOCKSTEP_S, REPEAT_REALTIME_S = 0.5, 1.0
FORECAST_S = 1.0
RESTART_S = 5.0  # at the end, for a broker that is being restarted to take the last messages


@asynccontextmanager
async def serve_mqtt(
    plant: ServedPlant,
    scenario: Scenario,
    settings: MqttSettings,
    forecast: Callable[[int], dict[str, Any]],
    on_ems_lost: Callable[[], None],
    on_broker: Callable[[bool], None] = lambda reached: None,
    site: dict[str, Any] | None = None,
) -> AsyncIterator[dict[str, str]]:
    """Yield the broker's URL, once the plant accepts commands. `forecast` is given the step."""
    async with AsyncExitStack() as stack:
        broker, warn = None, partial(plant.note, "warning")
        if kind := settings.private:
            broker = PrivateBroker(kind, settings.broker.address.port, warn)
            stack.push_async_callback(broker.stop)
            settings = replace(settings, url=await broker.start())
        if kind == EMBEDDED and settings.home_assistant:
            warn(f"Home Assistant uses MQTT 5 by default. {NO_MQTT_5}")
        server = _Server(
            plant, scenario, settings, forecast, on_ems_lost, on_broker, site or {}, broker
        )
        stack.callback(server.close)
        for job in await server.open():
            stack.push_async_callback(_cancel, asyncio.create_task(job))
        stack.push_async_callback(server.await_restart)
        try:
            yield {"mqtt": str(settings.broker)}
        except PeerError as error:
            if kind == EMBEDDED and not (
                server.heard_a_client or plant.clients or plant.has_refused or plant.state.step
            ):
                error.args = (f"{error} If it asks for MQTT 5, that is the cause. {NO_MQTT_5}",)
            raise


async def _cancel(task: asyncio.Task[None]) -> None:
    task.cancel()
    await asyncio.wait([task])


@dataclass
class _Server:
    _plant: ServedPlant
    _scenario: Scenario
    _settings: MqttSettings
    _forecast: Callable[[int], dict[str, Any]]
    _on_ems_lost: Callable[[], None]
    _on_broker: Callable[[bool], None]
    _site: dict[str, Any]  # the payload of the topic `site`
    _private_broker: PrivateBroker | None

    def __post_init__(self) -> None:
        plant, self._topics = self._plant, self._settings.topics(self._scenario.name)
        self._codec = StateCodec(plant.catalogue)
        self._connection = BrokerConnection(self._connect, plant.note)
        self._commands = Commands(plant, self._topics, self._connection)
        self._status = OFFLINE
        self._sent: State | None = None
        self._sent_at = self._forecast_at = 0.0
        self._forecast_step = -1
        self._home_assistant: HomeAssistant | None = None
        self._points: PointTopics | None = None
        if self._settings.home_assistant:
            self._home_assistant = HomeAssistant(
                plant, self._scenario, self._topics, self._connection, bool(self._private_broker)
            )
        if self._home_assistant or not plant.lockstep:
            derived = self._home_assistant.values if self._home_assistant else dict
            self._points = PointTopics(plant, self._topics, self._connection, derived)
        self._checked_bytes = 0  # the broker is known to pass a message of this size
        self._dropped = False  # the sessions, for the `disconnect` fault that is in force
        self.heard_a_client = False

    async def open(self) -> list[Coroutine[Any, Any, None]]:
        """Connect, and return the jobs that must run while it serves."""
        plant, connection = self._plant, self._connection
        connection.on_connect, connection.on_message = self._announce, self._on_message
        connection.on_loss = self._lose_broker
        if not self._private_broker:
            self._measure_messages()
        await connection.open()
        plant.on_state.append(self._on_state)
        jobs = [connection.keep_connected(), self._repeat(), self._commands.drain_queue()]
        if self._home_assistant:
            jobs.append(self._home_assistant.announce())
            if plant.lockstep:
                plant.note("warning", "Home Assistant can only watch in lockstep: add --speed 1.")
        if self._points:
            jobs.append(self._points.publish_changes())
        return jobs

    def _measure_messages(self) -> None:
        """Publish the large messages while there is no session, so that only their size is kept."""
        self._publish_site()
        self._publish_forecast()
        self._publish_state(self._plant.state)
        for message in self._home_assistant.messages() if self._home_assistant else ():
            self._connection.publish(*message)

    async def await_restart(self) -> None:
        with suppress(TimeoutError):
            await asyncio.wait_for(self._connection.settled.wait(), RESTART_S)

    async def _restart_broker(self) -> None:
        assert self._private_broker
        await self._private_broker.stop()
        await self._private_broker.start()

    def close(self) -> None:
        if self._status != FINISHED:
            self._end(OFFLINE)
        self._connection.close()

    def _end(self, status: bytes) -> None:
        """The last values go first, because clients stop listening at this status."""
        if self._points:
            self._points.publish_all()
        self._set_status(status)

    def _connect(self) -> Session:
        topics = self._topics
        subscriptions = [topics.command, topics.any_set, topics.status, topics.ems_status]
        # A run in real time may have left a state retained, which lockstep must clear.
        leftovers = [topics.state] if self._plant.lockstep else []
        if self._home_assistant:
            subscriptions.append(BIRTH_TOPIC)
            leftovers.append(ANY_CONFIG)
        size = self._connection.largest_bytes
        if size > self._checked_bytes and not self._private_broker:
            check_broker(self._settings, topics.probe, size)
        session = Session(self._settings, subscriptions, topics.status, retained_topics=leftovers)
        self._checked_bytes = size
        return session

    def _announce(self) -> None:
        """Publish all retained messages again: a broker that restarted may have lost them."""
        self._status, self._sent, self._forecast_step = b"", None, -1
        self._publish_site()
        if not self._plant.disconnected:
            self._publish_forecast()
        self._on_state(self._plant.state)
        if self._home_assistant:
            self._home_assistant.due.set()
        self._on_broker(True)

    def _lose_broker(self) -> None:
        self._commands.forget()
        self._on_broker(False)

    def _on_message(self, message: Message) -> None:
        topic, topics = message.topic, self._topics
        self.heard_a_client |= topic != topics.status
        if topic == topics.command or topic.endswith("/set"):
            self._commands.receive(message)
        elif topic not in (topics.status, topics.ems_status, topics.state):
            if self._home_assistant:
                self._home_assistant.receive(message)
        elif message.retain:
            if topic == topics.state:
                self._connection.publish(topic, b"", retain=True)
        elif message.payload == OFFLINE:
            if topic == topics.ems_status:
                self._commands.forget(EMS_CLIENT)
                self._on_ems_lost()
            elif self._status == ONLINE:  # the late will of an earlier connection
                self._set_status(ONLINE)

    def _on_state(self, state: State) -> None:
        plant, step = self._plant, state.step
        if plant.disconnected and not state.finished:
            if self._status != OFFLINE:
                self._set_status(OFFLINE)
            if self._private_broker and not self._dropped:
                self._dropped = True
                self._connection.restart_broker(self._restart_broker)
            return
        self._dropped = False
        if self._status not in (ONLINE, FINISHED):
            self._set_status(ONLINE)
        if self._sent is not None and step == self._sent.step:
            return
        self._publish_state(state)
        if state.finished:
            self._end(FINISHED)

    async def _repeat(self) -> None:
        plant = self._plant
        repeat_s = REPEAT_LOCKSTEP_S if plant.lockstep else REPEAT_REALTIME_S
        while self._status != FINISHED:
            now = time.monotonic()
            if not plant.disconnected:
                waiting = now - self._sent_at >= repeat_s
                if now - self._forecast_at >= FORECAST_S:
                    self._publish_forecast()
                if waiting or plant.state is not self._sent:
                    self._publish_state(plant.state)
            await asyncio.sleep(TICK_S)

    def _publish_state(self, state: State) -> None:
        # In lockstep each state follows its own step's forecast, also when it is repeated, so what
        # a client plans from never depends on timing. wattloop's EMS makes its own forecast.
        if self._plant.lockstep and not self._commands.from_our_ems:
            self._publish_forecast(repeat=True)
        self._sent, self._sent_at = state, time.monotonic()
        payload = self._codec.encode(self._plant.run_id, state)
        self._connection.publish(self._topics.state, payload, retain=not self._plant.lockstep)

    def _publish_site(self) -> None:
        site = orjson.dumps({"run": self._plant.run_id} | self._site)
        self._connection.publish(self._topics.site, site, retain=True)

    def _publish_forecast(self, repeat: bool = False) -> None:
        state = self._plant.state
        if (repeat or state.step != self._forecast_step) and not state.finished:
            payload = {"run": self._plant.run_id} | self._forecast(state.step)
            encoded = orjson.dumps(payload, option=orjson.OPT_SERIALIZE_NUMPY)
            self._connection.publish(self._topics.forecast, encoded, retain=True)
            self._forecast_step, self._forecast_at = state.step, time.monotonic()

    def _set_status(self, status: bytes) -> None:
        self._status = status
        self._connection.publish(self._topics.status, status, retain=True)
