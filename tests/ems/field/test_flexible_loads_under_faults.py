"""Cars, tanks and appliances under field sensors, when a reading or a device fails."""

import pytest

import wattloop
from tests.ems.field.test_campaign_findings import broken
from tests.sites import hourly, scenario
from wattloop.stressing.campaign import DrawnFault
from wattloop.stressing.conditions import Condition

KW_PER_A = 3 * 0.23
STAY = {"arrive": "00:00", "leave": "04:00", "arrive_soc": 0.1, "target_soc": 0.9}
LATE_CAR = {"capacity_kwh": 80, "sessions": [STAY]}
FUSE = {"import_price": 0.3, "fuse_a": 16}
FULL_BATTERY = {"capacity_kwh": 20, "initial_soc": 1, "max_charge_kw": 5, "max_discharge_kw": 5}


def run_site(devices, *faults, controller="self-consumption", **settings):
    site = scenario(devices, sensors="field", step="15min", faults=list(faults), **settings)
    return wattloop.run(site, controller, via="inprocess")


def warnings(run):
    return [event["message"] for event in run.events if event["kind"] == "warning"]


@pytest.mark.parametrize("controller", ["self-consumption", "mpc"])
@pytest.mark.parametrize("kind", ["dropout", "stuck"])
def test_without_a_meter_a_car_leaves_a_fifth_of_the_fuse_to_the_house(controller, kind):
    devices = {"load": {"demand_kw": hourly(0.5, 2, 0.5, 2)}, "ev": LATE_CAR, "grid": FUSE}
    run = run_site(devices, {"kind": kind, "target": "grid", "at": "15min"}, controller=controller)
    assert run.steps["ev.current_a"].iloc[4:].to_numpy() == pytest.approx(16 * (0.97 - 0.2))
    assert run.kpi["overload_kwh"] == 0


def test_without_a_meter_the_reserve_alone_stops_no_car():
    devices = {"load": {"demand_kw": 0.2}, "ev": LATE_CAR, "grid": FUSE | {"fuse_a": 7}}
    steps = run_site(devices, {"kind": "dropout", "target": "grid"}).steps
    assert steps["ev.current_a"].iloc[2:].to_numpy() == pytest.approx(6)


def test_without_a_meter_cars_still_share_the_fuse():
    devices = {"load": {"demand_kw": 0.2}, "ev": LATE_CAR | {"count": 4}, "grid": FUSE}
    run = run_site(devices, {"kind": "dropout", "target": "grid"})
    assert run.steps["grid.current_l1_a"].iloc[2:].between(12, 16).all()


def test_the_reserve_for_a_rise_in_demand_does_not_stop_a_late_car():
    # The oven leaves 6.8 A on its phase, and its start calls for a reserve of 2.8 A.
    oven = {"demand_kw": hourly(0.1, 2, 2, 2), "phase": 1}
    steps = run_site({"load": oven, "ev": LATE_CAR, "grid": FUSE}).steps
    assert steps["ev.current_a"].iloc[5:].to_numpy() == pytest.approx(6)


@pytest.mark.parametrize("target", ["grid", "grid.power_kw", None])
def test_a_frozen_meter_is_named_even_if_no_battery_can_test_it(target):
    car = LATE_CAR | {"sessions": [STAY | {"target_soc": 0.3, "leave": "02:00"}]}
    devices = {"load": {"demand_kw": hourly(0.5, 2.5, 0.5, 2.5)}, "ev": car, "grid": FUSE}
    devices["battery"] = FULL_BATTERY | {"initial_soc": 0, "max_charge_kw": 0}
    fault = {"kind": "stuck", "at": "30min"} | ({"target": target} if target else {})
    assert any("grid.power_kw is frozen" in text for text in warnings(run_site(devices, fault)))


def test_the_fuse_is_kept_after_a_meter_with_reversed_currents_is_found_out():
    stay = STAY | {"arrive": "03:00", "leave": "07:00"}
    devices = {"load": {"demand_kw": 3}, "ev": LATE_CAR | {"sessions": [stay]}, "grid": FUSE}
    flip = {"kind": "sign_flip", "target": "grid"}
    run = run_site(devices | {"battery": FULL_BATTERY | {"initial_soc": 0.5}}, flip, duration="7h")
    assert any("is reversed" in text for text in warnings(run))
    assert run.steps["grid.current_l1_a"].iloc[14:].between(15, 16).all()


def test_a_frozen_car_reading_does_not_switch_the_car_on_and_off():
    stay = STAY | {"arrive": "00:30", "leave": "08:00"}
    devices = {"load": {"demand_kw": 1}, "ev": LATE_CAR | {"sessions": [stay]}, "grid": FUSE}
    run = run_site(devices, {"kind": "stuck", "target": "ev.power_kw"}, duration="6h")
    assert any("ev.power_kw is frozen" in text for text in warnings(run))
    assert (run.steps["ev.power_kw"].iloc[2:] > 6 * KW_PER_A).mean() > 0.8


def test_a_car_that_is_away_and_a_full_tank_do_not_pass_for_frozen():
    devices = {
        "load": {"demand_kw": hourly(0.3, 2, 0.5, 1.5)},
        "pv": {"available_kw": hourly(1, 3, 2, 2)},
        "ev": LATE_CAR | {"sessions": [STAY | {"arrive": "20:00", "leave": "23:00"}]},
        "water_heater": {"preset": "typical", "initial_temperature_c": 65},
        "grid": FUSE,
    }
    assert warnings(run_site(devices)) == []


def test_a_sleeping_car_is_woken_while_the_set_points_are_withdrawn():
    stay = STAY | {"target_soc": 0.3}
    devices = {"load": {"demand_kw": 1}, "ev": LATE_CAR | {"sessions": [stay]}, "grid": {}}
    faults = {"kind": "dropout", "target": "grid"}, {"kind": "car_asleep", "target": "ev"}
    assert run_site(devices, *faults).kpi["shortfall_kwh"] == 0


def test_a_battery_does_not_feed_an_appliance_that_is_out():
    washer = {"type": "appliance", "rated_kw": 2, "run_time": "3h", "earliest": "00:00"}
    devices = {"load": {"demand_kw": 0.5}, "washer": washer | {"finish_by": "03:15"}}
    devices |= {"battery": FULL_BATTERY, "grid": {}}
    steps = run_site(devices, {"kind": "outage", "target": "washer"}).steps
    assert (steps["washer.run"] == 1).sum() > 8
    assert (steps["grid.power_kw"] < -1).sum() == 1  # the step that shows it


def test_a_battery_gives_a_derated_tank_what_it_draws():
    tank = {"preset": "typical", "initial_temperature_c": 20}
    devices = {"load": {"demand_kw": 0.5}, "water_heater": tank, "battery": FULL_BATTERY}
    derate = {"kind": "derate", "target": "water_heater", "value": 0.25}
    steps = run_site(devices | {"grid": {}}, derate).steps
    assert steps["battery.power_kw"].iloc[1:].to_numpy() == pytest.approx(0.5 + 2 / 4, abs=0.11)


def test_a_battery_that_keeps_charging_does_not_keep_the_fuse_overloaded():
    stay = STAY | {"arrive": "01:00"}
    devices = {
        "load": {"demand_kw": 0.5},
        "pv": {"available_kw": hourly(4, 0, 0, 0)},
        "battery": FULL_BATTERY | {"initial_soc": 0},
        "ev": LATE_CAR | {"sessions": [stay]},
        "grid": FUSE,
    }
    steps = run_site(devices, {"kind": "ignore_commands", "target": "battery", "at": "50min"}).steps
    assert steps["battery.power_kw"].iloc[6:].max() < -3
    assert steps["grid.current_l1_a"].iloc[6:].max() <= 16


def test_a_reversed_dimming_signal_does_not_stop_the_car():
    grid = {"import_price": 0.3, "allowed_import_kw": 30}
    devices = {"load": {"demand_kw": 1}, "ev": LATE_CAR, "grid": grid}
    flip = {"kind": "sign_flip", "target": "grid.allowed_import_kw", "at": "1h"}
    assert run_site(devices, flip).steps["ev.current_a"].min() == 16


def test_a_meter_that_lags_behind_the_inverter_does_not_make_the_battery_swing():
    devices = {"load": {"demand_kw": hourly(2, 0.3, 0.3, 0.3)}, "battery": FULL_BATTERY, "grid": {}}
    late = {"kind": "delay", "target": "grid", "delay": "30s"}
    site = scenario(devices, sensors="field", step="10s", duration="2h", faults=[late])
    steps = wattloop.run(site, "self-consumption", via="inprocess").steps
    assert steps["grid.power_kw"].iloc[-180:].abs().mean() < 0.1


def test_mpc_warms_the_house_in_time_with_a_wrong_heat_capacity():
    changes = dict.fromkeys(["devices.ev", "devices.dishwasher", "devices.water_heater"])
    changes |= {"duration": "9h", "ems.assume": {"devices.heat_pump.heat_capacity_kwh_per_k": 1.4}}
    assert wattloop.run("home", "mpc", changes=changes, via="inprocess").kpi["discomfort_kh"] < 0.01


def test_mpc_holds_its_loads_steady_while_commands_arrive_late():
    wrong = (("devices.heat_pump.heat_capacity_kwh_per_k", 1.7),)
    late = DrawnFault("delay", None, 20, 98, delay_steps=2)
    assert broken("mpc", Condition("wrong_belief", "heat_pump", (), wrong), late, name="home") == []


@pytest.mark.parametrize(
    "faults",
    [
        [DrawnFault("sentinel", None, 66, 137, -9999.0)],
        [DrawnFault("stuck", None, 23, 133), DrawnFault("stuck_phases", "ev", 31, 143)],
        [DrawnFault("stuck", "water_heater", 58, 98)],
        [
            DrawnFault("stuck", "ev.active_phases", 25, 103),
            DrawnFault("dropout", "grid.power_kw", 68, 138),
        ],
        [DrawnFault("sign_flip", "ev.active_phases", 0, 200)],
    ],
    ids=["a logger's code", "frozen and stuck", "frozen tank", "wrong phases", "negative phases"],
)
def test_self_consumption_survives_on_the_home(faults):
    assert broken("self-consumption", *faults, name="home") == []
