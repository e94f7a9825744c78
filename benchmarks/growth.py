"""How time and memory grow with the steps and the devices, and how long the command takes."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

from wattloop.cli.output import print_table

REPEATS, TURNS = 5, 3
DEPOT = Path(__file__).with_name("depot.yaml")


class Usage(NamedTuple):
    wall_s: float
    peak_mb: float  # of the largest of its processes
    output: str


def measure(*arguments: str) -> Usage:
    started = time.perf_counter()
    command = [sys.executable, "-P", "-m", "wattloop", *arguments]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{' '.join(arguments)} failed.")
    bytes_per_unit = 1 if sys.platform == "darwin" else 1024
    return Usage(time.perf_counter() - started, usage.ru_maxrss * bytes_per_unit / 1e6, output)


def run(*arguments: str) -> tuple[float, float]:
    """The loop's seconds and the peak memory of a run with these arguments."""
    with tempfile.TemporaryDirectory() as out:
        usage = measure("run", *arguments, "--out", out, "--json")
    return json.loads(usage.output)["loop_s"], usage.peak_mb


def tenfold(label: str, key: str, small: str, large: str, *arguments: str) -> tuple[str, ...]:
    """The medians of runs taken in turns."""
    turns = [
        [run(*arguments, "--set", f"{key}={value}") for value in (small, large)]
        for _ in range(TURNS)
    ]
    (short_s, small_mb), (long_s, large_mb) = np.median(turns, axis=0)
    time_text = f"{short_s:.2f} s to {long_s:.2f} s ({long_s / short_s:.1f} times)"
    return label, time_text, f"{small_mb:.0f} MB to {large_mb:.0f} MB"


def main() -> None:
    minutes = ("cooling-week", "--set", "step=1min", "--via", "inprocess")
    rows = [tenfold("36.5 to 365 days of minutes", "duration", "876h", "8760h", *minutes)]
    for via in ("inprocess", "modbus", "mqtt"):
        rows.append(
            tenfold(
                f"20 to 200 zones, {via}",
                "devices.hvac.count",
                "20",
                "200",
                "cooling-week",
                "--via",
                via,
            )
        )
    for controller in ("idle", "self-consumption", "day-ahead"):
        depot = (str(DEPOT), "--controller", controller, "--via", "inprocess")
        label = f"10 to 100 cars, {controller}"
        rows.append(tenfold(label, "devices.ev.count", "10", "100", *depot))
    print_table(("ten times the job", "loop", "peak memory, report included"), rows)
    print()
    rows = [
        (f"wattloop {line}", f"{min(measure(*line.split()).wall_s for _ in range(REPEATS)):.2f} s")
        for line in ("--help", "run ahmadi --no-report", "run demo")
    ]
    print_table(("from start to finish", f"best of {REPEATS}"), rows, "<>")


if __name__ == "__main__":
    main()
