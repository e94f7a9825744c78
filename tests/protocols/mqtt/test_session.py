"""Our own packets, held against paho's through Mosquitto, and against a broker that misbehaves."""

import contextlib
import socket
import threading

import pytest
from hypothesis import given
from hypothesis import strategies as st

from configs.errors import PeerError
from protocols.mqtt import packets
from protocols.mqtt.packets import Message
from protocols.mqtt.session import Session
from protocols.mqtt.settings import MqttSettings
from tests.mqtt_plants import Listener
from tests.processes import PATIENCE_S

TOPIC, BACK = "größe/ü", "größe/ö"
# A packet's length takes one more byte from each of these on (MQTT 3.1.1, table 2.4).
SIZES = [
    0,
    *(edge - 2 - len(TOPIC.encode()) + by for edge in (128, 16_384, 2**21) for by in (-1, 0)),
]


def test_messages_of_every_length_pass_to_and_from_paho(broker):
    with Listener(broker) as paho, contextlib.closing(Session(MqttSettings(broker), [BACK])) as us:
        for size in SIZES:
            payload = bytes(range(256)) * (size // 256) + b"x" * (size % 256)
            us.publish(TOPIC, payload)
            paho.client.publish(BACK, payload, qos=1)
            assert us.receive(PATIENCE_S) == (BACK, payload, False)
            while us.unsent:
                us.receive(0.01)
            assert paho.next(f"/{TOPIC}").payload == payload


def test_leaving_in_good_order_delivers_all_and_sends_no_will(broker):
    with Listener(broker) as paho:
        with contextlib.closing(Session(MqttSettings(broker), ["in"], "will")) as us:
            for number in range(200):
                us.publish("out", b"%d" % number + b" " * 50_000)
        Session(MqttSettings(broker), ["in"], "second will").socket.close()
        paho.next("/second will")
    assert [int(m.payload) for m in paho.heard if m.topic == "out"] == list(range(200))
    assert "will" not in {message.topic for message in paho.heard}


@contextlib.contextmanager
def scripted_broker(keepalive_s=15):
    """A session, and the far end of its socket, which has accepted it and says no more."""
    with socket.create_server(("127.0.0.1", 0)) as listener, contextlib.ExitStack() as stack:
        far = []

        def accept():
            far.append(stack.enter_context(listener.accept()[0]))
            far[0].recv(1000)
            far[0].sendall(b"\x20\x02\x00\x00")
            far[0].sendall(b"\x90\x03" + far[0].recv(1000)[2:4] + b"\x00")

        accepting = threading.Thread(target=accept)
        accepting.start()
        url = f"mqtt://127.0.0.1:{listener.getsockname()[1]}"
        session = Session(MqttSettings(url), ["#"], keepalive_s=keepalive_s)
        stack.callback(session.socket.close)
        accepting.join()
        yield session, far[0]


MESSAGES = st.builds(Message, st.text(min_size=1), st.binary(max_size=300), st.booleans())


@given(st.lists(MESSAGES, max_size=5), st.integers(1, 200))
def test_messages_arrive_whole_however_the_stream_is_cut(messages, piece):
    stream = packets.PONG.join(packets.publish_packet(*message) for message in messages)
    with scripted_broker() as (session, far):
        far.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        for start in range(0, len(stream), piece):
            far.sendall(stream[start : start + piece])
            session.read()
        assert [session.receive(PATIENCE_S) for _ in messages] == messages


def test_a_broker_that_answers_no_ping_is_lost():
    with scripted_broker(keepalive_s=1) as (session, far):
        with pytest.raises(PeerError, match="is lost"):
            session.receive(PATIENCE_S)
        assert far.recv(100) == b"\xc0\x00"


def test_a_broker_that_stops_speaking_mqtt_is_lost():
    with scripted_broker() as (session, far):
        far.sendall(b"\xff" * 8)
        with pytest.raises(PeerError, match="is lost"):
            session.receive(PATIENCE_S)
