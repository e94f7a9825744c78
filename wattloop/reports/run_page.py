"""The report of a run or a replay."""

from collections.abc import Mapping, Sequence
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from configs.kpi import KPIS, Kpi
from configs.site import Site, Timeline
from wattloop.reports.bills import bill_table
from wattloop.reports.energy import energy_cards
from wattloop.reports.events import Event, event_log, marks
from wattloop.reports.markup import (
    NEGLIGIBLE,
    Content,
    axis_title,
    card,
    expectations,
    label_and_unit,
    notice,
    table,
    tag,
    tile,
    tiles,
    verdict,
)
from wattloop.reports.page import Page, span
from wattloop.reports.palette import parts_of
from wattloop.reports.panels import command_panels, site_panels
from wattloop.reports.timeline import encode
from wattloop.results.differences import describe_difference
from wattloop.results.run import Run
from wattloop.results.steps import Steps
from wattloop.text import number

MAX_TILES = 6
HEADLINES = (  # after the cost, first what went wrong
    *("cost", "unserved_kwh", "unserved_heat_kwh", "discomfort_kh", "refused_commands"),
    *("shortfall_kwh", "overload_s", "excess_kwh"),
    *("self_sufficiency", "import_kwh", "export_kwh", "fuel_kwh", "co2_kg", "curtailed_kwh"),
    *("peak_import_kw", "self_consumption"),
)


def run_page(run: Run) -> Page:
    summary, site, steps = run.summary, run.site, run.step_table
    facts = [f"Controller: {summary['controller']}"] if summary["controller"] else []
    facts += [f"via {summary['via']}", *span(site.timeline, len(steps))]
    report = Page("Replay" if "replay" in summary else "Run", summary["scenario"], facts)
    if (status := summary["status"]) != "finished":
        report.add(notice(f"This run is not complete: {status} after {len(steps):,} steps."))
    if "all_refused" in summary:
        report.add(notice(summary["all_refused"]))
    report.add(headlines(run.kpi, site.scenario.currency), expectations(summary["expect"]))
    if "replay" in summary:
        report.add(_against_the_original(summary["replay"], site.timeline))
    add_steps(report, site, steps, run.events)
    report.add(
        bills_card(summary), event_log(run.events, site.timeline.timezone), all_figures(run.kpi)
    )
    report.add(tag("p.note.digest", f"Digest {run.digest[:16]}"))
    return report


def headlines(
    kpi: Mapping[str, Any], currency: str | None, wanted: Sequence[str] = HEADLINES
) -> Element:
    """The first of `wanted`, and as many others as fit that are not zero."""
    keys = [wanted[0], *(key for key in wanted[1:] if abs(kpi.get(key) or 0) > NEGLIGIBLE)]
    named = ((key, *label_and_unit(key)) for key in keys[:MAX_TILES])
    suffixes = dict.fromkeys(("cost", "npc", "capital", "lcoe"), f" ({currency})" * bool(currency))
    return tiles(tile(label + suffixes.get(key, ""), kpi[key], unit) for key, label, unit in named)


def bills_card(summary: Mapping[str, Any]) -> Element | None:
    headers, rows = bill_table(summary)
    note = "The grid's charges. A part of a month pays its share of the fixed charge."
    return card("Monthly bills", table(headers, rows, "<>"), note=note) if rows else None


def _against_the_original(replay: Mapping[str, Any], timeline: Timeline) -> Element:
    moved: list[list[Content]] = [
        [
            axis_title(check["kpi"]),
            *(_in_full(check[key], KPIS[check["kpi"]].unit) for key in ("recorded", "value")),
            verdict(check["passed"], "Accepted" if check["passed"] else "Moved"),
        ]
        for check in sorted(replay["checks"], key=lambda check: check["passed"])
        if not check["passed"] or abs((check["value"] or 0) - (check["recorded"] or 0)) > NEGLIGIBLE
    ]
    note = "Every step is the same."
    if parting := replay["parting"]:
        time = timeline.local_time(parting["step"])
        note = describe_difference(parting | {"time": f"{time.day} {time:%b %H:%M}"})
    same = tag("p", verdict(True, "Every KPI is as it was recorded."))
    outcome = table(["", "Recorded", "Replayed", ""], moved, "<>") if moved else same
    return card("Against the original", outcome, note=note)


def add_steps(report: Page, site: Site, steps: Steps, events: Sequence[Event] = ()) -> None:
    """The charts over time, and where the energy went."""
    if not len(steps):
        return
    parts, timeline = parts_of(site.scenario), site.timeline
    times_s = np.arange(len(steps), dtype=float) * timeline.step_s
    panels = [*site_panels(site, parts, steps, times_s), *command_panels(parts, steps)]
    marked = marks(events, timeline.time(len(steps)).timestamp())
    if panels:
        report.add(report.timeline(encode(panels, timeline, len(steps), marked)))
    del panels  # a year of minutes is large
    report.add(*energy_cards(report, parts, steps, timeline.step_h))


def _in_full(value: float | None, unit: str) -> str:
    """With the digits that the terminal shows."""
    return "0" if value is not None and abs(value) < NEGLIGIBLE else number(value, unit)


def all_figures(kpi: Mapping[str, Any], known: Mapping[str, Kpi] = KPIS, note: str = "") -> Element:
    rows: list[list[Content]] = [
        [label, _in_full(kpi[key], unit), unit, tag("span.note.optional", meaning.replace("`", ""))]
        for key, (label, unit, meaning) in known.items()
        if kpi.get(key) is not None
    ]
    return card("All figures", table([], rows, "<><"), note=note)
