"""The built-in controllers when a device is out or derated."""

import pytest

import wattloop
from tests.sites import scenario

GRID = {"import_price": 0.3, "export_price": 0.05}
HOME = {"load": {"demand_kw": 1}, "battery": {"capacity_kwh": 40}, "grid": GRID}
GENERATOR = {"fuel": "diesel", "rated_kw": 5, "efficiency": 0.3}
FUELS = {"diesel": {"price": 0.2}}


def run(devices, controller, *faults, **settings):
    site = scenario(devices, faults=list(faults), **settings)
    return wattloop.run(site, controller, via="inprocess")


def derate(target, share, **when):
    fault = {"kind": "derate", "value": share} if share else {"kind": "outage"}
    return fault | {"target": target} | when


@pytest.mark.parametrize("source", ["pv", "wind"])
@pytest.mark.parametrize("share", [0, 0.1, 0.5])
def test_what_a_source_has_lost_is_neither_stored_nor_curtailed(source, share):
    result = run(HOME | {source: {"available_kw": 5}}, "self-consumption", derate(source, share))
    assert list(result.steps["battery.power_kw"]) == pytest.approx([1 - 5 * share] * 4)
    assert result.kpi["import_kwh"] == pytest.approx(0, abs=1e-5)
    assert result.kpi["curtailed_kwh"] == 0


@pytest.mark.parametrize("controller", ["day-ahead", "mpc"])
@pytest.mark.parametrize("forecast", ["perfect", "noisy"])
@pytest.mark.parametrize(("count", "target", "bought_kwh"), [(1, "pv", 24), (2, "pv_2", 12)])
def test_a_planner_buys_at_night_what_dead_pv_will_not_give(
    controller, forecast, count, target, bought_kwh
):
    devices = HOME | {
        "pv": {"available_kw": 1 / count, "count": count},
        "battery": {"capacity_kwh": 40, "initial_soc": 0},
        "grid": {"import_price": {"daily": [0.1, 0.4, 0.4, 0.4]}},
    }
    ems = {"forecast": forecast, "noise": 0.001}
    result = run(devices, controller, derate(target, 0, at="0h"), duration="1d", ems=ems)
    assert result.kpi["cost"] == pytest.approx(0.1 * bought_kwh, rel=0.01)


@pytest.mark.parametrize("forecast", ["perfect", "persistence"])
def test_day_ahead_stops_charging_when_the_pv_fails_and_resumes_when_it_is_back(forecast):
    devices = HOME | {
        "load": {"demand_kw": {"daily": [0, 0, 0, 2]}},
        "pv": {"available_kw": {"daily": [0, 2, 2, 0]}},
        "battery": {"capacity_kwh": 40, "initial_soc": 0},
        "grid": {"import_price": {"daily": [0.4, 0.4, 0.4, 0.3]}},
    }
    fault = derate("pv", 0, at="7h", duration="5h")
    steps = run(devices, "day-ahead", fault, duration="1d", ems={"forecast": forecast}).steps
    assert list(steps["battery.power_kw"][7:12]) == pytest.approx([0] * 5, abs=1e-4)
    assert steps["battery.power_kw"][12:18].sum() < -9


@pytest.mark.parametrize("share", [0, 0.3])
def test_the_battery_does_not_charge_with_pv_that_its_converter_cannot_pass(share):
    converter = {"rated_kw": 10, "devices": ["pv"]}
    devices = HOME | {"pv": {"available_kw": 5}, "converter": converter}
    result = run(devices, "self-consumption", derate("converter", share, at="1h", duration="2h"))
    derated_kw = 1 - 10 * share
    assert list(result.steps["battery.power_kw"]) == pytest.approx([-4, derated_kw, derated_kw, -4])


@pytest.mark.parametrize("share", [0, 0.2])
def test_the_battery_does_not_export_what_a_heat_pump_cannot_draw(share):
    hvac = {
        "rated_kw": 5,
        "heating": {"cop": 1, "desired_c": 20, "min_c": 18, "max_c": 26},
        "heat_loss_kw_per_k": 0.1,
        "heat_capacity_kwh_per_k": 5,
    }
    devices = HOME | {"weather": {"temperature_c": 0}, "hvac": hvac}
    result = run(devices, "self-consumption", derate("hvac", share, at="1h", duration="2h"))
    assert result.steps["grid.power_kw"].abs().max() < 1e-4


@pytest.mark.parametrize("grid", [{}, {"grid": GRID | {"import_limit_kw": 0.5}}])
@pytest.mark.parametrize("share", [0, 0.1])
def test_a_generator_stands_in_for_a_failed_battery_until_that_is_back(grid, share):
    devices = {
        "load": {"demand_kw": {"daily": [2, 2.5, 3] * 8}},
        "battery": {"capacity_kwh": 40, "max_discharge_kw": 5},
        "generator": GENERATOR,
    }
    fault = derate("battery", share, at="1h", duration="3h")
    result = run(devices | grid, "self-consumption", fault, fuels=FUELS, duration="8h")
    assert result.kpi["unserved_kwh"] == pytest.approx(0, abs=1e-5)
    assert result.steps["generator.power_kw"][6:].sum() == 0


def test_a_second_generator_stands_in_for_a_derated_one():
    devices = {"load": {"demand_kw": 4}, "generator": GENERATOR | {"count": 2}}
    fault = derate("generator_1", 0.3, at="1h", duration="2h")
    result = run(devices, "self-consumption", fault, fuels=FUELS, duration="6h")
    assert result.kpi["unserved_kwh"] == pytest.approx(0, abs=1e-5)
    assert result.steps["generator_2.power_kw"].iloc[-1] == 0


def test_biased_readings_of_a_zone_do_not_swing_the_battery():
    faults = [{"kind": "bias", "at": "13.5h", "duration": "30h"}]
    run = wattloop.run("demo", "self-consumption", changes={"faults": faults}, via="inprocess")
    assert run.kpi["swings"] < 8  # where `stress` sees an oscillation
