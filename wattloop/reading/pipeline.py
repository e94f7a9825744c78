"""The steps from a table to a series."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from wattloop.reading.request import Request, Unreadable
from wattloop.reading.result import Found
from wattloop.reading.table import Table
from wattloop.reading.times.intervals import lay_intervals
from wattloop.reading.times.local import LocalTimes
from wattloop.reading.times.start_or_end import note_likely_ends
from wattloop.reading.times.utc import to_utc
from wattloop.reading.values.choice import choose
from wattloop.reading.values.conversion import convert
from wattloop.reading.values.counters import is_counter
from wattloop.reading.values.means import counter_means, row_means
from wattloop.reading.values.screening import check_one_series, screened_numbers
from wattloop.reading.values.sums import added_up


def read_table(table: Table, local: LocalTimes, request: Request) -> Found:
    """The column that was asked for, or the sum of several. A weather file's default is its sun."""

    def read(column: str | None, counter: bool | None = request.counter) -> Found:
        part = replace(request, column=column, counter=counter, notes=[*request.notes])
        return _read_column(table, local, part)

    if table.place and not (request.column or request.wanted):
        with suppress(Unreadable):
            return read("ghi")
    try:
        return read(request.column)
    except Unreadable:
        if len(terms := (request.column or "").split(" + ")) == 1:
            raise
    parts = [read(term) for term in terms]
    if len({part.facts["counter"] for part in parts}) > 1:
        parts = [read(term, counter=True) for term in terms]  # one of them merely stands still
    return added_up(parts)


def _read_column(table: Table, local: LocalTimes, request: Request) -> Found:
    choice = choose(table, local, request)
    numbers = screened_numbers(choice, local, request)

    utc = to_utc(local.of(choice.rows), numbers.values, request)
    intervals = lay_intervals(utc, request)
    check_one_series(choice, local.of(choice.rows), utc, intervals.even, request)

    values, unit = convert(choice, numbers, request)
    values, ranged = values[utc.rows], local.length is not None
    if counter := is_counter(values, unit, choice.name, ranged, request):
        trace, gaps = counter_means(intervals, values, utc.ends or ranged, request)
    else:
        trace, gaps = row_means(intervals, values, unit, utc.ends)
        if not (request.stamp or local.stamp):
            note_likely_ends(utc.wall, utc.times, intervals.step_s, request)
    if np.isnan(trace.values).all():
        raise Unreadable(f"has no interval with a value under {choice.name}.")

    step_s = intervals.step_s
    facts = {
        "step_s": int(step_s) if step_s and step_s % 1 == 0 else step_s,
        "rows": len(choice.rows),
        "kind": table.kind,
        "column": choice.heading,
        "labels": choice.labels,
        "time_column": " + ".join(map(table.name, local.read_from)),
        "timezone": str(utc.zone) if utc.zone else None,
        "stamp": "end" if utc.ends else "start",
        "file_unit": unit.text,
        "counter": counter,
    }
    return Found(choice.name, trace, gaps, unit, facts, tuple(request.notes))
