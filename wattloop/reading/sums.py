"""Adds up series of one table, such as a meter's two tariffs or three phases."""

from dataclasses import replace

import numpy as np

from wattloop.reading.request import Request, Unreadable
from wattloop.reading.result import Found
from wattloop.reading.stages import read_table
from wattloop.reading.table import Table
from wattloop.reading.timing import Timing
from wattloop.reading.trace import Trace


def read_sum(table: Table, timing: Timing, request: Request) -> Found:
    """`request.column` names the parts, with ` + ` between."""

    def read(counter: bool | None) -> list[Found]:
        return [
            read_table(table, timing, replace(request, column=term, counter=counter, notes=[]))
            for term in str(request.column).split(" + ")
        ]

    parts = read(request.counter)
    if len({part.facts["counter"] for part in parts}) > 1:
        parts = read(True)  # a register that stands still does not look like a counter
    first, name = parts[0], " + ".join(part.name for part in parts)
    if len({(part.unit.target, part.unit.currency) for part in parts}) > 1:
        raise Unreadable(f"cannot add {name}: their units are not alike.")
    if not all(np.array_equal(part.trace.edges, first.trace.edges) for part in parts):
        raise Unreadable(f"cannot add {name}: their intervals differ.")
    values = np.array([part.trace.values for part in parts])
    in_turns = (~np.isnan(values)).sum(axis=0).max() == 1  # each is empty while another counts
    total = np.fmax.reduce(values) if in_turns else values.sum(axis=0)
    gaps = (np.logical_and if in_turns else np.logical_or).reduce([part.gaps for part in parts])
    if np.isnan(total).all():
        raise Unreadable(f"cannot add {name}: no interval has a value for each.")
    columns = dict.fromkeys(part.facts["column"] for part in parts)
    labels = [label for part in parts for label in part.facts["labels"]]
    facts = first.facts | {"column": " + ".join(columns), "labels": labels}
    notes = dict.fromkeys([*request.notes, *(note for part in parts for note in part.notes)])
    return Found(name, Trace(first.trace.edges, total), gaps, first.unit, facts, (*notes,))
