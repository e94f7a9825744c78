"""Failures that fault campaigns have found in the EMS under field sensors."""

import pytest

import wattloop
from tests.sites import hourly, scenario
from wattloop.inputs.build import build_site
from wattloop.stressing.campaign import DrawnFault
from wattloop.stressing.conditions import Condition
from wattloop.stressing.invariants import violations
from wattloop.stressing.search import subject_of
from wattloop.stressing.trial import Trial

DAY_OF_HOME = {"name": "home", "start": "2025-03-07T10:00", "duration": "1d", "step": "30min"}
GENSET = {"fuel": "diesel", "rated_kw": 10, "efficiency": 0.3}


def run_site(devices, **settings):
    site = scenario(devices, sensors="field", fuels={"diesel": {"price": 0.1}}, **settings)
    return wattloop.run(site, "self-consumption", via="inprocess")


def broken(controller, *faults, name="demo", **changes):
    site = build_site(wattloop.load(name, {"sensors": "field"} | changes))
    trial = Trial(subject_of(site, controller, "inprocess", 0), faults, lambda _: None)
    return [violation.message for violation in violations(trial, trial.run())]


def test_a_reversed_genset_reading_does_not_cycle_it_while_the_site_draws_nothing():
    faults = DrawnFault("sign_flip", "fuel_cell", 84, 40), DrawnFault("outage", "load", 90, 30)
    assert broken("self-consumption", *faults) == []


@pytest.mark.parametrize("kind", ["sign_flip", "dropout"])
@pytest.mark.parametrize("target", ["generator", "generator.power_kw", "generator.fuel_kw"])
def test_a_genset_carries_a_blackout_without_its_own_readings(kind, target):
    faults = [{"kind": kind, "target": target}, {"kind": "outage", "target": "grid", "at": "1h"}]
    devices = {"load": {"demand_kw": 4}, "generator": GENSET, "grid": {}}
    steps = run_site(devices, step="5min", faults=faults).steps
    assert steps["generator.power_kw"].iloc[18:].to_numpy() == pytest.approx(4)


def test_a_plan_does_not_discharge_for_a_zone_that_surplus_leaves_off():
    assert broken("day-ahead+surplus", DrawnFault("bias", "hvac", 7, 3), duration="1d") == []


@pytest.mark.parametrize(
    "limit",
    [{"grid": {"import_limit_kw": 5}}, {"grid": {}, "transformer": {"rated_kw": 5}}],
    ids=["connection", "transformer"],
)
def test_a_genset_holds_a_reserve_for_a_limited_grid(limit):
    devices = {"load": {"demand_kw": hourly(4, 4.8, 5.6, 6.6)}, "generator": GENSET}
    run = run_site(devices | limit, step="5min")
    assert run.kpi["unserved_kwh"] == 0 and not run.events


def test_a_sudden_lull_sheds_load_for_one_step_and_the_warning_names_the_genset():
    devices = {
        "load": {"demand_kw": 8},
        "pv": {"available_kw": hourly(9, 0, 9, 0)},
        "generator": GENSET,
        "grid": {"import_limit_kw": 3},
    }
    run = run_site(devices, step="5min")
    assert run.steps["load.unserved_kw"].iloc[12:24].tolist() == pytest.approx([5] + [0] * 11)
    [warning] = [event["message"] for event in run.events]
    assert "shed before generator could give more" in warning


def test_a_hydrogen_fuel_cell_that_starts_too_late_is_named():
    changes = {"sensors": "field", "step": "5min", "duration": "6h"}
    run = wattloop.run("hakimi", changes=changes, via="inprocess")
    assert run.kpi["unserved_kwh"] > 0
    assert "shed before fuel_cell could give more" in run.events[0]["message"]


@pytest.mark.parametrize("target", ["grid.power_kw", "pv.power_kw", "weather"])
def test_a_plan_does_not_feed_the_grid_from_the_battery_while_a_reading_is_missing(target):
    assert broken("day-ahead+surplus", DrawnFault("dropout", target, 14, 10), duration="1d") == []


def test_a_plan_does_not_chase_the_demand_that_a_frozen_genset_reading_implies():
    frozen = {"kind": "stuck", "target": "fuel_cell", "at": "13.5h"}
    changes = {"sensors": "field", "duration": "1d"}
    healthy, misled = (
        wattloop.run("demo", changes=changes | {"faults": faults}, via="inprocess").steps
        for faults in ([], [frozen])
    )
    evening = slice(34, 44)
    moved_kw = [
        run["fuel_cell.power_kw"].iloc[evening].diff().abs().sum() for run in (healthy, misled)
    ]
    assert moved_kw[1] <= moved_kw[0] + 2


@pytest.mark.parametrize(
    "campaign",
    [
        [DrawnFault("dropout", "battery", 34, 6)],
        [DrawnFault("sign_flip", "heat_pump", 14, 15)],
        [DrawnFault("car_asleep", "ev", 28, 20)],
        [Condition("wrong_belief", "ev", (), (("devices.ev.capacity_kwh", 42.0),))],
    ],
    ids=["fuse in fallback", "demand that never comes", "sleeping car", "larger car"],
)
def test_mpc_survives_on_the_home(campaign):
    assert broken("mpc", *campaign, **DAY_OF_HOME) == []


@pytest.mark.parametrize("phase", [None, 1])
def test_the_fuse_holds_when_a_thermostat_ends_its_setback(phase):
    # At 02:00 the heat pump goes from 0.5 to 3 kW, which is 11 A more if it is on one phase.
    heating = {"cop": 3, "desired_c": {"times": {"00:00": 15, "02:00": 21}}, "max_c": 22}
    heating["min_c"] = {"times": {"00:00": 14, "02:00": 20.5}}
    zone = {"rated_kw": 3, "heating": heating, "initial_temperature_c": 15, "phase": phase}
    stay = {"arrive": "00:00", "leave": "04:00", "arrive_soc": 0.1, "target_soc": 0.9}
    devices = {
        "weather": {"temperature_c": 0},
        "load": {"demand_kw": 0.3},
        "hvac": zone | {"heat_loss_kw_per_k": 0.1, "heat_capacity_kwh_per_k": 3},
        "ev": {"capacity_kwh": 80, "sessions": [stay]},
        "grid": {"import_price": 0.3, "fuse_a": 20 if phase else 16},
    }
    site = scenario(devices, sensors="field", step="15min")
    run = wattloop.run(site, "self-consumption", via="inprocess")
    assert run.steps["hvac.power_kw"].max() == pytest.approx(3)
    assert run.kpi["overload_kwh"] < 0.01


def test_eight_hours_of_steady_weather_do_not_pass_for_a_stuck_thermometer():
    changes = dict.fromkeys(["devices.ev", "devices.dishwasher", "devices.water_heater"])
    run = wattloop.run("home", "day-ahead", changes=changes | {"step": "1h"}, via="inprocess")
    assert run.steps["weather.temperature_c"].iloc[49:56].nunique() == 1
    assert not [event for event in run.events if "thermostat" in event["message"]]


@pytest.mark.parametrize("controller", ["self-consumption", "mpc"])
@pytest.mark.parametrize("demand_kw", [3.95, 5], ids=["near the rating", "beyond it"])
def test_an_inverter_that_hides_the_grid_does_not_leave_the_car_uncharged(controller, demand_kw):
    # The first hour's demand passes for an outage, or there is one. The battery could hide the
    # grid for the rest of the night.
    stay = {"arrive": "01:30", "leave": "07:00", "arrive_soc": 0.3, "target_soc": 0.7}
    battery = {"capacity_kwh": 20, "initial_soc": 0.6, "max_charge_kw": 4, "max_discharge_kw": 4}
    devices = {
        "load": {"demand_kw": hourly(demand_kw, 0.3)},
        "battery": battery | {"default": "self-consumption"},
        "ev": {"capacity_kwh": 60, "sessions": [stay]},
        "grid": {"import_price": 0.3},
    }
    faults = [{"kind": "outage", "target": "grid", "duration": "2h"}] * (demand_kw > 4)
    site = scenario(devices, sensors="field", step="15min", duration="8h", faults=faults)
    run = wattloop.run(site, controller, via="inprocess")
    assert run.kpi["shortfall_kwh"] == 0
    assert run.steps["load.unserved_kw"].iloc[4:].sum() == 0


def test_a_plan_does_not_charge_from_the_grid_for_sun_that_is_out_and_unread():
    faults = [{"kind": kind, "target": "pv", "at": "9h"} for kind in ("dropout", "outage")]
    changes = {"sensors": "field", "duration": "1d", "faults": faults}
    steps = wattloop.run("demo", changes=changes, via="inprocess").steps
    assert steps["battery.power_kw"].iloc[22:30].min() > -0.01


@pytest.mark.parametrize("default", [None, "idle", "self-consumption"])
def test_sun_that_exactly_meets_the_load_does_not_keep_the_car_waiting(default):
    stay = {"arrive": "00:30", "leave": "04:00", "arrive_soc": 0.3, "target_soc": 0.7}
    devices = {"load": {"demand_kw": 1}, "pv": {"available_kw": 1}, "grid": {}}
    if default:
        devices["battery"] = {"capacity_kwh": 5, "initial_soc": 1, "default": default}
    run = run_site(devices | {"ev": {"capacity_kwh": 60, "sessions": [stay]}}, step="15min")
    assert run.kpi["shortfall_kwh"] == 0


def test_a_reversed_battery_with_no_plausible_charge_swings_nothing():
    assert (
        broken("day-ahead+surplus", DrawnFault("sign_flip", "battery", 30, 50), duration="2d") == []
    )


def test_a_stuck_thermometer_does_not_cut_the_morning_warm_up_short():
    changes = dict.fromkeys(["devices.ev", "devices.dishwasher", "devices.water_heater"])
    changes |= {"start": "2025-03-08T02:00", "duration": "6h"}
    faults = [{"kind": "stuck", "target": "heat_pump.temperature_c", "at": "05:15"}]
    steps = wattloop.run("home", "mpc", changes=changes | {"faults": faults}, via="inprocess").steps
    assert steps["heat_pump.setpoint_c"].iloc[19] >= 19.5  # the band's edge from 07:00 on


def test_mpc_stores_a_surplus_in_the_tank_without_jitter():
    changes = {"start": "2025-03-06T09:00", "duration": "8h", "devices.ev": None}
    run = wattloop.run(
        "home", "mpc", changes=changes | {"devices.dishwasher": None}, via="inprocess"
    )
    assert run.steps["water_heater.power_kw"].max() > 1 and run.kpi["swings"] <= 1


@pytest.mark.parametrize(
    "fault",
    [
        DrawnFault("sign_flip", "grid", 236, 30),
        DrawnFault("stuck", "grid.power_kw", 59, 30),
        DrawnFault("outage", "grid", 185, 76),
        DrawnFault("outage", "heat_pump", 91, 40),
        DrawnFault("stuck", None, 0, 131),
        DrawnFault("sign_flip", None, 76, 30),
    ],
    ids=[
        "reversed currents",
        "frozen at zero",
        "late car",
        "heat pump out",
        "all frozen",
        "all reversed",
    ],
)
def test_self_consumption_survives_on_the_home(fault):
    assert broken("self-consumption", fault, name="home") == []
