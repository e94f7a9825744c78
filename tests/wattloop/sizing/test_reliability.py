import json

import numpy as np
import pandas as pd
import pytest

from tests.sites import hourly, scenario
from wattloop.sizing.sizer import size

SETTINGS = {"fuels": {"oil": {"price": 0.1}}, "economics": {"years": 1, "discount_rate": 0}}
RTS_UNITS = [
    *((5, 12, 0.02), (4, 20, 0.10), (6, 50, 0.01), (4, 76, 0.02), (3, 100, 0.04)),
    *((4, 155, 0.04), (3, 197, 0.05), (1, 350, 0.08), (2, 400, 0.12)),
]


def sets(count, rated_kw, outage_rate):
    given = {"count": count, "rated_kw": rated_kw, "outage_rate": outage_rate}
    return {"type": "generator", "fuel": "oil", "efficiency": 0.4, **given}


def appraise(devices, **settings):
    return size(scenario(devices, **SETTINGS | settings))


def test_ieee_rts_79_has_its_known_indices(real_data, tmp_path):
    model = json.loads((real_data / "ieee_rts79_load_model.json").read_text())
    season = {
        week: name
        for name, spans in model["season_weeks"].items()
        for first, last in spans
        for week in range(first, last + 1)
    }
    load_kw = [
        2850e3 * weekly * daily * hour / 1e6
        for week, weekly in enumerate(model["weekly_peak_pct"], 1)
        for day, daily in enumerate(model["daily_peak_pct_mon_to_sun"])
        for hour in model["hourly_pct_from_midnight"][
            f"{season[week]}_{'weekday' if day < 5 else 'weekend'}"
        ]
    ]
    times = pd.date_range("2024-01-01", periods=len(load_kw), freq="h", name="time")
    pd.DataFrame({"load_kw": load_kw}, times).to_csv(tmp_path / "rts.csv")
    devices = {f"u{mw}": sets(count, mw * 1000, rate) for count, mw, rate in RTS_UNITS}
    devices["load"] = {"demand_kw": {"file": str(tmp_path / "rts.csv"), "column": "load_kw"}}
    kpi = appraise(devices, duration="364d").kpi
    assert kpi["lole_h"] == pytest.approx(9.394, abs=5e-4)
    assert kpi["loee_kwh"] == pytest.approx(1176e3, rel=1e-3)


def test_indices_weigh_each_state_by_its_probability():
    # Of two sets both work with 0.81, one with 0.18 and none with 0.01.
    kpi = appraise({"load": {"demand_kw": hourly(15, 15, 5)}, "diesel": sets(2, 10, 0.1)}).kpi
    assert kpi["unserved_kwh"] == 0
    assert kpi["lole_h"] == pytest.approx(8760 * (0.18 / 2 + 0.01))
    assert kpi["loee_kwh"] == pytest.approx(8760 * (0.18 * 2.5 + 0.01 * 10))
    assert kpi["lpsp"] == pytest.approx(0.055)
    assert kpi["elf"] == pytest.approx(0.18 / 6 + 0.01)


def test_battery_bridges_an_outage_as_far_as_its_charge_goes():
    devices = {"load": {"demand_kw": 5}, "grid": {"outage_rate": 0.2}}
    devices["battery"] = {"capacity_kwh": 10, "initial_soc": 1}
    assert appraise(devices).kpi["lpsp"] == pytest.approx(0.2 * 10 / 20)


def test_sampling_agrees_with_the_states_and_follows_the_seed():
    devices = {
        "load": {"demand_kw": hourly(30, 22, 14, 26)},
        "pv": {"count": 40, "available_kw": 0.2, "outage_rate": 0.05},
        "battery": {"capacity_kwh": 9, "outage_rate": 0.1},
        "diesel": sets(3, 8, 0.15),
    }
    first, again, other = (appraise(devices, seed=seed).summary["best"] for seed in (1, 1, 2))
    assert first["sampled"] == again["sampled"] != other["sampled"]
    for key, sample in first["sampled"].items():
        assert 0 < sample["error"] < 0.1 * first["kpi"][key]
        assert first["kpi"][key] == pytest.approx(sample["mean"], abs=4 * sample["error"])


def test_limit_on_lole_buys_the_spare_set():
    sizing = {"vary": {"diesel.count": {"max": 6}}, "limits": {"lole_h": {"max": 10}}}
    diesel = sets(1, 10, 0.1) | {"cost": {"capital": 1}}
    sized = appraise({"load": {"demand_kw": 8}, "diesel": diesel}, sizing=sizing)
    assert sized.design == {"diesel.count": 3}
    lole_h = sized.ranked.sort_values("diesel.count")["lole_h"]
    assert lole_h.tolist() == pytest.approx(8760 * 0.1 ** np.arange(7))


def test_interruptible_load_is_no_loss():
    load = {"demand_kw": 10, "interruptible": 0.1, "interruption_price": 0.1}
    kpi = appraise({"load": load, "diesel": sets(1, 9.5, 0)}).kpi
    assert (kpi["lole_h"], kpi["interrupted_kwh"]) == (0, pytest.approx(0.5 * 8760))
