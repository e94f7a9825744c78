"""This code beside the first release: a month of `mpc`, the loop, and the start of a command.

    python -m benchmarks.released [mpc] [loop] [start]

The two take turns, and the times are CPU times of all their processes.
"""

import json
import os
import resource
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from statistics import median
from typing import Any

from wattloop.cli.output import print_table

RELEASE = "5924e22"
ROOT = Path(__file__).parent.parent
SYDNEY = "ausgrid_customer12_2011-2012.csv"
TURNS = 11

Row = tuple[str, ...]
Runner = Callable[[dict[str, Any]], dict[str, float]]


def environment(tree: Path) -> dict[str, str]:
    return {**os.environ, "PYTHONPATH": str(tree), "OPENBLAS_NUM_THREADS": "1"}


@contextmanager
def runner(tree: Path) -> Iterator[Runner]:
    """A process that stays up between runs, so that only its first pays for imports."""
    command = [sys.executable, "-P", str(ROOT / "benchmarks" / "peer_scripts" / "wattloop_run.py")]
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, env=environment(tree)) as process:

        def run(job: dict[str, Any]) -> dict[str, float]:
            assert process.stdin and process.stdout
            process.stdin.write(json.dumps(job).encode() + b"\n")
            process.stdin.flush()
            return dict(json.loads(process.stdout.readline()))

        yield run


def row(label: str, pairs: list[list[float]]) -> Row:
    then_s, now_s = map(median, zip(*pairs, strict=True))
    ratio = median(now / then for then, now in pairs)
    return label, f"{then_s:.2f} s", f"{now_s:.2f} s", f"{ratio:.3f}"


def mpc(trees: list[Path]) -> Iterator[Row]:
    file = Path(os.environ.get("WATTLOOP_TEST_DATA", ".")).absolute() / SYDNEY
    if not file.is_file():
        print(f"mpc: skipped, as WATTLOOP_TEST_DATA names no folder with {SYDNEY}")
        return
    changes = {f"devices.{key}.file": str(file) for key in ("load.demand_kw", "pv.available_kw")}
    case = str(ROOT / "tests" / "cases" / "solar-home.yaml")
    job = {"scenario": case, "controller": "mpc", "via": "inprocess", "changes": changes}
    results = []
    for tree in trees:
        with runner(tree) as run:
            run(job | {"changes": changes | {"duration": "1h"}})
            results.append(run(job))
    yield row("mpc on the Sydney month", [[result["cpu_s"] for result in results]])
    then, now = (result["cost"] for result in results)
    yield "its cost", f"{then:.3f}", f"{now:.3f}", f"{now / then:.3f}"


def loop(trees: list[Path]) -> Iterator[Row]:
    """The time of a run of one step is taken off, which leaves the loop's."""
    with runner(trees[0]) as then, runner(trees[1]) as now:
        for via, days in (("inprocess", 10), ("modbus", 5), ("mqtt", 5)):
            jobs = [
                {"scenario": "cooling-week", "via": via, "changes": {"step": "1min", "duration": d}}
                for d in ("1min", f"{days}d")
            ]
            pairs = [
                [-run(jobs[0])["cpu_s"] + run(jobs[1])["cpu_s"] for run in (then, now)]
                for _ in range(TURNS + 1)
            ]
            yield row(f"{days} days of cooling-week in minutes, {via}", pairs[1:])


def start(trees: list[Path]) -> Iterator[Row]:
    def cpu_s(tree: Path, line: str) -> float:
        before_s = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        command = [sys.executable, "-P", "-m", "wattloop", *line.split()]
        subprocess.run(command, env=environment(tree), check=True, capture_output=True)
        return float(sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before_s)

    for line in ("run --help", "run ahmadi --via inprocess", "run ahmadi"):
        pairs = [[cpu_s(tree, line) for tree in trees] for _ in range(TURNS + 1)]
        yield row(f"wattloop {line}", pairs[1:])  # the first turn compiles the source


def main() -> None:
    parts = {"mpc": mpc, "loop": loop, "start": start}
    archive = subprocess.run(
        ["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=False
    )
    if archive.returncode:
        print(f"Skipped, as this clone does not hold commit {RELEASE}.")
        return
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        rows = [
            each for name in sys.argv[1:] or parts for each in parts[name]([Path(folder), ROOT])
        ]
    print_table(("", "released", "now", "ratio"), rows, "<>>>")


if __name__ == "__main__":
    main()
