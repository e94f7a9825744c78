"""A site and a controller with which a test can watch, hold and break a sweep's cases."""

import psutil

from tests.processes import wait_until
from tests.sites import scenario_file

# A case is told apart by its load. It leaves a mark, and acts on the orders that it finds.
CONTROLLER = """
import os, pathlib, time
import tuning

def control(state):
    desk, case = pathlib.Path({desk!r}), round(state["load.power_kw"])
    if state.step == 0:
        print("a controller's own print")
        tuning.runs += 1
        (desk / f"ran-{{case}}-{{os.getpid()}}").touch()
        while (desk / f"hold-{{case}}").exists():
            time.sleep(0.01)
        if (desk / f"crash-{{case}}").exists():
            os._exit(7)
        if (desk / f"fail-{{case}}").exists():
            raise ValueError("told to fail")
    return {{"battery.setpoint_kw": tuning.KW * tuning.runs}}
"""


class Desk:
    """The user's files are in `home`. Orders and marks are apart from them."""

    def __init__(self, folder):
        self.home, self._desk = folder / "home", folder / "desk"
        self.home.mkdir()
        self._desk.mkdir()
        (self.home / "ems.py").write_text(CONTROLLER.format(desk=str(self._desk)))
        (self.home / "tuning.py").write_text("KW, runs = 0.5, 0\n")
        rows = "".join(f"2024-01-01T0{hour}:00Z,1\n" for hour in range(4))
        (self.home / "load.csv").write_text(f"time,load_kw\n{rows}")
        devices = {
            "load": {"demand_kw": {"file": "load.csv", "column": "load_kw"}},
            "battery": {"capacity_kwh": 10},
            "grid": {"import_price": 0.25},
        }
        self.site = scenario_file(self.home, devices, ems={"controller": "ems.py:control"})

    def command(self, *cases):
        return ["sweep", self.site, f"--vary=devices.load.demand_kw*={','.join(map(str, cases))}"]

    def order(self, what, case):
        (order := self._desk / f"{what}-{case}").touch()
        return order

    def processes(self, case="*"):
        """The ids of the processes that have begun a case."""
        return [int(mark.name.split("-")[2]) for mark in self._desk.glob(f"ran-{case}-*")]

    def await_case(self, case):
        return wait_until(lambda: self.processes(case), f"case {case} to begin")[0]

    def await_no_worker(self):
        wait_until(lambda: not any(map(_alive, self.processes())), "the workers to end")


def _alive(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def costs(summary):
    """Four hours at 0.25, of the case's load less the battery's 0.5 kW."""
    return [row["kpi"].get("cost") for row in summary["rows"]]
