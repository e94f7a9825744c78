"""The ways to spell a date, a time of day and a range of them: where each part stands.

The patterns see a cell's shape, in which every digit is 0.
"""

import re
from dataclasses import dataclass, field
from functools import lru_cache

from wattloop.reading.table import ZEROED, plain, text_of
from wattloop.reading.zones import ABBREVIATIONS_H

_MONTHS = (
    "jan|ene|gen|sty",
    "feb|fev|lut",
    "mar|mrz|mrt|maa|maer",
    "apr|avr|abr|kwi",
    "may|mai|mei|maj|mag",
    "jun|juin|giu|cze",
    "jul|juil|lug|lip",
    "aug|aou|ago|sie",
    "sep|set|wrz",
    "oct|okt|ott|out|paz",
    "nov|lis",
    "dec|dez|dic|des|gru",
)
_NAME = r"(?P<name>[a-z\x80-\xff]{3,12})"
_DAY, _YEAR = r"(?P<day>00?)(?:st|nd|rd|th)?", r"(?P<year>0000|00)(?![0:])"
_DATES = [
    re.compile(rf"(?:[a-z\x80-\xff]{{2,12}}\.?,? +)??{pattern}".encode())  # after a weekday
    for pattern in (
        r"(?P<year>0000)(?:[-/.] ?|年)(?P<month>00?)(?:[-/.] ?|月)(?P<day>00?)(?!0)(?:\.|日)?",
        r"(?P<first>00?)(?P<mark>[-/.]) ?(?P<second>00?)[-/.] ?(?P<year>0000|00)(?!0)\.?",
        rf"{_DAY}[-/. ]*(?:de )?{_NAME}[-/., ]*(?:de )?{_YEAR}",
        rf"{_NAME}[-/. ]*{_DAY}[-/, ]+{_YEAR}",
        rf"(?P<year>0000)[-/ ]{_NAME}[-/ ](?P<day>00?)",
        r"(?P<year>0000)(?P<month>00)(?P<day>00)(?=$|[ t:_-]|(?:00){1,3}(?![0.,]))",
        r"(?P<year>0000)-(?P<month>00)$",
        r"(?P<month>00)/(?P<year>0000)$",
        rf"{_NAME}[-. ]+(?P<year>0000)$",
    )
]
_HALF = r"(?: ?(?P<half>[ap])\.? ?m\b\.?| ?uhr| ?h\b)?"
_CLOCKS = [
    re.compile(rf"(?:[ t,_:-]{{0,3}}| at ){pattern}(?!0){_HALF}".encode())
    for pattern in (
        r"(?P<hour>00?)(?:[:.h]|[ab]:)(?P<minute>00)(?:[:.](?P<sec>00)(?:[.,](?P<part>0{1,9}))?)?",
        r"(?P<hour>00)-(?P<minute>00)-(?P<sec>00)",
        r"(?P<hour>00)(?P<minute>00)(?P<sec>00)?",
        r"(?P<hour>00?)(?![:.])",
    )
]
_ZONE = r" ?(?:\(?(?!to |bis )(?P<zone>[a-z]{1,5})\b\)?)?"
_OFFSET = r"(?: ?(?P<sign>[%s])(?P<zone_h>00?)(?::?(?P<zone_min>00))?(?![0:./-]))?"
_REMARK = r"(?: ?\[[a-z/_]+\]| \([a-z ]+\)| utc)?"
_ZONES = {signs: re.compile((_ZONE + _OFFSET % signs + _REMARK).encode()) for signs in ("+-", "+")}
_UNTIL = re.compile(rb" ?(?:-|/|~|to|bis) ?")
_COMPACT = re.compile(rb"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d([0-2]\d([0-5]\d){0,2})?")


@dataclass
class Spelling:
    """One date, time of day, or both."""

    spans: dict[str, tuple[int, int]] = field(default_factory=dict)  # of the parts in digits
    words: dict[str, bytes] = field(default_factory=dict)  # the other parts
    month: int | None = None  # if it is given by name
    offset_s: float | None = None  # if the zone is given by name

    @property
    def dated(self) -> bool:
        return "year" in self.spans

    @property
    def timed(self) -> bool:
        return "hour" in self.spans

    def take(self, match: re.Match[bytes]) -> int:
        for name, text in match.groupdict().items():
            if text and text.isdigit():
                self.spans[name] = match.span(name)
            elif text:
                self.words[name] = text
        return match.end()


@lru_cache(maxsize=4096)
def spell(shape: bytes, minus_is_until: bool = False) -> tuple[Spelling, ...]:
    """One spelling for a moment, two for a range, and none for what is neither."""
    shape = shape.lower()
    start, at = _moment(shape, 0, minus_is_until)
    if start and at == len(shape):
        return (start,)
    if start and (until := _UNTIL.match(shape, at)):
        end, at = _moment(shape, until.end(), minus_is_until)
        if end and at == len(shape):
            return start, end
    return () if minus_is_until else spell(shape, True)


def _moment(shape: bytes, at: int, minus_is_until: bool) -> tuple[Spelling | None, int]:
    spelling = Spelling()
    at = _date(spelling, shape, at)
    until = _UNTIL.match(shape, at)
    if spelling.dated and until and any(date.match(shape, until.end()) for date in _DATES):
        return spelling, at
    if clock := next(filter(None, (pattern.match(shape, at) for pattern in _CLOCKS)), None):
        at = spelling.take(clock)
        signs = "+" if minus_is_until or "minute" not in spelling.spans else "+-"
        if zone := _ZONES[signs].match(shape, at):
            at = spelling.take(zone)
        hours = ABBREVIATIONS_H.get(text_of(spelling.words.get("zone", b"")).upper())
        spelling.offset_s = None if hours is None else hours * 3600
        if not spelling.dated and b":" in clock[0] and shape[at - 1 : at] == b" ":
            at = _date(spelling, shape, at)
    return (spelling if spelling.spans else None), at


def _date(spelling: Spelling, shape: bytes, at: int) -> int:
    for pattern in _DATES:
        if match := pattern.match(shape, at):
            name = match.groupdict().get("name")
            spelling.month = _month(name) if name else None
            if spelling.month or not name:
                return spelling.take(match)
    return at


def _month(name: bytes) -> int | None:
    word = plain(text_of(name))
    return next((n for n, starts in enumerate(_MONTHS, 1) if re.match(starts, word)), None)


def is_dated(cell: bytes) -> bool:
    """Whether a cell begins with a date, and holds nothing but time."""
    if cell.isdigit():
        return bool(_COMPACT.fullmatch(cell))
    spellings = spell(cell.translate(ZEROED)) if 5 < len(cell) < 100 else ()
    return bool(spellings) and spellings[0].dated


def is_clock(cell: bytes, named_so: bool = False) -> bool:
    """Whether a cell is a time of day or a range of them. `01.30` is one only if `named_so`."""
    spellings = spell(cell.translate(ZEROED)) if len(cell) < 100 else ()
    if not spellings or spellings[0].dated or not cell[:1].isdigit() or cell.isdigit():
        return False
    return named_so or b":" in cell or len(spellings) == 2 or "half" in spellings[0].words
