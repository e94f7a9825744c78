"""`run`: a plant and an EMS, from start to finish."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ems.cycle import name_of
from ems.setup import Controller
from wattloop.inputs.build import build_site
from wattloop.running.bench import Bench, BenchOptions
from wattloop.running.inprocess import run_inprocess
from wattloop.running.result import Run
from wattloop.scenarios import ScenarioSource, load


def run(
    scenario: ScenarioSource,
    controller: str | Controller | None = None,
    *,
    via: str | None = None,
    out: str | Path | None = None,
    changes: Mapping[str, Any] | None = None,
) -> Run:
    site = build_site(load(scenario, changes))
    controller = controller or site.scenario.ems.controller
    with Bench(
        site, name_of(controller), "inprocess", BenchOptions(Path(out) if out else None)
    ) as bench:
        run_inprocess(bench, controller)
    return bench.run
