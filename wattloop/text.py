"""Figures and users' words, made fit to show."""


def printable(text: str) -> str:
    """Users' text, without the characters that would steer a terminal."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)


def number(value: float | None, unit: str = "") -> str:
    """A figure for people. A unit of % takes a value from 0 to 1."""
    if value is None:
        return "–"
    if unit == "%":
        return f"{value * 100:.1f}"
    if isinstance(value, int) or abs(value) >= 1e5:
        return f"{value:,.0f}"
    return f"{round(value, 4) + 0.0:,.{4 if abs(value) < 1 else 3 if abs(value) < 100 else 1}f}"
