"""From a table to a series: find the time, choose the values, find the unit, regularise."""

import re
from dataclasses import replace
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from configs.site import Floats
from wattloop.reading.choice import Choice, Chooser, distinct
from wattloop.reading.counters import counted_energy, is_counter
from wattloop.reading.instants import Instants, place_in_time
from wattloop.reading.measure import convert
from wattloop.reading.numbers import is_missing, is_number, read_numbers
from wattloop.reading.request import Request, Unreadable, counted, listed
from wattloop.reading.result import Found
from wattloop.reading.spacing import HOLE_S, Spacing, holes, space_rows
from wattloop.reading.table import Mask, Rows, Table, has_word, plain, text_of
from wattloop.reading.timing import Timing
from wattloop.reading.trace import Trace
from wattloop.reading.units import PRICE, Unit, unit_in
from wattloop.reading.zones import DAY_S, local_text, localize

_NAMING = r"entity|sensor|name|label|series|channel|variable|meter|device|statistic|field|type|id"
_ABSENT = r"missing|invalid|no data|not available|mangler|fehlt|fehlend|manquante?|geen gegevens"


def read_table(table: Table, timing: Timing, request: Request) -> Found:
    chooser = Chooser(table, timing.columns, np.flatnonzero(~np.isnan(timing.wall)))
    if not len(chooser.rows):
        raise Unreadable("has no row with both a date and a time.")
    choice = chooser.choose(request)
    name = " ".join([table.columns[choice.column].name, *choice.labels[:3]])
    _check_rows_without_time(table, timing, choice.column, request)
    numbers = read_numbers(table, choice.column, choice.rows, request)
    _drop_flagged(chooser, choice, numbers.values, request)
    if np.isnan(numbers.values).all():
        raise Unreadable(f"has no number under {name}.")
    if len(choice.rows) < table.rows:
        timing = timing.of(choice.rows)
    ends = timing.length is None and (request.stamp or timing.stamp) == "end"
    instants = place_in_time(timing, numbers.values, ends, request)
    spacing = _spacing(timing, instants, ends, request)
    _check_one_series(chooser, choice, timing, instants, spacing.even, request)
    values, unit = convert(chooser, choice, numbers, request)
    values = values[instants.rows]
    if request.counter and not unit.amount:
        raise Unreadable(f"{name} is in {unit.text}, but a counter counts energy, such as kWh.")
    counter = unit.amount and is_counter(values, name, timing.length is not None, request)
    if counter:
        trace, gaps = _counter_trace(spacing, values, ends, timing.length is not None, request)
    else:
        trace, gaps = _interval_trace(spacing, values, unit, ends)
        _note_likely_ends(timing, spacing, request)
    if np.isnan(trace.values).all():
        raise Unreadable(f"has no interval with a value under {name}.")
    step_s = spacing.step_s
    facts: dict[str, Any] = {
        "step_s": int(step_s) if step_s and step_s % 1 == 0 else step_s,
        "rows": len(choice.rows),
        "kind": table.kind,
        "column": table.columns[choice.column].name,
        "labels": choice.labels,
        "time_column": timing.name,
        "timezone": str(instants.zone) if instants.zone else None,
        "stamp": "end" if ends else "start",
        "file_unit": unit.text,
        "counter": counter,
    }
    return Found(name, trace, gaps, unit, facts, tuple(request.notes))


def _check_rows_without_time(table: Table, timing: Timing, column: int, request: Request) -> None:
    """Footers and repeated headers are harmless. A garbled stamp or a second table is not."""
    rows = np.flatnonzero(np.isnan(timing.wall))
    last = table.rows - 1 - int(np.isnan(timing.wall[::-1]).argmin())
    header = {plain(text) for text in (table.columns[column].name, *table.columns[column].aliases)}
    cells = (table.cells(at, rows).tolist() for at in (timing.columns[0], column))
    skipped = []
    for row, stamp, value in zip(rows.tolist(), *cells, strict=True):
        if is_number(value):
            if (
                row < last
                and re.search(rb"\d", stamp)
                and not has_word(text_of(stamp), "total|sum")
            ):
                raise Unreadable(f'"{text_of(stamp)}" is no date or time.', table.line(row))
            skipped.append(row)
        elif row < last and plain(text_of(value)) not in header:
            if is_missing(value) and text_of(stamp) != table.columns[timing.columns[0]].name:
                continue
            text = text_of(value or stamp)
            problem = f'"{text}" seems to begin another table. Keep one table in a file.'
            raise Unreadable(problem, table.line(row))
    if skipped:
        where = f", first on line {line}" if (line := table.line(skipped[0])) else ""
        request.notes.append(f"Left out {counted(len(skipped), 'row')} without a time{where}.")


def _drop_flagged(chooser: Chooser, choice: Choice, values: Floats, request: Request) -> None:
    """Portals write 0 where they have no reading, and say so in a column beside it."""
    for at, labels in chooser.labels.items():
        absent = [label for label in labels if re.fullmatch(_ABSENT, plain(label))]
        if absent and abs(at - choice.column) <= 2:
            flagged = np.isin(chooser.table.cells(at, choice.rows), [*map(str.encode, absent)])
            if count := int((flagged := flagged & (values == 0)).sum()):
                values[flagged] = np.nan
                request.notes.append(
                    f"{counted(count, 'zero')} marked {listed(absent)}: no reading."
                )


def _spacing(timing: Timing, instants: Instants, ends: bool, request: Request) -> Spacing:
    lengths = None if timing.length is None else timing.length[instants.rows]
    if len(instants.times) == 0:
        raise Unreadable(f"has only times that the clocks skip in {instants.zone}.")
    if len(instants.times) == 1 and (lengths is None or not lengths[0] > 0):
        if not (request.lone_step_s or instants.clash):
            raise Unreadable("has only one row, which does not show how long an interval is.")
        lengths = np.array([request.lone_step_s or 1.0])
    if (instants.times[1:] >= instants.times[:-1] + 23 * 3600).all():
        # Days and months are even on the local clock, whatever it does in them.
        zone = instants.zone or ZoneInfo(request.timezone or request.usual_zone or "UTC")
        wall = timing.wall[instants.rows]
        if (instants.zone or lengths is None) and (localize(wall, zone) == instants.times).all():
            local = space_rows(wall, lengths, ends)
            edges = localize(local.edges, zone)
            skipped = np.isnan(edges)  # a midnight, in some zones
            edges[skipped] = localize(local.edges + 3600, zone)[skipped]
            if (np.diff(local.edges) >= 23 * 3600).all():
                return replace(local, edges=edges)
    return space_rows(instants.times, lengths, ends)


def _check_one_series(
    chooser: Chooser,
    choice: Choice,
    timing: Timing,
    instants: Instants,
    even: bool,
    request: Request,
) -> None:
    """Several labels make one series only if they take turns on one beat, as tariffs do."""
    table = chooser.table
    own_unit = unit_in(table.columns[choice.column].name)  # as a column of one series has
    pair = choice.rows[list(instants.clash or ())]
    for at in chooser.telling(choice.rows):
        cells, name = table.cells(at, choice.rows[instants.rows]), table.columns[at].name
        restless = has_word(name, _NAMING) and (cells[1:] != cells[:-1]).sum() > 0.4 * len(cells)
        mixed = restless or (not even and (has_word(name, _NAMING) or not own_unit))
        if len(set(table.cells(at, pair).tolist())) == 2 if len(pair) else mixed:
            labels = distinct(table, at, choice.rows)
            more = (
                f"{request.column}, "
                if request.column and not set(labels) & {*choice.labels}
                else ""
            )
            raise Unreadable(
                f"holds several series under {name}: {listed(labels)}. Name one: "
                f"{request.cure('column', more + labels[0])}."
            )
        if not choice.labels and not instants.clash:
            joined = listed(distinct(table, at, choice.rows))
            request.notes.append(f"The rows of {joined} under {name} are read as one series.")
    if instants.clash:
        wall = timing.wall[instants.clash[0]]
        cure = ""
        if (
            instants.zone
            and wall % DAY_S <= 4 * 3600
            and int(local_text(wall)[5:7]) in (3, 4, 10, 11)
        ):
            zone = request.cure("timezone", "Europe/Berlin")
            cure = f" If clocks went back then, its zone is not {instants.zone}: {zone} or yours."
        other = f" (also on line {line})" if (line := table.line(pair[0])) else ""
        problem = f"{local_text(wall)} comes twice{other}, with different values.{cure}"
        raise Unreadable(problem, table.line(pair[1]))


def _on_slots(spacing: Spacing, values: Floats) -> Floats:
    spread = np.full(len(spacing.edges) - 1, np.nan)
    spread[spacing.slots] = values
    return spread


def _interval_trace(spacing: Spacing, values: Floats, unit: Unit, ends: bool) -> tuple[Trace, Mask]:
    edges, values = spacing.edges, _on_slots(spacing, values)
    # Loggers of changes are silent while a price stands or the sun is down. That is no gap.
    long: Rows = np.array([], int) if spacing.even or unit.target == PRICE else holes(spacing)
    if len(long := long[values[long] != 0]):
        usual = np.median(np.diff(edges))
        edges = np.insert(edges, long + 1, edges[long + 1] - usual if ends else edges[long] + usual)
        values = np.insert(values, long if ends else long + 1, np.nan)
    if unit.amount:
        values /= np.diff(edges) / 3600
    return Trace(edges, values), np.isnan(values)


def _counter_trace(
    spacing: Spacing, values: Floats, ends: bool, ranged: bool, request: Request
) -> tuple[Trace, Mask]:
    """A counter is read at its stamp, or at the end of a range."""
    times = spacing.edges[1:] if ends or ranged else spacing.edges[:-1]
    readings = _on_slots(spacing, values)
    trace = Trace(times, counted_energy(times, readings, request) / (np.diff(times) / 3600))
    gaps = np.isnan(np.diff(readings)) | np.isnan(trace.values)
    if not spacing.even:
        gaps |= trace.lengths_s > max(HOLE_S, 2 * np.median(trace.lengths_s))
    if (bridged := gaps & ~np.isnan(trace.values)).any():
        energy_kwh = (trace.values * trace.lengths_s)[bridged].sum() / 3600
        request.notes.append(
            f"The counter has no readings for {trace.lengths_s[bridged].sum() / 3600:,.1f} h in "
            f"all. The {energy_kwh:,.3f} kWh that it counted meanwhile are spread evenly."
        )
    return trace, gaps


def _note_likely_ends(timing: Timing, spacing: Spacing, request: Request) -> None:
    first, last = timing.wall.min() % DAY_S, timing.wall.max() % DAY_S
    unsaid = not (request.stamp or timing.stamp)
    if unsaid and first == spacing.step_s and last == 0 and timing.offset[0] != 0:
        request.notes.append(
            "The stamps begin one step after midnight and stop at midnight. If they mark the ends "
            f"of their intervals, {request.cure('stamp', 'end')}."
        )
