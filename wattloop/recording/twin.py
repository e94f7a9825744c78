"""The site's twin: a plant that is fed what was heard, and so fills a run folder step by step.

A wire shows neither a step's mean powers nor its bill. The twin works them out, exactly as a
replay will, and `seen.csv` keeps what the site itself reported.
"""

import json
from collections.abc import Mapping
from dataclasses import replace
from math import isnan, nan
from typing import Any

import numpy as np

from configs.devices.renewable import Renewable
from configs.document import to_yaml
from configs.errors import InputError
from configs.loading import change_scenario
from configs.scenario import Scenario
from configs.site import Floats, Site, Timeline
from protocols.catalogue import Point
from wattloop.recording.inputs import Inputs, Readings, starting_state
from wattloop.recording.seen import SEEN
from wattloop.running.bench import Bench, BenchOptions
from wattloop.running.folder import (
    csv_header,
    csv_rows,
    standalone_scenario,
    write_inputs,
    write_summary,
)
from wattloop.running.result import Run, judge


class Twin:
    """Run it inside `with twin.bench`, then `seal` it. Only a wattloop plant is `simulated`."""

    def __init__(
        self,
        scenario: Scenario,
        simulated: Site | None,
        first: Readings,
        via: str,
        options: BenchOptions,
    ) -> None:
        assert options.out is not None
        self.path, self._simulated = options.out, simulated
        self.inputs = Inputs(scenario, simulated, first)
        self._expect, self._gap_steps = scenario.expect, 0
        self._missing: list[str] = []
        changes: dict[str, Any] = {"faults": [], **starting_state(scenario, first)}
        for key in self.inputs.keys:
            if not isinstance(scenario.devices[key.split(".")[0]], Renewable):  # these always are
                changes[f"devices.{key}"] = {"file": "inputs.csv"}
        if simulated:  # its `expect` speaks of its whole span
            changes["expect"] = {}
        start_s = int(first["sim.time"])
        history = self.inputs.before(start_s)
        rows = max(map(len, history.values()), default=0)
        timeline = Timeline(start_s, int(scenario.step), 1, scenario.timezone, rows)
        self._site = Site(change_scenario(scenario, changes), timeline, history)
        self.bench = Bench(
            replace(self._site, inputs={}), None, via, replace(options, endless=True)
        )
        self._points = [point.name for point in self.bench.edge.catalogue.device_points]

    @property
    def steps(self) -> int:
        return self.bench.table.steps

    def time_s(self, step: int) -> int:
        return self._site.timeline.start_s + step * self._site.timeline.step_s

    def open(self) -> None:
        self.bench.start_timing()
        write_inputs(self.path, self._site)
        self._write_scenario(self._site, with_duration=False)
        (self.path / SEEN).write_bytes(csv_header(self._points))
        summary = json.loads((self.path / "summary.json").read_bytes())
        write_summary(self.path, summary | {"recording": {"gap_steps": None}})

    def relive(self, readings: Readings, setpoints: Readings) -> None:
        """One more step. With no `readings` it is a gap, which the last known values fill."""
        edge, time_s = self.bench.edge, self.time_s(self.steps)
        values, missing = self.inputs.at(time_s, readings)
        self._mark(missing if readings else self._points)
        # Inputs go first, so that whatever stops it, no step is on disk without them.
        self._append("inputs.csv", time_s, np.array([list(values.values())]))
        self._append(SEEN, time_s, np.array([[readings.get(name, nan) for name in self._points]]))
        for key, value in values.items():
            group, setting = key.split(".")
            for name in self._site.scenario.members(group):
                setattr(edge.simulation.devices[name], setting, value)
        points = edge.catalogue.setpoints
        edge.command({n: _within(points[n], value) for n, value in setpoints.items()}, self.steps)
        self.bench.table.flush()

    def _mark(self, missing: list[str]) -> None:
        self._gap_steps += bool(missing)
        if missing != self._missing:
            what = "the site" if missing is self._points else ", ".join(missing)
            message = f"Nothing is heard of {what}." if missing else "All is heard again."
            self.bench.edge.note("gap" if missing else "resumed", message)
        self._missing = missing

    def _append(self, name: str, time_s: int, rows: Floats) -> None:
        """Whole lines or nothing."""
        lines = csv_rows(time_s, self._site.timeline.step_s, rows)
        with (self.path / name).open("ab", buffering=0) as file:
            size = file.tell()
            try:
                while lines:
                    lines = lines[file.write(lines) :]
            except OSError as error:
                file.truncate(size)
                raise InputError(
                    f"{self.path / name}: {error.strerror}. The {self.steps} steps before are kept."
                ) from None

    def _write_scenario(self, site: Site, with_duration: bool) -> None:
        data = standalone_scenario(site)
        if not with_duration:
            del data["duration"]
        draft = self.path / ".scenario.yaml.new"
        draft.write_text(to_yaml(data), "utf-8")
        draft.replace(self.path / "scenario.yaml")

    def seal(self, metered: Mapping[str, float]) -> Run:
        """Give the folder its length, its horizon and its summary."""
        scenario, plant = self._site.scenario, self._simulated and self._simulated.timeline
        if plant and (plant.start_s, plant.steps) == (self.time_s(0), self.steps):
            scenario = change_scenario(scenario, {"expect": dict(self._expect)})
        timeline = replace(self._site.timeline, steps=self.steps)
        self._write_scenario(Site(scenario, timeline, self._site.inputs), with_duration=True)
        horizon = self.inputs.after(self.time_s(self.steps - 1))
        self._append("inputs.csv", self.time_s(self.steps), horizon)
        run = self.bench.run
        run.summary["expect"] = judge(scenario, run.kpi)
        run.summary["recording"] = {"gap_steps": self._gap_steps, "metered": dict(metered)}
        write_summary(self.path, run.summary)
        return replace(run, _site=Site(scenario, timeline, {}))


def _within(point: Point, value: float) -> float:
    """A real device may go a little beyond the rating that the scenario gives it."""
    if isnan(value) or (point.choices and value not in point.choices):
        return nan
    return min(max(value, point.low), point.high)
