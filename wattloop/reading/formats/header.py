"""Finds where a table begins among titles and notes, and names its columns."""

from collections import Counter
from dataclasses import dataclass
from itertools import groupby

from wattloop.reading.cells.date_patterns import is_dated
from wattloop.reading.cells.numbers import is_number
from wattloop.reading.cells.units import unit_spelled
from wattloop.reading.cells.words import text_of

MOST_HEADER_ROWS = 8
CELLS_TRIED = 40  # in each row, for a date

Row = list[bytes]


@dataclass(frozen=True)
class Body:
    """The rows of data among a file's first."""

    first: int  # its index
    weight: tuple[int, int]  # how sure: rows with a date, then rows with numbers


@dataclass(frozen=True)
class Header:
    names: list[str]
    aliases: list[tuple[str, ...]]
    titles: list[str]
    width: int | None  # None if the columns have no names


def find_body(rows: list[Row]) -> Body | None:
    """The data begin with the first row like most: a date in the same column, or else numbers."""
    filled = [(at, row) for at, row in enumerate(rows) if any(row)]
    numeric = {at: sum(map(is_number, row[:CELLS_TRIED])) for at, row in filled}
    dated = {at: _date_column(row) for at, row in filled}
    places = [(column, numeric[at]) for at, column in dated.items() if column is not None]
    votes = Counter(column for column, numbers in places for _ in range(2 if numbers else 1))
    date_column, count = votes.most_common(1)[0] if votes else (None, 0)
    many = sum(numbers > 1 for numbers in numeric.values())
    if 2 * count > many:
        fits = {at: column == date_column for at, column in dated.items()}
        weight = (count, many)
    else:
        fits = {
            at: (numeric[at] > 0 and is_number(row[0])) or numeric[at] > 1 for at, row in filled
        }
        weight = (0, many)
    runs = [list(run) for fit, run in groupby(fits, fits.__getitem__) if fit]
    if not runs or not any(weight):
        return None
    longest = max(reversed(runs), key=len)
    width = len(rows[longest[0]])
    # An earlier run is data too, before a faulty row or a repeated header, if it looks the same.
    alike = (run for run in runs if numeric[run[0]] and len(rows[run[0]]) == width and weight[0])
    return Body(min(next(alike, longest)[0], longest[0]), weight)


def _date_column(row: Row) -> int | None:
    """The first, but a date that could also be a number comes last."""
    cells = row[:CELLS_TRIED] if len(row) > 1 else []
    dated = [at for at, cell in enumerate(cells) if is_dated(cell)]
    return min(dated, key=lambda at: is_number(cells[at]), default=None)


def read_header(above: list[Row], width: int) -> Header:
    """Name `width` columns from the rows above the data."""
    rows = [[" ".join(text_of(cell).split()) for cell in row] for row in above]
    while rows and not any(rows[-1][1:]):
        del rows[-1]
    block: list[list[str]] = []
    for row in reversed(rows):
        wider = block and any(row[max(width, len(block[-1])) :])
        if not any(row[1:]) or wider or len(block) == MOST_HEADER_ROWS:
            break
        block.insert(0, row)
    if not block:
        titles = [text_of(cell) for row in above for cell in row if cell]
        return Header([f"column {n}" for n in range(1, width + 1)], [()] * width, titles, None)
    # The row with the most names gives them. Those below it may add units.
    main = max(reversed(range(len(block))), key=lambda at: _distinct_names(block[at][:width]))
    named = max(len(row) for row in block)
    block = [(row + [""] * width)[:width] for row in block]
    names, aliases = [], []
    for at in range(width):
        units = [row[at] for row in block[main + 1 :] if _is_unit(row[at])]
        own = [block[main][at], *(f"[{unit.strip('[]()')}]" for unit in units)]
        names.append(" ".join(own).strip() or f"column {at + 1}")
        aliases.append(tuple(dict.fromkeys(row[at] for row in block if row[at])))
    top = rows[: len(rows) - len(block) + main]
    titles = [cell for row in top for cell in row if cell]
    titles += [", ".join(row) for row in top if len(row) > 1]  # a sentence that commas have cut up
    return Header(_told_apart(names, block[:main] + block[main + 1 :]), aliases, titles, named)


def _is_unit(cell: str) -> bool:
    return bool(cell) and (cell[0] in "[(" or (cell != "1" and unit_spelled(cell) is not None))


def _distinct_names(row: list[str]) -> int:
    names = {cell for cell in row[1:] if cell and not _is_unit(cell)}
    return sum(not (is_dated(name.encode()) or (len(row) < 9 and name.isdigit())) for name in names)


def _told_apart(names: list[str], other_rows: list[list[str]]) -> list[str]:
    """Columns of one name get the heading that spans them, or else their number."""
    for row in other_rows:
        counts, heading, longer = Counter(names), "", []
        for name, cell in zip(names, row, strict=True):
            heading = cell or heading
            longer.append(f"{heading} {name}".strip() if counts[name] > 1 else name)
        names = longer if len(set(longer)) > len(counts) else names
    counts = Counter(names)
    return [f"{name} #{n}" if counts[name] > 1 else name for n, name in enumerate(names, 1)]
