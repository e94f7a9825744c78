import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import wattloop
from ems.controllers.surplus import Band, Rolling, deviation, shifted_c
from tests.ems.demo_runs import run_demo
from tests.sites import scenario


def test_in_a_cooling_week_it_follows_the_surplus_and_cuts_imports_in_comfort():
    idle, active = (wattloop.run("cooling-week", c, via="inprocess") for c in ("idle", "surplus"))
    assert active.kpi["surplus_correlation"] > idle.kpi["surplus_correlation"] + 0.1
    assert active.kpi["import_kwh"] < 0.92 * idle.kpi["import_kwh"]
    assert active.kpi["discomfort_kh"] == 0
    steps = active.steps
    surplus_kw = steps["pv.available_kw"] - steps["load.power_kw"]
    assert active.kpi["surplus_correlation"] == pytest.approx(
        steps["hvac.power_kw"].corr(surplus_kw)
    )


@pytest.mark.parametrize("deadband_k", [0, 1])
def test_in_winter_it_heats_higher_while_there_is_surplus(deadband_k):
    hvac = {
        "rated_kw": 4,
        "heating": {"cop": 3, "desired_c": 20, "min_c": 18, "max_c": 23},
        "cooling": {"cop": 3, "desired_c": 25, "min_c": 22, "max_c": 27},
        "heat_loss_kw_per_k": 0.2,
        "heat_capacity_kwh_per_k": 3,
        "deadband_k": deadband_k,
    }
    pv = {"available_kw": {"daily": [0, 0, 5, 0]}}
    devices = {"weather": {"temperature_c": 0}, "pv": pv, "hvac": hvac, "grid": {}}
    run = wattloop.run(scenario(devices, duration="2d"), "surplus", via="inprocess")
    day = run.steps.iloc[24:]
    assert (day["hvac.mode"] == 1).all()
    assert day["hvac.setpoint_c"].iloc[14] == 23 - deadband_k / 2
    assert day["hvac.setpoint_c"].iloc[2] < 20
    assert run.kpi["discomfort_kh"] == 0


@pytest.mark.parametrize(
    ("signal", "expected_c"), [(0, 23), (1, 21), (9, 19), (-0.25, 24.5), (-9, 26)]
)
def test_the_set_point_has_one_slope_up_and_another_down(signal, expected_c):
    assert shifted_c(Band(26, 23, 19), signal, low=-0.5, high=2) == expected_c


def test_a_negative_mean_does_not_flip_the_signal_and_a_flat_day_gives_none():
    assert deviation(1, mean_kw=-2, std_kw=1, by_mean=True) == 1.5
    assert deviation(1, mean_kw=-2, std_kw=6, by_mean=False) == 0.5
    assert deviation(1, mean_kw=1, std_kw=0, by_mean=False) == 0


@given(st.lists(st.floats(-100, 100), min_size=1, max_size=80))
def test_the_rolling_signals_are_those_of_the_last_24_hours(values):
    rolling = Rolling(step_s=3600)
    for value in values:
        rolling.add(value)
    assert rolling.mean == pytest.approx(np.mean(values[-24:]), abs=1e-9)
    assert rolling.std == pytest.approx(np.std(values[-24:]), abs=1e-4)


@pytest.mark.parametrize(
    "fault",
    [
        {"kind": "sign_flip", "target": "hvac", "at": "390min", "duration": "570min"},
        {"kind": "stuck", "at": "150min", "duration": "35h"},
    ],
)
def test_wrong_readings_do_not_lock_a_summer_house_into_heating(fault):
    assert run_demo("surplus", fault).kpi["discomfort_kh"] == 0


def test_a_small_change_in_the_first_night_does_not_start_the_cooling():
    steps = run_demo("surplus").steps
    assert steps["hvac.power_kw"].iloc[:8].max() < 1
