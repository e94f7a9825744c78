"""Cuts columns out of delimited text."""

from functools import reduce

import numpy as np
from numpy.typing import NDArray

from wattloop.reading.request import Unreadable
from wattloop.reading.table import MAX_CELL_BYTES, MAX_ROWS, Cells, Mask, Rows, refuse_size

MAX_CELLS = 150_000_000
BLOCK_BYTES, BLOCK_ROWS = 2**20, 2**15  # few enough at a time to stay in the processor's cache
NEWLINE, QUOTE = ord("\n"), ord('"')
PADDING = b" \t\"'="  # Excel keeps a cell as text with ' or ="…"

Places = NDArray[np.int32]


def _places(text: NDArray[np.uint8], *wanted: int) -> Places:
    """Searched a block at a time, so that no scratch array is as large as the file."""
    found = []
    for first in range(0, len(text), BLOCK_BYTES):
        block = text[first : first + BLOCK_BYTES]
        hits = reduce(np.logical_or, (block == byte for byte in wanted))
        found.append(np.flatnonzero(hits).astype(np.int32) + first)
    return np.concatenate(found)


class Grid:
    """Where each cell of a text ends. No cell becomes a Python object, which keeps it quick."""

    def __init__(self, text: bytes, start: int, mark: str, first_line: int) -> None:
        """Of the text from `start` on, which is the line numbered `first_line`."""
        if len(text) > MAX_ROWS:
            refuse_size(text.count(b"\n"), 0)
        if len(text) > MAX_CELLS and text.count(mark.encode()) > MAX_CELLS:
            raise Unreadable(f"has more than {MAX_CELLS:,} cells, the limit. Export less of it.")
        body = b"".join([b"\n", memoryview(text)[start:], b"\n", bytes(MAX_CELL_BYTES)])
        self.bytes = np.frombuffer(body, np.uint8)
        ends = _places(self.bytes, ord(mark), NEWLINE)
        row_ends = _places(self.bytes[ends], NEWLINE)
        breaks = ends[row_ends]
        if b'"' in body and not self._quotes_hide_nothing(ends):
            ends = ends[~self._quoted(ends, breaks, mark)]
            row_ends = _places(self.bytes[ends], NEWLINE)
        widths = np.diff(row_ends)
        filled = np.diff(ends[row_ends]) > widths
        self.ends, self.firsts, self.widths = ends, row_ends[:-1][filled], widths[filled]
        whole = len(row_ends) == len(breaks)
        self.lines = np.flatnonzero(filled) if whole else np.searchsorted(breaks, ends[self.firsts])
        self.lines += first_line

    def _quotes_hide_nothing(self, ends: Places) -> bool:
        """Whether each quote is one of a pair around a whole cell, so no separator is in quotes."""
        pairs = 0
        for first in range(0, len(ends), BLOCK_ROWS):
            block = ends[first : first + BLOCK_ROWS + 1]
            opens, closes = self.bytes.take(block[:-1] + 1), self.bytes.take(block[1:] - 1)
            pairs += int(((opens == QUOTE) & (closes == QUOTE) & (np.diff(block) > 2)).sum())
        return bool(2 * pairs == np.count_nonzero(self.bytes == QUOTE))

    def _quoted(self, ends: Places, breaks: Places, mark: str) -> Mask:
        quotes = _places(self.bytes, QUOTE)
        before = np.searchsorted(quotes, ends)
        is_edge = np.isin(np.arange(256), [ord(mark), NEWLINE, QUOTE, ord(" "), ord("=")])
        beside = np.concatenate([self.bytes[quotes[::2] - 1], self.bytes[quotes[1::2] + 1]])
        if len(quotes) % 2 == 0 and is_edge[beside].all():
            return np.asarray(before % 2, bool)
        # With a stray quote, as in 12" pipe, no cell may run over a line's end.
        line = np.searchsorted(breaks, ends, "right") - 1
        in_line = np.diff(np.searchsorted(quotes, breaks), append=len(quotes))
        opened = (before - np.searchsorted(quotes, breaks)[line]) % 2 == 1
        quoted: Mask = opened & (in_line[line] % 2 == 0)
        return quoted

    def cells(self, column: int, rows: Rows | slice) -> Cells:
        firsts, widths = self.firsts[rows], self.widths[rows]
        starts, lengths, padded = np.empty_like(firsts), np.empty_like(firsts), False
        for first in range(0, len(firsts), BLOCK_ROWS):
            block = slice(first, first + BLOCK_ROWS)
            at = firsts[block] + np.minimum(column, widths[block] - 1)
            begins, ends = self.ends.take(at) + 1, self.ends.take(at + 1)
            if self.bytes[begins[0]] == QUOTE:  # far quicker than stripping them
                begins += self.bytes.take(begins) == QUOTE
                ends -= (self.bytes.take(ends - 1) == QUOTE) & (ends > begins)
            starts[block], lengths[block] = begins, (ends - begins) * (column < widths[block])
            outer = self.bytes.take(np.append(begins, ends - 1)).tobytes()
            padded = padded or any(byte in outer for byte in PADDING)
        longest, usual = int(lengths.max(initial=1)), int(lengths.sum()) // max(len(lengths), 1)
        # One long remark must not widen millions of short cells.
        width = min(longest, MAX_CELL_BYTES if len(lengths) < 10**6 else 48 + usual, MAX_CELL_BYTES)
        windows = np.ndarray(len(self.bytes) - width + 1, f"S{width}", self.bytes, strides=(1,))
        cells: Cells = windows[starts]
        matrix = cells.view(np.uint8).reshape(len(cells), width)
        for place in range(lengths.min(initial=width), width):
            matrix[:, place] *= place < lengths
        return np.strings.strip(cells, PADDING) if padded else cells

    def refuse_cells_past(self, width: int, mark: str) -> None:
        rows = np.flatnonzero(self.widths > width)
        first = self.cells(0, rows)
        extra = self.cells(width, rows)
        data = np.strings.isdigit(first.astype("S1")) | (len(rows) > len(self.widths) / 2)
        if (spilled := data & np.strings.isdigit(extra.astype("S1"))).any():
            hint = " Decimal commas need quotes, or semicolons between cells." * (mark == ",")
            raise Unreadable(
                f"has more cells than the {width} columns of its table.{hint}",
                int(self.lines[rows[spilled.argmax()]]),
            )
