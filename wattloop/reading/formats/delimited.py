"""CSV and its kin: finds the separator and the table, and cuts columns out of the text."""

import csv
import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from wattloop.reading.cells.numbers import is_number
from wattloop.reading.cells.words import text_of
from wattloop.reading.formats.cutting import PADDING, Cutter
from wattloop.reading.formats.header import Body, Row, find_body, read_header
from wattloop.reading.formats.layouts import dates_across, dates_on_rows, turned
from wattloop.reading.request import Unreadable
from wattloop.reading.table import BLOCK_ROWS, Column, Table, refuse_size

HEAD_LINES = 300  # the table must begin within these
HEAD_BYTES = 1_000_000
SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas"}


def delimited_table(text: bytes, may_turn: bool = True) -> Table:
    """Tries each separator on the first lines, and takes the one that shows the best table."""
    for rewritten, separators in _rewritings(dates_on_rows(text)):
        head = rewritten[:HEAD_BYTES].split(b"\n", HEAD_LINES)[:HEAD_LINES]
        tried = [(mark, *_head_rows(head, mark)) for mark in separators]
        for mark, rows, lines in tried if may_turn else ():
            if (at := dates_across(rows)) is not None:
                table = delimited_table(turned(rewritten, lines[at], mark), may_turn=False)
                titles = [text_of(cell) for row in rows[:at] for cell in row if cell]
                kind = f"{table.kind}, dates across the top"
                return replace(table, kind=kind, lines=None, titles=titles + table.titles)
        found = [
            (body, mark, rows, lines) for mark, rows, lines in tried if (body := find_body(rows))
        ]
        if found:
            body, mark, rows, lines = max(found, key=lambda option: option[0].weight)
            start = sum(len(line) + 1 for line in head[: lines[body.first]])
            return _table(rewritten, start, mark, rows, body, lines[body.first] + 1)
    texts = [text_of(line.strip()[:80]) for line in text[:HEAD_BYTES].lstrip().split(b"\n")]
    shown = next((line for line in texts if re.search(r"\d:\d\d", line)), texts[0])
    raise Unreadable(
        f"has no table of dates and values in its first {HEAD_LINES} lines. It needs rows with a "
        f'whole date, such as "2024-03-31 13:00,0.5", but has: {shown}'
    )


def _rewritings(text: bytes) -> Iterator[tuple[bytes, list[str]]]:
    """The text as it is; with whole lines unquoted; with columns aligned by spaces."""
    if said := re.match(rb'"?sep=([!-~\t])', text, re.IGNORECASE):
        yield text[text.find(b"\n") :], [said[1].decode()]
    yield text, [mark for mark in SEPARATORS if text.find(mark.encode(), 0, HEAD_BYTES) >= 0]
    if len(text) > 50 * HEAD_BYTES:  # too slow to rewrite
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
    return [[cell.encode().strip(PADDING) for cell in row] for row in rows], lines


def _table(
    text: bytes, start: int, mark: str, rows: list[Row], body: Body, first_line: int
) -> Table:
    cutter = Cutter(text, start, mark, first_line)
    # As wide as most rows are, or as the header.
    width = 2 + int(np.bincount(cutter.widths[:BLOCK_ROWS], minlength=3)[2:].argmax())
    width = max(width, len(next((r for r in reversed(rows[: body.first]) if any(r[1:])), [])))
    refuse_size(0, width)
    _refuse_faulty_first_row(rows, body, first_line)
    header = read_header(rows[: body.first], width)
    cutter.refuse_cells_past(header.width or width, mark)
    columns = [
        Column(name, partial(cutter.cells, at), header.aliases[at])
        for at, name in enumerate(header.names)
    ]
    kind = f"text with {SEPARATORS.get(mark, mark)}"
    decimal = "." if mark == "," else None
    return Table(kind, columns, len(cutter.lines), cutter.lines, header.titles, decimal=decimal)


def _refuse_faulty_first_row(rows: list[Row], body: Body, first_line: int) -> None:
    """A first row whose date is garbled must not pass for a header."""
    above, first = rows[body.first - 1] if body.first else [], rows[body.first]
    same = len(above) == len(first) and [*map(is_number, above)] == [*map(is_number, first)]
    if same and any(map(is_number, above)) and all(re.search(rb"\d", c) for c in above if c):
        raise Unreadable(
            f'"{text_of(b" ".join(above))[:80]}" has no readable time.', first_line - 1
        )
