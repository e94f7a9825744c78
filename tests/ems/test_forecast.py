import json
from dataclasses import replace

import numpy as np
import pytest

import wattloop
from ems.cycle import Cycle
from ems.forecast import Forecaster, ForecastTopic
from ems.setup import Setup
from tests.ems.demo_runs import demo_site, run_demo
from tests.sites import CASES, scenario
from wattloop.inputs.build import build_site
from wattloop.running.runner import run_site

KEY = "load.demand_kw"
TWO_DAYS = {"duration": "2d", "step": "3h"}


def site_with(forecast, demand=None, **settings):
    devices = {"load": {"demand_kw": demand or {"daily": [1, 2, 3, 4]}}, "grid": {}}
    return build_site(scenario(devices, ems={"forecast": forecast}, step="6h", **settings))


def test_a_forecast_that_ends_before_the_horizon_repeats_its_last_day():
    payload = ForecastTopic(build_site(wattloop.load(CASES / "tou96.yaml")))(90)
    day = np.loadtxt(CASES / "tou96.csv", delimiter=",", skiprows=1, usecols=(1, 3))
    assert payload["load_kw"] == pytest.approx(np.tile(day[:, 0], 3)[90:234])
    assert payload["import_price"] == pytest.approx(np.tile(day[:, 1], 3)[90:234])


@pytest.mark.parametrize("forecast", ["perfect", "persistence", "noisy"])
@pytest.mark.parametrize("step", [0, 15, 1000])
def test_the_topic_is_strict_json_with_a_value_for_each_time(forecast, step):
    site = demo_site(forecast, **TWO_DAYS)
    payload = json.loads(json.dumps(ForecastTopic(site)(step), allow_nan=False))
    assert payload["times"][0] == site.timeline.time(step).isoformat()
    for key in ("times", "import_price", "load_kw", "heat_kw", "pv_kw", "temperature_c"):
        assert len(payload[key]) == 12


def test_fine_steps_are_published_as_means():
    payload = ForecastTopic(build_site(scenario({"load": {"demand_kw": 2}}, step="10s")))(0)
    assert payload["step_s"] > 10
    assert payload["load_kw"] == [2] * len(payload["times"])


@pytest.mark.parametrize("forecast", ["perfect", "persistence", "noisy"])
@pytest.mark.parametrize("step", ["15min", "1min"])
def test_the_topic_depends_on_the_step_alone_and_starts_there(forecast, step):
    site = demo_site(forecast, duration="1d", step=step)
    topic = ForecastTopic(site)
    for asked in (0, 1, 2, 3, 4, 50, 49, 7, 7):
        assert topic(asked) == ForecastTopic(site)(asked)
        assert topic(asked)["times"][0] == site.timeline.time(asked).isoformat()


def test_means_begin_at_the_step_that_is_asked_for():
    devices, ems = {"load": {"demand_kw": {"daily": [0] + [4] * 23}}}, {"forecast": "perfect"}
    payload = ForecastTopic(build_site(scenario(devices, ems=ems, step="1min")))(57)
    assert payload["step_s"] == 240
    assert payload["load_kw"][:2] == [1, 4]  # three minutes at 0 kW and one at 4 kW


def test_persistence_foresees_a_day_like_all_before_it():
    payload = ForecastTopic(site_with("persistence", duration="2d"))(1)
    assert payload["load_kw"] == pytest.approx([2, 3, 4, 1, 2, 3])


def test_persistence_without_a_past_holds_the_present():
    site = site_with("persistence", duration="2d")
    site.inputs[KEY][: site.timeline.history] = np.nan
    assert ForecastTopic(site)(0)["load_kw"] == pytest.approx([1] * 6)


def test_a_few_scenarios_keep_the_odds_of_all_the_past_days():
    site = site_with("persistence", duration="2d")
    days_kw = site.inputs[KEY][: site.timeline.history].reshape(-1, 4)
    days_kw[:] = 1
    days_kw[::3] = 9
    scenarios = Forecaster(site).scenarios(0, 4, max_count=6)[KEY]
    assert (scenarios[:, 2] > 5).sum() == 2


def test_noise_is_seeded_grows_to_its_size_and_hangs_together():
    def errors(seed):
        devices, ems = {"load": {"demand_kw": 1}}, {"forecast": "noisy"}
        site = build_site(scenario(devices, ems=ems, seed=seed))
        return Forecaster(site).expected(0, 8000)[KEY][0] - 1

    first = errors(0)
    assert first.tolist() == errors(0).tolist() != errors(1).tolist()
    assert first[0] == 0
    assert first.std() == pytest.approx(0.2, rel=0.1)
    assert np.corrcoef(first[1:], first[:-1])[0, 1] == pytest.approx(np.exp(-1 / 6), abs=0.03)


@pytest.mark.parametrize("controller", ["mpc", "day-ahead+surplus"])
@pytest.mark.parametrize(("forecast", "blind"), [("persistence", True), ("perfect", False)])
def test_only_under_persistence_another_future_changes_no_earlier_command(
    controller, forecast, blind
):
    site, turn = demo_site(forecast, **TWO_DAYS), 10
    later = np.arange(len(site.inputs[KEY])) >= site.timeline.history + turn
    other = {k: v if "price" in k else np.where(later, v * 0.3, v) for k, v in site.inputs.items()}
    first, second = (
        run_site(each, controller, "inprocess").steps.filter(regex="setpoint|limit|mode")
        for each in (site, replace(site, inputs=other))
    )
    assert first[:turn].equals(second[:turn]) == blind
    assert not first.equals(second)


@pytest.mark.parametrize(
    "controller", ["self-consumption+surplus", "day-ahead+surplus", "day-ahead", "mpc"]
)
@pytest.mark.parametrize(
    "fault",
    [
        {"kind": "stuck"},
        {"kind": "dropout"},
        {"kind": "delay", "target": "weather"},
        {"kind": "outage", "target": "pv"},
        {"kind": "derate", "target": "load"},
        {"kind": "outage", "target": "grid", "duration": "6h"},
    ],
)
def test_under_a_fault_the_same_readings_give_the_same_commands_whatever_the_truth(
    controller, fault
):
    """The EMS gets the recorded readings, and a site whose true series are quite different."""
    faults = [fault | {"at": "3h"}, {"kind": "bias", "target": "load", "value": 300, "at": "15h"}]
    site = demo_site("persistence", duration="1d", step="3h")
    scenario = wattloop.load(
        "demo", {"duration": "1d", "step": "3h", "ems.forecast": "persistence", "faults": faults}
    )
    states = []
    run_site(replace(site, scenario=scenario), states.append, "inprocess")
    ahead = np.arange(len(site.inputs[KEY])) >= site.timeline.history

    def commands(change):
        inputs = {
            k: v if "price" in k else np.where(ahead, change(v), v) for k, v in site.inputs.items()
        }
        notes = []
        setup = Setup(replace(site, inputs=inputs), note=lambda *note: notes.append(note))
        cycle = Cycle(controller, setup)
        return repr([cycle(state) for state in states]), notes

    assert commands(lambda v: v) == commands(lambda v: 0 * v + 20) == commands(lambda v: -50 * v)


@pytest.mark.parametrize("controller", ["self-consumption+surplus", "day-ahead+surplus", "mpc"])
def test_under_field_sensors_not_even_the_present_step_reaches_a_command_or_a_forecast(controller):
    """The heat pump's COP and the sun on its window are computed from the weather."""
    changes = TWO_DAYS | {"sensors": "field", "ems.forecast": "persistence"}
    changes |= {"devices.hvac.window_azimuth_deg": 250, "devices.hvac.mass.solar_share": 0.5}
    changes |= {"devices.hvac.heating.cop": {"carnot_share": 0.4, "flow_c": 35}}
    site, turn = build_site(wattloop.load("demo", changes)), 4
    later = np.arange(len(site.inputs[KEY])) >= site.timeline.history + turn
    other = {k: v if "price" in k else np.where(later, v * 0.3, v) for k, v in site.inputs.items()}

    def seen(inputs):
        changed, forecasts = replace(site, inputs=inputs), []
        run_site(changed, lambda state: forecasts.append(state.forecast), "inprocess")
        steps = run_site(changed, controller, "inprocess").steps
        return repr(
            steps.filter(regex="setpoint|limit|mode").values.tolist()[: turn + 1]
        ), forecasts

    (commands, forecasts), (other_commands, other_forecasts) = seen(site.inputs), seen(other)
    assert commands == other_commands
    assert forecasts[: turn + 1] == other_forecasts[: turn + 1]
    assert forecasts[turn + 1] != other_forecasts[turn + 1]


def test_persistence_finds_a_stuck_thermometer_from_the_days_before():
    fault = {"kind": "stuck", "target": "weather.temperature_c", "at": "2h"}
    mode = run_demo("surplus", fault, forecast="persistence", **TWO_DAYS).steps["hvac.mode"]
    assert mode.isna().tolist() == [False] * 4 + [True] * 12  # after 12 hours
    assert not run_demo("surplus", forecast="persistence", **TWO_DAYS).events
