"""Finds the columns that tell the time, and reads what each row's clock showed."""

import re
from dataclasses import dataclass, field, replace
from datetime import tzinfo
from typing import Literal

import numpy as np

from configs.site import Floats
from wattloop.reading.clock_columns import (
    END,
    HOUR,
    PARTS,
    PERIOD,
    START,
    TIME,
    ZONE,
    calendar_columns,
    is_named,
    time_columns,
)
from wattloop.reading.numbers import read_numbers
from wattloop.reading.request import Request, Unreadable, listed
from wattloop.reading.spelling import is_dated
from wattloop.reading.stamps import length_between, midnights, parse_stamps, read_stamps
from wattloop.reading.table import Rows, Table, text_of
from wattloop.reading.zone_hints import zones_implied, zones_in_column, zones_in_header
from wattloop.reading.zones import DAY_S

EXCEL_DAY_0 = -25569  # 1899-12-30, in days from 1970


@dataclass(frozen=True)
class Timing:
    """For each row, in seconds, with NaN where the row does not say."""

    name: str
    wall: Floats  # the clock's reading, as if in UTC
    offset: Floats
    length: Floats | None = None
    midnight: Floats | None = None  # for numbered periods, which may count from it
    stamp: Literal["start", "end"] | None = None  # if the file says so
    zones: list[tzinfo] = field(default_factory=list)  # that the header may mean
    columns: tuple[int, ...] = ()  # the first holds the stamp; the others also tell time

    def of(self, rows: Rows) -> "Timing":
        arrays = {k: v[rows] for k, v in vars(self).items() if isinstance(v, np.ndarray)}
        return replace(self, **arrays)  # type: ignore[arg-type]


def find_timing(table: Table, request: Request) -> Timing:
    dated, clocks, counted = time_columns(table)
    if moments := dated or counted:
        timing = _from_moments(table, moments, clocks, request, bool(dated))
    elif all(parts := [calendar_columns(table, words) for words in PARTS[:3]]):
        timing = _from_parts(table, [found[0] for found in parts], clocks, request)
    else:
        raise Unreadable(
            "has no column of dates, such as 2024-03-31 13:00 or 31.03.2024. Its columns are "
            f"{listed([column.name for column in table.columns])}."
        )
    kinds = (*PARTS, PERIOD) if calendar_columns(table, PARTS[1]) else (PARTS[0], PARTS[3], PERIOD)
    calendar = [at for words in kinds for at in calendar_columns(table, words)]
    zoning = [at for at in range(len(table.columns)) if is_named(table, at, ZONE)]
    used = timing.columns[: timing.name.count(" + ") + 1]
    zones, offset = zones_in_column(table, zoning, timing.offset)
    return replace(
        timing,
        offset=offset,
        zones=zones_in_header(table, used) or zones or zones_implied(table, used, dated, request),
        stamp=table.stamp or timing.stamp,
        columns=tuple(
            dict.fromkeys([*timing.columns, *dated, *clocks, *counted, *calendar, *zoning])
        ),
    )


def _from_moments(
    table: Table, moments: list[int], clocks: list[int], request: Request, dated: bool
) -> Timing:
    def is_end(at: int) -> bool:
        return is_named(table, at, END) and not is_named(table, at, START)

    def rank(at: int) -> tuple[bool, ...]:
        sample = table.samples[at]
        varied = 2 * len(set(sample)) >= max(len(set(table.samples[m])) for m in moments)
        zoned = is_named(table, at, "utc|gmt") or bool(re.search(rb":.*[-+Z]", sample[0]))
        stale = is_named(table, at, "creat\\w*|publi\\w*|revis\\w*|modified|issued?|exported")
        return not stale, varied, not is_end(at), is_named(table, at, START), zoned

    def read(at: int, clock: int | None) -> Timing:
        if not dated:
            return _with_clock(table, _from_count(table, at, request), clock, request)
        stamps = read_stamps(table, at, request)
        wall = stamps.day + np.fmax(stamps.clock, 0)
        length = None if np.isnan(stamps.length).all() else stamps.length
        timing = Timing(table.columns[at].name, wall, stamps.offset, length, columns=(at,))
        if not (stamps.clock > 0).any():
            return _with_clock(table, timing, clock, request)
        return _noting_midnight(timing, stamps.clock)

    first = max(moments, key=rank)
    clock = min(clocks, key=lambda at: (is_end(at), abs(at - first - 0.5)), default=None)
    timing = read(first, clock)
    end_clock = next((at for at in clocks if at != clock and is_end(at)), None)
    last = next((at for at in moments if at != first and is_end(at) and rank(at)[1]), None)
    if timing.length is None and not is_end(first) and (last, end_clock) != (None, None):
        timing = replace(timing, length=_lengths(table, timing, last, end_clock, request))
    if timing.length is not None:
        return replace(timing, stamp="start")
    if (short_s := _short_of_end(timing.wall)) and timing.stamp is None:
        return replace(timing, wall=timing.wall + short_s, stamp="end")
    ends = any(map(is_end, timing.columns)) and (timing.midnight is None or clock is not None)
    return replace(timing, stamp="end") if ends else timing


def _short_of_end(wall: Floats) -> float:
    """Stamps such as 00:14:59, 00:59 or 31 January are the last second, minute or day of each."""
    known = wall[:50][~np.isnan(wall[:50])]
    after = (known + DAY_S).astype("datetime64[s]")
    if len(np.unique(after)) > 2 and (after == after.astype("datetime64[M]")).all():
        return DAY_S
    if (known % 3600).max(initial=0) not in (3540, 3599):
        return 0
    short_s = -wall[~np.isnan(wall)] % 900
    return float(short_s[0]) if np.ptp(short_s) == 0 else 0


def _lengths(
    table: Table, start: Timing, last: int | None, clock: int | None, request: Request
) -> Floats:
    """Ends are taken with a pinch of salt later on, so none is an error here."""
    if last is not None and not is_dated(table.samples[last][0]):
        return _from_count(table, last, request).wall - start.wall
    options = []
    for order in ("day", "month"):
        end = parse_stamps(table.cells(clock if last is None else last), order)  # type: ignore[arg-type]
        if clock is not None and last is not None and not (end.clock > 0).any():
            end.clock = parse_stamps(table.cells(clock), order).clock
        days_s = end.day - start.wall // DAY_S * DAY_S
        options.append(
            length_between(days_s, start.wall % DAY_S, end.clock, end.offset - start.offset)
        )
        if not end.marks:
            break
    return min(options, key=lambda lengths: float(np.abs(np.nan_to_num(lengths, nan=1e9)).sum()))


def _from_count(table: Table, column: int, request: Request) -> Timing:
    count = read_numbers(table, column, np.arange(table.rows), replace(request, notes=[])).values
    size = np.nanmedian(np.abs(count))
    if size < 1e5:
        wall, offset = np.round((count + EXCEL_DAY_0) * DAY_S), np.nan
        minutes = np.round(wall / 60) * 60
        wall = minutes if np.nanmax(np.abs(wall - minutes)) <= 5 else wall  # of four decimals
    else:
        wall, offset = np.round(count / 1000 ** (np.log10(size / 1e8) // 3), 3), 0.0
    if (wild := (wall < -2.2e9) | (wall > 7.3e9)).any():
        cell = text_of(table.cells(column)[wild.argmax()])
        raise Unreadable(f"{cell} is no time between 1900 and 2200.", table.line(wild.argmax()))
    return Timing(table.columns[column].name, wall, np.full(table.rows, offset), columns=(column,))


def _from_parts(table: Table, parts: list[int], clocks: list[int], request: Request) -> Timing:
    year, month, day = (np.nan_to_num(_whole(table, at), nan=-1).astype(int) for at in parts)
    days = midnights(year, month, day)
    if (lost := np.isnan(days) & (year >= 0)).any():
        row = lost.argmax()
        raise Unreadable(f"{year[row]}-{month[row]}-{day[row]} is no date.", table.line(row))
    name = " + ".join(table.columns[at].name for at in parts)
    timing = Timing(name, days, np.full(table.rows, np.nan), columns=tuple(parts))
    return _with_clock(table, timing, clocks[0] if clocks else None, request)


def _whole(table: Table, column: int) -> Floats:
    cells = table.cells(column)
    fits = np.strings.isdigit(cells) & (np.strings.str_len(cells) < 8)
    return np.where(fits, cells, b"nan").astype(float)


def _with_clock(table: Table, dates: Timing, clock: int | None, request: Request) -> Timing:
    """Add a column of times of day, or of numbered periods, to one of bare dates."""
    periods = calendar_columns(table, PERIOD) or calendar_columns(table, f"{TIME}|{START}")
    at = clock if clock is not None else next((p for p in periods if p not in dates.columns), None)
    if at is None or (dates.wall % DAY_S > 0).any():
        return dates
    # A spreadsheet may give the date only on the day's first row.
    given = np.where(table.cells(dates.columns[0]) != b"", np.arange(table.rows), 0)
    days = dates.wall[np.maximum.accumulate(given)]
    name = f"{dates.name} + {table.columns[at].name}"
    timing = replace(dates, name=name, columns=(at, *dates.columns))
    if clock is not None:
        stamps = read_stamps(table, clock, request)
        length = None if np.isnan(stamps.length).all() else stamps.length
        timing = replace(timing, wall=days + stamps.clock, offset=stamps.offset, length=length)
        timing = _noting_midnight(timing, stamps.clock)
        return replace(timing, midnight=days) if (stamps.clock >= DAY_S).any() else timing
    return _with_periods(table, timing, days, [p for p in periods if p not in dates.columns])


def _with_periods(table: Table, timing: Timing, days: Floats, periods: list[int]) -> Timing:
    at = periods[0]
    number, minutes = _whole(table, at), calendar_columns(table, PARTS[3])
    most = np.nan_to_num(number).max()
    if minutes or most > 300:
        hour, minute = (number, _whole(table, minutes[0])) if minutes else np.divmod(number, 100)
        seconds = np.where((hour < 25) & (minute <= 60), hour * 3600 + minute * 60, np.nan)
        return _noting_midnight(replace(timing, wall=days + seconds), seconds)
    if len(periods) == 2 and is_named(table, at, HOUR):
        part = _whole(table, periods[1])
        if (parts := np.nan_to_num(part).max()) in (2, 4, 6, 12):  # numbered within each hour
            wall = days + (number - number.all() + (part - 1) / parts) * 3600
            return replace(timing, wall=wall, midnight=days, stamp="start")
    step_s = next(s for s in (3600, 1800, 900, 600, 300) if most <= 25 * 3600 / s)
    hourly = is_named(table, at, HOUR)
    if most < 23 * 3600 / step_s - 1 and not (hourly and step_s == 3600):
        raise Unreadable(f"numbers its periods up to {most:.0f}, which does not say their length.")
    if not (number == 0).any() and (most >= DAY_S / step_s or is_named(table, at, f"{END}|period")):
        wall = days + (number - 1) * step_s
        return replace(timing, wall=wall, midnight=days, length=np.full(table.rows, float(step_s)))
    return replace(timing, wall=days + number * step_s, midnight=days)


def _noting_midnight(timing: Timing, clock: Floats) -> Timing:
    """Days that run from after 00:00 to 24:00 have their stamps at the intervals' ends.

    Some write that 24:00 as 00:00, under the date of the day that it ends.
    """
    if timing.length is not None:
        return timing
    wall, zeros = timing.wall, np.flatnonzero(clock == 0)
    for back in (1, -1):  # oldest or newest first
        if len(zeros) and zeros[0] >= 2 * back and zeros[-1] - 2 * back < len(wall):
            before = wall[zeros - back]
            evening = (before - wall[zeros]) / DAY_S
            if ((evening > 0.9) & (evening < 1) & (before > wall[zeros - 2 * back])).all():
                return replace(timing, wall=wall + DAY_S * (clock == 0), stamp="end")
    ends = not len(zeros) and (clock == DAY_S).any() and np.nanmin(wall) % DAY_S
    return replace(timing, stamp="end") if ends else timing
