"""The plant's line to the broker: read by the event loop, and kept up for as long as it runs."""

import asyncio
from collections.abc import Callable

from paho.mqtt.client import MQTTMessage

from configs.errors import PeerError
from protocols.mqtt.session import Session

CHECK_S = 0.25
RETRY_S = (0.1, 1.0)  # the first wait between attempts, and the longest


class Line:
    """While the broker is away, what is published is dropped."""

    def __init__(self, connect: Callable[[], Session], note: Callable[[str, str], None]) -> None:
        self.on_connect: Callable[[], None] = lambda: None
        self.on_message: Callable[[MQTTMessage], None] = lambda _: None
        self.on_loss: Callable[[], None] = lambda: None
        self._connect, self._note = connect, note
        self._loop = asyncio.get_running_loop()
        self._session: Session | None = None
        self._descriptor = -1

    async def open(self) -> None:
        """Connecting blocks, so it is done on a thread while the clock runs on."""
        session = self._session = await asyncio.to_thread(self._connect)
        self._descriptor = session.fileno()
        self._loop.add_reader(self._descriptor, self._read, session)
        session.client.on_socket_close = lambda *_: self._detach()
        self.on_connect()
        self._deliver(session)

    async def keep_up(self) -> None:
        while True:
            while self._session:
                self._session.client.loop_misc()
                await asyncio.sleep(CHECK_S)
            self._note("warning", "The MQTT broker is lost. The plant keeps trying to reach it.")
            self.on_loss()
            wait_s, longest_s = RETRY_S
            while not self._session:
                try:
                    await self.open()
                except PeerError:
                    await asyncio.sleep(wait_s)
                    wait_s = min(2 * wait_s, longest_s)
            self._note("reconnected", "The MQTT broker is back.")

    def publish(self, topic: str, payload: bytes, retain: bool = False) -> None:
        if session := self._session:
            session.publish(topic, payload, retain)
            if session.client.want_write() and self._session:
                self._loop.add_writer(self._descriptor, self._write, session)

    def close(self) -> None:
        if session := self._session:
            self._detach()
            session.close()

    def _read(self, session: Session) -> None:
        """One packet for each turn of the event loop, so that a flood cannot stop the clock."""
        session.read()
        self._deliver(session)

    def _deliver(self, session: Session) -> None:
        while session.inbox:
            self.on_message(session.inbox.popleft())

    def _write(self, session: Session) -> None:
        session.client.loop_write()
        if self._session and not session.client.want_write():
            self._loop.remove_writer(self._descriptor)

    def _detach(self) -> None:
        if self._session:
            self._session = None
            self._loop.remove_reader(self._descriptor)
            self._loop.remove_writer(self._descriptor)
