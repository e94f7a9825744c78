"""Weather files: EPW, TMY3, PVGIS and NSRDB through pvlib, and Open-Meteo."""

import csv
import io
import re
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from wattloop.reading.cells.dates import midnights
from wattloop.reading.formats.decoding import refuse_over
from wattloop.reading.formats.delimited import delimited_table
from wattloop.reading.formats.json_records import json_table, parse_json
from wattloop.reading.formats.layouts import with_commas
from wattloop.reading.request import Unreadable
from wattloop.reading.table import Table, column_of
from wattloop.reading.zones import fixed_zone

MAX_MB = 100
TYPICAL_YEAR = 2019  # any year without a leap day would do

# By pvlib's name: the unit, EPW's code for no value, and what the files themselves call it.
_QUANTITIES = {
    "ghi": ("W/m2", 9999, "G(h)", "Global Horizontal Radiation", "shortwave_radiation"),
    "dni": ("W/m2", 9999, "Gb(n)", "Direct Normal Radiation", "direct_normal_irradiance"),
    "dhi": ("W/m2", 9999, "Gd(h)", "Diffuse Horizontal Radiation", "diffuse_radiation"),
    "temp_air": ("°C", 99.9, "T2m", "Temperature", "Dry Bulb", "Dry Bulb Temperature",
                 "temperature_2m"),
    "wind_speed": ("m/s", 999, "WS10m", "Wspd", "wind_speed_10m", "windspeed_10m"),
    "relative_humidity": ("%", 999, "RH", "RHum"),
    "poa_global": ("W/m2", 9999, "G(i)"),
    "P": ("W", np.inf),
}  # fmt: skip


def weather_table(text: bytes) -> Table | None:
    """None if it is no weather file."""
    for kind, signature, read in _FORMATS:
        if found := re.search(signature, text[:4000], re.IGNORECASE | re.MULTILINE):
            refuse_over(len(text), MAX_MB, "a weather file")
            try:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore")
                    return read(kind, text[found.start() :].decode())
            except Unreadable:
                raise
            except Exception as error:  # pvlib lets through whatever pandas raises
                cause = re.split(r"\n|\. ", str(error))[0][:100]
                raise Unreadable(
                    f"begins like {kind} but does not go on so ({cause}). Use the file as it was "
                    "downloaded."
                ) from None
    return None


def _epw(kind: str, text: str) -> Table:
    from pvlib.iotools import read_epw

    data, meta = read_epw(io.StringIO(with_commas(text)))
    for name, (_, missing, *_) in _QUANTITIES.items():
        if name in data:
            data[name] = data[name].where(data[name] < missing)
    return _table(kind, data, meta, typical=True)


def _tmy3(kind: str, text: str) -> Table:
    from pvlib.iotools import read_tmy3

    data, meta = read_tmy3(io.StringIO(with_commas(text)), coerce_year=TYPICAL_YEAR)
    data.index -= np.timedelta64(1, "h")  # its stamps mark the hour's end
    return _table(kind, data, meta, typical=True)


def _nsrdb(kind: str, text: str) -> Table:
    from pvlib.iotools import read_nsrdb_psm4

    data, meta = read_nsrdb_psm4(io.StringIO(with_commas(text)))
    typical = len(data) == 8760 and not data.index.is_monotonic_increasing  # months of many years
    return _table(kind, data, meta, typical)


def _pvgis(kind: str, text: str) -> Table:
    from pvlib.iotools import read_pvgis_hourly, read_pvgis_tmy

    form = "json" if text.startswith("{") else "csv"
    typical = bool(re.search('month.year|"months_selected"', text[:4000]))
    if typical:
        text = text if form == "json" else with_commas(text)
        data, meta = read_pvgis_tmy(io.BytesIO(text.encode()), form)
    else:
        data, meta = read_pvgis_hourly(io.StringIO(text), form)
    return _table(kind, data, meta["inputs"].get("location", meta["inputs"]), typical)


def _table(kind: str, data: Any, meta: dict[str, Any], typical: bool) -> Table:
    """From pvlib's table, whose index is in a zone without clock changes."""
    offset_s = data.index[0].utcoffset().total_seconds()
    index = data.index.tz_localize(None)
    wall = index.as_unit("s").asi8.astype(float)
    if len(wall) > 1 and wall[1] - wall[0] == 3600:
        wall -= wall % 3600  # a reading at 10 or 30 minutes past stands for its hour
    if typical:
        year = np.full(len(index), TYPICAL_YEAR)
        wall = midnights(year, index.month.to_numpy(int), index.day.to_numpy(int)) + wall % 86400
    kept = ~np.isnan(wall)
    columns = [column_of("time", (wall[kept] - offset_s).astype(int).tolist())]
    for name, (unit, _, *aliases) in _QUANTITIES.items():
        if name in data:
            values = data[name].to_numpy(float)[kept].tolist()
            columns.append(column_of(f"{name} ({unit})", values, *map(str, aliases)))
    return Table(
        f"{kind}, a typical year laid on {TYPICAL_YEAR}" if typical else kind,
        columns,
        int(kept.sum()),
        decimal=".",
        zone=fixed_zone(offset_s),
        stamp="start",
        place=(float(meta["latitude"]), float(meta["longitude"])),
        typical=typical,
    )


def _open_meteo(kind: str, text: str) -> Table:
    """Its stamps keep one UTC offset all year, and radiation is the mean before each."""
    if text.startswith("{"):
        meta = parse_json(text.encode())
        block = next(key for key in ("minutely_15", "hourly") if key in meta)
        units = meta[f"{block}_units"]
        table = json_table({f"{key} ({units[key]})": data for key, data in meta[block].items()})
    else:
        keys, values, *_ = csv.reader(with_commas(text).split("\n", 2)[:2])
        meta = dict(zip(map(str.lower, keys), values, strict=False))
        # Current, hourly and daily values each have a table, and the finest is the longest.
        block = max(re.split(r'(?mi)^(?="?time\b)', text)[1:], key=lambda part: part.count("\n"))
        table = delimited_table(("\n" * text.count("\n", 0, text.index(block)) + block).encode())
    known = {name: pvlib for pvlib, (_, _, *names) in _QUANTITIES.items() for name in names}
    columns = [
        replace(c, aliases=(*c.aliases, known.get(c.name.partition(" (")[0].lower(), c.name)))
        for c in table.columns
    ]
    place = (float(meta["latitude"]), float(meta["longitude"]))
    zone = fixed_zone(float(meta["utc_offset_seconds"]))
    return replace(table, kind=kind, columns=columns, zone=zone, stamp="end", place=place)


_FORMATS: list[tuple[str, bytes, Callable[[str, str], Table]]] = [
    ("EPW", rb'^"?LOCATION"?[,;\t|].*\s+"?DESIGN CONDITIONS', _epw),
    ("TMY3", rb'^"?\d{6}\b.*\s+"?Date \(MM/DD/YYYY\)\W+Time \(HH:MM\)\W+ETR', _tmy3),
    ("NSRDB", rb'^"?Source\W+Location ID\W', _nsrdb),
    ("PVGIS", rb'^"?Latitude \(decimal degrees\):|\A\{\s*"inputs":\s*\{\s*"location"', _pvgis),
    ("Open-Meteo", rb'^"?latitude\W+longitude\W+elevation\W+utc_offset_seconds', _open_meteo),
    ("Open-Meteo", rb'\A\{[^{}\[]*"utc_offset_seconds"', _open_meteo),
]
