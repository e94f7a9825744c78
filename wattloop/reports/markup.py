"""The pieces of a page, built as a tree, so that users' text can never become markup."""

from collections.abc import Iterable, Mapping, Sequence
from math import isfinite
from typing import Any
from xml.etree.ElementTree import Element

from configs.kpi import KPIS
from configs.sizing import DESIGN_KPIS

Content = Element | str | None
MAX_ROWS = 500
NEGLIGIBLE = 5e-5  # less would be shown as 0
SIDES = {"min": "at least", "max": "at most"}


def tag(name: str, *content: Content, **attributes: str) -> Element:
    """`tag("p.note", "text")` is a paragraph of the class `note`."""
    name, *classes = name.split(".")
    element = Element(name, {key.replace("_", "-"): text for key, text in attributes.items()})
    if classes:
        element.set("class", " ".join(classes))
    for piece in content:
        if isinstance(piece, Element):
            element.append(piece)
        elif piece and len(element):
            element[-1].tail = (element[-1].tail or "") + piece
        elif piece:
            element.text = (element.text or "") + piece
    return element


def rounded(value: float | None, unit: str = "") -> str:
    """A number rounded for a report. A unit of % takes a value from 0 to 1."""
    if value is None or not isfinite(value):
        return "–"
    if not unit and 1e-6 <= abs(value) < 1e-3:  # a share, such as LPSP
        return f"{value:.6f}".rstrip("0")
    value = round(value * 100 if unit == "%" else value, 4) + 0
    if isinstance(value, int) or abs(value) >= 1000 or not value:
        return f"{value + 0.0:,.0f}"
    if unit == "%" or (unit and abs(value) >= 10):
        return f"{value:.1f}"
    return f"{value:.{2 if abs(value) >= 1 else 3 if abs(value) >= 0.01 else 4}f}"


def quantity(value: float | None, unit: str = "") -> str:
    return rounded(value, unit) + (f" {unit}" if unit and value is not None else "")


def label_and_unit(key: str) -> tuple[str, str]:
    return (
        kpi[:2]
        if (kpi := KPIS.get(key) or DESIGN_KPIS.get(key))
        else ("Regret" if key == "regret" else key, "")
    )


def axis_title(key: str) -> str:
    label, unit = label_and_unit(key)
    return f"{label} ({unit})" if unit else label


def tile(label: Content, value: float | None, unit: str = "", note: str = "") -> Element:
    figure = tag("data", rounded(value, unit), value=str(value))
    return tag(
        "div.tile",
        tag("dt", label),
        tag("dd", figure, tag("small", f" {unit}") if unit and value is not None else None),
        tag("dd.note", note) if note else None,
    )


def tiles(pieces: Iterable[Element]) -> Element:
    return tag("dl.tiles", *pieces)


def keyed(name: str, colour: str) -> Element:
    """A name after a swatch of its colour."""
    return tag("span.keyed", tag("i.swatch", style=f"--colour:{colour}"), name)


def meter(share: float, colour: str) -> Element:
    return tag("span.meter", tag("i", style=f"--colour:{colour};width:{100 * share:.1f}%"))


def table(headers: Sequence[Content], rows: Sequence[Sequence[Content]], align: str) -> Element:
    """`align` has `<` or `>` for each column, and its last one goes for the rest."""

    def line(cell: str, cells: Sequence[Content]) -> Element:
        sides = align.ljust(len(cells), align[-1])
        pairs = zip(cells, sides, strict=False)
        return tag("tr", *(tag(cell + ".number" * (side == ">"), text) for text, side in pairs))

    left_out = f"The first {MAX_ROWS} of {len(rows):,} rows." if len(rows) > MAX_ROWS else None
    grid = tag(
        "table",
        tag("caption", left_out) if left_out else None,
        tag("thead", line("th", headers)) if headers else None,
        tag("tbody", *(line("td", row) for row in rows[:MAX_ROWS])),
    )
    return tag("div.scroll", grid, tabindex="0")


def card(title: str, *content: Content, note: str = "") -> Element:
    return tag("section.card", tag("h2", title), tag("p.note", note) if note else None, *content)


def side_by_side(*cards: Element | None) -> Element:
    return tag("div.columns", *cards)


def notice(text: str) -> Element:
    return tag("p.notice", text)


def verdict(passed: bool, text: str) -> Element:
    return tag("span.verdict.passed" if passed else "span.verdict.missed", text)


def expectations(checks: Sequence[Mapping[str, Any]]) -> Element | None:
    """The entries of a summary's `expect`, the misses first."""
    items = []
    for check in sorted(checks, key=lambda check: bool(check["passed"])):
        label, unit = label_and_unit(check["kpi"])
        scale = 100 if unit == "%" else 1
        wanted = " and ".join(
            f"{words} {check[side] * scale:.10g}"
            for side, words in SIDES.items()
            if check[side] is not None
        )
        value = check["value"]
        found = "does not apply" if value is None else quantity(value, unit)
        if not check["passed"] and found in (quantity(check[side], unit) for side in SIDES):
            found = f"{value * scale:.10g} {unit}".strip()  # or it would look like its bound
        outcome = verdict(check["passed"], "Met" if check["passed"] else "Missed")
        detail = tag("span.note", f"expected {wanted} {unit}".strip())
        items.append(tag("li", outcome, " ", tag("b", f"{label}: {found}"), " ", detail))
    return tag("ul.checks", *items, aria_label="Expectations") if items else None


def in_currency(title: str, currency: str | None) -> str:
    """The title of an amount of money. Many scenarios name no currency."""
    return f"{title} ({currency})" if currency else title
