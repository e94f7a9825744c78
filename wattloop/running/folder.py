"""A run folder: all that is needed to read a run, or to replay it anywhere."""

import json
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import orjson

from configs.devices.renewable import Renewable
from configs.devices.weather import Weather
from configs.document import to_yaml
from configs.errors import InputError
from configs.fields import time_text
from configs.loading import scenario_data
from configs.series import FileSeries
from configs.site import Floats, Site
from protocols.addresses import cause

FORMAT = 1
RUN_FILES = ("scenario.yaml", "inputs.csv", "steps.csv", "seen.csv", "events.jsonl", "summary.json")
REPORT = "report.html"
ROWS_AT_ONCE = 20_000
_INPUTS = {"file": "inputs.csv", "stamp": "start"}


def check_folder(path: Path, names: Iterable[str], overwrite: bool) -> list[Path]:
    """The files that writing `names` would replace. Only an earlier result's ever may be."""
    nearest = next(folder for folder in (path, *path.parents) if folder.exists())
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file, not a folder. Name another with --out.")
    if not os.access(nearest, os.W_OK):
        raise InputError(f"{nearest} is not writable. Name another folder with --out.")
    present = [path / name for name in {*names, REPORT} if (path / name).exists()]
    if present and not (path / "summary.json").exists():
        raise InputError(f"{min(present)} exists, and is no result's. Name another folder.")
    if present and not overwrite:
        raise InputError(f"{path} already holds a result. Name another, or pass --overwrite.")
    return present


def claim_folder(path: Path, names: Iterable[str], overwrite: bool) -> None:
    """Make a folder ready for the files in `names`."""
    present = check_folder(path, names, overwrite)
    try:
        path.mkdir(parents=True, exist_ok=True)
        for file in present:
            file.unlink()
    except OSError as error:
        raise InputError(f"{error.filename}: {cause(error)}.") from None


def write_summary(path: Path, summary: Mapping[str, Any]) -> None:
    """Replace `summary.json` in one move, so that it is never half written."""
    draft = path / ".summary.json.new"
    draft.write_bytes(orjson.dumps(summary, option=orjson.OPT_INDENT_2) + b"\n")
    draft.replace(path / "summary.json")


def csv_rows(first_s: int, step_s: int, rows: Floats) -> bytes:
    """Lines that start with their UTC time. Every float reads back exactly; NaN is left empty."""
    if not rows.size:
        return b""
    times = (first_s + step_s * np.arange(len(rows))).astype("datetime64[s]").astype("S19")
    text = orjson.dumps(np.ascontiguousarray(rows), option=orjson.OPT_SERIALIZE_NUMPY)
    lines = text[2:-2].replace(b"null", b"").split(b"],[")
    return b"".join([b"%b+00:00,%b\n" % pair for pair in zip(times.tolist(), lines, strict=True)])


def csv_header(columns: Iterable[str]) -> bytes:
    return ",".join(["time", *columns]).encode() + b"\n"


def write_inputs(path: Path, site: Site) -> None:
    """Write `scenario.yaml` and `inputs.csv`, which together need no other file."""
    (path / "scenario.yaml").write_text(to_yaml(standalone_scenario(site)), "utf-8")
    timeline, series = site.timeline, list(site.inputs.values())
    with (path / "inputs.csv").open("wb") as file:
        file.write(csv_header(site.inputs))
        for at in range(0, len(series[0]) if series else 0, ROWS_AT_ONCE):
            rows = np.column_stack([values[at : at + ROWS_AT_ONCE] for values in series])
            first_s = timeline.start_s + (at - timeline.history) * timeline.step_s
            file.write(csv_rows(first_s, timeline.step_s, rows))


def standalone_scenario(site: Site) -> dict[str, Any]:
    """The scenario, with its span pinned and all that came from a file taken from `inputs.csv`."""
    timeline, data = site.timeline, scenario_data(site.scenario)
    data["start"] = timeline.local_time(0).isoformat()
    data["duration"] = time_text(timeline.steps * timeline.step_s)
    for group, spec in site.scenario.devices.items():
        settings = data["devices"][group]
        if settings["type"] == group:
            del settings["type"]
        computed = isinstance(spec, Renewable) or (isinstance(spec, Weather) and spec.file)
        for key, unit in spec.series_units.items():
            if computed or isinstance(getattr(spec, key), FileSeries):
                settings.pop(key, None)
                if (column := f"{group}.{key}") in site.inputs:
                    settings[key] = _INPUTS | {"column": column, "unit": unit}
        if isinstance(spec, Weather):
            settings.pop("file", None)
    data["devices"] = data.pop("devices")  # the long part last
    return data


class RunFolder:
    """Appends as the run goes, so that an interrupted run keeps the steps that it made."""

    def __init__(self, path: Path, site: Site, columns: Sequence[str], overwrite: bool) -> None:
        claim_folder(path, RUN_FILES, overwrite)
        self.path = path
        self._timeline = site.timeline
        write_inputs(path, site)
        (path / "steps.csv").write_bytes(csv_header(columns))
        (path / "events.jsonl").touch()

    def append_steps(self, first_step: int, rows: Floats) -> None:
        first_s = self._timeline.start_s + first_step * self._timeline.step_s
        self._append("steps.csv", csv_rows(first_s, self._timeline.step_s, rows))

    def append_event(self, event: Mapping[str, Any]) -> None:
        self._append("events.jsonl", json.dumps(event).encode() + b"\n")

    def _append(self, name: str, content: bytes) -> None:
        try:
            with (self.path / name).open("ab") as file:
                file.write(content)
        except OSError as error:
            raise InputError(f"{self.path / name}: {cause(error)}.") from None
