"""Groups cells by their shape: their text with every digit made 0.

A million cells have a handful of shapes, such as `0000-00-00 00:00` or `0.000`. Each shape is
parsed once, and the digits of all its cells are then taken from the same places, by numpy.
"""

from collections import Counter
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from wattloop.reading.request import Unreadable
from wattloop.reading.table import Cells, Rows, Table

MAX_SHAPES = 10_000  # in one block of rows
_ZEROED = bytes.maketrans(b"123456789", b"000000000")

Matrix = NDArray[np.uint8]  # a row of bytes for each cell
Whole = NDArray[np.signedinteger]


def shape_of(cell: bytes) -> bytes:
    return cell.translate(_ZEROED)


def by_shape(
    table: Table, column: int, rows: Rows | None = None
) -> Iterator[tuple[bytes, Rows | slice, Matrix]]:
    """Groups of cells of one shape: the shape, their places among `rows`, and their bytes."""
    for first, cells in table.blocks(column, rows):
        for shape, at, matrix in _groups(cells):
            yield shape, slice(first, first + len(cells)) if at is None else at + first, matrix


def _groups(cells: Cells) -> Iterator[tuple[bytes, Rows | None, Matrix]]:
    digits = _matrix(cells) - ord("0")
    digits *= (digits < 10).view(np.uint8)
    zeroed = np.subtract(_matrix(cells), digits, out=digits)
    shapes = zeroed.view(cells.dtype)[:, 0]
    if np.array_equal(zeroed[1:], zeroed[:-1]):
        yield bytes(shapes[0]), None, _matrix(cells)
        return
    rows = np.arange(len(cells))
    keys = shapes.astype("S8").view(np.uint64) if cells.itemsize <= 8 else shapes  # compare faster
    for _ in range(12):  # taking out the commonest shapes is quicker than sorting them all
        if len(rows) < 1000:
            break
        same = keys == Counter(keys[:: len(rows) // 50].tolist()).most_common(1)[0][0]
        part, rest = rows[same], np.flatnonzero(~same)
        yield bytes(shapes[part[0]]), part, _matrix(cells.take(part))
        keys, rows = keys.take(rest), rows.take(rest)
    distinct, group, counts = np.unique(shapes[rows], return_inverse=True, return_counts=True)
    if len(distinct) > MAX_SHAPES:
        raise Unreadable("has a column of free text where times or numbers should be.")
    parts = np.split(rows[np.argsort(group, kind="stable")], np.cumsum(counts)[:-1])
    for shape, part in zip(distinct.tolist(), parts, strict=False):
        yield shape, part, _matrix(cells.take(part))


def whole_numbers(matrix: Matrix, places: range | list[int]) -> Whole:
    """The number that the digits at these places make, in each cell."""
    number: Whole = np.zeros(len(matrix), "int64" if len(places) > 9 else "int32")
    if len(places) % 2:
        number += matrix[:, places[0]] & 15
    for n in range(len(places) % 2, len(places), 2):  # two digits fit a byte, and bytes are quick
        number *= 100
        number += (matrix[:, places[n]] & 15) * 10 + (matrix[:, places[n + 1]] & 15)
    return number


def _matrix(cells: Cells) -> Matrix:
    return np.ascontiguousarray(cells).view(np.uint8).reshape(len(cells), cells.itemsize)
