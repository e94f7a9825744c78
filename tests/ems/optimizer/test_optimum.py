"""The optimizer against published figures, and against methods that share none of its code."""

import itertools
import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import Bounds, LinearConstraint, milp

from tests.random_sites import random_site
from tests.sites import CASES, hourly, run_devices, scenario, solar_home
from wattloop.planning import plan

# Ahmadi et al.'s building at each price multiplier, for sell-to-grid factors of 0.5, 0.9 and 1.
SENSITIVITY = {
    0.5: (53.961, 53.961, 53.961),
    1: (65.668, 65.479, 64.778),
    1.5: (67.236, 64.547, 62.689),
    2: (66.993, 59.179, 56.362),
    3: (63.178, 46.150, 41.742),
}


@pytest.mark.parametrize(("case", "cost"), [("tou96", 0.409296), ("negative96", -0.190057)])
def test_a_day_costs_what_emhass_finds(case, cost):
    result = plan(CASES / f"{case}.yaml")
    assert (result.summary["status"], result.summary["warnings"]) == ("optimal", [])
    assert result.cost == pytest.approx(cost, abs=1e-6)
    assert result.kpi["cost"] == pytest.approx(cost, abs=1e-5)


@pytest.mark.parametrize("multiplier", SENSITIVITY)
def test_ahmadis_sensitivity_table(multiplier):
    for factor, cost in zip((0.5, 0.9, 1.0), SENSITIVITY[multiplier], strict=True):
        changes = {
            "devices.grid.import_price.scale": multiplier,
            "devices.grid.export_price.scale": multiplier * factor / 0.9,
        }
        result = plan("ahmadi", changes=changes)
        assert result.cost == pytest.approx(cost, rel=2e-4)
        assert result.kpi["cost"] == pytest.approx(result.cost, rel=1e-5)


def test_the_sydney_month_costs_the_published_optimum(real_data):
    assert plan(solar_home(real_data)).cost == pytest.approx(10.612008, abs=1e-6)


def battery_by_scipy(net_kw, buy, sell):
    """Columns: charge, discharge, import, export, charging, importing. 6 kWh, 90% each way."""
    n, eye, none = len(net_kw), np.eye(len(net_kw)), np.zeros((len(net_kw),) * 2)
    so_far = np.tril(np.ones((n, n)))
    rows = [
        ([-eye, eye, eye, -eye, none, none], net_kw, net_kw),
        ([0.9 * so_far, -so_far / 0.9, none, none, none, none], [-3] * (n - 1) + [0], 3),
        ([eye, none, none, none, -2 * eye, none], -np.inf, 0),
        ([none, eye, none, none, 2 * eye, none], -np.inf, 2),
        ([none, none, eye, none, none, -9 * eye], -np.inf, 0),
        ([none, none, none, eye, none, 9 * eye], -np.inf, 9),
    ]
    return milp(
        np.concatenate([np.zeros(2 * n), buy, -np.array(sell), np.zeros(2 * n)]),
        constraints=[LinearConstraint(np.hstack(a), low, high) for a, low, high in rows],
        integrality=[0] * 4 * n + [1] * 2 * n,
        bounds=Bounds(0, [np.inf] * 4 * n + [1] * 2 * n),
        options={"mip_rel_gap": 0},
    ).fun


def eight(low, high):
    return st.lists(st.integers(low, high).map(lambda n: n / 100), min_size=8, max_size=8)


@settings(max_examples=25)
@given(eight(-400, 400), eight(-20, 40), eight(-20, 40))
def test_a_battery_under_any_prices_matches_a_plain_milp(net_kw, buy, sell):
    battery = {"capacity_kwh": 6, "max_charge_kw": 2, "max_discharge_kw": 2}
    devices = {
        "load": {"demand_kw": hourly(*net_kw)},
        "battery": battery | {"charge_efficiency": 0.9, "discharge_efficiency": 0.9},
        "grid": {"import_price": hourly(*buy), "export_price": hourly(*sell)},
    }
    cost = plan(scenario(devices, duration="8h")).cost
    assert cost == pytest.approx(battery_by_scipy(net_kw, buy, sell), abs=1e-5)


@pytest.mark.parametrize(
    "timers",
    [
        {"start_cost": 0.5, "stop_cost": 0.2},
        {"min_run": "3h"},
        {"min_rest": "2h"},
        {"start_delay": "1h"},
        {"start_delay": "20min", "min_rest": "1h"},
    ],
)
def test_no_order_of_starts_and_stops_in_the_plant_beats_the_plan(timers):
    devices = {
        "load": {"demand_kw": 2},
        "generator": {"fuel": "gas", "rated_kw": 2, "min_kw": 2, "efficiency": 0.25} | timers,
        "grid": {"import_price": hourly(0.5, 0.05, 0.6, 0.1, 0.0)},
    }
    settings = {"duration": "5h", "fuels": {"gas": {"price": 0.05}}}
    costs = [
        run_devices(devices, [{"generator.setpoint_kw": kw} for kw in orders], **settings).kpi[
            "cost"
        ]
        for orders in itertools.product((0, 2), repeat=5)
    ]
    result = plan(scenario(devices, **settings))
    assert result.cost == pytest.approx(min(costs))
    assert result.kpi["cost"] == pytest.approx(min(costs))


@settings(max_examples=100)
@given(st.integers(0, 10**6))
def test_a_plan_of_a_random_site_is_what_happens_in_the_plant(seed):
    result = plan(random_site(random.Random(seed)))
    warnings, kpi = " ".join(result.summary["warnings"]), result.kpi
    assert kpi["cost"] == pytest.approx(result.cost, rel=5e-4, abs=1e-5)
    assert kpi["refused_commands"] == 0
    assert kpi["unserved_kwh"] < 1e-3 or "unserved" in warnings
    assert (kpi["unserved_heat_kwh"] or 0) < 1e-3 or "unserved" in warnings
