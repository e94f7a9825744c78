"""Other people's real files, against answers that were worked out without this reader."""

import json
from datetime import datetime, timedelta

import pytest

from wattloop.reading.series import read_series

BERLIN = {"timezone": "Europe/Berlin"}
# By the start of the file's name: what the user gives, and the answer that the total must match.
CASES = [
    ("epw", {"column": "ghi"}, "ghi_kwh_m2"),
    ("epw", {"column": "dry bulb"}, "mean_temp_c"),
    ("pvgis", {"column": "G(h)"}, "ghi_kwh_m2"),
    ("pvgis", {"column": "T2m"}, "mean_temp_c"),
    ("nsrdb", {"column": "GHI"}, "ghi_kwh_m2"),
    ("nsrdb", {"column": "Temperature"}, "mean_temp_c"),
    ("openmeteo", {"column": "shortwave"}, "ghi_kwh_m2"),
    ("openmeteo", {"column": "temperature"}, "mean_temp_c"),
    ("ausgrid", {"column": "GC", "unit": "kW", "timezone": "Australia/Sydney"}, "load_kwh"),
    ("ausgrid", {"column": "GG", "unit": "kW", "timezone": "Australia/Sydney"}, "pv_kwh"),
    ("opsd", {"column": "pv", "unit": "kWh"}, "last_minus_first_kwh"),
    ("uci", {"column": "active power", "unit": "kW", **BERLIN}, "kwh_without_gaps"),
    ("homeassistant", {"unit": "kWh"}, "total_kwh"),
    ("greenbutton", {}, "total_kwh"),
    ("enphase", {"column": "produced", "timezone": "Europe/Amsterdam"}, "pv_kwh"),
    ("solaredge", {}, "total_kwh"),
    ("sma_", {"column": "Metering.TotWhOut", **BERLIN}, "total_kwh"),
    ("smard_day", {"column": "Deutschland", **BERLIN}, "mean"),
    ("smard_quarter", {"column": "Deutschland", **BERLIN}, "mean"),
]  # fmt: skip


@pytest.mark.parametrize(("name", "settings", "total"), CASES)
def test_a_real_export_gives_its_known_answers(real_data, name, settings, total):
    manifest = json.loads((real_data / "manifest.json").read_text("utf-8"))
    entry = next(entry for entry in manifest if entry["file"].startswith(name))
    answers, found = entry["answers"], read_series(real_data / entry["file"], **settings).summary
    start, end = datetime.fromisoformat(found["start"]), datetime.fromisoformat(found["end"])
    assert start == datetime.fromisoformat(answers.get("first_start_utc") or answers["first_utc"])
    assert found["rows"] == answers["rows"]
    if answers["step_min"] == "irregular":
        assert found["gaps"] == answers["holes_over_2h"]
    else:
        step = timedelta(minutes=answers["step_min"])
        assert end == datetime.fromisoformat(answers["last_start_utc"]) + step
        assert found["step_s"] == step.total_seconds()
        counts = [answers[key] for key in ("intervals", "missing_intervals", "gap_runs")]
        assert [found["intervals"], found["gaps"], found["gap_runs"]] == counts
    for key in ("min", "max") if total.startswith("mean") else ():
        assert found[key] == pytest.approx(answers[total.replace("mean", key)])
    expected = answers[total]["pv"] if name == "opsd" else answers[total]
    value = found["energy_kwh"] or found["mean"]
    value *= (end - start) / timedelta(hours=1000) if total == "ghi_kwh_m2" else 1
    assert value == pytest.approx(expected, abs=5e-7 if total == "mean" else 6e-4)
