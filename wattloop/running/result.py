"""What a run gives back."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from configs.scenario import Scenario
from configs.site import Floats, Site

if TYPE_CHECKING:
    import pandas as pd


def judge(scenario: Scenario, kpi: dict[str, float | None]) -> list[dict[str, Any]]:
    """Each entry of the scenario's `expect`, with the value found and whether it passed."""
    return [
        {"kpi": key, "min": b.min, "max": b.max, "value": kpi[key], "passed": b.hold(kpi[key])}
        for key, b in scenario.expect.items()
    ]


@dataclass(frozen=True, eq=False)
class Run:
    """A finished run."""

    summary: dict[str, Any]
    """As in `summary.json`."""
    events: list[dict[str, Any]] = field(repr=False)
    """Warnings, refusals and faults, as in `events.jsonl`."""
    folder: Path | None
    """The run folder, if one was written."""
    _site: Site = field(repr=False)
    _columns: Sequence[str] = field(repr=False)
    _blocks: list[Floats] | None = field(repr=False)

    @property
    def kpi(self) -> dict[str, Any]:
        """The KPIs by name. One that does not apply is None."""
        return dict(self.summary["kpi"])

    @property
    def digest(self) -> str:
        """A hash of the step table."""
        return str(self.summary["digest"])

    @property
    def passed(self) -> bool:
        """Whether every `expect` of the scenario was met."""
        return all(check["passed"] for check in self.summary["expect"])

    @cached_property
    def steps(self) -> "pd.DataFrame":
        """One row for each step, by UTC time, as in `steps.csv`."""
        import pandas as pd

        if self._blocks is None:
            assert self.folder is not None
            table = pd.read_csv(self.folder / "steps.csv", index_col=0)
        else:
            table = pd.DataFrame(np.concatenate(self._blocks), columns=[*self._columns], copy=False)
        timeline = self._site.timeline
        step = pd.Timedelta(seconds=timeline.step_s)
        table.index = pd.date_range(timeline.time(0), periods=len(table), freq=step, name="time")
        return table
