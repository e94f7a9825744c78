"""The report of a comparison: how much each controller lost against the optimum, and when."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from configs.components import ELECTRICITY, Storage
from configs.kpi import KPIS
from configs.site import Floats, Site
from wattloop.reports.events import marks
from wattloop.reports.markup import (
    NEGLIGIBLE,
    Content,
    axis_title,
    card,
    keyed,
    meter,
    notice,
    quantity,
    rounded,
    table,
    tag,
    tile,
    tiles,
)
from wattloop.reports.page import Page, span
from wattloop.reports.palette import INK, MUTED, parts_of, series_colour
from wattloop.reports.panels import prices
from wattloop.reports.timeline import Panel, Series, Style, encode
from wattloop.results.run import Run

MAX_DRAWN = 14  # the best ones; the tables have them all
SAME_LINE = 0.005  # lines that stay within this share of their height look like one
EXTRAS = {  # what regret counts beside the cost: its column, and its meaning
    "charge_adjustment": ("+ final charge", "the value of charge that was not left in storage"),
    "penalty": ("+ penalty", "a penalty for discomfort, unserved load, shortfall and grid rules"),
}


@dataclass(frozen=True)
class NamedRun:
    name: str
    colour: str
    run: Run


def comparison_page(summary: Mapping[str, Any], runs: Sequence[Run], optimal_run: Run) -> Page:
    optimum, site, ranked = NamedRun("optimum", INK, optimal_run), optimal_run.site, _ranked(runs)
    timeline, best = site.timeline, ranked[0]
    currency = [f"Costs in {site.scenario.currency}"] if site.scenario.currency else []
    report = Page("Comparison", summary["scenario"], [*span(timeline, timeline.steps), *currency])
    headlines = [
        tile("Optimum", summary["optimum"]["cost"], note="Lowest cost, with perfect foresight"),
        tile("Possible saving", summary["possible_saving"], note="Against doing nothing"),
        tile("Least regret", best.run.summary["regret"], note=best.name),
    ]
    report.add(*map(notice, summary["warnings"]), tiles(headlines))
    report.add(_ranking(ranked, summary["idle_cost"]))
    panels = [panel for panel in _panels(site, ranked[:MAX_DRAWN], optimum) if panel.series]
    faults = [event for event in best.run.events if event["kind"] == "fault"]
    marked = marks(faults, timeline.time(timeline.steps).timestamp())
    report.add(report.timeline(encode(panels, timeline, timeline.steps, marked)))
    report.add(_all_figures([optimum, *ranked]))
    return report


def _ranked(runs: Sequence[Run]) -> list[NamedRun]:
    names = [run.summary["controller"] for run in runs]
    entries = [
        NamedRun(f"{name} ({n + 1})" if names.count(name) > 1 else name, series_colour(n), run)
        for n, (name, run) in enumerate(zip(names, runs, strict=True))
    ]
    return sorted(entries, key=lambda entry: entry.run.summary["regret"])


def _ranking(ranked: Sequence[NamedRun], idle_cost: float) -> Element:
    summaries = [entry.run.summary for entry in ranked]
    extras = [key for key in EXTRAS if any(abs(one[key]) > NEGLIGIBLE for one in summaries)]
    worst = max(summaries[-1]["regret"], NEGLIGIBLE)
    rows: list[list[Content]] = [
        [
            keyed(entry.name, entry.colour),
            rounded(one["kpi"]["cost"]),
            rounded(one["saving"]),
            *(rounded(one[key]) for key in extras),
            tag("b", rounded(one["regret"])),
            meter(max(one["regret"], 0) / worst, entry.colour),
            quantity(one["saving_share"], "%"),
        ]
        for entry, one in zip(ranked, summaries, strict=True)
    ]
    labels = (EXTRAS[key][0] for key in extras)
    headers: list[Content] = [
        "Controller",
        "Cost",
        "Saving",
        *labels,
        "Regret",
        tag("span.meter"),
        "Share of possible",
    ]
    terms = ["Regret is the cost above the optimum's", *(EXTRAS[key][1] for key in extras)]
    note = f"The saving is against idle, which costs {rounded(idle_cost)}. {', plus '.join(terms)}."
    return card("Ranking", table(headers, rows, "<>"), note=note)


def _panels(site: Site, ranked: Sequence[NamedRun], optimum: NamedRun) -> Iterator[Panel]:
    parts, everyone = parts_of(site.scenario), [*ranked, optimum]
    steps = {entry.name: entry.run.step_table for entry in everyone}

    def lines(values: dict[str, Floats], style: Style) -> list[Series]:
        drawn = [one for one in everyone if one.name in values]
        return _all_visible([Series(d.name, d.colour, style, values[d.name]) for d in drawn])

    spent = {name: np.cumsum(table.total(["cost"])) for name, table in steps.items()}
    beyond = {entry.name: spent[entry.name] - spent[optimum.name] for entry in ranked}
    note = (
        "The line rises where money is lost. Charging early also moves the line, until that "
        "charge is used."
    )
    money = site.scenario.currency or "cost"
    yield Panel("Cost beyond the optimum", money, lines(beyond, "total"), note, height=260)
    yield Panel("Cost so far", money, lines(spent, "total"), height=190)
    yield prices([replace(part, colour=MUTED) for part in parts], steps[optimum.name])
    if grid := [name for part in parts for name in part.with_role("grid")]:
        drawn = {name: table.total(grid) for name, table in steps.items()}
        yield Panel("Grid", "kW", lines(drawn, "steps"), "Import above the line.", height=190)
    stores = site.components(Storage, ELECTRICITY)
    sizes = {f"{name}.{s.level}": s.capacity_kwh / s.full_level for name, s in stores.items()}
    if capacity_kwh := sum(store.capacity_kwh for store in stores.values()):
        weights = 100 * np.array([*sizes.values()]) / capacity_kwh
        charge = {name: table.each([*sizes]) @ weights for name, table in steps.items()}
        yield Panel("State of charge", "%", lines(charge, "line"), height=170)


def _all_visible(lines: Sequence[Series]) -> list[Series]:
    """A line is widened for each later one that would hide it, so that it shows at their sides."""
    widened = []
    for n, line in enumerate(lines):
        near = SAME_LINE * abs(line.values).max()
        covers = sum(abs(line.values - later.values).max() <= near for later in lines[n + 1 :])
        widened.append(replace(line, widening=min(covers, 3)))
    return widened


def _all_figures(entries: Sequence[NamedRun]) -> Element:
    kpis = [entry.run.kpi for entry in entries]
    rows = [
        [axis_title(key), *(rounded(kpi[key], KPIS[key].unit) for kpi in kpis)]
        for key in KPIS
        if any(abs(kpi[key] or 0) > NEGLIGIBLE for kpi in kpis)
    ]
    headers = [keyed(entry.name, entry.colour) for entry in entries]
    return card("All figures", table(["", *headers], rows, "<>"))
