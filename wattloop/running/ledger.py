"""A run's KPIs, summed from blocks of its step table, so that memory does not grow with the run."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from configs.devices.genset import Genset
from configs.devices.grid import Grid
from configs.site import Floats, Site
from plant.simulation import BOOKED
from protocols.catalogue import Catalogue
from protocols.points import DEVICE_TYPES
from wattloop.running.swings import Swings

Weights = dict[str, float]  # by column

RENEWABLES = ("pv", "wind")
GENSETS = ("fuel_cell", "generator")


def _flows(site: Site, catalogue: Catalogue) -> dict[str, Weights]:
    """Each flow of the building, in kW, as a weighted sum of columns."""
    points = catalogue.device_points

    def of(key: str, *types: str, weight: float = 1.0) -> Weights:
        return {
            p.name: weight for p in points if p.key == key and (not types or p.device_type in types)
        }

    electricity, heat = of("loss_kw", weight=-1), of("vented_kw", weight=-1)
    for point in points:
        kind = DEVICE_TYPES[point.device_type]
        if kind.sign and point.key == "power_kw":
            electricity[point.name] = kind.sign
        if kind.heat_sign and point.key == kind.heat_key:
            heat[point.name] = kind.heat_sign
    unmet = of("unserved_kw", "load") | of("interrupted_kw")
    consumers = [name for name, kind in DEVICE_TYPES.items() if kind.sign < 0]
    hydrogen = [
        n for n, set_ in site.devices(Genset).items() if set_.fuel not in site.scenario.fuels
    ]
    bought = {name: 1.0 for name in of("fuel_kw") if catalogue[name].device not in hydrogen}
    makers = of("power_kw", *RENEWABLES, *GENSETS)
    return {
        "electricity": electricity | unmet,
        "heat": heat | of("unserved_kw", "heat_load"),
        "grid": of("power_kw", "grid"),
        "fuel": bought,
        "curtailed": of("available_kw") | of("power_kw", *RENEWABLES, weight=-1),
        "dumped": of("dumped_kw"),
        "unserved": of("unserved_kw", "load"),
        "unserved_heat": of("unserved_kw", "heat_load"),
        "interrupted": of("interrupted_kw"),
        "unmet": unmet,
        "demand": of("power_kw", *consumers),
        "generated": {name: 1.0 for name in makers if catalogue[name].device not in hydrogen},
        "hvac": of("power_kw", "hvac"),
        "surplus": of("available_kw") | of("power_kw", "load", weight=-1),
    }


class Ledger:
    """Takes blocks of rows whose columns are `columns`."""

    def __init__(self, site: Site, catalogue: Catalogue, columns: Sequence[str]) -> None:
        self._site = site
        self._column = {name: index for index, name in enumerate(columns)}
        self._flows = _flows(site, catalogue)
        self._sums = defaultdict[str, float](float)
        self._peak_kw = self._imbalance_kw = 0.0
        self._swings = Swings(list(catalogue.setpoints.values()), columns)
        self._moments = np.zeros((3, 3))  # of 1, HVAC power and surplus

    def add(self, rows: Floats) -> None:
        kw = {flow: self._combine(rows, weights) for flow, weights in self._flows.items()}
        kw["import"], kw["export"] = np.maximum(kw["grid"], 0), np.maximum(-kw["grid"], 0)
        for flow, values in kw.items():
            self._sums[flow] += float(values.sum()) * self._site.timeline.step_h
        for booked in BOOKED:
            self._sums[booked] += float(rows[:, self._column[booked]].sum())
        self._peak_kw = float(kw["import"].max(initial=self._peak_kw))
        imbalance_kw = np.maximum(abs(kw["electricity"]), abs(kw["heat"]))
        self._imbalance_kw = float(imbalance_kw.max(initial=self._imbalance_kw))
        self._swings.add(rows)
        signals = np.array([np.ones(len(rows)), kw["hvac"], kw["surplus"]])
        self._moments += (signals[:, None] * signals).sum(axis=2)

    def _combine(self, rows: Floats, weights: Weights) -> Floats:
        total = np.zeros(len(rows))
        for name, weight in weights.items():
            total += weight * rows[:, self._column[name]]
        return total

    def kpi(self) -> dict[str, float | None]:
        sums, flows, scenario = self._sums, self._flows, self._site.scenario
        factors = [fuel.co2_kg_per_unit for fuel in scenario.fuels.values()]
        factors += [grid.co2_kg_per_kwh for grid in scenario.groups(Grid).values()]
        return {
            "cost": sums["cost"],
            **{
                f"{flow}_kwh": sums[flow]
                for flow in ("import", "export", "fuel", "curtailed", "unserved")
            },
            **{
                f"{flow}_kwh": sums[flow] if flows[flow] else None
                for flow in ("dumped", "unserved_heat", "interrupted")
            },
            "peak_import_kw": self._peak_kw,
            "self_sufficiency": _rest(sums["import"] + sums["unmet"], sums["demand"]),
            "self_consumption": _rest(sums["export"], sums["generated"]),
            "co2_kg": sums["co2_kg"] if any(f is not None for f in factors) else None,
            "discomfort_kh": sums["discomfort_kh"] if flows["hvac"] else None,
            "surplus_correlation": self._correlation(),
            "swings": self._swings.longest,
            "balance_error_kwh": self._imbalance_kw * self._site.timeline.step_h,
        }

    def _correlation(self) -> float | None:
        moments = self._moments / max(self._moments[0, 0], 1)
        covariance = moments[1:, 1:] - np.outer(moments[0, 1:], moments[0, 1:])
        if (covariance.diagonal() <= 1e-12 * (1 + moments.diagonal()[1:])).any():
            return None
        return float(covariance[0, 1] / np.sqrt(covariance.diagonal().prod()))


def _rest(part_kwh: float, whole_kwh: float) -> float | None:
    return max(0.0, 1 - part_kwh / whole_kwh) if whole_kwh > 1e-9 else None
