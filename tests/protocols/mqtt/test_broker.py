import asyncio
import csv
import os
import queue
import socket
import sys
from urllib.parse import urlsplit

import paho.mqtt.client as paho
import psutil
import pytest

from configs.errors import PeerError
from configs.faults import Fault
from protocols.mqtt.broker import embedded_broker
from protocols.mqtt.settings import host_or_private
from tests.modbus_plants import home
from tests.mqtt_plants import PREFIX, Listener, on_mqtt
from tests.processes import PATIENCE_S, cli, cli_json, free_port, listening, plant, wait_until
from tests.sites import CASES, ROOT


async def url_on(port):
    async with embedded_broker(port) as url:
        assert listening(urlsplit(url).port)
        return url


def test_broker_takes_the_given_port_and_leaves_nothing(tmp_path, monkeypatch):
    folder = tmp_path / 'a "strange" $fôlder'
    folder.mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(folder))
    port = free_port()
    assert asyncio.run(url_on(port)) == f"mqtt://127.0.0.1:{port}"
    assert not listening(port)
    assert list(folder.iterdir()) == []


def test_busy_port_is_named():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with pytest.raises(PeerError, match=f"Port {port} .* already in use"):
            asyncio.run(url_on(port))


def test_killed_plant_leaves_no_broker_and_no_folder(tmp_path, private_broker):
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    with plant("ahmadi", "--mqtt", private_broker, cwd=tmp_path, env=environment) as (process, _):
        children = psutil.Process(process.pid).children(recursive=True)
        (server,) = [child for child in children if child.name() in ("nats-server", "mosquitto")]
        assert list(tmp_path.glob("wattloop-broker-*"))
        process.kill()
        wait_until(lambda: not list(tmp_path.glob("wattloop-broker-*")), "the folder to go")
        assert not server.is_running()


def test_private_mosquitto_serves_mqtt_5_on_the_given_port(mosquitto_on_path):
    port, heard = free_port(), queue.Queue()
    with on_mqtt(home(), f"mosquitto:{port}", home_assistant=True, speed=1) as served:
        client = paho.Client(paho.CallbackAPIVersion.VERSION2, protocol=paho.MQTTv5)
        client.on_message = lambda _, __, message: heard.put(message.payload)
        client.connect("127.0.0.1", port)
        client.subscribe(f"{PREFIX}/status")
        client.loop_start()
        assert heard.get(timeout=PATIENCE_S) == b"online"
        client.disconnect()
        client.loop_stop()
    assert served.events == []
    assert not listening(port)


def test_run_on_a_private_mosquitto_has_the_usual_digest(mosquitto_on_path):
    run = ("run", "ahmadi", "--controller", "self-consumption", "--set", "expect={}")
    assert (
        cli_json(*run, "--mqtt", "mosquitto")["digest"]
        == cli_json(*run, "--via", "inprocess")["digest"]
    )


def test_missing_mosquitto_is_named(tmp_path):
    done = cli("plant", "ahmadi", "--mqtt", "mosquitto", env=os.environ | {"PATH": str(tmp_path)})
    assert done.returncode == 2
    assert "no mosquitto on the PATH" in done.stderr


def test_a_host_named_mosquitto_is_still_reached(mosquitto_on_path, monkeypatch, tmp_path):
    monkeypatch.setattr(socket, "getaddrinfo", lambda *_: ["an address"])
    assert host_or_private("mosquitto:1883", may_start=True) == "mosquitto:1883"
    assert host_or_private("mosquitto:1883", may_start=False) == "mqtt://mosquitto:1883"
    monkeypatch.setenv("PATH", str(tmp_path))
    assert host_or_private("mosquitto:1883", may_start=True) == "mqtt://mosquitto:1883"


def test_embedded_broker_warns_home_assistant_users_of_mqtt_5():
    with on_mqtt(home(), home_assistant=True, speed=1) as served:
        (warning,) = served.events
    assert "MQTT 5" in warning["message"] and "--mqtt mosquitto" in warning["message"]


def test_mqtt_5_is_named_when_the_controller_never_connects(tmp_path):
    (tmp_path / "five.py").write_text(
        "import os, paho.mqtt.client as paho\n"
        "client = paho.Client(paho.CallbackAPIVersion.VERSION2, protocol=paho.MQTTv5)\n"
        "client.connect('127.0.0.1', int(os.environ['WATTLOOP_MQTT_PORT']))\n"
        "client.loop(60)\n"
    )
    done = cli("run", "ahmadi", "--exec", f"{sys.executable} five.py", cwd=tmp_path)
    errors = " ".join(done.stderr.split())
    assert done.returncode == 3
    assert "A client asked for MQTT 5, and was refused" in errors
    assert "before the run's end. If it asks for MQTT 5" in errors


def test_mqtt_5_is_not_blamed_when_a_modbus_controller_gives_up():
    script = ROOT / "examples" / "modbus_controller.py"  # with the registers of another site
    done = cli("run", str(CASES / "hob.yaml"), "--exec", f"{sys.executable} {script}")
    assert "not mapped" in " ".join(done.stderr.split()) and "MQTT" not in done.stderr


def test_disconnect_fault_drops_the_sessions_of_a_private_broker(private_broker):
    with (
        on_mqtt(home(), private_broker, speed=1) as served,
        Listener(served.url) as careful,
        Listener(served.url) as careless,
    ):
        connections = queue.Queue()
        careless.client.on_connect = lambda *_: connections.put(True)  # and does not subscribe
        careless.state(0)
        served.call(lambda: served.interface.inject(Fault(kind="disconnect", duration="1h")))
        careful.text("status", "offline")
        connections.get(timeout=PATIENCE_S)
        served.call(lambda: served.interface.clock.skip_to(3700))
        careful.state(1)
        careless.send("battery/setpoint_kw/set", "1")
        careful.point("battery.setpoint_kw", 1)
        assert not [message for message in careless.heard if b'"step":1' in message.payload]
        assert [event["kind"] for event in served.events] == ["fault", "cleared"]


def test_our_ems_takes_control_again_after_its_session_is_dropped(private_broker, tmp_path):
    (tmp_path / "site.yaml").write_text(
        "start: 2025-06-01T00:00\nduration: 5min\nstep: 10s\nsetpoint_timeout: 20s\n"
        "devices: {load: {demand_kw: 2}, battery: {capacity_kwh: 10}, grid: {}}\n"
        "faults: [{kind: disconnect, at: 20s, duration: 30s}]\n"
    )
    options = ("--mqtt", private_broker, "--speed", 60, "--out", "run", "--no-report")
    cli_json("run", "site.yaml", "--controller", "self-consumption", *options, cwd=tmp_path)
    with (tmp_path / "run" / "steps.csv").open() as file:
        power_kw = [float(row["battery.power_kw"]) for row in csv.DictReader(file)]
    assert power_kw[4] == 0
    assert max(power_kw[10:]) == pytest.approx(2)
