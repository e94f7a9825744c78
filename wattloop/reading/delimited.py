"""CSV and its kin: finds the separator and the table, and cuts columns out of the text."""

import csv
import io
import re
from collections.abc import Iterator
from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from wattloop.reading.header import Body, Row, find_body, read_header
from wattloop.reading.numbers import is_number
from wattloop.reading.request import Unreadable
from wattloop.reading.table import MAX_CELL_BYTES, Cells, Column, Rows, Table, refuse_size, text_of

HEAD_LINES = 300  # the table must begin within these
HEAD_BYTES = 1_000_000
MAX_CELLS = 150_000_000
SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas"}
NEWLINE, QUOTE = ord("\n"), ord('"')
_PADDING = b" \t\"'="  # Excel keeps a cell as text with ' or ="…"


def delimited_table(text: bytes) -> Table:
    for rewritten, separators in _readings(text):
        head = rewritten[:HEAD_BYTES].split(b"\n", HEAD_LINES)[:HEAD_LINES]
        tried = [(mark, *_head_rows(head, mark)) for mark in separators]
        found = [(body, *rest) for rest in tried if (body := find_body(rest[1]))]
        if found:
            body, mark, rows, lines = max(found, key=lambda option: option[0].weight)
            start = sum(len(line) + 1 for line in head[: lines[body.first]])
            return _table(rewritten[start:], mark, rows, body, lines[body.first] + 1)
    first = text_of(text.lstrip()[:80].partition(b"\n")[0])
    raise Unreadable(
        f"has no table of times and values in its first {HEAD_LINES} lines. It needs rows such as "
        f'"2024-03-31 13:00,0.5", and begins "{first}".'
    )


def _readings(text: bytes) -> Iterator[tuple[bytes, list[str]]]:
    """The text as it is; with whole lines unquoted; with columns aligned by spaces."""
    if said := re.match(rb'"?sep=([!-~\t])', text, re.IGNORECASE):
        yield text[text.find(b"\n") :], [said[1].decode()]
    yield text, [mark for mark in SEPARATORS if mark.encode() in text[:HEAD_BYTES]]
    if len(text) > 50 * HEAD_BYTES:
        return
    yield re.sub(rb'(?m)^"|"[;,]*$', b"", text).replace(b'""', b'"'), list(SEPARATORS)
    for gap in (rb"  +", rb" +"):
        yield re.sub(gap, b"\t", b"\n".join(map(bytes.strip, text.split(b"\n")))), ["\t"]


def _head_rows(head: list[bytes], mark: str) -> tuple[list[Row], list[int]]:
    """The rows, and the index of the line on which each begins."""
    texts = [text_of(line[:100_000]) + "\n" for line in head]
    rows, lines = [], [0]
    try:
        reader = csv.reader(texts, delimiter=mark, skipinitialspace=True)
        for row in reader:
            rows.append(row)
            lines.append(reader.line_num)
    except csv.Error:
        lines.append(lines[-1] + HEAD_LINES)
    if np.diff(lines).max() > 5:  # a quote that never closes
        rows, lines = [text.rstrip("\n").split(mark) for text in texts], list(range(len(texts)))
    return [[cell.encode().strip(_PADDING) for cell in row] for row in rows], lines


def _table(text: bytes, mark: str, rows: list[Row], body: Body, first_line: int) -> Table:
    grid = _Grid(text, mark, first_line)
    width = int(np.median(grid.widths[grid.widths > 1])) if grid.widths.max() > 1 else 1
    width = max(width, len(next((r for r in reversed(rows[: body.first]) if any(r[1:])), [])))
    refuse_size(0, width)
    _refuse_faulty_first_row(rows, body, first_line)
    header = read_header(rows[: body.first], width)
    grid.refuse_cells_past(header.width or width, mark)
    columns = [
        Column(name, partial(grid.cells, at), header.aliases[at])
        for at, name in enumerate(header.names)
    ]
    kind = f"text with {SEPARATORS.get(mark, mark)}"
    decimal = "." if mark == "," else None
    return Table(kind, columns, len(grid.lines), grid.lines, header.titles, decimal=decimal)


def _refuse_faulty_first_row(rows: list[Row], body: Body, first_line: int) -> None:
    """A first row whose date is garbled must not pass for a header."""
    above, first = rows[body.first - 1] if body.first else [], rows[body.first]
    same = len(above) == len(first) and [*map(is_number, above)] == [*map(is_number, first)]
    if same and any(map(is_number, above)) and all(re.search(rb"\d", c) for c in above if c):
        raise Unreadable(
            f'"{text_of(b" ".join(above))[:80]}" has no readable time.', first_line - 1
        )


class _Grid:
    """Where each cell of a text ends. No cell becomes a Python object, which keeps it quick."""

    def __init__(self, text: bytes, mark: str, first_line: int) -> None:
        lines = text.count(b"\n")
        refuse_size(lines, 0)
        if lines + text.count(mark.encode()) > MAX_CELLS:
            raise Unreadable(f"has more than {MAX_CELLS:,} cells, the limit. Export less of it.")
        self.bytes = np.frombuffer(b"".join([b"\n", text, b"\n", bytes(MAX_CELL_BYTES)]), np.uint8)
        self.padded = any(bytes([pad]) in text for pad in _PADDING)
        ends = np.flatnonzero((self.bytes == ord(mark)) | (self.bytes == NEWLINE))
        breaks = ends[self.bytes[ends] == NEWLINE]
        if b'"' in text:
            ends = ends[~self._quoted(ends, breaks, mark)]
        self.ends = ends.astype(np.int32)
        row_ends = np.flatnonzero(self.bytes[ends] == NEWLINE)
        widths = np.diff(row_ends)
        filled = np.diff(ends[row_ends]) > widths
        self.firsts, self.widths = row_ends[:-1][filled], widths[filled]
        whole = len(row_ends) == len(breaks)
        at = np.flatnonzero(filled) if whole else np.searchsorted(breaks, ends[self.firsts])
        self.lines = at + first_line

    def _quoted(self, ends: Rows, breaks: Rows, mark: str) -> NDArray[np.bool_]:
        quotes = np.flatnonzero(self.bytes == QUOTE)
        before = np.searchsorted(quotes, ends)
        edges = [ord(mark), NEWLINE, QUOTE, ord(" "), ord("=")]
        beside = np.concatenate([self.bytes[quotes[::2] - 1], self.bytes[quotes[1::2] + 1]])
        if len(quotes) % 2 == 0 and np.isin(beside, edges).all():
            return np.asarray(before % 2, bool)
        # With a stray quote, as in 12" pipe, no cell may run over a line's end.
        line = np.searchsorted(breaks, ends, "right") - 1
        in_line = np.diff(np.searchsorted(quotes, breaks), append=len(quotes))
        opened = (before - np.searchsorted(quotes, breaks)[line]) % 2 == 1
        quoted: NDArray[np.bool_] = opened & (in_line[line] % 2 == 0)
        return quoted

    def cells(self, column: int, rows: Rows | slice) -> Cells:
        firsts, widths = self.firsts[rows], self.widths[rows]
        at = firsts + np.minimum(column, widths - 1)
        starts = self.ends[at] + 1
        lengths = np.where(column < widths, self.ends[at + 1] - starts, 0)
        longest, usual = int(lengths.max(initial=1)), int(lengths.sum()) // max(len(lengths), 1)
        # One long remark must not widen millions of short cells.
        width = min(longest, MAX_CELL_BYTES if len(lengths) < 10**6 else 48 + usual, MAX_CELL_BYTES)
        matrix = sliding_window_view(self.bytes, width)[starts]
        if lengths.min(initial=width) < width:
            matrix *= np.arange(width, dtype=np.int32) < lengths[:, None]
        cells: Cells = matrix.view(f"S{width}")[:, 0]
        return np.strings.strip(cells, _PADDING) if self.padded else cells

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


def rows_as_text(rows: Iterator[list[str]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(rows)
    return text.getvalue().encode(errors="replace")
