"""Reads a column of dates and times, and settles whether the day or the month comes first."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from configs.site import Floats
from wattloop.reading.request import Request, Unreadable
from wattloop.reading.spelling import Spelling, spell
from wattloop.reading.table import Cells, Mask, Rows, Table, by_shape, text_of
from wattloop.reading.zones import DAY_S

Order = Literal["day", "month", "year"]  # what comes first in 01/02/03
Whole = NDArray[np.signedinteger]
BLOCK_ROWS = 32_768
FIRST_YEAR, LAST_YEAR = 1900, 2200
_MONTH_STARTS = (
    np.arange(f"{FIRST_YEAR}-01", f"{LAST_YEAR + 1}-02", dtype="datetime64[M]")
    .astype("datetime64[D]")
    .astype(np.int64)
)


@dataclass
class Stamps:
    """For each cell, in seconds, with NaN for a part that it does not have."""

    day: Floats  # its date's midnight, as if in UTC
    clock: Floats
    offset: Floats
    length: Floats  # of a range
    impossible: Mask  # spelled like a stamp, but none: 31 February
    order: Order
    marks: set[bytes]  # between day and month, where their order is open


def midnights(year: Whole, month: Whole, day: Whole) -> Floats:
    """NaN for a date that does not exist."""
    real = (year >= FIRST_YEAR) & (year <= LAST_YEAR) & (month >= 1) & (month <= 12)
    index = np.where(real, (year - FIRST_YEAR) * 12 + month - 1, 0)
    days = _MONTH_STARTS.take(index) + day - 1
    return np.where(
        real & (day >= 1) & (days < _MONTH_STARTS.take(index + 1)), days * DAY_S, np.nan
    )


def read_stamps(table: Table, column: int, request: Request) -> Stamps:
    """Stamps that all exist, in the one order of day and month that the file allows."""
    cells, said = table.cells(column), _said_order(table, column, request)
    stamps = parse_stamps(cells, said or "day")
    if stamps.marks and not said:
        stamps = _settle_order(table, cells, stamps, request)
    if stamps.impossible.any():
        row = stamps.impossible.argmax()
        order = f", with the {stamps.order} first" if stamps.marks else ""
        problem = f"{text_of(cells[row])} is no date or time that exists{order}."
        raise Unreadable(problem, table.line(row))
    return stamps


def _said_order(table: Table, column: int, request: Request) -> Order | None:
    if request.day_first is not None:
        return "day" if request.day_first else "month"
    header = " ".join([table.columns[column].name, *table.columns[column].aliases]).lower()
    if re.search(r"\b(dd?|tt|jj)[-/.]mm?[-/.][yja]{2}", header):
        return "day"
    return "month" if re.search(r"\bmm?[-/.]dd?[-/.]yy", header) else None


def _settle_order(table: Table, cells: Cells, day_first: Stamps, request: Request) -> Stamps:
    dotted = day_first.marks == {b"."} and not day_first.impossible.any()  # nearly always day first
    if dotted and _runs_on(day_first):
        return day_first
    both = [day_first, parse_stamps(cells, "month")]
    possible = [stamps for stamps in both if not stamps.impossible.any()]
    if not possible:
        return min(both, key=lambda stamps: stamps.impossible.sum())
    if len(possible) == 1 and _runs_on(possible[0]):
        return possible[0]
    year_first = parse_stamps(cells, "year")
    unbroken = [s for s in possible if _runs_on(s)] or [s for s in [year_first] if _runs_on(s)]
    differ = np.flatnonzero(np.abs(possible[0].day - possible[-1].day) > 0)
    if len(unbroken) == 1:
        request.notes.append(
            f"Dates are read with the {unbroken[0].order} first, as only then does each day "
            "follow the one before."
        )
        return unbroken[0]
    if dotted or not len(differ):
        return possible[0]
    dates = [np.datetime64(int(stamps.day[differ[0]]), "s").item() for stamps in possible]
    either = " or ".join(f"{date.day} {date:%B}" for date in dates)
    raise Unreadable(
        f"{text_of(cells[differ[0]])} could be {either}, and no other row settles it: "
        f"{request.cure('day_first', True, False)}.",
        table.line(differ[0]),
    )


def _runs_on(stamps: Stamps) -> bool:
    """Whether it has days that follow each other, and more of them than twelve months explain."""
    known = stamps.day[~np.isnan(stamps.day)]
    days = np.unique(known[np.diff(known, prepend=np.nan) != 0])
    if stamps.impossible.any() or len(days) < 2:
        return False
    enough = len(known) >= (2 if (stamps.clock > 0).any() else 12) * len(days) or len(days) > 12
    return enough and float(np.median(np.diff(days))) == DAY_S


def parse_stamps(cells: Cells, order: Order, minus_is_until: bool = False) -> Stamps:
    day, clock, offset, length = (np.full(len(cells), np.nan) for _ in range(4))
    stamps = Stamps(day, clock, offset, length, np.zeros(len(cells), bool), order, set())
    for shape, at, matrix in _blocks(cells):
        if not (spellings := spell(shape, minus_is_until)):
            continue
        start = spellings[0]
        digits = _Digits(start, matrix)
        day[at], clock[at], offset[at] = digits.day(order), digits.clock(), digits.offset()
        lost = (start.dated & np.isnan(day[at])) | (start.timed & np.isnan(clock[at]))
        stamps.impossible[at] = lost
        if "mark" in start.words:
            stamps.marks.add(start.words["mark"])
        if len(spellings) == 2:
            end = _Digits(spellings[1], matrix)
            days = end.day(order) - day[at]
            length[at] = length_between(days, clock[at], end.clock(), end.offset() - offset[at])
    if not minus_is_until and _offsets_are_ends(stamps):
        return parse_stamps(cells, order, minus_is_until=True)
    return stamps


def _blocks(cells: Cells) -> Iterator[tuple[bytes, Rows | slice, NDArray[np.uint8]]]:
    """By shape, and few enough at a time to stay in the processor's cache."""
    for first in range(0, len(cells), BLOCK_ROWS):
        block = slice(first, first + BLOCK_ROWS)
        for shape, rows, matrix in by_shape(cells[block]):
            yield shape, block if len(rows) == len(cells[block]) else rows + first, matrix


def length_between(days_s: Floats, start: Floats, end: Floats, shift_s: Floats) -> Floats:
    """From one time of day to another. An end with no date is within the next 24 hours."""
    clocks = np.nan_to_num(end) - np.nan_to_num(start) - np.nan_to_num(shift_s)
    return np.where(
        np.isnan(days_s), np.where(np.isnan(end), np.nan, clocks % DAY_S), days_s + clocks
    )


def _offsets_are_ends(stamps: Stamps) -> bool:
    """`00:00-01:00` is a range, not an offset, if the second part moves with the first."""
    behind = np.flatnonzero(stamps.offset[:2000] < 0)
    ends, starts = -stamps.offset[behind], stamps.clock[behind]
    distinct = len(np.unique(ends))
    return distinct > 4 or (distinct > 1 and len(np.unique((ends - starts) % DAY_S)) == 1)


@dataclass
class _Digits:
    """The cells of one shape."""

    spelling: Spelling
    matrix: NDArray[np.uint8]

    def part(self, name: str, otherwise: int = 0) -> Whole:
        if name not in self.spelling.spans:
            return np.full(len(self.matrix), otherwise, np.int32)
        first, last = self.spelling.spans[name]
        number = (self.matrix[:, first] & 15).astype(np.int32)
        for place in range(first + 1, last):
            number *= 10
            number += self.matrix[:, place] & 15
        return number

    def width(self, name: str) -> int:
        first, last = self.spelling.spans[name]
        return last - first

    def day(self, order: Order) -> Floats:
        if not self.spelling.dated:
            return np.full(len(self.matrix), np.nan)
        names = ["year", "month", "day"]
        if "first" in self.spelling.spans:
            names = {
                "day": ["year", "second", "first"],
                "month": ["year", "first", "second"],
                "year": ["first", "second", "year"],
            }[order]
        year = self.part(names[0])
        if self.width(names[0]) < 4:
            year += np.where(year < 70, 2000, 1900)
        return midnights(
            year, self.part(names[1], self.spelling.month or 0), self.part(names[2], 1)
        )

    def clock(self) -> Floats:
        if not self.spelling.timed:
            return np.full(len(self.matrix), np.nan)
        hour, minute, second = self.part("hour"), self.part("minute"), self.part("sec")
        real = (minute < 60) & (second <= 60)
        if half := self.spelling.words.get("half"):
            real &= (hour <= 12) | (half == b"p")
            hour = hour % 12 + (12 if half == b"p" else 0)
        clock = (hour * 3600 + minute * 60 + second).astype(float)
        if "part" in self.spelling.spans:
            clock += np.round(self.part("part") / 10 ** self.width("part"), 3)
        return np.where(real & (clock <= DAY_S + 3600), clock, np.nan)

    def offset(self) -> Floats:
        if sign := self.spelling.words.get("sign"):
            size = self.part("zone_h") * 3600.0 + self.part("zone_min") * 60
            return -size if sign == b"-" else size
        named = self.spelling.offset_s
        return np.full(len(self.matrix), np.nan if named is None else named)
