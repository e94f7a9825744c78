"""Adds up series of one table, such as a meter's two tariffs or three phases."""

import numpy as np

from wattloop.reading.request import Unreadable
from wattloop.reading.result import Found
from wattloop.reading.trace import Trace


def added_up(parts: list[Found]) -> Found:
    first, name = parts[0], " + ".join(part.name for part in parts)
    if len({part.unit.result for part in parts}) > 1:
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
    notes = dict.fromkeys(note for part in parts for note in part.notes)
    return Found(name, Trace(first.trace.edges, total), gaps, first.unit, facts, (*notes,))
