"""Lockstep steps a second on a year of the solar home, beside mosaik and the bare wire."""

import json
import os
import tempfile
from pathlib import Path
from statistics import median

from benchmarks.peers import peer_python, run_peer
from benchmarks.round_trips import mqtt_round_trips, tcp_round_trips
from configs.loading import load_scenario
from configs.site import Site
from wattloop.cli.output import print_table
from wattloop.inputs.build import build_site
from wattloop.running.runner import run_site

CASE = Path(__file__).parent.parent / "tests" / "cases" / "solar-home.yaml"
MEASURED = "ausgrid_customer12_2011-2012.csv"
REPEATS = 5
PEER_STEPS = 3000  # mosaik's rate does not depend on the length, and a year takes it long


def solar_year() -> Site:
    changes: dict[str, object] = {"start": "2011-07-01T00:00", "duration": "365d"}
    file = Path(os.environ.get("WATTLOOP_TEST_DATA", "")).absolute() / MEASURED
    if file.exists():
        changes["devices.load.demand_kw.file"] = str(file)
        changes["devices.pv.available_kw.file"] = str(file)
    else:
        print(f"WATTLOOP_TEST_DATA has no {MEASURED}, so daily patterns stand in for it.")
        changes["devices.load.demand_kw"] = {"daily": [0.4, 0.7, 0.6, 1.2]}
        changes["devices.pv.available_kw"] = {"daily": [0, 0, 0.5, 2.5, 2.5, 0.5, 0, 0]}
    return build_site(load_scenario(CASE, changes))


def our_rate(site: Site, via: str) -> float:
    summary = run_site(site, "self-consumption", via).summary
    return float(summary["steps"] / summary["loop_s"])


def mosaik_rate(site: Site, processes: str) -> float:
    columns = {"load_kw": "load.demand_kw", "pv_kw": "pv.available_kw"}
    series = {
        key: site.inputs[name][site.timeline.run][:PEER_STEPS] for key, name in columns.items()
    }
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "series.json"
        file.write_text(json.dumps({key: values.tolist() for key, values in series.items()}))
        result = run_peer(peer_python("mosaik", "mosaik==3.6.*"), "mosaik_loop.py", file, processes)
    return float(result["steps_per_s"])


def main() -> None:
    site = solar_year()
    loops = [
        ("two processes, Modbus", "modbus", "two", f"{tcp_round_trips():,.0f}"),
        ("two processes, MQTT", "mqtt", "two", f"{mqtt_round_trips():,.0f}"),
        ("one process", "inprocess", "one", ""),
    ]
    rows = []
    for label, via, processes, wire in loops:
        # In turns, so that both meet the same moods of the machine.
        pairs = [(our_rate(site, via), mosaik_rate(site, processes)) for _ in range(REPEATS)]
        ours, theirs = map(median, zip(*pairs, strict=True))
        rows.append((label, f"{ours:,.0f}", f"{theirs:,.0f}", f"{ours / theirs:.1f}", wire))
    print_table(
        ("steps a second", "wattloop", "mosaik", "ratio", "empty round trips"), rows, "<>>>>"
    )


if __name__ == "__main__":
    main()
