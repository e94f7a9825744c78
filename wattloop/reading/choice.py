"""Picks one series out of a table: a column of values, and the rows that carry a label."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from wattloop.reading.numbers import is_missing, is_number
from wattloop.reading.request import Request, Unreadable, listed
from wattloop.reading.table import Mask, Rows, Table, has_word, plain, text_of
from wattloop.reading.units import PRICE, unit_in

MOST_LABELS = 5_000
UNIT_NAMES = (
    r"(?!time)(\w+ |\w+\.)?(units?|uom|eenheid|einheit|unite|unidad|unita|enhet|enhed)( of \w+)?"
)
_IDENTIFIERS = (
    r"id|ean|ean-code|mprn|mpan|nmi|cups|prm|serial|number|nr|no|code|customer|postcode|"
    r"zahlpunkt|account"
)
_FLAGS = r"\w*status|quality|qualitat|flags?|valid\w*|notes?|comments?|remarks?|weekday|dst"
_ASIDES = "costs?|standing|duration"
_REMARKS = rf"{_FLAGS}|estimated?|day|level|interpolated|method|metodo|omschrijving|list"


@dataclass(frozen=True)
class Choice:
    column: int
    rows: Rows
    labels: list[str] = field(default_factory=list)  # that picked the rows


def _squeezed(text: str) -> str:
    return re.sub(r"[ .]|-(?=\w)", "", plain(text))


def _bare(text: str) -> str:
    return _squeezed(re.sub(r"[(\[].*?[)\]]", "", text))


# From the surest way to match a name to the loosest.
_WHOLE: list[Callable[[str, str], bool]] = [
    lambda term, name: term == name,
    lambda term, name: _squeezed(term) == _squeezed(name),
    lambda term, name: _squeezed(term) == _bare(name),
]
_PARTS: list[Callable[[str, str], bool]] = [
    lambda term, name: bool(re.search(rf"(?<!\w){re.escape(plain(term))}(?!\w)", plain(name))),
    lambda term, name: _squeezed(term) in _squeezed(name),
]


class Chooser:
    def __init__(self, table: Table, timed: tuple[int, ...], rows: Rows) -> None:
        """`timed` are the columns that tell the time, and `rows` those that have one."""
        self.table, self.rows = table, rows
        self.free = [at for at in range(len(table.columns)) if at not in timed]
        given = [at for at in self.free if table.columns[at].role == "value"]
        self.values = given or [at for at in self.free if self._holds_numbers(at)]

    def _holds_numbers(self, column: int) -> bool:
        sample = [cell for cell in self.table.samples[column] if not is_missing(cell)]
        numbers = sum(map(is_number, sample))
        return self.table.columns[column].role != "label" and 3 * numbers >= len(sample)

    def _name(self, column: int) -> str:
        return self.table.columns[column].name

    def _is_identifier(self, column: int) -> bool:
        name, sample = self._name(column), self.table.samples[column]
        numbering = re.fullmatch(r"column 1|unnamed.*|#|row", plain(name)) or (
            not sample and name.startswith("column ")
        )
        few = len(set(sample)) <= max(len(sample) / 2, 1)
        long = bool(sample) and len(sample[0]) > 7
        named = few and (long or has_word(name, _IDENTIFIERS)) and not unit_in(name)
        return bool(named or numbering) and all(cell.isdigit() for cell in sample[:20])

    @cached_property
    def labels(self) -> dict[int, list[str]]:
        """The columns that could tell series apart, each with its labels."""
        found = {}
        for at in self.free:
            if at in self.values and not self._is_identifier(at):
                continue
            sample = self.table.samples[at]
            if len(sample) < 100 or len(set(sample)) < len(sample):
                names = distinct(self.table, at, self.rows)
                found[at] = names if len(names) <= MOST_LABELS else []
        return found

    def choose(self, request: Request) -> Choice:
        """`column` may hold several terms with commas between: a column's name, and labels."""
        asked, column, keep, labels = (request.column or "").strip(), None, None, list[str]()
        whole = not asked or self._match(asked, request)
        for term in filter(None, [asked] if whole else map(str.strip, asked.split(","))):
            match = self._match(term, request)
            if isinstance(match, dict):
                mask = self._carrying(match)
                keep = mask if keep is None else keep & mask
                labels += [name for names in match.values() for name in names]
            elif match:
                column = match[0]
            elif term != self.table.sheet:
                raise Unreadable(f'has no column "{term}". {self._offer(request)}')
        rows = self.rows if keep is None else self.rows[keep]
        if not len(rows):
            raise Unreadable(f'has no row with all of "{asked}".')
        return Choice(self._only_column(request) if column is None else column, rows, labels)

    def _match(self, term: str, request: Request) -> list[int] | dict[int, list[str]]:
        """A column, or else labels by their column."""
        columns = self.table.columns
        for tests in (_WHOLE, _PARTS) if _squeezed(term) else (_WHOLE[:1],):
            for test in tests:
                found = [at for at in self.values if test(term, columns[at].name)] or [
                    at for at in self.values if any(test(term, a) for a in columns[at].aliases)
                ]
                if len(found) > 1:
                    fits = listed([*map(self._name, found)])
                    cure = request.cure("column", self._name(found[0]))
                    both = " + ".join(map(self._name, found[:2]))
                    raise Unreadable(f'"{term}" fits {fits}. Name one: {cure}, or add: "{both}".')
                if found:
                    return found
            for test in tests:
                for at, names in self.labels.items():
                    if fitting := [name for name in names if test(term, name)]:
                        return {at: fitting}
        # Mostly text, yet asked for: reading it will say which cell is wrong.
        return [at for at in self.free if _WHOLE[1](term, columns[at].name)][:1]

    def _carrying(self, labels: dict[int, list[str]]) -> Mask:
        ((column, names),) = labels.items()
        return np.isin(self.table.cells(column, self.rows), [name.encode() for name in names])

    def _only_column(self, request: Request) -> int:
        def fits(at: int) -> bool:
            unit = unit_in(self._name(at))
            return not (request.wanted and unit) or unit.target == request.wanted

        def holds_any(at: int) -> bool:
            """An empty load still counts, so that the PV beside it is not read in its place."""
            unit = unit_in(self._name(at))
            empty = all(map(is_missing, self.table.samples[at]))
            return not empty or (unit is not None and unit.target != PRICE)

        left = self.values
        for keeps in (
            lambda at: not self._is_identifier(at),
            lambda at: not (self._unitless(at) and has_word(self._name(at), _FLAGS)),
            holds_any,
            lambda at: not (self._unitless(at) and has_word(self._name(at), _ASIDES)),
            fits,
        ):
            left = [at for at in left if keeps(at)] or left
        if len(left) == 1:
            return left[0]
        if not left:
            names = listed([column.name for column in self.table.columns])
            raise Unreadable(f"has no column of numbers. Its columns are {names}.")
        raise Unreadable(f"has several columns of values. {self._offer(request)}")

    def _unitless(self, column: int) -> bool:
        return not unit_in(self._name(column))

    def _offer(self, request: Request) -> str:
        names = [self._name(at) for at in self.values if not self._is_identifier(at)]
        labels = [name for at in self.telling(self.rows) for name in self.labels[at]]
        if not names:
            return "It has no column of numbers."
        offer = f"Its columns are {listed(names)}" + f", and its labels {listed(labels)}" * bool(
            labels
        )
        return (
            f"{offer}: {request.cure('column', (labels or names)[0])}, or a unique part of a name."
        )

    def telling(self, rows: Rows) -> list[int]:
        """The columns whose labels differ among these rows, but for remarks on each row."""
        return [
            at
            for at, names in self.labels.items()
            if len(names) > 1 and not has_word(self._name(at), _REMARKS)
            if not re.fullmatch(UNIT_NAMES, plain(self._name(at)))
            if 1 < len(distinct(self.table, at, rows)) < max(len(rows), 3)
        ]


def distinct(table: Table, column: int, rows: Rows) -> list[str]:
    """The texts in these rows of a column, in the order in which they first come."""
    cells = table.cells(column, rows)
    changes = cells[np.flatnonzero(np.append(True, cells[1:] != cells[:-1]))]
    return [text_of(cell) for cell in dict.fromkeys(changes.tolist()) if cell]
