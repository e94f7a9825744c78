import asyncio
import os
import socket
from urllib.parse import urlsplit

import psutil
import pytest

from configs.errors import PeerError
from protocols.mqtt.broker import embedded_broker
from tests.processes import free_port, listening, plant, wait_until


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


def test_killed_plant_leaves_no_broker_and_no_folder(tmp_path):
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    with plant("ahmadi", "--mqtt", "embedded", cwd=tmp_path, env=environment) as (process, _):
        children = psutil.Process(process.pid).children(recursive=True)
        (server,) = [child for child in children if child.name() == "nats-server"]
        assert list(tmp_path.glob("wattloop-broker-*"))
        process.kill()
        wait_until(lambda: not list(tmp_path.glob("wattloop-broker-*")), "the folder to go")
        assert not server.is_running()
