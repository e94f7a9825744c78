import math

import pytest

from tests.sites import hourly, run_devices


def run_battery(setpoint_kw, step="1h", duration="4h", **battery):
    devices = {"battery": {"capacity_kwh": 10, **battery}, "grid": {}}
    return run_devices(devices, {"battery.setpoint_kw": setpoint_kw}, step=step, duration=duration)


def test_a_battery_that_would_fill_in_mid_step_runs_at_the_mean_power():
    steps = run_battery(-4, initial_soc=0.9).steps
    assert steps["battery.power_kw"].tolist() == pytest.approx([-1, 0, 0, 0])
    assert steps["battery.soc"].tolist() == pytest.approx([0.9, 1, 1, 1])


def test_losses_are_taken_on_the_way_in_and_on_the_way_out():
    charged = run_battery(-2, initial_soc=0, charge_efficiency=0.9)
    assert charged.kpi["final_soc"] == pytest.approx(2 * 4 * 0.9 / 10)
    drained = run_battery(5, initial_soc=1, min_soc=0.2, discharge_efficiency=0.8)
    assert drained.kpi["export_kwh"] == pytest.approx(8 * 0.8)


@pytest.mark.parametrize("step", ["1min", "1h"])
def test_self_discharge_under_steady_charging_follows_the_closed_form(step):
    rate = -math.log(0.9)
    expected_kwh = 1 / rate + (5 - 1 / rate) * math.exp(-rate * 4)
    run = run_battery(-1, step, self_discharge_per_hour=0.1)
    assert run.kpi["final_soc"] == pytest.approx(expected_kwh / 10, abs=1e-12)


def test_wear_is_paid_on_what_is_given_out():
    assert run_battery(1, wear_cost_per_kwh=0.05).kpi["cost"] == pytest.approx(0.2)
    assert run_battery(-1, wear_cost_per_kwh=0.05).kpi["cost"] == 0


def test_a_battery_outside_its_limits_can_only_move_towards_them():
    assert run_battery(1, initial_soc=0.1, min_soc=0.3).kpi["final_soc"] == pytest.approx(0.1)
    assert run_battery(-1, initial_soc=0.1, min_soc=0.3).kpi["final_soc"] == pytest.approx(0.5)


def test_a_battery_of_no_size_does_nothing():
    run = run_battery(0, capacity_kwh=0)
    assert (run.steps["battery.power_kw"] == 0).all()
    assert run.kpi["final_soc"] is None


def test_a_hybrid_inverter_follows_the_meter_within_its_limits():
    devices = {
        "load": {"demand_kw": 3},
        "battery": {"capacity_kwh": 10, "initial_soc": 0.8, "default": "self-consumption"},
        "grid": {},
    }
    commands = [
        {},
        {"battery.discharge_limit_kw": 0},
        {"battery.discharge_limit_kw": -1},
        {"battery.discharge_limit_kw": None, "battery.reserve_soc": 0.5},
    ]
    power_kw = run_devices(devices, commands).steps["battery.power_kw"]
    assert power_kw.tolist() == pytest.approx([3, 0, -1, 1])


def test_a_heat_store_takes_spare_heat_and_gives_it_before_the_boiler():
    devices = {
        "heat_load": {"demand_kw": hourly(0, 0, 2, 2)},
        "fuel_cell": {"fuel": "gas", "rated_kw": 2, "efficiency": 0.4, "heat_ratio": 1},
        "heat_store": {"capacity_kwh": 3, "initial_soc": 0},
        "boiler": {"fuel": "gas"},
        "grid": {},
    }
    commands = [{"fuel_cell.setpoint_kw": kw} for kw in (2, 2, 0, 0)]
    steps = run_devices(devices, commands, fuels={"gas": {"price": 0.1}}).steps
    assert steps["heat_store.heat_kw"].tolist() == pytest.approx([-2, -1, 2, 1])
    assert steps["fuel_cell.vented_kw"].tolist() == pytest.approx([0, 1, 0, 0])
    assert steps["boiler.heat_kw"].tolist() == pytest.approx([0, 0, 0, 1])
