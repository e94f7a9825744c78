"""The compiled engine and the SimPy plant are two ways to the same year."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import wattloop
from tests.sites import CASES, scenario
from wattloop.running.runner import run_site
from wattloop.sizing.sizer import size_site, study_site

ENERGIES = (
    *("import_kwh", "export_kwh", "fuel_kwh", "curtailed_kwh", "dumped_kwh", "unserved_kwh"),
    *("unserved_heat_kwh", "interrupted_kwh", "co2_kg", "cost", "discomfort_kh"),
)
FUELS = {"gas": {"price": 0.08, "co2_kg_per_unit": 0.2}}
ECONOMICS = {"years": 10, "discount_rate": 0.05}


def assert_same(source, repeats=1.0):
    site = study_site(wattloop.load(source))
    engine, plant = size_site(site).kpi, run_site(site, via="inprocess").kpi
    load_kwh = (engine["served_kwh"] + engine["unserved_kwh"]) / repeats
    for key in ENERGIES:
        if plant[key] is not None:
            assert (engine[key] or 0) / repeats == pytest.approx(plant[key], abs=1e-5 * load_kwh), (
                key
            )
    assert engine["peak_import_kw"] == pytest.approx(plant["peak_import_kw"], rel=1e-5, abs=1e-3)


def test_island_year():
    assert_same(CASES / "island.yaml")


@pytest.mark.parametrize(
    ("study", "repeats"), [("hakimi", 1), ("serpak", 1), ("maanavi", 1), ("shayeghi", 91.25)]
)
def test_bundled_study(study, repeats):
    assert_same(wattloop.load(study, {"sizing.vary": {}}), repeats)


def daily(low, high):
    """Uneven values, so that no decision rests on an exact tie."""
    shares = st.lists(st.integers(0, 20), min_size=8, max_size=8)
    return shares.map(
        lambda ns: {"daily": [low + (high - low) * n / 20.37 + 0.0113 * n**0.5 for n in ns]}
    )


def device(kind, **settings):
    drawn = {
        key: st.sampled_from(value) if isinstance(value, list) else value
        for key, value in settings.items()
    }
    return st.fixed_dictionaries({"type": st.just(kind), **drawn})


BATTERY = device(
    "battery",
    count=[1, 2],
    capacity_kwh=[0, 7.3, 31.7],
    min_soc=[0, 0.2],
    max_charge_rate=[0.23, 1],
    charge_efficiency=[0.9],
    discharge_efficiency=[0.93],
    self_discharge_per_hour=[0, 0.01],
    wear_cost_per_kwh=[0.02],
)
GENERATOR = device(
    "generator",
    fuel=["gas"],
    count=[1, 3],
    rated_kw=[0, 3.1, 8.9],
    min_load_ratio=[0, 0.41],
    efficiency=[0.3, {"polynomial": [-0.2, 0.4, 0.15]}],
    heat_ratio=[1.1, {"polynomial": [0.3, 0.7]}],
    start_cost=[0, 0.5],
)
HYDROGEN = {
    "hydrogen_tank": device("hydrogen_tank", capacity_kg=[0.4, 3], efficiency=[0.95]),
    "electrolyzer": device("electrolyzer", rated_kw=[4.3]),
    "fuel_cell": device(
        "fuel_cell",
        fuel=["hydrogen_tank"],
        count=[1, 2],
        rated_kw=[2.7],
        efficiency=[0.5],
        min_load_ratio=[0, 0.3],
        heat_recovery=[0.5],
    ),
}
HEAT = {
    "heat_load": device("heat_load", demand_kw=daily(0, 9)),
    "boiler": device("boiler", fuel=["gas"], efficiency=[0.85], rated_kw=[None, 3]),
    "heat_store": device("heat_store", capacity_kwh=[0, 6], charge_efficiency=[0.9]),
}
ZONE = {
    "weather": device("weather", temperature_c=daily(5, 38), irradiance_w_m2=daily(0, 800)),
    "hvac": device(
        "hvac",
        count=[1, 2],
        rated_kw=[1.9],
        heat_loss_kw_per_k=[0.3],
        heat_capacity_kwh_per_k=[2],
        solar_gain_m2=[2],
        infiltration_m3_per_h=[50],
        humidity_difference_g_per_kg=[0, 4],
        mass=[None, {"heat_capacity_kwh_per_k": 9, "coupling_kw_per_k": 1}],
        heating=[None, {"cop": 3, "desired_c": 21, "min_c": 18, "max_c": 22}],
        cooling=[{"cop": 2.5, "desired_c": 23, "min_c": 19, "max_c": 26}],
    ),
}
GRID = device(
    "grid",
    import_price=daily(0.05, 0.4),
    export_price=[0.03],
    import_limit_kw=[None, 0, 4.7],
    export_limit_kw=[None, 0, 2.3],
    co2_kg_per_kwh=[0.4],
)


@st.composite
def sites(draw):
    load = device("load", demand_kw=daily(1, 19), interruptible=[0, 0.1], interruption_price=[0.2])
    parts = {"load": load, "pv": device("pv", available_kw=daily(0, 23))}
    parts["wind"] = device("wind", available_kw=daily(0, 5))
    options = ({"battery": BATTERY}, {"spare": BATTERY}, {"diesel": GENERATOR}, {"gas": GENERATOR})
    for part in (*options, HYDROGEN, HEAT, ZONE, {"grid": GRID}):
        parts |= part if draw(st.booleans()) else {}
    devices = draw(st.fixed_dictionaries(parts))
    on_dc = [n for n in ("pv", "battery", "fuel_cell", "electrolyzer") if n in devices]
    if draw(st.booleans()):
        devices["converter"] = {"devices": on_dc, "rated_kw": 9.7, "efficiency": 0.9}
    if "grid" in devices and draw(st.booleans()):
        devices["transformer"] = {"rated_kw": 6.1, "efficiency": 0.95}
    ems = {
        "controller": draw(st.sampled_from(["self-consumption", "self-consumption+surplus"])),
        "dispatch": draw(st.sampled_from(["load-following", "cycle-charging", "heat-aware"])),
    }
    step = draw(st.sampled_from(["1h", "30min"]))
    return scenario(devices, duration="2d", step=step, fuels=FUELS, ems=ems, economics=ECONOMICS)


@settings(max_examples=60)
@given(sites())
def test_any_site(site):
    assert_same(site, repeats=365 / 2)
