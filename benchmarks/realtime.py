"""Lateness of the clock at 10 steps a second, under 50 polling clients and under a flood."""

import asyncio
import contextlib
import json
import socket
import struct
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

from pymodbus.client import AsyncModbusTcpClient

from wattloop.cli.output import print_table

CLIENTS, STEPS_A_SECOND = 50, 10
POLLED_S, FLOODED_S = 60, 10
LOAD, BATTERY_SETPOINT, METER_W = 14, 30_014, 40_088  # registers; the last is SunSpec's 203:W
FLOOD_BATCH = 100  # commands sent at once


def scenario(steps: int) -> dict[str, Any]:
    """The load is 1000 W plus the step's number, so each reply can be checked on its own."""
    return {
        "start": "2024-01-01T00:00",
        "duration": f"{steps}min",
        "step": "1min",
        "devices": {
            "load": {"demand_kw": {"daily": [1 + minute / 1000 for minute in range(1440)]}},
            "battery": {"capacity_kwh": 10},
            "grid": {"modbus": {"profile": "sunspec", "unit": 2}},
        },
    }


async def poll(port: int, phase_s: float, tally: Counter[str]) -> None:
    """Read the native map and the meter once a step. The meter is never behind, nor ahead."""
    await asyncio.sleep(phase_s)
    async with AsyncModbusTcpClient("127.0.0.1", port=port, retries=0) as client:
        metered_step, due = 0, time.monotonic()
        while True:
            native = await client.read_holding_registers(0, count=LOAD + 2)
            words = struct.pack(f">{LOAD + 2}H", *native.registers)
            step, unix_s, finished, load_kw = struct.unpack(">Idf12xf", words)
            if finished:
                return
            meter = await client.read_holding_registers(METER_W, device_id=2)
            right = unix_s == 1_704_067_200 + 60 * step and round(1000 * load_kw) == 1000 + step
            tally["wrong"] += not right or step < metered_step
            metered_step = meter.registers[0] - 1000
            tally["wrong"] += metered_step < step
            tally["replies"] += 2
            due += 1 / STEPS_A_SECOND
            await asyncio.sleep(due - time.monotonic())


def polling(port: int) -> Counter[str]:
    tally = Counter[str]()

    async def everyone() -> None:
        phases_s = (number / CLIENTS / STEPS_A_SECOND for number in range(CLIENTS))
        await asyncio.gather(*(poll(port, phase_s, tally) for phase_s in phases_s))

    asyncio.run(everyone())
    return tally


def flooding(port: int) -> Counter[str]:
    """One client that sends commands without a pause, and never waits for a reply."""
    command = struct.pack(">HHHBBHHBf", 1, 0, 11, 1, 16, BATTERY_SETPOINT, 2, 4, 0.0)
    accepted = struct.pack(">HHHBBHH", 1, 0, 6, 1, 16, BATTERY_SETPOINT, 2)
    tally = Counter[str]()
    with socket.create_connection(("127.0.0.1", port)) as plant, plant.makefile("rb") as replies:

        def send() -> None:
            with contextlib.suppress(OSError):
                while True:
                    plant.sendall(command * FLOOD_BATCH)

        threading.Thread(target=send, daemon=True).start()
        while (reply := replies.read(len(accepted)))[7] != 0x90:  # refused: the run has finished
            tally.update(replies=1, wrong=reply != accepted)
        plant.shutdown(socket.SHUT_RDWR)
    return tally


def bare_timer_p99_ms(steps: int) -> float:
    """The machine's own lateness: a process that only sleeps until the same deadlines."""
    start, late_ms = time.monotonic(), []
    for step in range(1, steps + 1):
        due = start + step / STEPS_A_SECOND
        time.sleep(max(0.0, due - time.monotonic()))
        late_ms.append(1000 * (time.monotonic() - due))
    return sorted(late_ms)[-1 - steps // 100]


def measure(label: str, seconds: int, clients: Callable[[int], Counter[str]]) -> list[str]:
    steps = seconds * STEPS_A_SECOND
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(1) as timer:
        file = Path(folder) / "site.yaml"
        file.write_text(json.dumps(scenario(steps)))
        options = [f"--speed={60 * STEPS_A_SECOND}", "--modbus=:0", "--no-report", "--json"]
        command = [sys.executable, "-m", "wattloop", "plant", str(file), *options]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as plant:
            assert plant.stdout
            port = int(json.loads(plant.stdout.readline())["modbus"].rpartition(":")[2])
            bare_ms = timer.submit(bare_timer_p99_ms, steps)
            tally = clients(port)
            clock = json.loads(plant.stdout.readlines()[-1])["realtime"]
        counts = (tally["replies"], tally["wrong"], clock["overruns"])
        late_ms = (clock["late_p99_ms"], clock["late_max_ms"], bare_ms.result())
    return [label, *(f"{count:,}" for count in counts), *(f"{ms:.1f}" for ms in late_ms)]


def main() -> None:
    rows = [
        measure(f"{CLIENTS} pollers, {POLLED_S} s", POLLED_S, polling),
        measure(f"a flood, {FLOODED_S} s", FLOODED_S, flooding),
    ]
    headers = ("", "replies", "wrong", "overruns", "99% late by ms", "worst", "bare timer's 99%")
    print_table(headers, rows, "<>>>>>>")
    if any(row[2] != "0" for row in rows):
        sys.exit("Some replies were wrong.")


if __name__ == "__main__":
    main()
