"""Turns the rows' clock readings into Unix time, in order, with each moment once."""

from dataclasses import dataclass
from datetime import UTC, tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from configs.site import Floats
from wattloop.reading.request import Request, Unreadable, counted
from wattloop.reading.table import Rows
from wattloop.reading.timing import Timing
from wattloop.reading.zones import DAY_S, local_text, localize


@dataclass(frozen=True)
class Instants:
    times: Floats  # rising
    rows: Rows  # where each came from, among the rows given
    zone: tzinfo | None  # None if the stamps need none
    clash: tuple[int, int] | None  # two rows that give one moment different values


def place_in_time(timing: Timing, values: Floats, ends: bool, request: Request) -> Instants:
    times, zone = timing.wall - timing.offset, None
    if (naive := np.isnan(times)).any():
        rows = np.flatnonzero(naive)
        if (
            2 * (np.diff(timing.wall[rows]) < 0).sum() > len(rows) - 1
            and timing.wall[rows[0]] > timing.wall[rows[-1]]
        ):
            rows = rows[::-1]  # newest first
        options = [
            (zone, local)
            for zone in _zones(timing, request)
            for local in _ways_to_localize(timing, rows, zone, ends)
        ]
        if len(options) > 1:
            options.sort(key=lambda option: _faults(option[1], values[rows]))
        zone, times[rows] = options[0]
        rows = rows[~np.isnan(values[rows])]
        _note_repeated_hour(timing.wall[rows], times[rows], request)
    if timing.midnight is not None:  # empty places that are kept for the longest day
        times[np.isnan(values) & (timing.wall - timing.midnight >= DAY_S + ends)] = np.nan
    _note_skipped_hour(timing, times, values, zone, request)
    if (times[1:] > times[:-1]).all() and not np.isnan(times[0]):
        return Instants(times, np.arange(len(times)), zone, None)
    order = np.flatnonzero(~np.isnan(times))
    order = order[np.lexsort((np.isnan(values[order]), times[order]))]
    again = np.diff(times[order], prepend=np.nan) == 0
    given = again & ~np.isnan(values[order])
    differ = np.flatnonzero(given & (values[order] != np.roll(values[order], 1)))
    clash = (int(order[differ[0] - 1]), int(order[differ[0]])) if len(differ) else None
    if given.any() and not clash:
        first = local_text(timing.wall[order[given.argmax()]])
        request.notes.append(f"Left out {counted(given.sum(), 'repeated row')}, from {first}.")
    return Instants(times[order[~again]], order[~again], zone, clash)


def _zones(timing: Timing, request: Request) -> list[tzinfo]:
    """The file's own word stands, unless it is vague and the user has given one."""
    if request.timezone and len(timing.zones) != 1:
        return [ZoneInfo(request.timezone)]
    if timing.zones:
        if request.timezone and (own := timing.zones[0]).utcoffset(None):
            some = np.unique(timing.wall[[0, len(timing.wall) // 2, -1]])
            if (localize(some, own) != localize(some, ZoneInfo(request.timezone))).any():
                request.notes.append(f"The file's own zone is used: {own}, not {request.timezone}.")
        return timing.zones
    if request.usual_zone:
        return [ZoneInfo(request.usual_zone)]
    cure = request.cure("timezone", "Europe/Berlin")
    if np.nan_to_num(timing.offset).any():
        raise Unreadable(f"has a clear zone on only some of its stamps: {cure} or yours.")
    request.notes.append(f"The stamps name no zone, so UTC is assumed. If not so, {cure} or yours.")
    return [UTC]


def _ways_to_localize(timing: Timing, rows: Rows, zone: tzinfo, ends: bool) -> list[Floats]:
    """They differ only on the days of a clock change."""
    wall = timing.wall[rows]
    ways = [localize(wall, zone)]
    if timing.midnight is not None:  # hours 1 to 25 count on from midnight
        midnight = timing.midnight[rows]
        days, day = np.unique(midnight, return_inverse=True)
        ways.append(localize(days, zone)[day] + wall - midnight)
    if ends and len(wall) > 1:  # an end may be given on the clock of its interval's start
        step_s = min(np.median(np.abs(np.diff(wall))), DAY_S / 24)
        ways.append(localize(wall - step_s, zone) + step_s)
    return ways


def _faults(times: Floats, values: Floats) -> int:
    """How many values would be lost, and how many steps would be out of line."""
    lost = np.isnan(times) & ~np.isnan(values)
    steps = np.diff(np.sort(times[~np.isnan(times) & ~np.isnan(values)]))
    return int(lost.sum() + ((steps != np.median(steps)).sum() if len(steps) else 0))


def _note_repeated_hour(wall: Floats, times: Floats, request: Request) -> None:
    """Only the order of the rows tells the two passes apart, so it must be that of time."""
    if not (times[1:] < times[:-1]).any():
        return
    order = np.argsort(wall)
    twice = (np.diff(wall[order]) == 0) & (np.abs(np.diff(times[order])) > 0)
    if twice.any():
        request.notes.append(
            f"The clocks repeat the hour from {local_text(wall[order[twice.argmax()]])}, and the "
            "rows are not in order of time. Its two passes may be swapped."
        )


def _note_skipped_hour(
    timing: Timing, times: Floats, values: Floats, zone: tzinfo | None, request: Request
) -> None:
    lost = np.isnan(times)
    lost[lost] = np.nan_to_num(values[lost]) != 0
    if lost.any():
        request.notes.append(
            f"Left out {counted(lost.sum(), 'row')} from {local_text(timing.wall[lost][0])}, a "
            f"time that the clocks skip in {zone}. If the file keeps standard time all year, "
            f"{request.cure('timezone', 'Etc/GMT-1')} (which is UTC+1) or yours."
        )
