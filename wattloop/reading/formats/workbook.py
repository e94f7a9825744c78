"""Excel workbooks: each sheet is read as the text that it would be saved as."""

import csv
import io
import re
import warnings
from dataclasses import replace
from datetime import datetime, time, timedelta
from typing import Any

from wattloop.reading.formats.decoding import decode, refuse_over
from wattloop.reading.formats.delimited import delimited_table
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
            tables.append(replace(table, kind=f"workbook, sheet {name}", sheet=name))
    if not tables:
        raise faults[0] if faults else Unreadable("has no sheet.")
    return tables


def _sheets(raw: bytes) -> dict[str, bytes]:
    import zipfile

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
            return {sheet.title: _as_text(sheet) for sheet in visible}
    except Unreadable:
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise
        raise Unreadable(f"is a damaged workbook ({str(error)[:80]}). Save it again.") from None


def _as_text(sheet: Any) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    sheet.reset_dimensions()  # many programs write a wrong size
    cells = 0
    for row in sheet.iter_rows(values_only=True):
        cells += len(row) + 1
        if cells > MAX_CELLS:
            raise Unreadable(f"has more than {MAX_CELLS:,} cells, the limit for a sheet.")
        writer.writerow(map(_text, row))
    return text.getvalue().encode(errors="replace")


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
    if isinstance(value, float) and re.fullmatch(r"-?\d+\.\d{3}", str(value)):
        return f"{value:.4f}"  # a true number's point must not pass for a mark of thousands
    return "" if value is None else str(value)
