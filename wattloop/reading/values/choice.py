"""Picks one series out of a table: a column of values, and the rows that carry a label."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from wattloop.reading.cells.numbers import is_missing, is_number
from wattloop.reading.cells.units import PRICE, unit_in
from wattloop.reading.cells.words import plain
from wattloop.reading.request import Request, Unreadable, listed
from wattloop.reading.table import Rows, Table
from wattloop.reading.times.local import LocalTimes

MOST_LABELS = 5_000
UNIT_COLUMN = (
    r"(?!time)(\w+ |\w+\.)?(units?|uom|eenheid|einheit|unite|unidad|unita|enhet|enhed)( of \w+)?"
)
_IDENTIFIERS = (
    r"id|ean|ean-code|mprn|mpan|nmi|cups|prm|serial|number|nr|no|code|customer|postcode|"
    r"zahlpunkt|account"
)
_FLAGS = r"\w*status|quality|qualitat|flags?|valid\w*|notes?|comments?|remarks?|weekday|dst"
_ASIDES = "costs?|standing|duration"
_REMARKS = rf"{_FLAGS}|estimated?|day|level|interpolated|method|metodo|omschrijving|list"

Labels = dict[int, list[str]]  # by their column


@dataclass(frozen=True)
class Choice:
    table: Table
    column: int
    rows: Rows
    labels: list[str]  # that picked the rows
    label_columns: Labels  # all that the table has
    alone: bool  # whether no other column holds values

    @property
    def heading(self) -> str:
        return self.table.name(self.column)

    @property
    def name(self) -> str:
        return " ".join([self.heading, *self.labels[:3]])


def choose(table: Table, local: LocalTimes, request: Request) -> Choice:
    """`request.column` may hold several terms with commas between: a column, labels, a sheet."""
    menu = _Menu(table, local, request)
    asked, column, rows, labels = (request.column or "").strip(), None, menu.rows, list[str]()
    terms = [asked] if asked and menu.match(asked) is not None else asked.split(",")
    for term in filter(None, map(str.strip, terms)):
        if isinstance(found := menu.match(term), int):
            column = found
        elif found:
            at, names = found
            rows = rows[np.isin(table.cells(at, rows), [name.encode() for name in names])]
            labels += names
        elif term != table.sheet:
            raise Unreadable(f'has no column "{term}". {menu.offer()}')
    if not len(rows):
        raise Unreadable(f'has no row with all of "{asked}".')
    column = menu.only_column() if column is None else column
    return Choice(table, column, rows, labels, menu.labels, len(menu.values) < 2)


def telling_columns(table: Table, labels: Labels, rows: Rows) -> list[int]:
    """The columns whose labels differ among these rows, but for units and remarks on each row."""
    return [
        at
        for at, names in labels.items()
        if len(names) > 1 and not table.is_named(at, _REMARKS)
        if not re.fullmatch(UNIT_COLUMN, plain(table.name(at)))
        if 1 < len(table.distinct(at, rows)) < max(len(rows), 3)
    ]


def _squeezed(text: str) -> str:
    return re.sub(r"[ .]|-(?=\w)", "", plain(text))


# The ways in which a term can match a name, from the surest to the loosest.
_WHOLE: list[Callable[[str, str], bool]] = [
    lambda term, name: term == name,
    lambda term, name: _squeezed(term) == _squeezed(name),
    lambda term, name: _squeezed(term) == _squeezed(re.sub(r"[(\[].*?[)\]]", "", name)),
]
_PARTS: list[Callable[[str, str], bool]] = [
    lambda term, name: bool(re.search(rf"(?<!\w){re.escape(plain(term))}(?!\w)", plain(name))),
    lambda term, name: _squeezed(term) in _squeezed(name),
]


class _Menu:
    """What a table offers: its columns of values, and its labels."""

    def __init__(self, table: Table, local: LocalTimes, request: Request) -> None:
        self.table, self.request = table, request
        self.rows = np.flatnonzero(~np.isnan(local.wall))
        if not len(self.rows):
            raise Unreadable("has no row with both a date and a time.")
        self.free = [at for at in range(len(table.columns)) if at not in local.columns]
        given = [at for at in self.free if table.columns[at].role == "value"]
        self.values = given or [at for at in self.free if self._holds_numbers(at)]
        self.labels: Labels = {}
        for at in self.free:
            sample = table.samples[at]
            repeats = len(sample) < 100 or len(set(sample)) < len(sample)
            if repeats and (at not in self.values or self._is_identifier(at)):
                names = table.distinct(at, self.rows)
                self.labels[at] = names if len(names) <= MOST_LABELS else []

    def _holds_numbers(self, column: int) -> bool:
        sample = [cell for cell in self.table.samples[column] if not is_missing(cell)]
        numbers = sum(map(is_number, sample))
        return self.table.columns[column].role != "label" and 3 * numbers >= len(sample)

    def _is_identifier(self, column: int) -> bool:
        """Whether its numbers count the rows, or name a meter or a customer."""
        name, sample = self.table.name(column), self.table.samples[column]
        if not all(cell.isdigit() for cell in sample[:20]):
            return False
        if re.fullmatch(
            r"column 1|unnamed.*|#|row" if sample else r"column .*|unnamed.*", plain(name)
        ):
            return True
        few = len(set(sample)) <= max(len(sample) / 2, 1)
        long = bool(sample) and len(sample[0]) > 7
        return few and (long or self.table.is_named(column, _IDENTIFIERS)) and not unit_in(name)

    def match(self, term: str) -> int | tuple[int, list[str]] | None:
        """The column that a term names, or else the labels that it names, with their column."""
        columns = self.table.columns
        for tests in (_WHOLE, _PARTS) if _squeezed(term) else (_WHOLE[:1],):
            for test in tests:
                found = [at for at in self.values if test(term, columns[at].name)] or [
                    at for at in self.values if any(test(term, a) for a in columns[at].aliases)
                ]
                if len(names := [columns[at].name for at in found]) > 1:
                    cure, both = self.request.cure("column", names[0]), " + ".join(names[:2])
                    raise Unreadable(
                        f'"{term}" fits {listed(names)}. Name one: {cure}, or add: "{both}".'
                    )
                if found:
                    return found[0]
            for test in tests:
                for at, labels in self.labels.items():
                    if fitting := [label for label in labels if test(term, label)]:
                        return at, fitting
        # Mostly text, yet asked for: reading it will say which cell is wrong.
        return next(
            (at for at in self.free if _squeezed(term) == _squeezed(columns[at].name)), None
        )

    def only_column(self) -> int:
        """The one that is left when identifiers, flags and the like are set aside."""
        table, wanted, left = self.table, self.request.wanted, self.values
        if len(left) > 1:
            units = {at: unit.target for at in left if (unit := unit_in(table.name(at)))}
            set_aside: list[Callable[[int], bool]] = [
                self._is_identifier,
                lambda at: at not in units and table.is_named(at, _FLAGS),
                # An empty load still counts, so that the PV beside it is not read in its place.
                lambda at: (
                    units.get(at, PRICE) == PRICE and all(map(is_missing, table.samples[at]))
                ),
                lambda at: at not in units and table.is_named(at, _ASIDES),
                lambda at: bool(wanted) and units.get(at, wanted) != wanted,
            ]
            for unfit in set_aside:
                left = [at for at in left if not unfit(at)] or left
        if len(left) > 1:
            raise Unreadable(f"has several columns of values. {self.offer()}")
        if not left:
            names = listed([column.name for column in table.columns])
            raise Unreadable(f"has no column of numbers. Its columns are {names}.")
        return left[0]

    def offer(self) -> str:
        names = [self.table.name(at) for at in self.values if not self._is_identifier(at)]
        if not names:
            return "It has no column of numbers."
        telling = telling_columns(self.table, self.labels, self.rows)
        labels = [label for at in telling for label in self.labels[at]]
        more = f", and its labels {listed(labels)}" if labels else ""
        cure = self.request.cure("column", (labels or names)[0])
        return f"Its columns are {listed(names)}{more}: {cure}, or a unique part of a name."
