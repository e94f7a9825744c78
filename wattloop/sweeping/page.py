"""The report of a sweep: lines over one key, a heat map over two."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from xml.etree.ElementTree import Element

from wattloop.reports.markup import (
    Content,
    axis_title,
    card,
    in_currency,
    label_and_unit,
    notice,
    rounded,
    side_by_side,
    table,
    tag,
    tile,
    tiles,
)
from wattloop.reports.page import Json, Page
from wattloop.reports.palette import SCALE, series_colour
from wattloop.sweeping.result import (
    Row,
    Sweep,
    as_text,
    columns_of,
    is_number,
    short_label,
    worth_showing,
)

IN_MONEY = ("cost", "npc", "capital")
MAX_LINES = 14
MAX_CELLS_LABELLED = 120


def sweep_page(sweep: Sweep) -> Page:
    summary, currency = sweep.summary, sweep.summary.get("currency")
    rows = [row | {"kpi": _figures(row)} for row in sweep.rows]
    keys = list(rows[0]["values"]) if rows else []
    facts = [f"{len(rows):,} cases", f"Job: {summary['job']}"]
    facts.append(f"Varied: {', '.join(map(short_label, keys))}")
    facts += [f"Costs in {currency}"] * bool(currency)
    report = Page("Sweep", summary["scenario"], facts)
    done = [row for row in rows if row["kpi"]]
    if failed := len(rows) - len(done):
        report.add(notice(f"{failed:,} of {len(rows):,} cases failed. The table says why."))
    kpis = worth_showing(columns_of(done, "kpi"))
    if kpis:
        report.add(_extremes(done, kpis[0]))
    varied = [key for key in keys if len(_levels(rows, key)) > 1] or keys
    if len(varied) == 1:
        lines = (_lines(report, rows, varied, kpi, currency) for kpi in kpis)
        report.add(side_by_side(*lines))
    elif kpis:
        views = {}
        for kpi in kpis:
            heat_map = _heat_map(report, rows, varied, kpi) if len(varied) == 2 else None
            views[label_and_unit(kpi)[0]] = side_by_side(
                heat_map, _lines(report, rows, varied, kpi, currency)
            )
        report.add(_choice("Show", views))
    report.add(card("Every case", _cases(rows, keys, kpis)))
    return report


def _choice(label: str, views: Mapping[str, Element]) -> Element:
    """One of `views` at a time."""
    menu = tag("label", f"{label} ", tag("select", *(tag("option", name) for name in views)))
    for view in list(views.values())[1:]:
        view.set("hidden", "")
    return tag("div.choice", menu, *views.values())


def _figures(row: Row) -> Json:
    """The KPIs, and the sizes that a sizing chose right after the first of them."""
    kpis = list(row["kpi"].items())
    return dict([*kpis[:1], *row.get("design", {}).items(), *kpis[1:]])


def _levels(rows: Sequence[Row], key: str) -> list[str]:
    """The values that a key takes: numbers in their order, and others as they were given."""
    values = [row["values"][key] for row in rows]
    return list(dict.fromkeys(map(as_text, sorted(values) if _numeric(rows, key) else values)))


def _numeric(rows: Sequence[Row], key: str) -> bool:
    return all(is_number(row["values"][key]) for row in rows)


def _found(row: Row, kpi: str) -> float | None:
    value: float | None = row.get("kpi", {}).get(kpi)
    return value


def _plotted(row: Row, kpi: str) -> float | None:
    value = _found(row, kpi)
    return value and value * (100 if label_and_unit(kpi)[1] == "%" else 1)


def _case(row: Row, keys: Sequence[str]) -> str:
    """Such as `step = 1h, grid.import_price × 2`."""
    texts = (f"{short_label(key)} = {as_text(row['values'][key])}" for key in keys)
    return ", ".join(texts).replace("× = ", "× ")


def _extremes(rows: Sequence[Row], kpi: str) -> Element:
    label, unit = label_and_unit(kpi)
    known = sorted((r for r in rows if _found(r, kpi) is not None), key=lambda r: r["kpi"][kpi])
    return tiles(
        tile(f"{label}, {word}", row["kpi"][kpi], unit, _case(row, list(row["values"])))
        for word, row in (("lowest", known[0]), ("highest", known[-1]))
    )


def _lines(
    report: Page, rows: Sequence[Row], keys: Sequence[str], kpi: str, currency: str | None
) -> Element:
    """Along the key with the most numbers, with a line for each setting of the others."""
    along = max(keys, key=lambda key: (_numeric(rows, key), len(_levels(rows, key))))
    numeric, others = _numeric(rows, along), [key for key in keys if key != along]
    groups = defaultdict[str, list[Row]](list)
    for row in sorted(rows, key=lambda row: row["values"][along]) if numeric else rows:
        groups[", ".join(as_text(row["values"][key]) for key in others)].append(row)
    colours = {name: series_colour(n) for n, name in enumerate(list(groups)[:MAX_LINES])}
    place = (lambda value: value) if numeric else as_text
    traces: list[Json] = [
        ({"mode": "lines+markers", "line": {"color": colour}} if numeric else {"type": "bar"})
        | {
            "x": [place(row["values"][along]) for row in cases],
            "y": [_plotted(row, kpi) for row in cases],
            "hovertext": [_case(row, keys) for row in cases],
            "hovertemplate": "%{hovertext}<br><b>%{y:,.6~r}</b><extra></extra>",
            "marker": {"color": colour} | (_symbol(n) if numeric and others else {}),
        }
        for n, (colour, cases) in enumerate(zip(colours.values(), groups.values(), strict=False))
    ]
    layout = {
        "height": 320 if others else 240,
        "xaxis": {"title": short_label(along), "type": "linear" if numeric else "category"},
        "yaxis": {"title": in_currency(axis_title(kpi), currency if kpi in IN_MONEY else None)},
    }
    note = f"By {', '.join(map(short_label, others))}" if others else ""
    if len(groups) > MAX_LINES:
        note += f": the first {MAX_LINES} of {len(groups)}"
    label = label_and_unit(kpi)[0]
    figure = report.figure(traces, layout, f"{label} over {along}", colours if others else None)
    return card(label, figure, note=note)


def _symbol(line: int) -> Json:
    """Open, so that a line shows even where another lies on top of it."""
    shapes = ("circle", "diamond", "square", "triangle-up", "triangle-down")
    return {"symbol": f"{shapes[line % len(shapes)]}-open", "size": 9}


def _heat_map(report: Page, rows: Sequence[Row], keys: Sequence[str], kpi: str) -> Element:
    down, across = keys
    xs, ys, (label, unit) = _levels(rows, across), _levels(rows, down), label_and_unit(kpi)
    cases = {(as_text(row["values"][across]), as_text(row["values"][down])): row for row in rows}
    grid = [[cases.get((x, y), {}) for x in xs] for y in ys]
    trace = {
        "type": "heatmap",
        "x": xs,
        "y": ys,
        "z": [[_plotted(row, kpi) for row in line] for line in grid],
        "text": [[rounded(_found(row, kpi), unit) for row in line] for line in grid],
        "texttemplate": "%{text}" if len(rows) <= MAX_CELLS_LABELLED else "",
        "hovertemplate": "%{y}, %{x}: <b>%{text}</b><extra></extra>",
        "colorscale": SCALE,
        "colorbar": {"thickness": 10, "outlinewidth": 0, "title": {"text": unit}},
        "xgap": 2,
        "ygap": 2,
    }
    layout: Json = {
        f"{axis}axis": {"type": "category", "title": short_label(key)}
        for axis, key in (("x", across), ("y", down))
    }
    figure = report.figure([trace], layout | {"height": 360}, f"{label} over {down} and {across}")
    return card(label, figure, note="Darker means a higher value.")


def _problem(row: Row) -> str:
    return str(row.get("error", "" if row.get("feasible", True) else "No design meets the limits."))


def _cases(rows: Sequence[Row], keys: Sequence[str], kpis: Sequence[str]) -> Element:
    failures = any(map(_problem, rows))
    lines: list[list[Content]] = [
        [
            *(tag("span.setting", as_text(row["values"][key])) for key in keys),
            *([tag("span.reason", _problem(row))] if failures else []),
            *(rounded(_found(row, kpi), label_and_unit(kpi)[1]) for kpi in kpis),
        ]
        for row in rows
    ]
    headers = [*map(short_label, keys), *["Problem"] * failures]
    return table([*headers, *map(axis_title, kpis)], lines, "<" * len(headers) + ">")
