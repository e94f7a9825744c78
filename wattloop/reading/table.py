"""What every kind of file is turned into: named columns of cells that are still text."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import tzinfo
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from wattloop.reading.request import Unreadable

Cells = NDArray[np.bytes_]
Rows = NDArray[np.intp]
Mask = NDArray[np.bool_]

MAX_ROWS = 20_000_000
MAX_COLUMNS = 2_000
MAX_CELL_BYTES = 128  # the rest of a longer cell is not looked at
MAX_SHAPES = 20_000
SAMPLE_ROWS = 400
ZEROED = bytes.maketrans(b"123456789", b"000000000")


@dataclass(frozen=True)
class Column:
    name: str
    cells: Callable[[Rows | slice], Cells]  # cut from the file only when they are asked for
    aliases: tuple[str, ...] = ()  # its cells in the other header rows, and other names for it
    role: Literal["value", "label"] | None = None  # where the format settles it


@dataclass(eq=False)
class Table:
    """Columns of equal length, and what the file says of them."""

    kind: str
    columns: list[Column]
    rows: int
    lines: Rows | None = None  # each row's line in the file
    titles: list[str] = field(default_factory=list)  # the cells above the header
    sheet: str | None = None
    decimal: str | None = None  # the likely mark, for numbers that could be read with either
    zone: tzinfo | None = None
    stamp: Literal["start", "end"] | None = None
    place: tuple[float, float] | None = None  # a weather file's latitude and longitude
    typical: bool = False  # a typical year, which may be laid on any other

    def __post_init__(self) -> None:
        refuse_size(self.rows, len(self.columns))

    def cells(self, column: int, rows: Rows | slice = slice(None)) -> Cells:
        return self.columns[column].cells(rows)

    def line(self, row: int | np.integer) -> int | None:
        return None if self.lines is None else int(self.lines[row])

    @cached_property
    def samples(self) -> list[list[bytes]]:
        """For each column, its cells that are not empty, from rows all over the table."""
        # Chosen at random, as a stride would meet the same label, or the same hour, every time.
        rows = np.random.default_rng(0).choice(self.rows, min(self.rows, SAMPLE_ROWS), False)
        rows.sort()
        return [[cell for cell in c.cells(rows).tolist() if cell] for c in self.columns]


def refuse_size(rows: int, columns: int) -> None:
    if rows > MAX_ROWS:
        raise Unreadable(f"has more than {MAX_ROWS:,} rows, the limit. Export less of it.")
    if columns > MAX_COLUMNS:
        raise Unreadable(f"has more than {MAX_COLUMNS:,} columns, the limit. Export fewer.")


def column_of(name: str, values: Sequence[object], *aliases: str) -> Column:
    """A column of Python values. None is an empty cell."""

    def cells(rows: Rows | slice) -> Cells:
        chosen = values[rows] if isinstance(rows, slice) else [values[row] for row in rows.tolist()]
        texts = ("" if value is None else str(value).strip() for value in chosen)
        return np.array([text.encode(errors="replace")[:MAX_CELL_BYTES] for text in texts], "S")

    return Column(name, cells, aliases)


def text_of(cell: bytes) -> str:
    return cell.decode(errors="replace")


def plain(text: str) -> str:
    """Lower case without accents, with words parted by single spaces."""
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])|(?<=[a-z]{3})(?=[A-Z])", " ", text)
    letters = (c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return re.sub(r"[\s_]+", " ", "".join(letters).casefold()).strip()


def has_word(text: str, words: str) -> bool:
    """Whether one of the words, a regular expression's alternatives, stands alone in `text`."""
    return bool(re.search(rf"(?<![a-z])(?:{words})(?![a-z])", plain(text)))


def by_shape(cells: Cells) -> Iterator[tuple[bytes, Rows, NDArray[np.uint8]]]:
    """The cells, grouped by their text with every digit made 0: the shape, rows and bytes.

    A million cells have a handful of shapes. Each is parsed once, and its digits are then taken
    from all of its cells at the same places.
    """

    def matrix(of: Cells) -> NDArray[np.uint8]:
        return np.ascontiguousarray(of).view(np.uint8).reshape(len(of), of.itemsize)

    digits = matrix(cells) - ord("0")
    zeroed = matrix(cells) - digits * (digits < 10)
    shapes, rows = zeroed.view(cells.dtype)[:, 0], np.arange(len(cells))
    if len(cells) and np.array_equal(zeroed[1:], zeroed[:-1]):
        yield bytes(shapes[0]), rows, matrix(cells)
        return
    for _ in range(12):  # taking out the commonest shapes is quicker than sorting them all
        if len(rows) < 1000:
            break
        shape = Counter(shapes[:: len(rows) // 50].tolist()).most_common(1)[0][0]
        same = shapes == shape
        part, rest = rows[same], np.flatnonzero(~same)
        yield shape, part, matrix(cells.take(part))
        shapes, rows = shapes.take(rest), rows.take(rest)
    distinct, group, counts = np.unique(shapes, return_inverse=True, return_counts=True)
    if len(distinct) > MAX_SHAPES:
        raise Unreadable("has a column of free text where times or numbers should be.")
    parts = np.split(rows[np.argsort(group, kind="stable")], np.cumsum(counts)[:-1])
    for shape, part in zip(distinct.tolist(), parts, strict=False):
        yield shape, part, matrix(cells.take(part))
