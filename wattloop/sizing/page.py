"""The report of a sizing: what to build, what it costs, and what else came close."""

from collections.abc import Mapping
from xml.etree.ElementTree import Element

import pandas as pd

from configs.sizing import DESIGN_KPIS
from wattloop.reports.markup import (
    NEGLIGIBLE,
    Content,
    axis_title,
    card,
    expectations,
    keyed,
    notice,
    rounded,
    side_by_side,
    table,
    tag,
    tile,
    tiles,
    verdict,
)
from wattloop.reports.page import Page
from wattloop.reports.palette import WASTE, device_colours
from wattloop.reports.run_page import all_figures, headlines
from wattloop.sizing.charts import cash_flow, convergence, cost_by_component, paid, pareto
from wattloop.sizing.result import Sized, returns_table
from wattloop.text import span_text

HEADLINES = ("npc", "lcoe", "capital", "renewable_share", "co2_kg", "unserved_kwh", "fuel_kwh")
SHORTFALLS = ("unserved_kwh", "unserved_hvac_kwh", "unserved_heat_kwh", "interrupted_kwh")
COMPARED = ("lcoe", "capital", "co2_kg", *SHORTFALLS, "discomfort_kh")  # and those with a limit
UNITS = {"kw": "kW", "kwh": "kWh", "kg": "kg"}


def sizing_page(sized: Sized) -> Page:
    summary, kpi = sized.summary, sized.kpi
    methods = ", ".join(row["method"] for row in summary["methods"])
    search = [f"{summary['evaluations']:,} designs in {summary['search_s']:.1f} s", f"by {methods}"]
    facts = [" ".join(search) if methods else "One design", f"{len(sized.cash_flow) - 1} years"]
    report = Page("Sizing", summary["scenario"], [*facts, span_text(summary["span"])])
    colours = device_colours(sized.scenario)
    if not sized.feasible:
        report.add(notice("No design that was tried meets the limits. This is the nearest."))
    report.add(
        *map(notice, summary["warnings"]), headlines(kpi, sized.scenario.currency, HEADLINES)
    )
    report.add(expectations(summary["best"]["limits"]), _sizes(sized, colours))
    report.add(_returns(sized))
    report.add(_row_of(cost_by_component(report, sized), cash_flow(report, sized)))
    if sized.design:
        report.add(_row_of(convergence(report, sized), pareto(report, sized)))
    if len(sized.ranked) > 1:
        report.add(card("Ranked designs", _designs(sized, sized.ranked, named=False)))
    if len(sized.combinations) > 1:
        best_of_each = _designs(sized, sized.combinations, named=True)
        report.add(card("The best of each combination of equipment", best_of_each))
    report.add(_methods(sized), _costs(sized, colours))
    report.add(all_figures(kpi, DESIGN_KPIS, note="Sums are for one year."))
    return report


def _row_of(*cards: Element | None) -> Element | None:
    shown = [each for each in cards if each is not None]
    return side_by_side(*shown) if len(shown) > 1 else next(iter(shown), None)


def _returns(sized: Sized) -> Element | None:
    headers, rows = returns_table(sized.summary, rounded)
    note = "Payback and rate of return are in the money of the first year, and without any loan."
    return card("Returns", table(headers, rows, "<>"), note=note) if rows else None


def _size(size: float, key: str) -> str:
    return f"{size:,.0f}" if size % 1 == 0 else rounded(size, _unit(key))


def _unit(key: str) -> str:
    return UNITS.get(key.rpartition("_")[2], "")


def _sizes(sized: Sized, colours: Mapping[str, str]) -> Element | None:
    pieces = []
    for key, size in sized.design.items():
        device, _, setting = key.rpartition(".")
        integer = int(size) if size % 1 == 0 else size
        piece = tile(keyed(device, colours[device]), integer, _unit(key), setting)
        piece.set("class", "tile" if size else "tile none")
        pieces.append(piece)
    title = "The best design" if sized.feasible else "The nearest design"
    return card(title, tiles(pieces)) if pieces else None


def _designs(sized: Sized, designs: pd.DataFrame, named: bool) -> Element:
    limited = [limit["kpi"] for limit in sized.summary["best"]["limits"]]
    kpis = [
        key
        for key in dict.fromkeys([*COMPARED, *limited])
        if key != "npc" and (key in limited or (designs[key].abs() > NEGLIGIBLE).any())
    ]
    judged = not designs["feasible"].all()
    rows: list[list[Content]] = [
        [
            tag("span.equipment", design["equipment"]) if named else str(rank),
            tag("b", rounded(design["npc"])),
            *(_size(design[key], key) for key in sized.design),
            *(rounded(design[key], DESIGN_KPIS[key].unit) for key in kpis),
            *[verdict(design["feasible"], "Met" if design["feasible"] else "Missed")] * judged,
        ]
        for rank, design in enumerate(designs.to_dict("records"), 1)
    ]
    headers = ["Equipment" if named else "Rank", axis_title("npc")]
    headers += [key.replace(".", " ") for key in sized.design]
    return table([*headers, *map(axis_title, kpis), *["Limits"] * judged], rows, "<>")


def _methods(sized: Sized) -> Element | None:
    methods = sized.summary["methods"]
    if sum(row["seeds"] for row in methods) < 2:
        return None
    keys = ("seeds", "evaluations", "best", "median", "worst")
    rows = [[row["method"], *(rounded(row[key]) for key in keys)] for row in methods]
    headers = ["Method", *map(str.capitalize, keys)]
    return card("Methods", table(headers, rows, "<>"), note="Net present cost, over the seeds.")


def _costs(sized: Sized, colours: Mapping[str, str]) -> Element | None:
    costs = paid(sized.costs)
    costs = costs[costs.any(axis=1)]
    if costs.empty:
        return None

    def line(name: Content, values: "pd.Series[float]") -> list[Content]:
        parts = (f"{value:,.0f}" if value else "" for value in values)
        return [name, *parts, tag("b", f"{values.sum():,.0f}")]

    rows = [line(keyed(name, colours.get(name, WASTE)), costs.loc[name]) for name in costs.index]
    headers = ["Component", *map(str.capitalize, costs.columns), "Total"]
    return card("Present values", table(headers, [*rows, line(tag("b", "All"), costs.sum())], "<>"))
