"""`day-ahead` and `mpc` under faults, wrong forecasts and a solver that fails."""

from math import nan

import pytest

import wattloop
from ems.optimizer.problem import SolverFailed
from ems.planning import planner
from tests.ems.demo_runs import run_demo
from tests.sites import hourly, scenario
from wattloop.inputs.build import build_site
from wattloop.running.runner import run_site

both = pytest.mark.parametrize("controller", ["day-ahead", "mpc"])
HOME = {
    "load": {"demand_kw": 1},
    "battery": {"capacity_kwh": 10, "initial_soc": 0},
    "grid": {"import_price": hourly(0.1, 0.1, 0.4)},
}
ZONE = {
    "rated_kw": 5,
    "heating": {"cop": 2, "desired_c": 20, "min_c": 20, "max_c": 26},
    "heat_loss_kw_per_k": 0.1,
    "heat_capacity_kwh_per_k": 1,
}
DAY = {"duration": "18h", "step": "1h"}
FLIPPED = {"kind": "sign_flip", "target": "hvac"}


def run(devices, controller, **settings):
    return wattloop.run(scenario(devices, **settings), controller, via="inprocess")


def warnings_of(result):
    return [event["message"] for event in result.events if event["kind"] == "warning"]


@both
def test_when_the_solver_fails_self_consumption_takes_over_and_it_says_so(controller, monkeypatch):
    def fail(problem, solver):
        raise SolverFailed("out of memory")

    monkeypatch.setattr(planner, "solve", fail)
    devices = HOME | {"pv": {"available_kw": hourly(3, 0)}}
    result = run(devices, controller)
    assert list(result.steps["battery.power_kw"]) == pytest.approx([-2, 1, 1, 0])
    assert warnings_of(result) == [
        "The solver failed, so self-consumption takes over: out of memory."
    ]


@both
def test_the_battery_carries_the_load_through_an_outage(controller):
    devices = HOME | {"battery": {"capacity_kwh": 10}, "grid": {"import_price": 0.2}}
    result = run(
        devices,
        controller,
        faults=[{"kind": "outage", "target": "grid", "at": "1h", "duration": "1h"}],
    )
    assert result.kpi["unserved_kwh"] == pytest.approx(0, abs=1e-6)
    assert result.kpi["final_soc"] == pytest.approx(0.5)


@both
@pytest.mark.parametrize("kind", ["dropout", "sentinel", "sign_flip", "noise"])
def test_faulty_readings_never_make_it_send_a_refused_command(controller, kind):
    fault = {"kind": kind, "probability": 0.7}
    result = run_demo(controller, fault, forecast="persistence", duration="6h", step="1h")
    assert (result.summary["status"], result.kpi["refused_commands"]) == ("finished", 0)


@both
def test_a_thermometer_with_the_wrong_sign_does_not_make_it_heat_in_june(controller):
    result = run_demo(controller, FLIPPED | {"duration": "5h"}, **DAY)
    assert result.kpi["discomfort_kh"] == 0
    assert result.steps["hvac.mode"].isna().tolist() == [True] * 5 + [False] * 13
    assert "hvac is left to its own thermostat" in warnings_of(result)[0]


def test_a_plan_made_from_a_wrong_thermometer_is_not_followed_once_that_recovers():
    fault = FLIPPED | {"at": "1h", "duration": "16h"}
    span = {"start": "2023-06-06T18:00", "duration": "22h", "step": "1h"}
    assert run_demo("day-ahead+surplus", fault, **span).kpi["discomfort_kh"] == 0


def test_a_zone_that_surplus_lets_go_is_left_to_its_thermostat():
    result = run_demo("day-ahead+surplus", {"kind": "dropout", "target": "load"}, **DAY)
    assert result.steps["hvac.mode"].isna().all()


@both
def test_a_thermometer_that_reads_low_does_not_lower_the_heatings_set_point(controller):
    devices = {"weather": {"temperature_c": 0}, "hvac": ZONE, "grid": {"import_price": 0.2}}
    result = run(devices, controller, faults=[FLIPPED])
    assert result.kpi["discomfort_kh"] == 0


def test_day_ahead_cools_on_a_hot_day_that_was_forecast_to_be_cold():
    zone = ZONE | {"cooling": {"cop": 2, "desired_c": 24, "min_c": 20, "max_c": 26}}
    devices = {"weather": {"temperature_c": 32}, "hvac": zone, "grid": {"import_price": 0.2}}
    site = build_site(scenario(devices, duration="1d", ems={"forecast": "persistence"}))
    site.inputs["weather.temperature_c"][: site.timeline.history + 1] = 18
    steps = run_site(site, "day-ahead", "inprocess").steps
    assert steps["hvac.temperature_c"].max() == pytest.approx(26)


def test_a_wrong_forecast_does_not_make_day_ahead_break_the_import_limit():
    devices = HOME | {
        "load": {"demand_kw": hourly(1, 3, 1)},
        "battery": {"capacity_kwh": 10},
        "grid": {"import_price": 0.2, "import_limit_kw": 2},
    }
    site = build_site(scenario(devices, ems={"forecast": "persistence"}))
    site.inputs["load.demand_kw"][: site.timeline.history] = nan
    assert run_site(site, "day-ahead", "inprocess").kpi["unserved_kwh"] == pytest.approx(0)
