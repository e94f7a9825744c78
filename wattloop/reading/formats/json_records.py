"""JSON: records at any depth, columns as lists, or values keyed by their time."""

import json
import re
from collections.abc import Iterator
from typing import Any

from wattloop.reading.cells.date_patterns import is_dated
from wattloop.reading.formats.decoding import refuse_over
from wattloop.reading.request import Unreadable
from wattloop.reading.table import Table, column_of, refuse_size

MAX_MB = 100
MAX_DEPTH = 32
MAX_CELLS = 50_000_000
_TOO_DEEP = f"is nested more than {MAX_DEPTH} deep, the limit."

Record = dict[str, Any]
Path = tuple[str, ...]
Entry = tuple[Path, Record, Record]  # where a record is, the texts around it, and itself


def parse_json(text: bytes) -> Any:
    """One document, or one on each line. Python's own parser, as it takes NaN."""
    refuse_over(len(text), MAX_MB, "JSON")
    source, decoder, documents, at = text.decode(), json.JSONDecoder(), [], 0
    visible = re.compile(r"\S")
    try:
        while start := visible.search(source, at):
            document, at = decoder.raw_decode(source, start.start())
            documents.append(document)
    except json.JSONDecodeError as error:
        raise Unreadable(f"is not valid JSON: {error.msg}.", error.lineno) from None
    except RecursionError:
        raise Unreadable(_TOO_DEEP) from None
    except ValueError:
        raise Unreadable("holds a number that is too long to be a reading.") from None
    return documents[0] if len(documents) == 1 else documents


def json_table(document: Any) -> Table:
    """The texts around a list of records, such as a unit or a meter's name, go to each record."""
    records, paths, labels = [], set(), set()
    for path, around, record in _records(document, (), {}, 0):
        records.append(around | record)
        paths.add(path)
        labels.update(around.keys() - record.keys())
    if not records:
        raise Unreadable("is JSON, but holds no list of times and values.")
    keys = list(dict.fromkeys(key for record in records for key in record))
    refuse_size(len(records), len(keys))
    if len(keys) * len(records) > MAX_CELLS:
        raise Unreadable(f"has more than {MAX_CELLS:,} cells, the limit for JSON.")
    where = ".".join(min(paths))
    columns = []
    for key in keys:
        values, aliases = [r.get(key) for r in records], (f"{where}.{key}", f"{where}[].{key}")
        columns.append(column_of(key, values, *aliases, role="label" if key in labels else None))
    return Table("JSON", columns, len(records), decimal=".")


def _is_time(value: object) -> bool:
    text = str(value)[:100].encode(errors="replace")
    return is_dated(text) or bool(re.fullmatch(rb"\d{9,19}(\.\d*)?", text))


def _is_plain(value: object) -> bool:
    return not isinstance(value, dict | list)


def _flat(node: Record, depth: int, prefix: str = "") -> Record:
    if depth > MAX_DEPTH:
        raise Unreadable(_TOO_DEEP)
    flat: Record = {}
    for key, value in node.items():
        if isinstance(value, dict):
            flat |= _flat(value, depth + 1, f"{prefix}{key}.")
        elif not isinstance(value, list):
            flat[prefix + key] = value
    return flat


def _records(node: Any, path: Path, around: Record, depth: int) -> Iterator[Entry]:
    if depth > MAX_DEPTH:
        raise Unreadable(_TOO_DEEP)
    if isinstance(node, dict):
        yield from _records_in_object(node, path, around, depth)
    records = []
    for item in node if isinstance(node, list) else ():
        if _is_plain(item):
            continue
        nested = not all(map(_is_plain, item.values() if isinstance(item, dict) else item))
        if nested and (inner := [*_records(item, path, around, depth + 1)]):
            yield from inner
        elif isinstance(item, list):
            records.append({f"column {n}": value for n, value in enumerate(item, 1)})
        else:
            records.append(_flat(item, depth) if nested else item)
    if any(_is_time(value) for record in records[:20] for value in record.values()):
        yield from ((path, around, record) for record in records)


def _records_in_object(node: Record, path: Path, around: Record, depth: int) -> Iterator[Entry]:
    inner = {key: value for key, value in node.items() if not _is_plain(value)}
    lists = [key for key, value in inner.items() if isinstance(value, list) and value]
    if node and not lists and all(map(_is_time, node)):
        for time, value in node.items():
            cells = value if isinstance(value, dict) else {path[-1] if path else "value": value}
            yield path, around, {"time": time} | _flat(cells, depth)
        return
    around = around | _texts(node)
    for child in inner.values():  # a description beside the readings
        if lists and isinstance(child, dict):
            around = _texts(child) | around
    if zipped := [*_zipped(node)]:
        yield from ((path, around, record) for record in zipped)
    else:
        for key, value in inner.items():
            series = {"list": key} if len(lists) > 1 else {}
            yield from _records(value, (*path, key), around | series, depth + 1)


def _texts(node: Record) -> Record:
    return {
        k: v for k, v in node.items() if isinstance(v, str) and not _is_time(k) and not _is_time(v)
    }


def _zipped(node: Record) -> Iterator[Record]:
    """Lists side by side, one of them of times; or rows under `columns`, as pandas writes them."""
    lists = {key: value for key, value in node.items() if isinstance(value, list) and value}
    rows = lists.get("data") or lists.get("values") or []
    if "columns" in lists and rows and all(isinstance(row, list) for row in rows):
        for row, time in zip(rows, lists.get("index") or [None] * len(rows), strict=False):
            yield {"index": time} | dict(zip(map(str, lists["columns"]), row, strict=False))
        return
    lists = {key: value for key, value in lists.items() if _is_plain(value[0])}
    length = next((len(value) for value in lists.values() if _is_time(value[0])), 0)
    lists = {key: value for key, value in lists.items() if len(value) == length}
    if len(lists) > 1:
        yield from (dict(zip(lists, row, strict=True)) for row in zip(*lists.values(), strict=True))
