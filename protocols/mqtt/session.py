"""One connection to a broker. It has no thread: whoever owns it reads from it."""

import contextlib
import secrets
import select
import socket
import ssl
import time
from collections import deque
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

from configs.errors import InputError, PeerError
from protocols.addresses import cause
from protocols.mqtt.settings import PASSWORD_VARIABLE, LoginError, MqttSettings
from protocols.mqtt.topics import OFFLINE

ANSWER_S = 5.0  # for the broker to accept a connection or a subscription
FAREWELL_S = 2.0
MAX_BACKLOG_BYTES = 32 << 20  # beyond this, messages to a stalled broker are dropped


class Session:
    """Connected and subscribed once it is made; to reconnect, make another.

    It speaks MQTT 3.1.1, which every broker does, at QoS 0 alone, which keeps messages in order.
    Making one and `receive` raise `PeerError` if the broker is lost.
    """

    def __init__(
        self,
        settings: MqttSettings,
        topics: Sequence[str],
        will_topic: str | None = None,
        keepalive_s: int = 15,
    ) -> None:
        self.broker = settings.broker
        self.inbox = deque[MQTTMessage]()
        self._topics = list(topics)
        self._answer: Sequence[ReasonCode] | None = None
        self._backlog_bytes = 0
        self._keep_alive_at = 0.0
        self._poller = select.poll()
        client = Client(CallbackAPIVersion.VERSION2, f"wattloop{secrets.token_hex(6)}")
        self.client = client
        client.on_socket_open = _send_without_delay
        client.on_message = lambda _, __, message: self.inbox.append(message)
        client.on_connect = lambda _, __, ___, code, ____: self._answered([code])
        client.on_subscribe = lambda _, __, ___, codes, ____: self._answered(codes)
        client.on_unsubscribe = lambda *_: self._answered([])
        if self.broker.user:
            client.username_pw_set(self.broker.user, self.broker.password)
        if self.broker.tls:
            client.tls_set_context(_trusting(settings.ca_file))
        if will_topic:
            client.will_set(will_topic, OFFLINE, retain=True)
        try:
            self._connect(keepalive_s)
            self.subscribe(self._topics)
        except BaseException:
            self.abandon()
            raise

    def _connect(self, keepalive_s: int) -> None:
        broker = self.broker
        try:
            self.client.connect(*broker.address, keepalive_s)
            self._poller.register(self.fileno(), select.POLLIN)
            (code,) = self._await_answer(ANSWER_S)
        except ssl.SSLCertVerificationError as error:
            raise LoginError(
                f"The certificate of {broker} is not trusted: {error.verify_message.rstrip('.')}. "
                "Name its authority with --mqtt-ca."
            ) from None
        except ssl.SSLError:
            raise PeerError(f"The broker at {broker} did not complete a TLS handshake.") from None
        except OSError as error:
            raise PeerError(f"Cannot reach the broker at {broker}: {cause(error)}.") from None
        except PeerError:
            hint = "" if broker.tls else " If it uses TLS, write mqtts://."
            raise PeerError(f"Nothing answers as an MQTT broker at {broker}.{hint}") from None
        if code == "Server unavailable":
            raise PeerError(f"The broker at {broker} is not ready.")
        if code.is_failure:
            raise LoginError(
                f"The broker at {broker} refused the login: {str(code).lower()}. Give the user "
                f"in the URL, and the password there or in {PASSWORD_VARIABLE}."
            )

    def subscribe(self, topics: Sequence[str]) -> None:
        self.client.subscribe([(topic, 0) for topic in topics])
        for topic, code in zip(topics, self._await_answer(ANSWER_S), strict=False):
            if code.is_failure:
                raise LoginError(f"The broker at {self.broker} does not let us read {topic}.")

    def unsubscribe(self, topics: Sequence[str], timeout_s: float = ANSWER_S) -> None:
        """Its answer also shows that the broker has taken all that was sent before."""
        self.client.unsubscribe(list(topics))
        self._await_answer(timeout_s)

    def _answered(self, codes: Sequence[ReasonCode]) -> None:
        self._answer = codes

    def _await_answer(self, timeout_s: float) -> Sequence[ReasonCode]:
        self._answer = None
        if not self._wait(lambda: self._answer is not None, timeout_s):
            raise PeerError(f"The broker at {self.broker} does not answer.")
        return self._answer or []

    def publish(self, topic: str, payload: bytes, retain: bool = False) -> None:
        """It never waits. A lost broker shows at the next read."""
        stalled = self.client.want_write()
        self._backlog_bytes = self._backlog_bytes + len(topic) + len(payload) if stalled else 0
        if self._backlog_bytes < MAX_BACKLOG_BYTES:
            self.client.publish(topic, payload, retain=retain)

    def receive(self, timeout_s: float) -> MQTTMessage | None:
        """The next message, or None if none comes in time."""
        return self.inbox.popleft() if self._wait(self.inbox.__len__, timeout_s) else None

    def _wait(self, done: Callable[[], object], timeout_s: float) -> bool:
        deadline, client = time.monotonic() + timeout_s, self.client
        while not done():
            if client.socket() is None:
                raise self.lost()
            if client.want_write():
                client.loop_write()
            if (now := time.monotonic()) > self._keep_alive_at:
                self._keep_alive_at = now + 1.0
                client.loop_misc()
                continue
            left_s = max(0.0, deadline - now)
            if self._poller.poll(1 if client.want_write() else min(left_s, 1.0) * 1000):
                self.read()
            elif not left_s:
                return False
        return True

    def fileno(self) -> int:
        if (connection := self.client.socket()) is None:
            raise self.lost()
        return connection.fileno()

    def read(self) -> None:
        """Take in what a readable socket holds: one packet, or all of a TLS record."""
        client = self.client
        client.loop_read()
        while isinstance(tls := client.socket(), ssl.SSLSocket) and tls.pending():
            client.loop_read()

    def lost(self) -> PeerError:
        return PeerError(f"The broker at {self.broker} is lost.")

    def close(self) -> None:
        """Leave in good order: what was published arrives, and the will is not sent."""
        with contextlib.suppress(PeerError):
            self.unsubscribe(self._topics, FAREWELL_S)
            self.client.disconnect()
        self.abandon()

    def abandon(self) -> None:
        if connection := self.client.socket():
            connection.close()


def _send_without_delay(_: Client, __: object, connection: Any) -> None:
    """Nagle's algorithm would hold each step up for 40 ms."""
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)


def _trusting(ca_file: Path | None) -> ssl.SSLContext:
    try:
        return ssl.create_default_context(cafile=ca_file)
    except ssl.SSLError:
        raise InputError(f"--mqtt-ca {ca_file} holds no certificate in PEM form.") from None
    except OSError as error:
        raise InputError(f"--mqtt-ca {ca_file}: {cause(error)}.") from None
