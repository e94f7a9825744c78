"""Reads a column of numbers, whatever its decimal mark, and the units written beside them."""

import re
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
import orjson
from numpy.typing import NDArray

from configs.site import Floats
from wattloop.reading.request import Request, Unreadable, counted, listed
from wattloop.reading.table import ZEROED, Cells, Rows, Table, by_shape, text_of
from wattloop.reading.units import is_money, unit_spelled

LARGEST = 1e19  # Unix time in nanoseconds is below it
_NUMBER = re.compile(
    rb"(?P<before>[-+(]?(?:[$\x80-\xff]{1,3} ?)?[-+]?) ?"
    rb"(?P<digits>0+(?:(?:[.,' ]|\xe2\x80\x99)0+)*[.,]?|[.,]0+)(?P<power>[eE][-+]?0+)?"
    rb"(?P<after>[-)]?) ?(?P<unit>[^-0.,:( ][^0]{0,15}0?)?"
)
_MISSING = re.compile(
    rb"[-?.*/x ]*|#.*|n[/.]?[ae]\.?|nan.*|null|none|nil|unavailable|unknown|missing|no data",
    re.IGNORECASE,
)
_STAND_INS = (-999.0, -999.9, -9999.0, -9999.9, -99999.0)  # loggers' codes for no reading


@dataclass
class Numbers:
    values: Floats
    units: dict[str, list[Rows]] = field(default_factory=dict)  # the cells that name their own


@lru_cache(maxsize=4096)
def _parts(shape: bytes) -> re.Match[bytes] | None:
    match = _NUMBER.fullmatch(shape)
    if not match or (b"(" in match["before"]) != (match["after"] == b")"):
        return None
    unit = text_of(match["unit"] or b"").replace("0", "2")
    known = not unit or unit_spelled(unit) or is_money(unit)
    return match if known and _marks(match["digits"]) else None


def _marks(digits: bytes) -> str:
    """The decimal marks with which these digits are a number."""
    return "".join(
        mark
        for mark, other in (".,", ",.")
        if re.fullmatch(
            rf"(0*|0{{1,3}}(([{other}' ]|\u2019)000?)*([{other}' ]|\u2019)000)([{mark}]0*)?",
            text_of(digits),
        )
    )


def is_number(cell: bytes) -> bool:
    return _parts(cell.translate(ZEROED)) is not None


def is_missing(cell: bytes) -> bool:
    return bool(_MISSING.fullmatch(cell))


def read_numbers(table: Table, column: int, rows: Rows, request: Request) -> Numbers:
    """NaN for a cell without digits. One with digits that is no number is an error."""
    cells = table.cells(column, slice(None) if len(rows) == table.rows else rows)
    groups, words = [], []
    for shape, at, matrix in by_shape(cells):
        if parts := _parts(shape):
            groups.append((parts, at, matrix))
        elif b"0" in shape and not is_missing(bytes(cells[at[0]])):
            problem = f'"{text_of(cells[at[0]])}" under {table.columns[column].name} is no number.'
            raise Unreadable(problem, table.line(rows[at[0]]))
        elif not is_missing(shape):
            words.append(text_of(shape))
    mark = request.decimal or _decimal_mark(table, cells, [g[:2] for g in groups], rows, request)
    numbers = Numbers(np.full(len(cells), np.nan))
    for parts, at, matrix in groups:
        if mark not in _marks(parts["digits"]):
            raise Unreadable(
                f'"{text_of(cells[at[0]])}" is no number if "{mark}" is the decimal mark, as '
                f"{'was asked' if request.decimal else 'in the other rows'}.",
                table.line(rows[at[0]]),
            )
        numbers.values[at] = _values(parts, matrix, mark)
        if parts["unit"] and unit_spelled(unit := text_of(parts["unit"]).replace("0", "2")):
            numbers.units.setdefault(unit, []).append(at)
    if (huge := np.abs(numbers.values) > LARGEST).any():
        problem = f"{text_of(cells[huge.argmax()])} is too large to be a reading."
        raise Unreadable(problem, table.line(rows[huge.argmax()]))
    if words:
        request.notes.append(f"Cells that say {listed(words)} count as gaps.")
    _drop_stand_ins(numbers.values, request)
    return numbers


def _values(parts: re.Match[bytes], matrix: NDArray[np.uint8], mark: str) -> Floats:
    """Each the float nearest to its text, as `float` gives it."""
    shape, (first, last) = parts.string, parts.span("digits")
    places = [place for place in range(first, last) if shape[place] == ord("0")]
    decimals = parts["digits"].partition(mark.encode())[2].count(b"0")
    if len(places) <= 15 and not parts["power"]:  # both sides of the division are then exact
        values = np.zeros(len(matrix))
        for place in places:
            values *= 10
            values += matrix[:, place] & 15
        values /= 10**decimals
    elif mark == "." and re.fullmatch(rb"0+\.0+", parts["digits"]):
        values = _long_floats(matrix[:, first : max(last, parts.end("power"))])
    else:
        point = len(places) - decimals
        text = np.insert(matrix[:, [*places, *range(*parts.span("power"))]], point, ord("."), 1)
        values = _long_floats(text)
    return -values if re.search(rb"[-(]", parts["before"] + parts["after"]) else values


def _long_floats(text: NDArray[np.uint8]) -> Floats:
    """orjson is as exact as `float` and far quicker, but takes only JSON's way of writing."""
    values = np.empty(len(text))
    for first in range(0, len(text), 8192):
        block = text[first : first + 8192]
        joined = np.insert(block, text.shape[1], ord(","), 1).tobytes()[:-1]
        try:
            values[first : first + 8192] = orjson.loads(b"[" + joined + b"]")
        except orjson.JSONDecodeError:
            values[first : first + 8192] = [*map(float, joined.split(b","))]
    return values


def _evidence(cell: bytes) -> str:
    """The decimal marks that a cell allows. A group of thousands never follows a lone 0."""
    parts = _parts(cell.translate(ZEROED))
    if parts and (leading := re.match(rb"0([.,])", cell[parts.start("digits") :])):
        return leading[1].decode()
    return _marks(parts["digits"]) if parts else ".,"


def _decimal_mark(
    table: Table,
    cells: Cells,
    groups: list[tuple[re.Match[bytes], Rows]],
    rows: Rows,
    request: Request,
) -> str:
    """Settled by the column, else by the other columns, else by the kind of file."""
    votes = {".": 0, ",": 0, ".,": 0}
    marked = [(parts, at) for parts, at in groups if re.search(rb"[.,]", parts["digits"])]
    for _, at in marked:
        votes[_evidence(bytes(cells[at[0]] if len(marked) > 9 else _least(cells[at])))] += len(at)
    if votes["."] or votes[","] or not marked:
        return "," if votes[","] > votes["."] else "."
    seen = "," if b"," in marked[0][0]["digits"] else "."
    others = {_evidence(cell) for sample in table.samples for cell in set(sample[:50])} - {".,"}
    if len(others) == 1:
        return others.pop()
    # 987 beside 1.234 looks like grouped thousands. Among fractions alone, they are unheard of.
    hundreds = any(parts["digits"] in (b"00", b"000") for parts, _ in groups)
    if seen == table.decimal or (not hundreds and not (seen == "," and table.decimal)):
        return seen
    row = marked[0][1][0]
    raise Unreadable(
        f'in {text_of(cells[row])}, "{seen}" could mark decimals or thousands, and no other cell '
        f"settles it: {request.cure('decimal', '.', ',')}.",
        table.line(rows[row]),
    )


def _least(cells: Cells) -> np.bytes_:
    least: np.bytes_ = cells[cells.argmin()]
    return least


def _drop_stand_ins(values: Floats, request: Request) -> None:
    low = values[values < -100]
    if len(low) and low[0] in _STAND_INS and (low == low[0]).all():
        values[values == low[0]] = np.nan
        request.notes.append(
            f"{low[0]:g} is taken to mean no reading, in {counted(len(low), 'row')}."
        )
