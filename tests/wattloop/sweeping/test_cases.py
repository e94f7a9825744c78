import numpy as np
import pytest

from configs.errors import InputError
from tests.sites import scenario
from wattloop.inputs.build import build_site
from wattloop.scenarios import load
from wattloop.sweeping.axes import make_axes, parse_vary
from wattloop.sweeping.cases import make_cases

HOME = scenario(
    {
        "load": {"demand_kw": {"monthly": [{"daily": [1, 2]}, *[3] * 11]}},
        "battery": {"capacity_kwh": 10, "count": 2},
        "grid": {"import_price": 0.3},
    }
)


def cases(*texts, source=HOME, job="run"):
    return make_cases(source, {}, make_axes(parse_vary(texts)), job)


def devices(*texts):
    return [case.task.site.scenario.devices for case in cases(*texts)]


def test_values_are_yaml_and_may_hold_commas():
    assert parse_vary(["a.b=1, 2.5,null,no,mine.py:go,[1,2],{x: 1, y: 2},'p,q'"]) == {
        "a.b": [1, 2.5, None, "no", "mine.py:go", [1, 2], {"x": 1, "y": 2}, "p,q"]
    }


def test_several_keys_make_a_product_in_which_the_last_changes_fastest():
    assert [case.values for case in cases("seed=1,2", "step=1h,2h")] == [
        {"seed": seed, "step": step} for seed in (1, 2) for step in ("1h", "2h")
    ]


def test_tied_keys_share_a_value_or_take_an_item_each():
    found = devices("devices.grid.import_price,devices.grid.export_price=0.2,[0.4,0.1]")
    prices = [(each["grid"].import_price, each["grid"].export_price) for each in found]
    assert prices == [(0.2, 0.2), (0.4, 0.1)]


def test_factors_multiply_numbers_counts_and_patterns_and_each_other():
    tied = "devices.load.demand_kw,devices.battery.count,devices.grid.import_price*=1.5"
    (found,) = devices(tied, "devices.grid.import_price*=2", "devices.grid.import_price=0.1")
    assert found["battery"].count == 3
    assert found["grid"].import_price == pytest.approx(0.3)
    january, february, *_ = found["load"].demand_kw.monthly
    assert (january.daily, february) == ((1.5, 3), 4.5)


def test_python_values_may_come_from_numpy_or_a_range():
    axes = make_axes({"seed": np.arange(2), "devices.battery.count": range(1, 3)})
    assert [axis.values for axis in axes] == [[0, 1], [1, 2]]


@pytest.mark.parametrize(
    "vary",
    [
        "devices.grid.import_price.scale=1,2",
        "devices.battery.capacity_kwh=1,2",
        "devices.pv.count=0,1,2",
        "devices.load.count=0,1",
        "ems.forecast=perfect,persistence",
        "ems.horizon=1d,5d",
        "step=1h,30min",
        "duration=2h,3h",
    ],
)
def test_cases_that_share_what_was_read_get_the_site_that_they_would_alone(vary):
    found = cases(vary, source="ahmadi")
    assert len({case.key for case in found}) == len(found)
    for case in found:
        shared, alone = case.task.site, build_site(load("ahmadi", case.values))
        assert (shared.scenario, shared.timeline) == (alone.scenario, alone.timeline)
        np.testing.assert_equal(shared.inputs, alone.inputs)


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        ([], "needs something to vary"),
        (["seed"], "write it as dotted.key=a,b,c"),
        (["seed="], "has no values"),
        (["seed,=1"], "write it as key"),
        (["seed=1,{"], "not valid YAML"),
        (["seed=1]: [2"], "a key must be plain text"),
        (["seed=.inf"], "not finite"),
        (["seed=1", "seed=2"], "given twice"),
        (["ems.forecast=noisy", "ems={}"], "ems would replace ems.forecast"),
        (["seed,step=[1,2,3]"], "one item for each of the 2 keys"),
        (["seed=1,-1"], "^With seed=-1: seed must be greater"),
        (["devices.battery.capacity_kw=1"], "Did you mean capacity_kwh"),
        (["devices.batery.count*=2"], "Did you mean battery"),
        (["devices.battery.count*=1.25"], "must be a whole number"),
        (["devices.battery.count*=1e308"], "count must be"),
        (["devices.battery.count*=big"], "by a number only"),
        (["devices.grid.import_limit_kw*=2"], "is not set"),
        (["ems.controller=idle,missing.py"], "missing.py: no such controller file"),
        (["devices.load.demand_kw=1,{file: missing.csv}"], "missing.csv"),
        ([f"{key}={str([*range(22)])[1:-1]}" for key in "abc"], "10,648 cases, and the limit"),
    ],
)
def test_a_bad_case_is_refused_before_any_runs(texts, message):
    with pytest.raises(InputError, match=message):
        cases(*texts)


def test_a_file_among_the_values_is_beside_the_scenario_in_every_case():
    key = "devices.load.demand_kw"
    file = "{file: ahmadi-day.csv, column: heat_kw}"
    found = cases(f"{key}=1,{file}", "seed=1,2", source="ahmadi")
    inputs = [case.task.site.inputs for case in found]
    assert [each["load.demand_kw"][8] for each in inputs] == pytest.approx([1, 1, 70, 70], abs=0.01)


def test_a_solver_is_checked_before_any_case_runs():
    with pytest.raises(InputError, match="Did you mean iwo"):
        cases("ems.solver=milp,iwoo", job="plan")
