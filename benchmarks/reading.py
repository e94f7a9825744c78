"""Reading a year and ten years of minutes, against pandas told exactly what the file holds.

Each reading has a process of its own, so that its peak memory can be measured. The best of three
counts.
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from wattloop.reading.series import read_series

MINUTES = 525_600
# By name: the separator, the decimal mark and the spelling of the stamps.
DIALECTS = {
    "plain": (",", ".", "{0}-{1}-{2} {3}:00"),  # pandas' quickest case
    "offsets": (",", ".", "{0}-{1}-{2}T{3}:00+01:00"),
    "counter": (",", ".", "{0}-{1}-{2} {3}:00"),  # the load as a meter's running total
    "European": (";", ",", "{2}.{1}.{0} {3}"),
}


def _heading(dialect: str) -> str:
    return "load_kwh" if dialect == "counter" else "load_kw"


def write(path: Path, dialect: str, years: int) -> None:
    separator, decimal, form = DIALECTS[dialect]
    noise = np.random.default_rng(0)
    with path.open("w") as file:
        file.write(separator.join(["time", _heading(dialect), "pv_kw\n"]))
        for year in range(years):
            times = np.datetime64("2015-01-01T00:00") + year * MINUTES + np.arange(MINUTES)
            stamps = [
                form.format(t[:4], t[5:7], t[8:10], t[11:]) for t in times.astype(str).tolist()
            ]
            pv = load = noise.gamma(2, 1, MINUTES)
            if dialect == "counter":
                load = 5000 + load.cumsum() / 60
            cells = ([f"{n:.3f}".replace(".", decimal) for n in c.tolist()] for c in (load, pv))
            rows = zip(stamps, *cells, strict=True)
            file.writelines(separator.join(row) + "\n" for row in rows)


def measure(reader: str, dialect: str, path: str) -> None:
    """Prints CPU seconds, the megabytes added to the process's peak, and the energy found."""
    separator, decimal, _ = DIALECTS[dialect]
    before_mb, began = _peak_mb(), time.process_time()
    if reader == "wattloop":
        energy_kwh = read_series(path, "load", timezone="UTC").summary["energy_kwh"]
    else:
        table = pd.read_csv(
            path,
            sep=separator,
            decimal=decimal,
            parse_dates=["time"],
            date_format="%d.%m.%Y %H:%M" if dialect == "European" else None,
        )
        load = table[_heading(dialect)]
        energy_kwh = load.diff().sum() if dialect == "counter" else load.sum() / 60
    print(json.dumps([time.process_time() - began, _peak_mb() - before_mb, energy_kwh]))


def _peak_mb() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (2**20 if sys.platform == "darwin" else 2**10)


def _apart(*arguments: object) -> str:
    command = [sys.executable, "-m", "benchmarks.reading", *map(str, arguments)]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def main() -> None:
    print(f"{'file':20}{'wattloop':>18}{'pandas':>18}{'time ratio':>12}")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "minutes.csv"
        for dialect, years in (*((name, 1) for name in DIALECTS), ("plain", 10)):
            _apart("write", dialect, path, years)  # a child inherits this process's peak
            runs = [
                [json.loads(_apart(reader, dialect, path)) for reader in ("wattloop", "pandas")]
                for _ in range(3)
            ]
            ours, theirs = (min(tries) for tries in zip(*runs, strict=True))
            if abs(ours[2] / theirs[2] - 1) > 1e-9:
                raise SystemExit(f"The readers disagree: {ours[2]} and {theirs[2]} kWh.")
            figures = "".join(f"{s:8.2f} s{mb:5.0f} MB" for s, mb, _ in (ours, theirs))
            print(f"{f'{years} y, {dialect}':20}{figures}{ours[0] / theirs[0]:12.2f}")


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["write", dialect, path, years]:
            write(Path(path), dialect, int(years))
        case [reader, dialect, path]:
            measure(reader, dialect, path)
        case _:
            main()
