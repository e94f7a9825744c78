import csv
from pathlib import Path

import pandas as pd
import pvlib
import pytest

from configs.errors import InputError
from tests.exports import rows, written
from tests.sites import scenario
from wattloop.inputs.build import build_site

TMY3 = Path(pvlib.__file__).parent / "data" / "723170TYA.CSV"
GREENSBORO = {"file": "pvlib:723170TYA.CSV"}
EASTERN = {"timezone": "Etc/GMT+5"}


def inputs(devices, **settings):
    site = build_site(scenario(devices, **settings))
    return {key: values[site.timeline.run] for key, values in site.inputs.items()}


def tmy3_day(date):
    lines = csv.DictReader(TMY3.read_text().splitlines()[1:])
    return [float(row["Dry-bulb (C)"]) for row in lines if row["Date (MM/DD/YYYY)"][:5] == date]


@pytest.mark.parametrize(
    ("start", "days"),
    [("2024-02-28", ["02/28", "02/28", "03/01"]), ("2030-12-31", ["12/31", "01/01", "01/02"])],
)
def test_a_typical_year_is_laid_over_leap_day_and_new_year(start, days):
    found = inputs({"weather": GREENSBORO}, start=start, duration="3d", **EASTERN)
    assert list(found["weather.temperature_c"]) == [c for day in days for c in tmy3_day(day)]


def test_a_tilted_array_yields_what_pvlibs_own_chain_gives():
    weather, meta = pvlib.iotools.read_tmy3(TMY3, coerce_year=2023)
    weather.index -= pd.Timedelta("30min")
    system = pvlib.pvsystem.PVSystem(
        surface_tilt=30,
        surface_azimuth=220,
        albedo=0.2,
        module_parameters={"pdc0": 5, "gamma_pdc": -0.004},
        inverter_parameters={"pdc0": 10},
        temperature_model_parameters={"u0": 25, "u1": 6.84},
    )
    place = pvlib.location.Location(meta["latitude"], meta["longitude"])
    chain = pvlib.modelchain.ModelChain(
        system, place, aoi_model="no_loss", temperature_model="faiman"
    )
    chain.run_model(weather[["ghi", "dni", "dhi", "temp_air", "wind_speed"]])
    array = {"rated_kw": 5, "tilt_deg": 30, "azimuth_deg": 220, "efficiency": 0.9}
    found = inputs(
        {"weather": GREENSBORO, "pv": array}, start="2023-01-01", duration="365d", **EASTERN
    )
    assert found["pv.available_kw"] == pytest.approx(0.9 * chain.results.dc.to_numpy(), abs=0.02)


def test_pv_energy_is_proportional_to_its_rating_at_any_step():
    sun = {"irradiance_w_m2": {"daily": [0, 100, 400, 0]}, "latitude": 36, "longitude": 0}

    def mean_kw(rated_kw, step):
        devices = {"weather": sun, "pv": {"rated_kw": rated_kw, "tilt_deg": 40}}
        return inputs(devices, duration="2d", step=step)["pv.available_kw"].mean()

    assert mean_kw(7, "5min") == pytest.approx(7 * mean_kw(1, "1d"))


def test_a_flat_array_needs_no_place_and_loses_power_as_it_warms():
    weather = {"irradiance_w_m2": 800, "temperature_c": 30, "wind_speed_m_s": 0}
    found = inputs({"weather": weather, "pv": {"rated_kw": 10}})
    # The cells are 800 / 25 K above the air: 62 °C, which costs 37 × 0.4 %.
    assert found["pv.available_kw"] == pytest.approx(8 * (1 - 0.148))


def test_a_tilted_array_needs_a_place():
    devices = {"weather": {"irradiance_w_m2": 250}, "pv": {"rated_kw": 1, "tilt_deg": 50}}
    with pytest.raises(InputError, match="set latitude and longitude"):
        inputs(devices)
    devices["weather"] |= {"latitude": 50, "longitude": 0}
    noon = inputs(devices, start="2024-01-01T12:00")["pv.available_kw"][0]
    assert noon > 0.4  # it faces the low winter sun; flat, it would give 0.25


def test_wind_power_is_the_mean_of_the_curve_at_the_hub(tmp_path):
    speeds = written(tmp_path, rows([6, 1], "time,wind (m/s)", "2024-01-01T00:00", minutes=30))
    turbine = {"rated_kw": 10, "hub_height_m": 40, "shear_exponent": 0.5}
    devices = {"weather": {"wind_speed_m_s": {"file": str(speeds)}}, "wind": turbine}
    # Twice as fast at the hub: half an hour at the rated 12 m/s, then below the cut-in.
    assert list(inputs(devices, duration="1h")["wind.available_kw"]) == [5]


OPEN_METEO = """
    latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation
    52.5,13.4,38.0,3600,Europe/Berlin,GMT+1

    time,temperature_2m (°F),apparent_temperature (°F)
    2024-01-01T02:00,50,0
    2024-01-01T03:00,68,0
"""


def test_a_dated_weather_file_gives_the_span_and_only_what_it_holds(tmp_path):
    weather = {"file": str(written(tmp_path, OPEN_METEO))}
    found = inputs({"weather": weather}, start=None, duration=None)
    assert {key: list(values) for key, values in found.items()} == {
        "weather.temperature_c": [10, 20]
    }
    with pytest.raises(InputError, match="has no irradiance_w_m2, which pv needs"):
        inputs({"weather": weather, "pv": {"rated_kw": 1}})


def test_an_epw_file_gives_its_hours_and_says_which_it_lacks(tmp_path):
    head = ["LOCATION,Town,-,-,-,0,45.0,8.0,1.0,250", "DESIGN CONDITIONS,0", *["COMMENTS"] * 6]
    hours = [f"1999,1,1,{n},0,?,{99.9 if n == 3 else n}" + ",0" * 28 for n in range(1, 25)]
    padded = ",\n".join(head + hours) + ","  # as a spreadsheet may save it
    weather = {"file": str(written(tmp_path, padded, "town.epw"))}
    assert list(inputs({"weather": weather})["weather.temperature_c"]) == [2, 3, 4, 5]
    with pytest.raises(InputError, match="covers 12-31T23:00 to 01-01T23:00"):
        inputs({"weather": weather}, start="2024-06-01")
