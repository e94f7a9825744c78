import pandas as pd
import pytest

import wattloop
from configs.loading import BUNDLED
from tests.sites import run_devices

GAS = {"gas": {"price": 0.1, "co2_kg_per_unit": 0.2}}


def run_cell(setpoints_kw, grid=None, **cell):
    devices = {
        "fuel_cell": {"fuel": "gas", "rated_kw": 10, "efficiency": 0.5, **cell},
        "grid": grid or {},
    }
    commands = [{"fuel_cell.setpoint_kw": kw} for kw in setpoints_kw]
    return run_devices(devices, commands, fuels=GAS, duration=f"{len(commands)}h")


def power_kw(run):
    return pytest.approx(run.steps["fuel_cell.power_kw"].tolist())


def test_the_schedule_of_ahmadi_et_al_gives_their_cost_and_heat():
    day = pd.read_csv(BUNDLED / "ahmadi-day.csv")
    run = wattloop.run(
        "ahmadi",
        lambda state: {
            "battery.setpoint_kw": day["paper_battery_kw"][state.step],
            "fuel_cell.setpoint_kw": day["paper_fuel_cell_kw"][state.step],
        },
    )
    assert run.kpi["cost"] == pytest.approx(65.478, abs=0.001)
    heat_kw = run.steps["fuel_cell.heat_kw"].iloc[[0, 8, 12, 19]]
    assert heat_kw.tolist() == pytest.approx([3.985, 22.185, 18.877, 9.5076], abs=0.002)


def test_ramps_limit_the_change_from_step_to_step_and_delay_a_stop():
    run = run_cell([10, 10, 10, 0, 0, 0], min_kw=1, ramp_up_kw_per_h=4, ramp_down_kw_per_h=4.5)
    assert power_kw(run) == [4, 8, 10, 5.5, 1, 0]


def test_a_set_point_below_the_least_load_switches_it_off():
    assert power_kw(run_cell([2.1, 2.0, 5], min_kw=2.1)) == [2.1, 0, 5]


def test_a_start_delay_ends_in_mid_step_and_applies_to_every_start():
    assert power_kw(run_cell([8, 8, 0, 8], start_delay="15min")) == [6, 8, 0, 6]


def test_a_start_that_is_called_off_begins_again_from_cold():
    assert power_kw(run_cell([8, 0, 8, 8], start_delay="90min")) == [0, 0, 0, 4]


def test_it_keeps_its_least_run_and_rest():
    run = run_cell([5, 0, 0, 5, 5], min_kw=2, min_run="2h", min_rest="90min")
    assert power_kw(run) == [5, 2, 0, 2.5, 5]


def test_fuel_starts_and_stops_are_paid_for():
    run = run_cell([5, 0, 5, 5], start_cost=3, stop_cost=0.25)
    assert run.kpi["fuel_kwh"] == pytest.approx(30)
    assert run.kpi["cost"] == pytest.approx(30 * 0.1 + 2 * 3 + 0.25)
    assert run.kpi["co2_kg"] == pytest.approx(6)


def test_with_nowhere_to_send_its_power_it_turns_down_and_dumps_the_rest():
    run = run_cell([8], grid={"export_limit_kw": 1}, min_kw=3)
    assert power_kw(run) == [1]
    assert (run.kpi["dumped_kwh"], run.kpi["fuel_kwh"]) == pytest.approx((2, 6))


def test_a_diesel_set_burns_its_idle_fuel_and_recovers_waste_heat():
    generator = {
        "fuel": "diesel",
        "rated_kw": 100,
        "fuel_curve": {"idle_per_rated_kw": 0.03, "per_kwh": 0.25},
        "heat_recovery": 0.5,
    }
    diesel = {"diesel": {"price": 2, "unit": "L", "kwh_per_unit": 10}}
    run = run_devices(
        {"generator": generator, "grid": {}}, {"generator.setpoint_kw": 40}, fuels=diesel
    )
    assert run.kpi["cost"] == pytest.approx(4 * (3 + 10) * 2)
    assert run.steps["generator.heat_kw"].iloc[0] == pytest.approx((130 - 40) / 2)


def test_hydrogen_goes_round_from_electrolyzer_to_tank_to_fuel_cell():
    devices = {
        "electrolyzer": {"rated_kw": 40, "efficiency": 0.75},
        "hydrogen_tank": {"capacity_kg": 1, "kwh_per_kg": 40, "initial_soc": 0, "efficiency": 0.9},
        "fuel_cell": {"fuel": "hydrogen_tank", "rated_kw": 10, "efficiency": 0.5},
        "grid": {},
    }
    fill = {"electrolyzer.setpoint_kw": 40}
    empty = {"electrolyzer.setpoint_kw": 0, "fuel_cell.setpoint_kw": 10}
    run = run_devices(devices, [fill, fill, empty, empty])
    assert run.steps["electrolyzer.power_kw"].tolist() == pytest.approx([40, 10 / 0.75, 0, 0])
    assert run.steps["hydrogen_tank.mass_kg"].iloc[2] == pytest.approx(1)
    assert power_kw(run) == [0, 0, 10, 40 * 0.9 * 0.5 - 10]
    assert run.kpi["fuel_kwh"] == 0
