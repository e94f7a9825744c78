"""A series as it was read from a file."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from configs.errors import InputError
from wattloop.reading.table import Mask
from wattloop.reading.trace import Trace
from wattloop.reading.units import Unit
from wattloop.reading.zones import utc_text

if TYPE_CHECKING:
    import pandas as pd

_NAMES = {"kW": "power", "°C": "temperature", "W/m2": "irradiance", "m/s": "speed", "1": "ratio"}


@dataclass(frozen=True, eq=False)
class Found:
    """What the stages of reading make of one series."""

    name: str
    trace: Trace
    gaps: Mask  # also those across which a counter has kept count
    unit: Unit
    facts: dict[str, Any]  # how the file was understood
    notes: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Reading:
    """One series of a file, in UTC and in its kind's own unit."""

    unit: str
    """kW, a currency for each kWh, °C, W/m2, m/s or 1."""
    notes: tuple[str, ...]
    """What was assumed or left out, and what looks wrong."""
    _found: Found = field(repr=False)

    @cached_property
    def summary(self) -> dict[str, Any]:
        """As `wattloop read --json` prints it."""
        edges, known = self._found.trace.edges, ~np.isnan(self._found.trace.values)
        values, hours = self._found.trace.values[known], self._found.trace.lengths_s[known] / 3600
        total = float((values * hours).sum())
        return {
            "format": 1,
            "start": utc_text(edges[0]),
            "end": utc_text(edges[-1]),
            **self._found.facts,
            "intervals": len(known),
            "gaps": int(self._found.gaps.sum()),
            "gap_runs": int((np.diff(self._found.gaps.astype(np.int8), prepend=0) > 0).sum()),
            "unit": self.unit,
            "mean": total / float(hours.sum()),
            "min": float(values.min()) + 0.0,
            "max": float(values.max()) + 0.0,
            "energy_kwh": total if self.unit == "kW" else None,
            "notes": list(self.notes),
        }

    @property
    def kpi(self) -> dict[str, Any]:
        """The mean, the extremes and the energy."""
        return {key: self.summary[key] for key in ("mean", "min", "max", "energy_kwh")}

    @cached_property
    def series(self) -> "pd.Series[float]":
        """Each interval's mean by its start in UTC. A gap is NaN."""
        import pandas as pd

        starts = np.round(self._found.trace.edges[:-1] * 1000).astype("datetime64[ms]")
        index = pd.DatetimeIndex(starts, tz="UTC", name="time")
        return pd.Series(self._found.trace.values, index, name=self._heading)

    @property
    def _heading(self) -> str:
        return f"{_NAMES.get(self.unit, 'price')} ({self.unit})"


def write_clean(reading: Reading, path: Path, overwrite: bool) -> None:
    """A CSV that reads back as the same series. A gap is an empty cell."""
    trace = reading._found.trace
    grain = "s" if (trace.edges % 1 == 0).all() else "ms"
    edges = np.round(trace.edges * 1000).astype("datetime64[ms]").astype(f"datetime64[{grain}]")
    try:
        with path.open("w" if overwrite else "x", encoding="utf-8", newline="") as file:
            file.write(f"start,end,{reading._heading}\n")
            for at in range(0, len(trace.values), 50_000):
                times = edges[at : at + 50_001].astype(str).tolist()
                rows = zip(times, times[1:], trace.values[at : at + 50_000].tolist(), strict=False)
                file.writelines(f"{a}Z,{b}Z,{'' if v != v else v}\n" for a, b, v in rows)
    except FileExistsError:
        raise InputError(f"{path} already exists. Name another, or pass --overwrite.") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}.") from None
