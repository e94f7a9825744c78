"""The product and its peers as real processes, which never outlive a test."""

import contextlib
import json
import secrets
import shutil
import socket
import subprocess
import sys
import time

import pytest

WATTLOOP = [sys.executable, "-P", "-m", "wattloop"]
PATIENCE_S = 120  # generous, for a busy machine; no test waits this long when all is well


def cli(*arguments, **options):
    command = [*WATTLOOP, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE_S, **options)


def cli_json(*arguments, **options):
    """The result of a command that must succeed."""
    done = cli(*arguments, "--json", **options)
    assert done.returncode == 0, done.stderr
    return [json.loads(line) for line in done.stdout.splitlines()][-1]


@contextlib.contextmanager
def started(*command, **options):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(list(map(str, command)), **pipes | options) as process:
        try:
            yield process
        finally:
            process.terminate()
            try:
                process.wait(20)
            except subprocess.TimeoutExpired:
                process.kill()


@contextlib.contextmanager
def plant(*arguments, **options):
    """`wattloop plant`, once it is ready: the process and its addresses."""
    with started(*WATTLOOP, "plant", *arguments, "--json", **options) as process:
        ready = process.stdout.readline()
        assert ready, process.stderr.read()
        yield process, json.loads(ready)


def summary_of(process):
    """Wait for a plant to finish, and return its summary."""
    output, errors = process.communicate(timeout=PATIENCE_S)
    assert process.returncode == 0, errors
    return json.loads(output.splitlines()[-1])


def wait_until(condition, what):
    """For a change that announces itself by no event: a file, a port, a polled register."""
    began = time.monotonic()
    while not (result := condition()):
        waited_s = time.monotonic() - began
        assert waited_s < PATIENCE_S, f"gave up waiting for {what}"
        time.sleep(min(0.02 + waited_s / 5, 0.5))  # a look may cost a process
    return result


def free_port():
    """Below the range that the kernel hands out, so that it stays free across a restart."""
    while True:
        port = 20_000 + secrets.randbelow(9_000)
        with contextlib.suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return port


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def installed(program):
    """The path of a system program, or a skip that names it."""
    path = shutil.which(program) or shutil.which(program, path="/usr/sbin:/usr/local/sbin")
    return path or pytest.skip(f"{program} is not installed")


@contextlib.contextmanager
def mosquitto(folder, port=None, settings="allow_anonymous true"):
    """A Mosquitto of the test's own: its URL."""
    port = port or free_port()
    config = folder / f"mosquitto-{port}.conf"
    config.write_text(
        f"listener {port} 127.0.0.1\nset_tcp_nodelay true\nlog_dest none\n{settings}\n"
    )
    with started(installed("mosquitto"), "-c", config) as process:
        wait_until(lambda: listening(port) or process.poll() is not None, "Mosquitto")
        assert process.poll() is None, process.stderr.read()
        yield f"mqtt://127.0.0.1:{port}"
