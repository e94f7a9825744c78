"""Opens a file of any kind once, and reads series from it."""

import contextlib
import importlib.util
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Literal

from configs.errors import InputError
from configs.fields import known_timezone
from wattloop.reading.dayrows import unfold_days
from wattloop.reading.decoding import decode, read_bytes
from wattloop.reading.delimited import delimited_table
from wattloop.reading.doubts import doubts
from wattloop.reading.feeds import is_nem12, nem12_table, xml_table
from wattloop.reading.records import json_table, parse_json
from wattloop.reading.request import Request, Unreadable, listed
from wattloop.reading.result import Found, Reading, write_clean
from wattloop.reading.stages import read_table
from wattloop.reading.sums import read_sum
from wattloop.reading.table import Table
from wattloop.reading.timing import Timing, find_timing
from wattloop.reading.weather import weather_table
from wattloop.reading.workbook import workbook_tables


def read_series(
    file: str | Path,
    column: str | None = None,
    *,
    unit: str | None = None,
    timezone: str | None = None,
    stamp: Literal["start", "end"] | None = None,
    day_first: bool | None = None,
    decimal: Literal[".", ","] | None = None,
    counter: bool | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
) -> Reading:
    """Read one series from an export, as `wattloop read` does. `out` gets it as a clean CSV.

    Give only what the file leaves open: an `InputError` says what that is.
    """
    request = Request(column, unit, timezone, stamp, day_first, decimal, counter)
    return read_one(file, request, out, overwrite)


def read_one(
    file: str | Path, request: Request, out: str | Path | None, overwrite: bool
) -> Reading:
    for key, allowed in (("stamp", ("start", "end")), ("decimal", (".", ","))):
        if (value := getattr(request, key)) not in (None, *allowed):
            raise InputError(f"{key} cannot be {value}: {request.cure(key, *allowed)}.")
    try:
        request = replace(request, timezone=request.timezone and known_timezone(request.timezone))
    except ValueError as error:
        raise InputError(f"timezone {error}") from None
    found = SeriesFile(str(file)).find(request)
    notes = (*found.notes, *doubts(found.trace, found.unit, found.name, request))
    reading = Reading(found.unit.currency + found.unit.target, notes, found)
    if out is not None:
        if Path(out).exists() and Path(out).samefile(_locate(str(file))):
            raise InputError(f"{out} is the file that is being read. Name another.")
        write_clean(reading, Path(out), overwrite)
    return reading


class SeriesFile:
    """A file's tables: one, or one for each sheet of a workbook."""

    def __init__(self, name: str) -> None:
        self.name = name
        self._timings: dict[tuple[Table, bool | None], tuple[Timing, list[str]]] = {}
        with self._named():
            self.tables = _tables(read_bytes(_locate(name)))

    def find(self, request: Request) -> Found:
        terms = [term.strip() for term in (request.column or "").split(",")]
        tables = [table for table in self.tables if table.sheet in terms] or self.tables
        readings, faults = {}, list[tuple[int, int, Unreadable]]()
        with self._named():
            for table in tables:
                try:
                    readings[str(table.sheet)] = self._read(table, request)
                except Unreadable as fault:
                    faults.append((-table.rows, len(faults), fault))
            # A small sheet of totals must not stand in for a large one that needs a setting.
            most = max((reading.facts["rows"] for reading in readings.values()), default=0)
            if not readings or (faults and not request.column and -min(faults)[0] > most):
                raise min(faults)[2]
            if len(readings) > 1:
                cure = request.cure("column", ", ".join(filter(None, [min(readings), *terms])))
                raise Unreadable(
                    f"has such a series on {listed([*readings])}. Name a sheet: {cure}."
                )
        return readings.popitem()[1]

    def _read(self, table: Table, request: Request) -> Found:
        if (key := (table, request.day_first)) not in self._timings:
            first = replace(request, notes=[])
            self._timings[key] = find_timing(table, first), first.notes
        timing, notes = self._timings[key]
        if table.place and not (request.column or request.wanted):
            with contextlib.suppress(Unreadable):
                return read_table(table, timing, replace(request, column="ghi", notes=[*notes]))
        try:
            return read_table(table, timing, replace(request, notes=[*notes]))
        except Unreadable:
            if " + " not in (request.column or ""):
                raise
        return read_sum(table, timing, replace(request, notes=[*notes]))

    @contextlib.contextmanager
    def _named(self) -> Iterator[None]:
        try:
            yield
        except Unreadable as fault:
            line = f":{fault.line}" if fault.line else ""
            raise InputError(f"{self.name}{line}: {fault}") from None


def _locate(name: str) -> Path:
    """`pvlib:NAME` is a file that pvlib ships."""
    if name.startswith("pvlib:") and (package := importlib.util.find_spec("pvlib")):
        return Path(str(package.origin)).parent / "data" / Path(name.removeprefix("pvlib:")).name
    return Path(name)


def _tables(raw: bytes) -> list[Table]:
    """The content tells the kind, as names often lie."""
    if raw.startswith(b"PK\x03\x04"):
        return [unfold_days(table) for table in workbook_tables(raw)]
    text, encoding = decode(raw)
    if re.match(rb"\s*<", text):
        table = xml_table(text.lstrip())
    elif re.match(rb'\s*(\{\s*["}]|\[\s*[\[\]{"\d-])', text):
        table = weather_table(text.lstrip()) or json_table(parse_json(text))
    elif is_nem12(text):
        table = nem12_table(text)
    else:
        table = weather_table(text) or unfold_days(delimited_table(text))
    return [table if encoding == "UTF-8" else replace(table, kind=f"{table.kind}, {encoding}")]
