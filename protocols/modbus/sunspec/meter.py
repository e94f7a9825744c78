"""A three-phase grid meter."""

from configs.site import Site
from protocols.modbus.sunspec.device import HERTZ, LINE_V, PHASE_V, Device, Values, each


def meter(site: Site) -> Device:
    """Import is positive. Its scale factors leave room for all of the site's power at once."""
    peak_kw = 0.0
    for group, spec in site.scenario.devices.items():
        keys = (f"{group}.demand_kw", f"{group}.available_kw")
        kws = [site.inputs[key][site.timeline.run].max() for key in keys if key in site.inputs]
        kws += [
            getattr(spec, key, None) or 0.0 for key in ("rated_kw", "charge_kw", "discharge_kw")
        ]
        peak_kw += spec.count * float(max(kws))
    return Device("Meter", (1, 203), peak_kw, _readings)


def _readings(points: Values, _: Values) -> dict[str, float]:
    watts = 1000 * points["power_kw"]
    readings = {
        **each(203, "PhV PhVphA PhVphB PhVphC", PHASE_V),
        **each(203, "PPV PhVphAB PhVphBC PhVphCA", LINE_V),
        **each(203, "PF PFphA PFphB PFphC", 100),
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
