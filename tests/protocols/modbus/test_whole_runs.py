"""Whole days, with the plant and its controller as processes."""

import subprocess
import sys

import pytest

from tests.processes import PATIENCE_S, cli_json, plant, summary_of
from tests.sites import CASES, ROOT

EXAMPLE = ROOT / "examples" / "modbus_controller.py"
UNITS = {"pv": 2, "battery": 3, "grid": 4}


@pytest.mark.parametrize("controller", ["self-consumption", "day-ahead"])
def test_a_day_through_sunspec_costs_within_a_percent_of_the_native_map(controller):
    profiles = [
        f"--set=devices.{d}.modbus={{profile: sunspec, unit: {u}}}" for d, u in UNITS.items()
    ]
    day = ("run", CASES / "tou96.yaml", "--controller", controller, "--no-report", *profiles)
    native, sunspec = cli_json(*day), cli_json(*day, "--profiles")
    assert sunspec["digest"] != native["digest"]  # it did go another way
    assert sunspec["kpi"]["cost"] == pytest.approx(native["kpi"]["cost"], rel=0.01)
    assert sunspec["kpi"]["refused_commands"] == 0


def test_the_example_drives_a_day_as_the_same_rule_does_in_process():
    import wattloop

    def rule(state):
        missing_kw = state["load.power_kw"] - state["pv.available_kw"]
        return {"battery.setpoint_kw": max(-6.0, min(6.0, missing_kw))}

    day = ("demo", "--set=duration=1d", "--set=expect={}", "--modbus=:0", "--no-report")
    with plant(*day) as (process, addresses):
        port = addresses["modbus"].rpartition(":")[2]
        subprocess.run([sys.executable, EXAMPLE, port], check=True, timeout=PATIENCE_S)
        summary = summary_of(process)
    same = wattloop.run("demo", controller=rule, changes={"duration": "1d"}, via="inprocess")
    assert (summary["steps"], summary["digest"]) == (48, same.summary["digest"])
    assert len(EXAMPLE.read_text().splitlines()) < 30
