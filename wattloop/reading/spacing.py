"""Gives each row its interval, and the time between rows its gaps."""

from dataclasses import dataclass

import numpy as np

from configs.fields import time_text
from configs.site import Floats
from wattloop.reading.request import Unreadable
from wattloop.reading.table import MAX_ROWS, Rows
from wattloop.reading.zones import DAY_S, local_text

JITTER = 0.1  # of a step: stamps this near to a grid are taken to be on it
STEADY_ROWS = 12  # so many even steps in a row are a step of their own, not chance gaps
HOLE_S = 2 * 3600  # uneven rows further apart than this, and than 10 usual steps, leave a gap


@dataclass(frozen=True)
class Spacing:
    edges: Floats
    slots: Rows  # each row's interval; no row has the others
    step_s: float | None  # None if the intervals differ in length
    even: bool  # whether the rows follow any beat


def space_rows(times: Floats, lengths: Floats | None, ends: bool) -> Spacing:
    """`lengths` are those that the file states. With `ends`, each interval lies before its time."""
    if ends:
        mirrored = space_rows(-times[::-1], None if lengths is None else lengths[::-1], False)
        slots = len(mirrored.edges) - 2 - mirrored.slots[::-1]
        return Spacing(0.0 - mirrored.edges[::-1], slots, mirrored.step_s, mirrored.even)
    if lengths is not None and (lengths > 0).any():
        if times[0] % 60 == 1 and (times % 60 == 1).all() and lengths[0] % 60 == 59:
            times = times - 1  # from 00:00:01 to 00:30:00
        return _with_gaps(times, _stated(times, lengths))
    steps = np.diff(times)
    step_s = float(steps[0])
    if step_s < 28 * DAY_S and (steps == step_s).all():
        return Spacing(np.append(times, times[-1] + step_s), np.arange(len(times)), step_s, True)
    times = _snapped(times, float(np.median(steps)))
    steps = np.diff(times)
    step_s = _commonest(steps)
    if step_s >= 23 * 3600 and (calendar := _calendar(times, steps)) is not None:
        return _with_gaps(times, calendar)
    if (beats := _beats(steps, step_s)) is not None:
        return _with_gaps(times, np.minimum(np.append(beats, beats[-1]), _room(times)))
    edges = np.append(times, times[-1] + np.median(steps))
    return Spacing(edges, np.arange(len(times)), None, even=False)


def holes(spacing: Spacing) -> Rows:
    """The intervals of uneven rows that are too long for one reading to stand for."""
    lengths = np.diff(spacing.edges)
    return np.flatnonzero(lengths > max(HOLE_S, 10 * np.median(lengths)))


def _room(times: Floats) -> Floats:
    return np.append(np.diff(times), np.inf)


def _commonest(steps: Floats) -> float:
    if (steps == steps[0]).all():
        return float(steps[0])
    sizes, counts = np.unique(np.round(steps, 3), return_counts=True)
    return float(sizes[counts.argmax()])


def _snapped(times: Floats, usual: float) -> Floats:
    """A logger that stamps 12:15:02 and 12:29:59 means the quarter hours."""
    for step_s in (1, 2, 5, 10, 15, 20, 30, 60, 120, 300, 600, 900, 1800, 3600):
        if abs(usual - step_s) <= JITTER * step_s:
            grid = np.round(times / step_s) * step_s
            near = np.abs(times - grid).max() <= min(JITTER * step_s, 59)
            return grid if near and (np.diff(grid) > 0).all() else times
    return times


def _stated(times: Floats, lengths: Floats) -> Floats:
    """An end may be the interval's last minute, or plain wrong on the day of a clock change."""
    lengths = np.ceil(lengths)
    lengths += lengths % 60 == 59
    lengths += 60 * (lengths % 300 == 240) * (_room(times) != lengths)
    sound = lengths > 0
    usual, room = _commonest(lengths[sound]), _room(times)
    if usual >= 23 * 3600:  # a last day is often counted in, and days have 23 to 25 hours
        lengths += DAY_S * (_commonest(room - lengths) == DAY_S)
        lengths = np.where(room - lengths <= 3600, room, lengths)
    lengths[~sound] = usual
    if len(times) > 1 and lengths[-1] > 2 * lengths[:-1].max():
        lengths[-1] = usual
    return np.minimum(lengths, room)


def _calendar(times: Floats, steps: Floats) -> Floats | None:
    """The lengths of days or months, which vary."""
    days = np.round(steps / DAY_S)
    if np.abs(steps - days * DAY_S).max() > 3600:
        return None
    if 28 <= days.min() <= 31 and (days % 30.44 > 27).sum() + (days == 31).sum() > len(days) / 2:
        within = np.abs(times + 10 * DAY_S)  # stamps of ends come mirrored
        months = within.astype("datetime64[s]").astype("datetime64[M]")
        lengths = ((months + 1).astype("datetime64[s]") - months).astype(float)
        return np.append(np.where(days <= 31, steps, lengths[:-1]), lengths[-1])
    usual = _commonest(days)
    if (days == usual).mean() < 0.5:
        return None
    return np.append(np.where(days <= usual, steps, usual * DAY_S), usual * DAY_S)


def _beats(steps: Floats, step_s: float) -> Floats | None:
    """The step in force at each row, which changes where a market goes to quarter hours."""
    starts = np.flatnonzero(np.append(True, np.abs(np.diff(steps)) > 1e-3))
    sizes, runs = np.round(steps[starts], 3), np.diff(starts, append=len(steps))
    steady = (sizes == step_s) | (runs >= STEADY_ROWS)
    steady |= (runs >= 3) & ((runs * sizes >= steps.sum() / 4) | (runs >= len(steps) / 4))
    latest = np.maximum.accumulate(np.where(steady, np.arange(len(runs)), steady.argmax()))
    beats = np.repeat(sizes[latest], runs)
    multiple = np.abs(steps / beats - np.maximum(np.round(steps / beats), 1)) < 1e-3
    return beats if runs[steady].sum() >= len(steps) / 2 and multiple.mean() >= 0.98 else None


def _with_gaps(times: Floats, lengths: Floats) -> Spacing:
    """Each gap is cut into intervals as long as the one before it."""
    rest = np.append(np.diff(times), lengths[-1]) - lengths
    extra = np.where(rest > 1e-3, np.maximum(np.round(rest / lengths), 1), 0)
    if len(times) + extra.sum() > MAX_ROWS:
        at = extra.argmax()
        since, until = sorted(np.abs(times[at : at + 2]))
        raise Unreadable(
            f"jumps from {local_text(since)} to {local_text(until)} in steps of "
            f"{time_text(lengths[at])}, which makes over {MAX_ROWS:,} intervals. Is a date wrong?"
        )
    slots, starts = np.arange(len(times)), times
    if extra.any():
        counts = extra.astype(int) + 1
        slots = np.cumsum(counts) - counts
        row = np.repeat(np.arange(len(times)), counts)
        nth = np.arange(len(row)) - slots[row]
        starts = times[row] + np.minimum(nth, 1) * lengths[row]
        starts += np.maximum(nth - 1, 0) * (rest / np.maximum(extra, 1))[row]
    edges = np.append(starts, times[-1] + lengths[-1])
    step_s = _commonest(sizes := np.diff(edges))
    slack_s = 3600 if step_s == DAY_S else 1e-3
    return Spacing(edges, slots, step_s if np.abs(sizes - step_s).max() <= slack_s else None, True)
