import json

import pandas as pd
import pytest

import wattloop
from tests.processes import cli, cli_json
from tests.sites import scenario, scenario_file
from wattloop.planning import plan

HOME = {"load": {"demand_kw": 1}, "grid": {"import_price": 0.25}}


def test_the_look_up_table_has_the_papers_fuel_cell_levels():
    table = plan("ahmadi").table
    levels = table["fuel_cell.power_kw"].iloc[[0, 7, 8, 12, 19]]
    assert list(levels) == pytest.approx([5.864, 9.386, 23.004, 21.041, 12.723], abs=0.02)
    assert table["cost"].sum() == pytest.approx(65.478, abs=1e-3)


def test_the_command_prints_and_saves_the_look_up_table(tmp_path):
    done = cli("plan", "ahmadi", "--out", tmp_path / "day.csv")
    assert "cost 65.478 (optimal)" in done.stdout
    assert sum(line.startswith("  04-15 ") for line in done.stdout.splitlines()) == 24
    saved = pd.read_csv(tmp_path / "day.csv")
    assert (len(saved), saved["time"][1]) == (24, "2023-04-15T01:00:00+00:00")
    assert saved["battery.soc"].max() == pytest.approx(1)


def test_a_warning_is_in_the_json_and_is_no_failure(tmp_path):
    file = scenario_file(tmp_path, HOME | {"grid": {"import_price": 0.25, "import_limit_kw": 0.5}})
    result = cli_json("plan", file)
    assert (result["cost"], result["status"]) == (pytest.approx(0.5), "optimal")
    assert result["solve_s"] > 0
    assert "2 kWh go unserved" in result["warnings"][0]


@pytest.mark.parametrize("name", ["plan.csv", "folder"])
def test_an_earlier_result_is_replaced_only_when_asked(tmp_path, name):
    plan(scenario(HOME), out=tmp_path / name, report=False)
    with pytest.raises(wattloop.InputError, match="--overwrite"):
        plan(scenario(HOME), out=tmp_path / name)
    assert plan(scenario(HOME), out=tmp_path / name, overwrite=True, report=False).cost == 1


def test_a_folder_has_the_summary_the_schedule_and_a_report(tmp_path):
    result = plan(scenario(HOME), out=tmp_path)
    assert json.loads((tmp_path / "summary.json").read_text()) == result.summary
    assert {path.name for path in tmp_path.iterdir()} == {"summary.json", "plan.csv", "report.html"}


def test_a_plan_is_played_without_the_scenarios_faults():
    assert plan(scenario(HOME, faults=[{"kind": "outage", "target": "grid"}])).kpi["cost"] == 1


def test_an_unknown_solver_gets_the_nearest_name():
    with pytest.raises(wattloop.InputError, match="Did you mean milp"):
        plan("ahmadi", "mip")
