"""Excel workbooks: each sheet is read as the text that it would be saved as."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, time, timedelta
from typing import Any

from wattloop.reading.decoding import decode, refuse_over
from wattloop.reading.delimited import delimited_table, rows_as_text
from wattloop.reading.request import Unreadable
from wattloop.reading.table import Table

MAX_UNPACKED_MB = 200
MAX_CELLS = 10_000_000


def workbook_tables(raw: bytes) -> list[Table]:
    """A table for each visible sheet that has one."""
    tables, faults = [], []
    for name, text in _sheets(raw).items():
        try:
            table = delimited_table(decode(text)[0])
        except Unreadable as fault:
            faults.append(fault)
        else:
            tables.append(replace(table, kind=f"workbook, sheet {name}", sheet=name, decimal="."))
    if not tables:
        raise faults[0] if faults else Unreadable("has no sheet.")
    return tables


def _sheets(raw: bytes) -> dict[str, bytes]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive, warnings.catch_warnings():
            if not any(name.startswith("xl/") for name in archive.namelist()):
                raise Unreadable("is an archive, but no .xlsx. Unpack it, or save it as CSV.")
            unpacked = sum(member.file_size for member in archive.infolist())
            refuse_over(unpacked, MAX_UNPACKED_MB, "an unpacked workbook")
            warnings.simplefilter("ignore")  # of styles, which do not matter here
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
            visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            return {sheet.title: rows_as_text(_rows(sheet)) for sheet in visible}
    except Unreadable:
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise
        raise Unreadable(f"is a damaged workbook ({str(error)[:80]}). Save it again.") from None


def _rows(sheet: Any) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # many programs write a wrong size
    cells = 0
    for row in sheet.iter_rows(values_only=True):
        cells += len(row) + 1
        if cells > MAX_CELLS:
            raise Unreadable(f"has more than {MAX_CELLS:,} cells, the limit for a sheet.")
        yield [_text(value) for value in row]


def _text(value: object) -> str:
    """Excel holds times as fractions of a day, so they are rounded to the second."""
    if isinstance(value, datetime) and value.year > 1900:
        return (value + timedelta(seconds=0.5)).isoformat(" ", "seconds")
    if isinstance(value, datetime):  # 24:00 is the first day of Excel's calendar
        value = value - datetime(1899, 12, 31)
    if isinstance(value, time):
        value = datetime.combine(datetime.min, value) - datetime.min
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return "" if value is None else str(value)
