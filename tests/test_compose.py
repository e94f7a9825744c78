"""The services of docker-compose.yml, run as processes: only hosts and ports are swapped."""

import contextlib
import os
import re
import signal
import subprocess
import sys
import sysconfig
import urllib.request

import pytest
from ruamel.yaml import YAML

from tests.mqtt_plants import Listener
from tests.processes import PATIENCE_S, free_port, installed, started, wait_until
from tests.sites import ROOT

FILE = ROOT / "docker-compose.yml"
SERVICES = YAML(typ="safe").load(FILE)["services"]
STATE, SETPOINT = "/wattloop/demo/state", "battery.setpoint_kw"


class Stack:
    def __init__(self, folder, processes):
        self.ports = {port: free_port() for port in ("1883", "5020", "8050")}
        self._folder, self._processes, self._running = folder, processes, {}
        path = [sysconfig.get_path("scripts"), os.path.dirname(installed("mosquitto"))]  # noqa: PTH120
        self._environment = os.environ | {"PATH": os.pathsep.join([*path, os.environ["PATH"]])}
        installed("mosquitto_pub")
        source, self._mounted, _ = SERVICES["mosquitto"]["volumes"][0].split(":")
        config = (ROOT / source).read_text()
        assert "listener 1883\n" in config
        listener = f"listener {self.ports['1883']} 127.0.0.1"
        (folder / "mosquitto.conf").write_text(config.replace("listener 1883", listener))

    def _local(self, words):
        def swap(match):
            return f"127.0.0.1:{self.ports[match[1]]}"

        address = r"(?:mosquitto|0\.0\.0\.0|127\.0\.0\.1):(\d+)"
        return [re.sub(address, swap, w).replace(self._mounted, "mosquitto.conf") for w in words]

    def is_healthy(self, name):
        form, *check = SERVICES[name]["healthcheck"]["test"]
        assert form == "CMD"
        options = {"env": self._environment, "capture_output": True, "timeout": PATIENCE_S}
        return subprocess.run(self._local(check), **options).returncode == 0

    def up(self, name):
        with (self._folder / f"{name}.log").open("a") as log:
            options = {"env": self._environment, "cwd": self._folder, "stdout": log, "stderr": log}
            service = started(*self._local(SERVICES[name]["command"]), **options)
            process = self._running[name] = self._processes.enter_context(service)
        wait_until(lambda: process.poll() is not None or self.is_healthy(name), name)
        assert process.poll() is None, (self._folder / f"{name}.log").read_text()

    def stop(self, name, how):
        self._running[name].send_signal(how)
        return self._running[name].wait(PATIENCE_S)


@pytest.fixture
def stack(tmp_path):
    with contextlib.ExitStack() as processes:
        yield Stack(tmp_path, processes)


def test_file_fits_the_compose_schema_and_opens_ports_on_loopback_only():
    check = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec"]
    done = subprocess.run([*check, FILE], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    ports = [port for service in SERVICES.values() for port in service.get("ports", [])]
    assert {port.split(":")[0] for port in ports} == {"127.0.0.1"}


def test_control_resumes_by_itself_when_each_service_is_killed_and_restarted(stack):
    def commanded():
        """The run whose plant holds what the EMS sends to a listener that is new."""
        with Listener(f"mqtt://127.0.0.1:{stack.ports['1883']}") as client:
            command = client.json("/wattloop/demo/command")
            while True:
                state = client.json(STATE)
                if state["points"][SETPOINT] is not None and state["run"] == command["run"]:
                    return state["run"]
                command = client.json("/wattloop/demo/command")

    for name in SERVICES:
        stack.up(name)
    first_run = commanded()
    with urllib.request.urlopen(f"http://127.0.0.1:{stack.ports['8050']}/") as page:
        assert page.status == 200

    for name in SERVICES:
        stack.stop(name, signal.SIGKILL)
        wait_until(lambda: not stack.is_healthy(name), f"{name} to be unhealthy")  # noqa: B023
        stack.up(name)
        assert (commanded() == first_run) == (name == "mosquitto")

    with Listener(f"mqtt://127.0.0.1:{stack.ports['1883']}") as client:
        assert stack.stop("ems", signal.SIGTERM) == 0
        client.json("/wattloop/demo/command", lambda c: set(c["setpoints"].values()) == {None})
