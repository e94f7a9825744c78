from itertools import combinations, pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import wattloop
from ems.known_site import known_site
from tests.sites import CASES, hourly, scenario
from wattloop.inputs.build import build_site

DAY = CASES / "flexible-day.yaml"
SERIES = ("load.demand_kw", "pv.available_kw", "grid.import_price", "grid.export_price")
NEGATIVE = {f"devices.{key}.file": str(CASES / "negative96.csv") for key in SERIES}
NIGHT = {"import_price": hourly(0.4, 0.3, 0.1, 0.2, 0.3, 0.15, 0.5)}


def car(arrive="00:00", leave="08:00", target_soc=0.6, **settings):
    stay = {"arrive": arrive, "leave": leave, "arrive_soc": 0.3, "target_soc": target_soc}
    return {"capacity_kwh": 50, "sessions": [stay]} | settings


def night(devices, grid=None, forecast="perfect", **more):
    devices = {"load": {"demand_kw": 0.5}, "grid": NIGHT | (grid or {})} | devices
    return scenario(
        devices, **{"duration": "8h", "step": "30min", "ems": {"forecast": forecast}} | more
    )


def run(site, controller):
    return wattloop.run(site, controller, via="inprocess")


def warnings(result):
    return [event["message"] for event in result.events if event["kind"] == "warning"]


@pytest.mark.parametrize(
    ("changes", "lowest", "emhass"),
    [
        ({}, 4.845217, 4.848605),
        ({"devices.battery": None}, 7.768186, 7.794591),
        (NEGATIVE, -0.729436, -0.729435),
    ],
    ids=["battery", "none", "negative"],
)
def test_a_flexible_day_costs_no_more_than_in_emhass(changes, lowest, emhass):
    site = wattloop.load(DAY, changes)
    runs = [
        wattloop.run(site, via=via)
        for via in ("inprocess", "modbus", "mqtt")[: 1 if changes else 3]
    ]
    assert len({result.digest for result in runs}) == 1
    assert lowest - 1e-6 <= runs[0].kpi["cost"] <= emhass + 1e-4 * abs(emhass)
    assert runs[0].kpi["shortfall_kwh"] == 0


@settings(max_examples=12)
@given(st.lists(st.floats(0, 4), min_size=6, max_size=6), st.booleans())
def test_the_plan_is_the_best_of_all_schedules(pv_kw, interruptible):
    window = {"type": "appliance", "finish_by": "06:00"}
    devices = {
        "pv": {"available_kw": hourly(*pv_kw, 0)},
        "a": window | {"rated_kw": 2, "run_time": "2h", "interruptible": interruptible},
        "b": window | {"rated_kw": 1.5, "run_time": "3h", "interruptible": True},
        "grid": NIGHT | {"export_price": 0.05},
    }
    prices, hours = np.array(NIGHT["import_price"]["daily"][:6]), np.arange(6)
    costs = []
    for a in combinations(hours, 2) if interruptible else pairwise(hours):
        for b in combinations(hours, 3):
            net_kw = 2 * np.isin(hours, a) + 1.5 * np.isin(hours, b) - np.array(pv_kw)
            costs.append(np.where(net_kw > 0, prices, 0.05) @ net_kw)
    plan = wattloop.plan(scenario(devices, duration="6h"))
    assert [plan.cost, plan.kpi["cost"]] == pytest.approx([min(costs)] * 2, abs=3e-4)


@settings(max_examples=8)
@given(
    st.integers(0, 150), st.integers(330, 480), st.sampled_from([1, 3, "switchable"]), st.booleans()
)
def test_a_plan_keeps_the_rules_and_costs_what_the_plant_bills(first, last, phases, interruptible):
    begin, end = (f"{minutes // 60:02}:{minutes % 60:02}" for minutes in (first, last))
    job = {"rated_kw": 2, "run_time": "70min", "earliest": begin, "finish_by": end, "phase": 1}
    devices = {
        "pv": {"available_kw": hourly(0, 2.5, 1, 3, 0), "phase": 2},
        "ev": car(begin, end, 0.37, phases=phases, fixed_loss_kw=0.2, charge_efficiency=0.9),
        "appliance": job | {"interruptible": interruptible},
        "water_heater": {"preset": "typical", "phase": 3},
    }
    plan = wattloop.plan(night(devices, {"fuse_a": 16, "allowed_import_kw": hourly(20, 20, 5, 20)}))
    assert plan.cost == pytest.approx(plan.kpi["cost"], rel=5e-4)
    assert max(plan.kpi[key] for key in ("shortfall_kwh", "overload_s", "excess_kwh")) < 1e-3


@pytest.mark.parametrize("controller", ["day-ahead", "mpc"])
def test_a_car_is_unknown_until_it_plugs_in(controller):
    def before_arrival(target_soc, forecast):
        devices = {"ev": car("06:00", target_soc=target_soc), "battery": {"capacity_kwh": 20}}
        result = run(night(devices, forecast=forecast), controller)
        assert result.kpi["shortfall_kwh"] == 0
        return list(result.steps["battery.setpoint_kw"][:12])

    assert before_arrival(0.35, "noisy") == before_arrival(0.6, "noisy")
    assert before_arrival(0.35, "perfect") != before_arrival(0.6, "perfect")


def test_the_ems_is_given_no_sessions_and_no_dimming():
    site = night({"ev": car()}, {"allowed_import_kw": hourly(9, 4.2, 9)}, "persistence")
    known = known_site(build_site(site))
    assert known.scenario.devices["ev"].sessions == ()
    assert np.isnan(known.inputs["grid.allowed_import_kw"]).all()
    assert "4.2" not in known.scenario.model_dump_json()


@pytest.mark.parametrize("controller", ["day-ahead", "mpc"])
def test_an_unforeseen_dimming_and_a_loaded_phase_are_kept(controller):
    devices = {"ev": car(), "hob": {"type": "load", "demand_kw": hourly(0, 0, 0, 2, 0), "phase": 2}}
    grid = {"fuse_a": 20, "allowed_import_kw": hourly(99, 99, 5, 99)}
    site = night(devices, grid, "persistence")
    idle, planned = run(site, "idle").kpi, run(site, controller).kpi
    assert (planned["shortfall_kwh"], planned["overload_s"], planned["excess_kwh"]) == (0, 0, 0)
    assert planned["cost"] < idle["cost"] / 2


@pytest.mark.parametrize("controller", ["day-ahead", "mpc"])
@pytest.mark.parametrize(
    "trouble",
    [
        {"ems": {"assume": {"devices.ev.capacity_kwh": 46}, "forecast": "noisy"}},
        {"faults": [{"kind": "car_asleep", "target": "ev"}]},
        {"faults": [{"kind": "stuck_phases", "target": "ev"}]},
        {"faults": [{"kind": "dropout", "target": "ev"}]},
        {"faults": [{"kind": "stuck", "target": "ev"}]},
        {"faults": [{"kind": "lost_command", "at": "90min", "duration": "150min"}]},
    ],
    ids=lambda trouble: trouble["faults"][0]["kind"] if "faults" in trouble else "assume",
)
def test_deadlines_are_met_when_the_plan_is_wrong(controller, trouble):
    job = {"rated_kw": 1, "run_time": "2h", "finish_by": "08:00"}
    site = night({"ev": car(phases="switchable"), "appliance": job}, **trouble)
    assert run(site, controller).kpi["shortfall_kwh"] == 0


@pytest.mark.parametrize("controller", ["day-ahead", "mpc"])
def test_a_shower_that_no_past_day_had_is_warm(controller):
    draws = {
        "weekdays": hourly(0, 0, 0, 0, 0, 0, 0, 2.5, 0),
        "weekends": 0,
    }  # it starts on a Monday
    site = night({"water_heater": {"preset": "typical", "draw_kw": draws}}, forecast="persistence")
    assert run(site, controller).kpi["shortfall_kwh"] == 0


@pytest.mark.parametrize("controller", ["day-ahead", "mpc"])
def test_an_impossible_target_gets_the_best_plan_and_a_warning(controller):
    result = run(night({"ev": car(leave="02:00", phases=1)}), controller)
    assert result.kpi["shortfall_kwh"] == pytest.approx(15 - 2 * 3.68)
    assert any("ev cannot reach its target" in text for text in warnings(result))


@pytest.mark.parametrize("duration", ["8h", "7h"], ids=["it leaves", "it stays past the end"])
def test_never_charging_has_a_higher_regret_than_idle(duration):
    def never(state):
        return {"ev.current_a": 0}

    site = night({"ev": car(target_soc=0.8)}, duration=duration)
    planned, idle, withheld = wattloop.compare(site, ["day-ahead", "idle", never]).table["regret"]
    assert planned == pytest.approx(0, abs=1e-3) and 0 < idle < withheld


@pytest.mark.parametrize(
    "rule", [{"fuse_a": 14}, {"allowed_import_kw": 7.5}], ids=["fuse", "dimming"]
)
def test_breaking_a_rule_scores_worse_than_keeping_it_with_shortfall(rule):
    def offering(current_a):
        def control(state):
            return {"ev.current_a": current_a}

        control.__name__ = f"offers_{current_a}"
        return control

    devices = {"ev": car(leave="02:00", target_soc=1), "load": {"demand_kw": 0.6, "phase": 1}}
    comparison = wattloop.compare(night(devices, rule), [offering(10), offering(12), offering(16)])
    keeps, *breaks = comparison.table["regret"]
    assert 0 <= keeps < min(breaks)


def test_a_run_that_relies_on_the_layers_has_no_negative_regret():
    def at_night(state):
        return {"water_heater.mode": 2 if state["sim.time"] % 86400 < 6 * 3600 else 1}

    grid = {"import_price": {"daily": [0.1, 0.5, 0.5, 0.5]}}
    site = scenario({"water_heater": {"preset": "typical"}, "grid": grid}, duration="2d")
    assert 0 <= wattloop.compare(site, [at_night]).table["regret"].iloc[0] < 0.2


@pytest.mark.parametrize("equipment", [{}, {"preset": "typical", "phases": "switchable"}])
def test_a_fleet_on_one_fuse_fills_the_cheapest_hours(equipment):
    # 20 cars need 15 kWh each. 145 A carry 100.05 kW, so the load leaves them 99.55 kW.
    fleet = car(count=20, charge_efficiency=1, fixed_loss_kw=0, dead_time="0s", **equipment)
    plan = wattloop.plan(night({"ev": fleet}, {"fuse_a": 145}))
    cheapest = 99.55 * (0.1 + 0.15 + 0.2) + (300 - 3 * 99.55) * 0.3 + 0.5 * 2.45
    assert cheapest - 1e-4 <= plan.kpi["cost"] <= 1.01 * cheapest
    assert plan.kpi["shortfall_kwh"] < 1e-3 and plan.kpi["overload_kwh"] < 1e-3


@pytest.mark.parametrize("controller", ["day-ahead", "mpc"])
@pytest.mark.parametrize("sensors", ["ideal", "field"])
def test_an_unforeseen_car_is_charged_slowly_under_a_demand_charge(controller, sensors):
    # 25 kWh fit into the five hours before the margins at under 6 kW. Full power is 11 kW.
    grid = {"import_price": 0.2, "peak_price_per_kw": 10, "allowed_import_kw": 30}
    ev = car(arrive="00:05", target_soc=0.8, charge_efficiency=1)
    result = run(night({"ev": ev}, grid, "persistence", sensors=sensors), controller)
    assert result.kpi["shortfall_kwh"] == 0 and result.kpi["peak_import_kw"] < 7.5


def test_two_cars_that_share_a_phase_do_not_wait_for_the_last_moment():
    cars = car(target_soc=0.38, phases=1, count=2)
    devices, grid = {"ev": cars, "load": {"demand_kw": 2.2}}, {"import_price": 0.3, "fuse_a": 25}
    site = night(devices, grid, "persistence", sensors="field", step="15min")
    assert run(site, "mpc").kpi["shortfall_kwh"] == 0


def test_a_comparison_says_when_the_possible_saving_is_a_penalty():
    for fuse_a, warned in ((10, True), (32, False)):
        summary = wattloop.compare(night({"ev": car()}, {"fuse_a": fuse_a}), ["idle"]).summary
        assert any("counts as possible saving" in text for text in summary["warnings"]) == warned


def test_the_population_solvers_refuse_flexible_loads_and_rules_by_name():
    with pytest.raises(wattloop.InputError, match="of the type ev"):
        wattloop.plan(night({"ev": car()}), "iwo")
    with pytest.raises(wattloop.InputError, match="fuse_a"):
        wattloop.plan(night({}, {"fuse_a": 20}), "iwo")
