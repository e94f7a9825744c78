"""What the SunSpec points of an inverter, a battery and a meter show, and what their controls do.

Values are in the units of the model definitions. The AC side is balanced, at unity power factor.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from math import ceil, isnan, nan, sqrt

from configs.devices.renewable import Renewable
from configs.devices.store import Battery
from configs.site import Site
from protocols.modbus.emulation import EnergyCounter

PHASE_V, DC_V, HERTZ = 230.0, 400.0, 50.0
LINE_V = PHASE_V * sqrt(3)
SLEEPING, MPPT, THROTTLED, STANDBY = 2, 4, 5, 8  # 103:St
EMPTY, DISCHARGING, CHARGING, FULL, HOLDING = 2, 3, 4, 5, 6  # 124:ChaSt
LIMIT_CHARGE, LIMIT_DISCHARGE = 1, 2  # the bits of 124:StorCtl_Mod
CONNECTED, STARTED = 1, 3  # 802:SetOp and 802:SetInvState

Values = Mapping[str, float]


@dataclass(frozen=True)
class Control:
    """Settings that together make some of the device's set points."""

    settings: tuple[str, ...]
    setpoints: Callable[[Values], dict[str, float]]  # from all the settings
    switch: str = ""  # it goes back to 0 when the timer runs out
    revert_s: Callable[[Values], float] = lambda _: 0  # 0 is never


@dataclass(frozen=True)
class Device:
    title: str
    models: tuple[int, ...]
    peak_kw: float  # its scale factors leave room for this
    readings: Callable[[Values, Values], dict[str, float]]  # from its points, and its settings
    nameplate: Mapping[str, float | str] = field(default_factory=dict)
    settings: Values = field(default_factory=dict)  # the writable points, as they start
    controls: tuple[Control, ...] = ()


def _each(model: int | str, names: str, value: float) -> dict[str, float]:
    return {f"{model}:{name}": value for name in names.split()}


def _inverter_readings(watts: float, energy_kwh: float, status: int) -> dict[str, float]:
    return {
        **_each(103, "W DCW", watts),
        **_each(103, "AphA AphB AphC", abs(watts) / PHASE_V / 3),
        **_each(103, "PhVphA PhVphB PhVphC", PHASE_V),
        **_each(103, "PPVphAB PPVphBC PPVphCA", LINE_V),
        **_each(103, "VAr Evt1 Evt2", 0),
        "103:A": abs(watts) / PHASE_V,
        "103:VA": abs(watts),
        "103:PF": 100,
        "103:Hz": HERTZ,
        "103:WH": 1000 * energy_kwh,
        "103:DCV": DC_V,
        "103:DCA": abs(watts) / DC_V,
        "103:TmpCab": 25,
        "103:St": status,
    }


def inverter(name: str, spec: Renewable, site: Site, energy: EnergyCounter) -> Device:
    """With no `rated_kw`, its rating is the run's peak, rounded up to a whole kW."""
    peak_kw = float(site.inputs[site.input_key(name, "available_kw")][site.timeline.run].max())
    rated_kw = max(ceil(peak_kw), 1) if spec.rated_kw is None else spec.rated_kw

    def readings(points: Values, _: Values) -> dict[str, float]:
        kw, available_kw = points["power_kw"], points["available_kw"]
        status = THROTTLED if kw < available_kw else MPPT if kw > 0 else SLEEPING
        return _inverter_readings(1000 * kw, energy.forward_kwh, status)

    def limit(settings: Values) -> dict[str, float]:
        share = settings["123:WMaxLimPct"] / 100 if settings["123:WMaxLim_Ena"] else nan
        return {"limit_kw": rated_kw * share if settings["123:Conn"] else 0.0}

    throttle = Control(
        ("123:Conn", "123:WMaxLimPct", "123:WMaxLimPct_RvrtTms", "123:WMaxLim_Ena"),
        limit,
        "123:WMaxLim_Ena",
        lambda settings: settings["123:WMaxLimPct_RvrtTms"] * settings["123:Conn"],
    )
    nameplate = {
        **_each(120, "WRtg VARtg", 1000 * rated_kw),
        **_each(120, "VArRtgQ1 VArRtgQ2 VArRtgQ3 VArRtgQ4", 0),
        **_each(120, "PFRtgQ1 PFRtgQ2 PFRtgQ3 PFRtgQ4", 1),
        "120:ARtg": 1000 * rated_kw / PHASE_V,
        "120:DERTyp": 4,  # PV
    }
    settings = {
        **_each(123, "WMaxLim_Ena WMaxLimPct_WinTms WMaxLimPct_RvrtTms WMaxLimPct_RmpTms", 0),
        **_each(123, "OutPFSet_Ena VArPct_Ena", 0),
        **_each(123, "Conn OutPFSet", 1),
        "123:WMaxLimPct": 100,
    }
    models, room_kw = (1, 103, 123, 120), max(rated_kw, peak_kw)
    return Device("Inverter", models, room_kw, readings, nameplate, settings, (throttle,))


def battery(spec: Battery, energy: EnergyCounter) -> Device:
    least_pct = 100 * spec.min_soc

    def reserve(settings: Values) -> dict[str, float]:
        percent = max(settings["124:MinRsvPct"], settings["802:SoCRsvMin"])
        return {"reserve_soc": percent / 100 if percent > least_pct else nan}

    rate_keys = _each(124, "StorCtl_Mod OutWRte InWRte InOutWRte_RvrtTms ChaGriSet", 0)
    rates = Control(
        (*rate_keys, "802:SetOp", "802:SetInvState"),
        lambda settings: _rate_limits(spec, settings),
        "124:StorCtl_Mod",
        lambda settings: settings["124:InOutWRte_RvrtTms"] * _is_running(settings),
    )
    settings = {
        **rate_keys,
        **_each(124, "OutWRte InWRte WChaGra WDisChaGra", 100),
        **_each(124, "InOutWRte_WinTms InOutWRte_RmpTms", 0),
        **_each(802, "CtrlHb AlmRst", 0),
        "124:MinRsvPct": least_pct,
        "802:SoCRsvMin": least_pct,
        "802:SetOp": CONNECTED,
        "802:SetInvState": STARTED,
    }
    return Device(
        "Battery",
        (1, 103, 124, 160, 802),
        max(spec.charge_kw, spec.discharge_kw),
        lambda points, settings: _battery_readings(spec, energy, points, settings),
        _battery_nameplate(spec),
        settings,
        (rates, Control(("124:MinRsvPct", "802:SoCRsvMin"), reserve)),
    )


def _is_running(settings: Values) -> bool:
    return settings["802:SetOp"] == CONNECTED and settings["802:SetInvState"] == STARTED


def _rate_limits(spec: Battery, settings: Values) -> dict[str, float]:
    """A rate is a share of the rating in the direction that it then means."""
    if not _is_running(settings):
        return {"charge_limit_kw": 0.0, "discharge_limit_kw": 0.0}
    mode = int(settings["124:StorCtl_Mod"])
    inward = settings["124:InWRte"] / 100 if mode & LIMIT_CHARGE else nan
    outward = settings["124:OutWRte"] / 100 if mode & LIMIT_DISCHARGE else nan
    if outward < 0 and not settings["124:ChaGriSet"]:
        outward = 0.0  # it may not be forced to charge, for that could draw on the grid
    return {
        "charge_limit_kw": inward * (spec.charge_kw if inward > 0 else spec.discharge_kw),
        "discharge_limit_kw": outward * (spec.discharge_kw if outward > 0 else spec.charge_kw),
    }


def _battery_nameplate(spec: Battery) -> dict[str, float | str]:
    nameplate: dict[str, float | str] = {
        **_each(802, "LocRemCtl Evt1 Evt2 EvtVnd1 EvtVnd2", 0),
        "124:WChaMax": 1000 * spec.charge_kw,
        "124:InBatV": DC_V,
        "160:Evt": 0,
        "802:WHRtg": 1000 * spec.capacity_kwh,
        "802:AHRtg": 1000 * spec.capacity_kwh / DC_V,
        "802:WChaRteMax": 1000 * spec.charge_kw,
        "802:WDisChaRteMax": 1000 * spec.discharge_kw,
        "802:AChaMax": 1000 * spec.charge_kw / DC_V,
        "802:ADisChaMax": 1000 * spec.discharge_kw / DC_V,
        "802:SoCMin": 100 * spec.min_soc,
        "802:SoCMax": 100 * spec.max_soc,
        "802:SoH": 100,
        "802:Typ": 4,  # lithium-ion
        "802:V": DC_V,
        "802:CellVAvg": 3.2,
    }
    for number, title in enumerate(("MPPT 1", "MPPT 2", "Charge", "Discharge"), 1):
        nameplate |= {f"160:{number}:ID": number, f"160:{number}:IDStr": title}
    return nameplate


def _battery_readings(
    spec: Battery, energy: EnergyCounter, points: Values, settings: Values
) -> dict[str, float]:
    watts, soc = 1000 * points["power_kw"], points["soc"]
    resting = FULL if soc > spec.max_soc - 1e-6 else EMPTY if soc < spec.min_soc + 1e-6 else HOLDING
    status = DISCHARGING if watts > 0 else CHARGING if watts < 0 else resting
    readings = {
        **_inverter_readings(watts, energy.forward_kwh, MPPT if watts else STANDBY),
        **dict.fromkeys(("124:ChaState", "802:SoC"), 100 * soc),
        **dict.fromkeys(("124:ChaSt", "802:ChaSt"), status),
        "802:State": 3 if settings["802:SetOp"] == CONNECTED else 1,  # connected, or not
        "802:W": watts,
        "802:A": watts / DC_V,
    }
    modules = [(0.0, 0.0), (0.0, 0.0), (-watts, energy.reverse_kwh), (watts, energy.forward_kwh)]
    for number, (signed_w, kwh) in enumerate(modules, 1):
        flow_w = signed_w if isnan(signed_w) else max(signed_w, 0.0)
        module = {"DCW": flow_w, "DCV": DC_V, "DCA": flow_w / DC_V, "DCWH": 1000 * kwh}
        readings |= {f"160:{number}:{name}": value for name, value in module.items()}
    return readings


def meter(site: Site) -> Device:
    """Import is positive. It leaves room for all of the site's power at once."""
    peak_kw = 0.0
    for group, spec in site.scenario.devices.items():
        keys = (f"{group}.demand_kw", f"{group}.available_kw")
        kws = [site.inputs[key][site.timeline.run].max() for key in keys if key in site.inputs]
        kws += [
            getattr(spec, key, None) or 0.0 for key in ("rated_kw", "charge_kw", "discharge_kw")
        ]
        peak_kw += spec.count * float(max(kws))
    return Device("Meter", (1, 203), peak_kw, _meter_readings)


def _meter_readings(points: Values, _: Values) -> dict[str, float]:
    watts = 1000 * points["power_kw"]
    readings = {
        **_each(203, "PhV PhVphA PhVphB PhVphC", PHASE_V),
        **_each(203, "PPV PhVphAB PhVphBC PhVphCA", LINE_V),
        **_each(203, "PF PFphA PFphB PFphC", 100),
        "203:Hz": HERTZ,
        "203:Evt": 0,
    }
    totals = {
        ("W", "ph"): watts,
        ("A", "ph"): abs(watts) / PHASE_V,
        ("VA", "ph"): abs(watts),
        ("VAR", "ph"): 0.0,
        ("TotWhImp", "Ph"): 1000 * points["import_kwh"],
        ("TotWhExp", "Ph"): 1000 * points["export_kwh"],
    }
    for (name, of_phase), total in totals.items():
        readings[f"203:{name}"] = total
        readings |= {f"203:{name}{of_phase}{phase}": total / 3 for phase in "ABC"}
    return readings
