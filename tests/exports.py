"""Small exports, written for the tests in the shapes that real services use."""

import textwrap
from datetime import datetime, timedelta

import pytest

from configs.errors import InputError
from wattloop.reading.series import read_series


def written(folder, content, name="export.csv"):
    path = folder / name
    if isinstance(content, str):
        content = textwrap.dedent(content).lstrip("\n").encode()
    path.write_bytes(content)
    return path


def read(folder, content, column=None, **settings):
    return read_series(written(folder, content), column, **settings)


def refusal(folder, content, column=None, **settings):
    with pytest.raises(InputError) as caught:
        read(folder, content, column, **settings)
    return str(caught.value)


def rows(
    values, header="time,load_kw", start="2024-01-15T00:00", minutes=60, form="%Y-%m-%dT%H:%MZ"
):
    """A plain CSV with a row for each value; None leaves the row out."""
    first = datetime.fromisoformat(start)
    lines = [
        f"{first + timedelta(minutes=minutes * n):{form}},{value}"
        for n, value in enumerate(values)
        if value is not None
    ]
    return "\n".join([header, *lines, ""])


def values_of(reading):
    """With None for a gap."""
    return [None if value != value else round(value, 9) for value in reading.series]


def span_of(reading):
    return reading.summary["start"][:16], reading.summary["end"][:16]
