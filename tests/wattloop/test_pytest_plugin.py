import shutil
import subprocess
import sys

import psutil

from tests.processes import PATIENCE_S
from tests.sites import ROOT

FAILING = """
import sys

import psutil


def test_dies_with_a_plant_running(wattloop):
    plant = wattloop.plant("home.yaml")
    print("started", *(child.pid for child in psutil.Process().children(recursive=True)))
    plant.result(timeout_s=0.1)


def test_misses_an_expect(wattloop):
    wattloop.run("home.yaml", via="inprocess", changes={"expect.cost": {"max": -9}})


def test_names_no_scenario(wattloop):
    wattloop.plant("nowhere.yaml")


def test_accepts_a_folder_of_days(wattloop):
    assert wattloop.replay("days", "idle", update=True).folder.name == "spring"
    assert wattloop.replay("days").events == []  # read from the copy of that day


def test_nothing_of_the_product_is_imported():
    assert not {"configs", "protocols", "plant", "ems"} & sys.modules.keys()
"""


def pytest_in_the_example(tmp_path, tests=None):
    project = shutil.copytree(ROOT / "examples" / "pytest_project", tmp_path / "project")
    if tests:
        (project / "tests" / "test_ems.py").write_text(tests)
    command = [sys.executable, "-m", "pytest", "-q", f"--basetemp={tmp_path / 'temporary'}"]
    done = subprocess.run(command, cwd=project, capture_output=True, text=True, timeout=PATIENCE_S)
    return done.stdout


def test_the_example_project_passes_beside_its_own_ems_module(tmp_path):
    output = pytest_in_the_example(tmp_path)
    assert output.splitlines()[-1].startswith("4 passed"), output


def test_failures_name_their_cause_and_leave_no_process(tmp_path):
    output = pytest_in_the_example(tmp_path, FAILING)
    assert output.splitlines()[-1].startswith("3 failed, 2 passed"), output
    assert "expect missed: cost" in output and "nowhere.yaml: no such file" in output
    assert "did not end within 0.1 s" in output
    [pids] = [line.split()[1:] for line in output.splitlines() if line.startswith("started")]
    assert len(pids) >= 2  # the plant and its broker
    assert not any(psutil.pid_exists(int(pid)) for pid in pids)
