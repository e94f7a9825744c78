"""The places in which a table tells its time zone, from the surest to the least sure."""

import re
from datetime import UTC, tzinfo

import numpy as np

from configs.site import Floats
from wattloop.reading.clock_columns import is_named
from wattloop.reading.request import Request
from wattloop.reading.stamps import parse_stamps
from wattloop.reading.table import Table, has_word, text_of
from wattloop.reading.zones import zones_named

MOST_ZONES = 50


def zones_in_header(table: Table, used: tuple[int, ...]) -> list[tzinfo]:
    """From the format, or from the names of the columns that the time was read from."""
    columns = [table.columns[at] for at in used]
    said = " ".join(text for column in columns for text in (column.name, *column.aliases[-1:]))
    return [table.zone] if table.zone else zones_named(said)


def zones_in_column(
    table: Table, columns: list[int], offset: Floats
) -> tuple[list[tzinfo], Floats]:
    """The zone that all rows name, or else each row's offset, where its stamp gives none."""
    if not columns:
        return [], offset
    names, which = np.unique(table.cells(columns[0]), return_inverse=True)
    named = [zones_named(text_of(name)) for name in names[:MOST_ZONES]]
    if not 1 < len(names) <= MOST_ZONES:
        return named[0] if len(names) == 1 else [], offset
    shifts = [zones[-1].utcoffset(None) if zones else None for zones in named]
    seconds = np.array([np.nan if shift is None else shift.total_seconds() for shift in shifts])
    return [], np.where(np.isnan(offset), seconds[which], offset)


def zones_implied(
    table: Table, used: tuple[int, ...], dated: list[int], request: Request
) -> list[tzinfo]:
    """By a title, or by a column of local time beside the one that was read."""
    for title in table.titles:
        # As Windows names zones: "(UTC+01:00) Amsterdam" has summer time too.
        vague = re.search(r"\((UTC|GMT)[^)]*\) ?[A-Z]", title)
        about_time = has_word(title, r"\w*zone|tz|times|timestamps|zeiten|time in")
        if about_time and not vague and (zones := zones_named(title)):
            return zones
    local = [at for at in dated if is_named(table, at, r"local\w*|lokal\w*|ortszeit")]
    if local and len(used) == 1 and used[0] not in local:
        pair, some = (used[0], local[0]), slice(None, None, table.rows // 500 + 1)
        clocks = (parse_stamps(table.cells(at, some), "day").clock for at in pair)
        if (np.abs(np.subtract(*clocks)) >= 1800).any():
            name, other = (table.columns[at].name for at in pair)
            request.notes.append(f"{name} is taken as UTC, as it differs from {other}.")
            return [UTC]
    return []
