"""Opens a file, and tells its format by its content, as names often lie."""

import importlib.util
import re
from dataclasses import replace
from pathlib import Path

from wattloop.reading.formats.day_rows import unfold_days
from wattloop.reading.formats.decoding import decode, read_bytes
from wattloop.reading.formats.delimited import delimited_table
from wattloop.reading.formats.json_records import json_table, parse_json
from wattloop.reading.formats.nem12 import nem12_table
from wattloop.reading.formats.weather import weather_table
from wattloop.reading.formats.workbook import workbook_tables
from wattloop.reading.table import Table

_ZIP = b"PK\x03\x04"
_XML = rb"\s*<"
_JSON = rb'\s*(\{\s*["}]|\[\s*[\[\]{"\d-])'
_NEM12 = rb'(?m)^"?200"?([,;\t][^,;\t\n]*){8}.*\s+"?300\W+\d{8}\W'


def locate(name: str) -> Path:
    """`pvlib:NAME` is a file that pvlib ships."""
    if name.startswith("pvlib:") and (package := importlib.util.find_spec("pvlib")):
        return Path(str(package.origin)).parent / "data" / Path(name.removeprefix("pvlib:")).name
    return Path(name)


def open_tables(name: str) -> list[Table]:
    """One table, or one for each sheet of a workbook."""
    raw = read_bytes(locate(name))
    if raw.startswith(_ZIP):
        return [unfold_days(table) for table in workbook_tables(raw)]
    text, encoding = decode(raw)
    del raw  # it may be large
    if re.match(_XML, text):
        from wattloop.reading.formats.xml_feeds import xml_table  # loads an XML parser

        table = xml_table(text.lstrip())
    elif re.match(_JSON, text):
        table = weather_table(text.lstrip()) or json_table(parse_json(text))
    elif re.search(_NEM12, text[:2000]):
        table = nem12_table(text)
    else:
        table = weather_table(text) or unfold_days(delimited_table(text))
    return [table if encoding == "UTF-8" else replace(table, kind=f"{table.kind}, {encoding}")]
