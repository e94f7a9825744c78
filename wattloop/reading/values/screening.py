"""Makes sure that the chosen rows are one series, and that none of them is lost unnoticed."""

import re

import numpy as np

from configs.site import Floats
from wattloop.reading.cells.numbers import Numbers, is_missing, is_number, read_numbers
from wattloop.reading.cells.units import unit_in
from wattloop.reading.cells.words import has_word, plain, text_of
from wattloop.reading.request import Request, Unreadable, counted, listed
from wattloop.reading.times.local import LocalTimes
from wattloop.reading.times.utc import UtcTimes
from wattloop.reading.values.choice import Choice, telling_columns
from wattloop.reading.zones import DAY_S, local_text

_NAMING = r"entity|sensor|name|label|series|channel|variable|meter|device|statistic|field|type|id"
_ABSENT = r"missing|invalid|no data|not available|mangler|fehlt|fehlend|manquante?|geen gegevens"


def screened_numbers(choice: Choice, local: LocalTimes, request: Request) -> Numbers:
    _check_rows_without_time(choice, local, request)
    numbers = read_numbers(choice.table, choice.column, choice.rows, request)
    _drop_flagged_zeros(choice, numbers.values, request)
    if np.isnan(numbers.values).all():
        raise Unreadable(f"has no number under {choice.name}.")
    return numbers


def _check_rows_without_time(choice: Choice, local: LocalTimes, request: Request) -> None:
    """Footers and repeated headers are harmless. A garbled stamp or a second table is not."""
    table, untimed, time_column = choice.table, np.isnan(local.wall), local.read_from[-1]
    rows, last = np.flatnonzero(untimed), table.rows - 1 - int(untimed[::-1].argmin())
    header = {plain(text) for text in (choice.heading, *table.columns[choice.column].aliases)}
    cells = (table.cells(at, rows).tolist() for at in (time_column, choice.column))
    skipped = []
    for row, cell, value in zip(rows.tolist(), *cells, strict=True):
        stamp = text_of(cell)
        if is_number(value):
            if row < last and re.search(r"\d", stamp) and not has_word(stamp, "total|sum"):
                whole = " ".join(table.text(at, row) for at in local.read_from)
                raise Unreadable(f'"{whole}" is no date or time.', table.line(row))
            skipped.append(row)
        elif row < last and plain(text_of(value)) not in header:
            if is_missing(value) and stamp != table.name(time_column):
                continue
            text = text_of(value) or stamp
            problem = f'"{text}" seems to begin another table. Keep one table in a file.'
            raise Unreadable(problem, table.line(row))
    if skipped:
        where = f", first on line {line}" if (line := table.line(skipped[0])) else ""
        request.notes.append(f"Left out {counted(len(skipped), 'row')} without a time{where}.")


def _drop_flagged_zeros(choice: Choice, values: Floats, request: Request) -> None:
    """Portals write 0 where they have no reading, and say so in a column beside it."""
    for at, labels in choice.label_columns.items():
        absent = [label for label in labels if re.fullmatch(_ABSENT, plain(label))]
        if absent and abs(at - choice.column) <= 2:
            flags = choice.table.cells(at, choice.rows)
            if (flagged := np.isin(flags, [*map(str.encode, absent)]) & (values == 0)).any():
                values[flagged] = np.nan
                zeros = counted(flagged.sum(), "zero")
                request.notes.append(f"{zeros} marked {listed(absent)}: no reading.")


def check_one_series(
    choice: Choice, local: LocalTimes, utc: UtcTimes, even: bool, request: Request
) -> None:
    """Rows with different labels make one series only if they take turns, as tariffs do."""
    table = choice.table
    for at in telling_columns(table, choice.label_columns, choice.rows):
        labels = table.distinct(at, choice.rows)
        if _tells_series_apart(choice, at, utc, even):
            keep = request.column and not set(labels) & set(choice.labels)
            cure = request.cure("column", f"{request.column}, {labels[0]}" if keep else labels[0])
            raise Unreadable(
                f"holds several series under {table.name(at)}: {listed(labels)}. Name one: {cure}."
            )
        if not (choice.labels or utc.clash):
            request.notes.append(
                f"The rows of {listed(labels)} under {table.name(at)} are read as one series."
            )
    if utc.clash:
        wall, (first, second) = local.wall[utc.clash[0]], map(table.line, choice.rows[utc.clash])
        problem = f"{local_text(wall)} comes twice{f' (also on line {first})' if first else ''}"
        problem += ", with different values."
        if utc.zone and wall % DAY_S <= 4 * 3600 and int(local_text(wall)[5:7]) in (3, 4, 10, 11):
            cure = request.cure("timezone", "Europe/Berlin")
            problem += f" If clocks went back then, its zone is not {utc.zone}: {cure} or yours."
        raise Unreadable(problem, second)


def _tells_series_apart(choice: Choice, column: int, utc: UtcTimes, even: bool) -> bool:
    table = choice.table
    if utc.clash:
        return len(set(table.cells(column, choice.rows[utc.clash]).tolist())) == 2
    if not table.is_named(column, _NAMING):
        return not (even or unit_in(choice.heading))  # a column of one series names its unit
    labels = table.cells(column, choice.rows[utc.rows])
    changes = int((labels[1:] != labels[:-1]).sum())
    return not even or changes > 0.4 * len(labels)  # tariffs seldom change
