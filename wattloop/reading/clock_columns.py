"""Tells the columns that hold dates, times of day and their parts from all others."""

import re
from typing import Literal

from wattloop.reading.spelling import is_clock, is_dated
from wattloop.reading.table import Table, has_word, plain
from wattloop.reading.units import unit_in

START = r"start\w*|from|begin\w*|von|ab|van|debut|desde|inicio|inizio|fra|fran|od|alku"
END = (
    r"end|ends|ending|ended|end(?:time|date)|to|until|till?|bis|ende|tot|eind\w*|fin|hasta|fine|"
    r"slut\w*|he|horodate|settlementdate"  # Enedis and AEMO stamp the end under these two names
)
TIME = r"\w*(?:time|date|zeit|datum|tijd|tid|stamp)\w*|ts|t|epoch|unix\w*|utc|fecha|heure|hora|tag"
HOUR = "hours?|hr|he|hora|heure|ora|stunde|uur|godzina|time"
PERIOD = f"{HOUR}|hh|period[eo]?|interval|slot|quarter|isp|ptu"
ZONE = r"time ?zone|tz|zeitzone|tijdzone|^(utc )?offset$|fuseau"
PARTS = (
    "year|yr|yyyy|jahr|jaar|annee|ano",
    "month|mo|monat|maand|mois|mes",
    "day|dy|tag|dag|jour|dia",
    "minutes?|min|minuut|minuto",
)


def time_columns(table: Table) -> tuple[list[int], list[int], list[int]]:
    """Those of dates, with or without a time; of times of day; and of times as plain numbers."""
    dated = [at for at in range(len(table.columns)) if _mostly(table, at, "dated")]
    clocks = [at for at in range(len(table.columns)) if _mostly(table, at, "clock")]
    # Eight digits may be a date or a meter's reading, so they count only if nothing else does.
    dated = [
        at for at in dated if not table.samples[at][0].isdigit() or is_named(table, at, TIME)
    ] or dated[:1]
    counted = [at for at in range(len(table.columns)) if at not in dated and _is_count(table, at)]
    if dated:  # then a large number is a meter's reading, unless it is plainly the time again
        counted = [
            at
            for at in counted
            if is_named(table, at, TIME)
            and re.fullmatch(rb"1(\d{3}){3,6}(\.0*)?", table.samples[at][0])
        ]
    return dated, clocks, counted


def is_named(table: Table, column: int, words: str) -> bool:
    return has_word(table.columns[column].name, words)


def calendar_columns(table: Table, words: str) -> list[int]:
    """The columns of whole numbers that are named just so."""
    pattern = (
        rf"(?:(?:settlement|delivery|trading) ?)?(?:{words})(?: ?(?:ending|beginning|of day))?"
    )
    return [
        at
        for at, column in enumerate(table.columns)
        if re.fullmatch(pattern, re.sub(r" ?[(\[].*", "", plain(column.name)))
        if sum(cell.isdigit() for cell in table.samples[at]) > len(table.samples[at]) / 2
    ]


def _mostly(table: Table, column: int, kind: Literal["dated", "clock"]) -> bool:
    sample = table.samples[column]
    named = bool(re.fullmatch(f"{TIME}|{PERIOD}|klo", plain(table.columns[column].name)))
    fits = sum(is_dated(cell) if kind == "dated" else is_clock(cell, named) for cell in sample)
    return 2 * fits >= len(sample) > 0 and table.columns[column].role != "value"


def _is_count(table: Table, column: int) -> bool:
    """Whether a column holds Unix times, or Excel's days since 1900."""
    sample, name = table.samples[column], table.columns[column].name
    named = is_named(table, column, f"{TIME}|{START}|{END}") and not unit_in(name)
    pattern = rb"-?\d{9,19}([.,]\d*)?|\d[.,]\d+[eE]\+?(0?9|1\d)"
    pattern += rb"|[2-6]\d{4}([.,]\d*)?" if named or name == "column 1" else b""
    fits = sum(bool(re.fullmatch(pattern, cell)) for cell in sample)
    first = column == 0 or name == "column 1"
    return 2 * fits > len(sample) and (named or (first and len(set(sample)) > 1))
