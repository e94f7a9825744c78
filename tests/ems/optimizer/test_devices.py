"""Each device's part of the model, against costs worked out by hand."""

from math import exp

import pytest

from tests.sites import hourly, scenario
from wattloop.planning import plan

LOAD = {"load": {"demand_kw": 1}}
CHEAP_THEN_DEAR = {"grid": {"import_price": hourly(0.1, 0.1, 0.4)}}
EMPTY = {"capacity_kwh": 10, "initial_soc": 0}
GAS = {"gas": {"price": 0.1}}
ZONE = {
    "rated_kw": 5,
    "heating": {"cop": 2, "desired_c": 20, "min_c": 20, "max_c": 26},
    "heat_loss_kw_per_k": 0.1,
    "heat_capacity_kwh_per_k": 2,
}


def planned(devices, cost, **settings):
    """The plan, once it is seen to cost `cost` both on paper and in the plant."""
    result = plan(scenario(devices, fuels=GAS, **settings))
    assert (result.cost, result.kpi["cost"]) == pytest.approx((cost, cost), abs=1e-5)
    return result


def test_of_equally_cheap_plans_it_takes_the_calm_one():
    steps = planned(LOAD | CHEAP_THEN_DEAR | {"battery": EMPTY}, 0.4).steps
    assert list(steps["battery.power_kw"]) == pytest.approx([-1, -1, 1, 1])


def test_a_battery_rests_under_a_flat_price():
    devices = LOAD | {"battery": {"capacity_kwh": 10}, "grid": {"import_price": 0.2}}
    assert not planned(devices, 0.8).steps["battery.power_kw"].any()


def test_the_better_of_two_batteries_goes_first():
    devices = {
        "battery": {"capacity_kwh": 1, "initial_soc": 0},
        "garage": EMPTY | {"type": "battery", "charge_efficiency": 0.5},
    }
    planned(LOAD | CHEAP_THEN_DEAR | devices, 0.1 * (2 + 1 + 2))


def test_a_peak_charge_levels_the_import_of_each_month():
    devices = {
        "load": {"demand_kw": {"daily": [4, 4, *[0] * 20, 0, 2]}},
        "battery": EMPTY | {"capacity_kwh": 1},
        "grid": {"peak_price_per_kw": 10},
    }
    # January: 1 kW in each hour. February: nothing is left to store, unless January buys it.
    planned(devices, 10 * (1 + 4), start="2024-01-31T22:00")


def test_charging_from_the_grid_can_be_forbidden():
    devices = LOAD | CHEAP_THEN_DEAR | {"battery": EMPTY, "pv": {"available_kw": hourly(1.5, 0)}}
    planned(devices, 0.1 + 1.5 * 0.4, ems={"charge_from_grid": False})


@pytest.mark.parametrize(("allowed", "cost"), [(True, 0.1 * 12 - 0.3 * 8), (False, 0.4)])
def test_exporting_from_the_battery_can_be_forbidden(allowed, cost):
    grid = CHEAP_THEN_DEAR["grid"] | {"export_price": hourly(0, 0, 0.3)}
    planned(LOAD | {"battery": EMPTY, "grid": grid}, cost, ems={"export_from_battery": allowed})


def test_pv_is_curtailed_only_while_selling_costs_money():
    grid = {"import_price": 0.2, "export_price": hourly(-0.1, 0.1)}
    steps = planned(LOAD | {"pv": {"available_kw": 3}, "grid": grid}, -0.6).steps
    assert list(steps["pv.power_kw"]) == pytest.approx([1, 3, 3, 3])


def test_load_is_interrupted_only_when_that_is_cheaper():
    load = {"demand_kw": 2, "interruptible": 0.25, "interruption_price": 0.3}
    planned({"load": load} | CHEAP_THEN_DEAR, 2 * (0.2 + 1.5 * 0.4 + 0.5 * 0.3))


def test_hydrogen_carries_cheap_power_to_dear_hours():
    devices = {
        "electrolyzer": {"rated_kw": 10, "efficiency": 0.8},
        "hydrogen_tank": {"capacity_kg": 1, "initial_soc": 0},
        "fuel_cell": {"fuel": "hydrogen_tank", "rated_kw": 1, "efficiency": 0.5},
    }
    planned(LOAD | CHEAP_THEN_DEAR | devices, 0.1 * (2 + 2 / 0.4))


def test_a_heat_store_keeps_a_generators_heat_for_later():
    devices = {
        "heat_load": {"demand_kw": hourly(0, 0, 0, 5)},
        "generator": {"fuel": "gas", "rated_kw": 1, "efficiency": 0.4, "heat_ratio": 1},
        "heat_store": EMPTY,
        "boiler": {"fuel": "gas"},
        "grid": {"import_price": 0.2},
    }
    planned(LOAD | devices, 4 * 0.25 + 0.1)


def test_a_converter_and_a_transformer_take_their_losses_within_their_ratings():
    devices = {
        "pv": {"available_kw": 5},
        "converter": {"devices": ["pv"], "rated_kw": 0.5, "efficiency": 0.9},
        "transformer": {"rated_kw": 5, "efficiency": 0.8},
    }
    planned(LOAD | CHEAP_THEN_DEAR | devices, 0.5 / 0.8 * (0.1 + 0.1 + 0.4 + 0.4))


def test_a_generator_at_its_least_load_dumps_what_an_island_cannot_take():
    generator = {"fuel": "gas", "rated_kw": 5, "min_kw": 2, "efficiency": 0.25}
    assert planned(LOAD | {"generator": generator}, 3.2).kpi["dumped_kwh"] == pytest.approx(4)


@pytest.mark.parametrize("count", [1, 200])
def test_a_zone_is_heated_ahead_of_the_dear_hours(count):
    devices = {"weather": {"temperature_c": 0}, "hvac": ZONE | {"count": count}}
    kept = exp(-0.1 / 2)
    ahead_kw = 0.1 * (20 / kept**2 - 20 * kept) / (1 - kept)  # to coast down to 20 °C in two hours
    result = planned(devices | CHEAP_THEN_DEAR, count * 0.1 * (2 + ahead_kw) / 2, duration="4h")
    assert result.kpi["discomfort_kh"] == 0


@pytest.mark.parametrize("step", ["15min", "1h"])
@pytest.mark.parametrize(
    ("outdoor_c", "more"),
    [
        (0, {"count": 2}),
        (0, {"mass": {"heat_capacity_kwh_per_k": 9, "coupling_kw_per_k": 1}}),
        (38, {"infiltration_m3_per_h": 100, "humidity_difference_g_per_kg": 4}),
    ],
)
def test_a_battery_is_planned_around_the_bursts_of_an_on_off_zone(step, outdoor_c, more):
    cooling = ZONE["heating"] | {"desired_c": 25}
    zone = ZONE | {"cooling": cooling, "deadband_k": 1, "initial_temperature_c": 23} | more
    devices = {"weather": {"temperature_c": outdoor_c}, "hvac": zone}
    devices |= CHEAP_THEN_DEAR | {"battery": EMPTY | {"capacity_kwh": 100}}
    result = plan(scenario(devices, step=step, duration="12h"))
    assert result.kpi["cost"] == pytest.approx(result.cost, rel=1e-4)
    assert result.kpi["discomfort_kh"] == pytest.approx(0, abs=0.01)
    dear = result.steps.between_time("02:00", "12:00")
    assert dear.filter(regex="hvac.*power_kw").to_numpy().max() > 0.2
    assert dear["grid.power_kw"].abs().max() < 1e-3


@pytest.mark.parametrize(
    ("devices", "ems", "cost", "warning"),
    [
        (
            {"battery": {"capacity_kwh": 10, "initial_soc": 0.1, "min_soc": 0.2}},
            {},
            0.1 * (2 + 1 + 2),
            "battery starts at a state of charge of 0.1, below min_soc (0.2).",
        ),
        (
            {"battery": {"capacity_kwh": 10, "initial_soc": 1, "max_soc": 0.9}},
            {},
            0.2 + 0.4,
            "battery starts at a state of charge of 1, above max_soc (0.9).",
        ),
        (
            {"battery": EMPTY | {"max_charge_kw": 1}},
            {"final_soc": 1},
            2.0,
            "battery cannot reach its final charge (final_soc 1): it ends 6 kWh short.",
        ),
        (
            {"grid": {"import_price": 0.2, "import_limit_kw": 0.75}},
            {},
            0.6,
            "load cannot be met in full: 1 kWh go unserved.",
        ),
        (
            {
                "weather": {"temperature_c": 0},
                "hvac": ZONE | {"rated_kw": 0.5, "initial_temperature_c": 10},
            },
            {},
            1.5,
            "hvac cannot be kept in its comfort band: 35 kelvin-hours below 20 °C.",
        ),
    ],
)
def test_the_impossible_gets_the_best_plan_and_a_warning(devices, ems, cost, warning):
    result = planned(LOAD | CHEAP_THEN_DEAR | devices, cost, ems=ems)
    assert result.summary["warnings"] == [warning]


def test_a_site_with_nothing_to_plan_costs_nothing():
    assert planned({"weather": {"temperature_c": 5}}, 0).summary["status"] == "optimal"
