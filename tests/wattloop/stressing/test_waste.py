import pytest

import wattloop
from tests.sites import scenario
from wattloop.inputs.build import build_site
from wattloop.stressing.campaign import DrawnFault
from wattloop.stressing.conditions import Condition
from wattloop.stressing.evidence import write_evidence
from wattloop.stressing.search import stress, subject_of
from wattloop.stressing.trial import Subject, Trial
from wattloop.stressing.waste import waste

pytestmark = pytest.mark.filterwarnings("ignore:This process .* is multi-threaded")

BATTERY = {"capacity_kwh": 12, "max_charge_kw": 5, "max_discharge_kw": 5, "initial_soc": 0.5}
BATTERY |= {"charge_efficiency": 0.95, "discharge_efficiency": 0.95}
FLAT = {"import_price": 0.3, "export_price": 0.05}
CHEAP_NIGHTS = FLAT | {"import_price": {"daily": [0.12, 0.32, 0.32, 0.32]}}
SUN = {"available_kw": {"daily": [0, 0, 0, 4, 4, 0, 0, 0]}}
EXPORTS, IMPORTS = ["battery_export_kwh"], ["battery_import_kwh"]


def site(grid=FLAT, battery=(), pv=None, **settings):
    devices = {"load": {"demand_kw": {"daily": [0.5, 0.5, 1.5, 0.8, 0.8, 1.5, 3.0, 1.5]}}}
    devices |= {"battery": BATTERY | dict(battery), "grid": grid} | ({"pv": pv} if pv else {})
    return build_site(scenario(devices, **{"duration": "2d", "step": "30min"} | settings))


def flagged(site, control, *campaign):
    trial = Trial(Subject(site, control, "inprocess", 0), campaign, lambda step: None)
    return [kpi for violation in waste(trial, trial.run()) for kpi in violation.expect]


def covering(kw=None, hours=()):
    """Covers the load, but for some hours of each day holds `kw`."""

    def control(state):
        need_kw = state["load.power_kw"] - state.get("pv.available_kw", 0)
        return {"battery.setpoint_kw": kw if state.local_time.hour in hours else need_kw}

    return control


def integrating(gain):
    def control(state):
        last_kw = state["battery.setpoint_kw"] if state.step else 0
        return {"battery.setpoint_kw": max(-5, min(5, last_kw + gain * state["grid.power_kw"]))}

    return control


def test_a_missing_reading_that_empties_the_battery_is_found_without_a_cost_bound(tmp_path):
    source = (
        "def control(state):\n"
        "    if state['grid.import_price'] < 0.2:\n"
        "        return {'battery.setpoint_kw': -5 if state['battery.soc'] < 0.5 else 0}\n"
        "    missing_kw = state['load.power_kw'] - state['pv.available_kw']\n"
        "    return {'battery.setpoint_kw': max(-5, min(5, missing_kw))%s}\n"
    )
    (tmp_path / "mine.py").write_text(source % "")
    (tmp_path / "fixed.py").write_text(source % " if abs(missing_kw) < 99 else 0")
    home = site(CHEAP_NIGHTS, {"initial_soc": 0.1}, SUN)
    subject = subject_of(home, str(tmp_path / "mine.py"), None, 0)
    outcome = stress(subject, 1, seed=16)
    [found] = write_evidence(subject, outcome, 16, tmp_path)["failures"]
    assert (found["broken"], [fault["kind"] for fault in found["faults"]]) == ("waste", ["dropout"])
    assert not wattloop.run(found["scenario"], via="inprocess").passed
    assert wattloop.run(found["scenario"], str(tmp_path / "fixed.py"), via="inprocess").passed


@pytest.mark.parametrize(
    ("grid", "expected"),
    [
        (FLAT, IMPORTS),
        (FLAT | {"import_price": {"daily": [0.3, 0.31, 0.31, 0.31]}}, IMPORTS),  # below the losses
        (CHEAP_NIGHTS, []),
        (FLAT | {"import_price": -0.1, "export_price": -0.2}, []),
        (FLAT | {"peak_price_per_kw": 10}, []),
        (FLAT | {"import_limit_kw": 3.5}, []),
        (FLAT | {"allowed_import_kw": {"daily": [20, 20, 20, 2]}}, []),
    ],
)
def test_charging_from_the_grid_needs_a_price_spread_or_a_peak_to_shave(grid, expected):
    assert flagged(site(grid), covering(-3, range(3))) == expected


@pytest.mark.parametrize(
    ("grid", "pv", "expected"),
    [
        (FLAT, None, EXPORTS),
        (FLAT, SUN, EXPORTS),
        (
            FLAT | {"export_limit_kw": 2.6},
            SUN,
            [],
        ),  # it makes room for power that would be curtailed
        (CHEAP_NIGHTS | {"export_price": {"daily": [0.05, 0.2, 0.05, 0.05]}}, None, []),
        (CHEAP_NIGHTS | {"netting": "month"}, None, []),
    ],
)
def test_discharging_into_the_grid_needs_a_cheaper_refill(grid, pv, expected):
    full = site(grid, {"initial_soc": 1}, pv)
    assert flagged(full, covering(3, range(6, 8))) == expected


def test_discharging_in_place_of_curtailed_sun_is_waste():
    sun = {"available_kw": {"daily": [0, 5, 5, 0]}}
    zero_export = site(FLAT | {"export_limit_kw": 0}, {"initial_soc": 1}, sun)
    assert flagged(zero_export, covering()) == []
    assert flagged(zero_export, covering(1.5, range(6, 18))) == EXPORTS


@pytest.mark.parametrize(("sensors", "expected"), [("ideal", IMPORTS), ("field", [])])
def test_only_field_sensors_call_for_probing_a_curtailed_source(sensors, expected):
    sun = {"available_kw": {"daily": [0, 2, 2, 0]}}
    zero_export = site(FLAT | {"export_limit_kw": 0}, pv=sun, duration="1d", sensors=sensors)

    def control(state):
        return {"battery.setpoint_kw": -5 if state.step == 20 else 0}

    assert flagged(zero_export, control) == expected


@pytest.mark.parametrize("final_soc", [0.1, 0.9])
def test_a_plan_may_sell_or_buy_to_reach_its_final_charge(final_soc):
    large = site(battery={"capacity_kwh": 100}, duration="1d", ems={"final_soc": final_soc})
    assert flagged(large, "day-ahead") == []


def test_leftover_charge_may_be_sold_at_the_export_limit():
    grid, battery = FLAT | {"export_limit_kw": 3.5}, {"capacity_kwh": 60, "initial_soc": 1}
    full = site(grid, battery, duration="1d", ems={"final_soc": 0.1})
    assert flagged(full, covering(5, range(21, 24))) == []


def test_a_slow_loop_on_a_slow_inverter_is_no_waste_but_an_unstable_one_is():
    field = site(battery={"capacity_kwh": 80}, step="15min", sensors="field")
    lags = (("devices.battery.dead_time", "15min"), ("devices.battery.time_constant", "8min"))
    slow = Condition("slow_inverter", "battery", lags, ())
    assert flagged(field, integrating(1)) == flagged(field, integrating(0.25), slow) == []
    assert flagged(field, integrating(1), slow) == EXPORTS + IMPORTS


@pytest.mark.parametrize(
    ("fault", "expected"),
    [
        (DrawnFault("lost_command", None, 40, 20), []),
        (DrawnFault("ignore_commands", "battery", 40, 20), []),
        (DrawnFault("bias", "grid.power_kw", 40, 20, 2), []),
        (DrawnFault("stuck", "grid.power_kw", 41, 20), []),  # it froze at about 0 kW
        (DrawnFault("stuck", "grid.power_kw", 37, 20), EXPORTS),  # it froze at an import
        (DrawnFault("dropout", "grid.power_kw", 40, 20), EXPORTS),
    ],
    ids=str,
)
def test_a_controller_is_blamed_only_for_what_it_could_notice_and_stop(fault, expected):
    field = site(battery={"capacity_kwh": 100, "initial_soc": 1}, sensors="field")
    assert flagged(field, integrating(1), fault) == expected


def test_a_bound_of_the_scenario_takes_the_place_of_the_check():
    reserve = site(expect={"battery_import_kwh": {"min": 0}})
    assert flagged(reserve, covering(-3, range(3))) == []
