"""Compares names without regard to case, accents or the way in which their words are joined."""

import re
import unicodedata
from functools import lru_cache


def text_of(cell: bytes) -> str:
    return cell.decode(errors="replace")


@lru_cache(maxsize=4096)
def plain(text: str) -> str:
    """Lower case without accents, with words parted by single spaces."""
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])|(?<=[a-z]{3})(?=[A-Z])", " ", text)
    letters = (c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return re.sub(r"[\s_]+", " ", "".join(letters).casefold()).strip()


def has_word(text: str, words: str) -> bool:
    """Whether one of the words, a regular expression's alternatives, stands alone in `text`."""
    return bool(re.search(rf"(?<![a-z])(?:{words})(?![a-z])", plain(text)))
