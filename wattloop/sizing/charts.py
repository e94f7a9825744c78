"""The four charts of a sizing."""

from math import ceil
from xml.etree.ElementTree import Element

import pandas as pd

from wattloop.reports.markup import NEGLIGIBLE, axis_title, card, in_currency
from wattloop.reports.page import Json, Page
from wattloop.reports.palette import INK, SCALE, series_colour
from wattloop.sizing.discounting import KINDS
from wattloop.sizing.result import Sized

MAX_SEEDS_DRAWN = 10  # of each method
MAX_POINTS = 2000  # of a front, and of each line
MIN_POINTS = 3  # fewer make no chart
NEAR_BEST = 0.15  # convergence is drawn within this share of the best cost


def paid(table: pd.DataFrame) -> pd.DataFrame:
    """The kinds of cost that occur, without rounding errors."""
    amounts = table[list(KINDS)].round(4)
    return amounts.loc[:, amounts.any()]


def _stacked_by_kind(table: pd.DataFrame, along: str, across: str) -> tuple[list[Json], Json]:
    """Bars, and their legend. A kind of cost has one colour in both charts."""
    colours = {kind: series_colour(n) for n, kind in enumerate(KINDS) if kind in table}
    traces = [
        {
            "type": "bar",
            "orientation": "v" if across == "y" else "h",
            "name": kind,
            along: table.index.tolist(),
            across: table[kind].tolist(),
            "marker": {"color": colour, "line": {"width": 0}},
            "hovertemplate": f"%{{{along}}}, {kind}: <b>%{{{across}:,.0f}}</b><extra></extra>",
        }
        for kind, colour in colours.items()
    ]
    return traces, colours


def cost_by_component(report: Page, sized: Sized) -> Element | None:
    costs = paid(sized.costs)
    costs = costs.loc[costs[costs.any(axis=1)].sum(axis=1).sort_values().index]
    traces, legend = _stacked_by_kind(costs, "y", "x")
    layout = {
        "barmode": "relative",
        "height": max(320, 80 + 26 * len(costs)),
        "xaxis": {"title": in_currency("Present value", sized.scenario.currency), "zeroline": True},
        "yaxis": {"type": "category"},
    }
    title, note = "Cost by component", "Over the project's life."
    if (costs < 0).any(axis=None):
        note += " Earnings lie to the left."
    return card(title, report.figure(traces, layout, title, legend), note=note) if traces else None


def cash_flow(report: Page, sized: Sized) -> Element | None:
    costs = paid(sized.cash_flow)
    traces, legend = _stacked_by_kind(costs, "x", "y")
    layout = {
        "barmode": "relative",
        "xaxis": {"title": "Year", "showgrid": False},
        "yaxis": {"title": in_currency("Cost", sized.scenario.currency)},
    }
    title, note = "Cash flow", "Not discounted."
    if (costs < 0).any(axis=None):
        note += " Earnings lie below the line."
    return card(title, report.figure(traces, layout, title, legend), note=note) if traces else None


def convergence(report: Page, sized: Sized) -> Element | None:
    history = sized.convergence.dropna()
    few_plans = "optimal_dispatch" in sized.summary and history["npc"].nunique() < MIN_POINTS
    if len(history) < 2 or few_plans:
        return None
    colours = {name: series_colour(n) for n, name in enumerate(history["method"].unique())}
    history = history[history["seed"] < history["seed"].min() + MAX_SEEDS_DRAWN]
    traces = []
    for (method, seed), trial in history.groupby(["method", "seed"], sort=False):
        gains = trial[(trial["npc"].diff() != 0) | (trial.index == trial.index[-1])]
        traces.append(
            {
                "x": gains["evaluations"].tolist()[-MAX_POINTS:],
                "y": gains["npc"].tolist()[-MAX_POINTS:],
                "mode": "lines" if len(gains) > 1 else "markers",
                "line": {"color": colours[method], "shape": "hv", "width": 1.6},
                "hovertemplate": f"{method}, seed {seed}: <b>%{{y:,.0f}}</b><extra></extra>",
            }
        )
    best, room = history["npc"].min(), NEAR_BEST * abs(history["npc"].min())
    room = max(room, 1.1 * (max(trace["y"][-1] for trace in traces) - best))
    close_up = (
        {"range": [best - room / 20, best + room]} if history["npc"].max() > best + room else {}
    )
    layout = {
        "xaxis": {"title": "Designs tried", "rangemode": "tozero"},
        "yaxis": {"title": in_currency("Net present cost", sized.scenario.currency)} | close_up,
    }
    figure = report.figure(traces, layout, "Convergence", colours)
    return card("Convergence", figure, note="The best design so far that meets the limits.")


def pareto(report: Page, sized: Sized) -> Element | None:
    front = sized.pareto.iloc[:: ceil(len(sized.pareto) / MAX_POINTS) or 1]
    aims = {
        axis_title("co2_kg"): front["co2_kg"],
        "Curtailed and dumped (kWh)": front["curtailed_kwh"] + front["dumped_kwh"],
    }
    varied = [name for name, values in aims.items() if values.max() - values.min() > NEGLIGIBLE]
    if not varied or len(front) < MIN_POINTS:
        return None
    marker: Json = {"size": 8, "color": series_colour(0)}
    if len(varied) > 1:
        bar = {"thickness": 10, "outlinewidth": 0, "title": {"text": varied[1], "side": "right"}}
        marker |= {"color": aims[varied[1]].tolist(), "colorscale": SCALE, "colorbar": bar}
    sizes = front[list(sized.design)].to_dict("records")
    designs: Json = {
        "mode": "markers",
        "x": aims[varied[0]].tolist(),
        "y": front["npc"].tolist(),
        "marker": marker | {"line": {"width": 0.5, "color": "var(--muted)"}},
        "hovertext": ["\n".join(f"{key} = {v:,.6g}" for key, v in one.items()) for one in sizes],
        "hovertemplate": "<b>%{y:,.0f}</b><br>%{hovertext}<extra></extra>",
    }
    ring = {"symbol": "circle-open", "size": 17, "color": INK, "line": {"width": 2}}
    cheapest = {"x": designs["x"][:1], "y": designs["y"][:1], "marker": ring, "hoverinfo": "skip"}
    layout = {
        "height": 340,
        "xaxis": {"title": varied[0]},
        "yaxis": {"title": in_currency("Net present cost", sized.scenario.currency)},
    }
    note = "Designs that no other beats in cost, CO₂ and waste at once. The cheapest is ringed."
    figure = report.figure([designs, cheapest], layout, "Pareto front")
    return card("Pareto front", figure, note=note)
