"""`sweep`: one job over every combination of some settings' values."""

import contextlib
import time
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from configs.errors import InputError
from wattloop.results.backup import ResultBackup
from wattloop.results.folder import FORMAT
from wattloop.running.runner import check_timeout
from wattloop.scenarios import ScenarioSource
from wattloop.sweeping.axes import make_axes
from wattloop.sweeping.cases import Case, make_cases
from wattloop.sweeping.cluster import run_on_cluster
from wattloop.sweeping.jobs import job_changes
from wattloop.sweeping.journal import SWEEP_FILES, Journal
from wattloop.sweeping.local import run_locally
from wattloop.sweeping.page import sweep_page
from wattloop.sweeping.result import Row, Sweep

MAX_WORKERS = 256


def sweep(
    scenario: ScenarioSource,
    vary: Mapping[str, Iterable[Any]],
    *,
    job: str = "run",
    controller: str | None = None,
    solver: str | None = None,
    method: str | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    changes: Mapping[str, Any] | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    report: bool = True,
    timeout: float | None = None,
) -> Sweep:
    """Call `run`, `plan` or `size` for every combination of the values in `vary`.

    Args:
        scenario: A scenario file, the name of a bundled scenario, or a loaded `Scenario`.
        vary: The values to try, by dotted key. With `key*` the values multiply the setting, and
            with `key,other` several settings take each value together.
        job: `run`, `plan` or `size`.
        controller: The controller's name, for the job `run`.
        solver: The solver, for the job `plan`.
        method: The search method, for the job `size`.
        workers: The number of local processes. The default is one for each core.
        scheduler: The address of a Dask scheduler, to run the cases on its cluster.
        changes: Settings to override in every case, by dotted key.
        out: A folder in which each case is saved as it finishes. Calling again resumes the sweep.
        overwrite: Whether an earlier result in `out` may be replaced.
        report: Whether to write `report.html` into `out`.
        timeout: A case fails if its controller takes more than this many seconds for a step.

    Returns:
        A `Sweep`, with a row for each case. A case that fails has an `error`, and raises nothing.

    Raises:
        InputError: The scenario, a value in `vary` or an argument is wrong.
        PeerError: The Dask scheduler cannot be reached.

    Example:
        >>> vary = {"devices.battery.capacity_kwh*": [1, 2]}
        >>> len(wattloop.sweep("ahmadi", vary, controller="idle", workers=1).rows)
        2
    """
    chosen = job_changes(job, controller=controller, solver=solver, method=method)
    study = Study(scenario, vary, job, {**(changes or {}), **chosen}, timeout)
    return study.run(workers, scheduler, Path(out) if out else None, overwrite, report)


class Study:
    """A sweep's checked cases, and the outcomes so far."""

    def __init__(
        self,
        scenario: ScenarioSource,
        vary: Mapping[str, Iterable[Any]],
        job: str,
        changes: Mapping[str, Any],
        timeout_s: float | None = None,
    ) -> None:
        check_timeout(timeout_s)
        if timeout_s and job != "run":
            raise InputError(f"--timeout is for --job run, and this job is {job}.")
        self._job, self._timeout_s = job, timeout_s
        self._started_at = time.perf_counter()
        self._outcomes: dict[str, Row] = {}
        self._reused = 0
        self.cases: list[Case] = make_cases(scenario, changes, make_axes(vary), job)

    @property
    def done(self) -> int:
        return sum(case.key in self._outcomes for case in self.cases)

    def run(
        self,
        workers: int | None,
        scheduler: str | None,
        out: Path | None,
        overwrite: bool,
        report: bool,
    ) -> Sweep:
        if workers is not None and scheduler:
            raise InputError(
                "--workers counts local processes, so it cannot be used with --scheduler."
            )
        if workers is not None and not 1 <= workers <= MAX_WORKERS:
            raise InputError(f"--workers must be from 1 to {MAX_WORKERS}, not {workers}.")
        with ResultBackup(out, SWEEP_FILES, overwrite) as earlier:
            summary = self._run_into(out, overwrite, workers, scheduler)
            if all("error" in row for row in summary["rows"]) and earlier.restore():
                return Sweep(summary, None)
            result = Sweep(summary, out)
            if out and report:
                sweep_page(result).save(out)
        return result

    def _run_into(
        self, out: Path | None, overwrite: bool, workers: int | None, scheduler: str | None
    ) -> dict[str, Any]:
        journal = Journal(out, {case.key for case in self.cases}, overwrite) if out else None
        if journal:
            self._outcomes |= journal.outcomes
            self._reused = self.done
            journal.write(self.summary())
        try:
            self._finish_cases(workers, scheduler, journal)
        finally:
            summary = self.summary()
            if journal:
                journal.write(summary)
        return summary

    def summary(self) -> dict[str, Any]:
        """The rows are those of the cases that have finished, in order."""
        rows = [
            {
                "values": case.values,
                "span": case.task.site.timeline.span(),
                **self._outcomes[case.key],
            }
            for case in self.cases
            if case.key in self._outcomes
        ]
        currency, *others = {case.task.site.scenario.currency for case in self.cases}
        return {
            "format": FORMAT,
            "scenario": self.cases[0].task.site.scenario.name,
            **({"currency": currency} if currency and not others else {}),
            "job": self._job,
            "status": "finished" if len(rows) == len(self.cases) else "interrupted",
            "cases": len(self.cases),
            "reused": self._reused,
            "sweep_s": time.perf_counter() - self._started_at,
            "rows": rows,
        }

    def _finish_cases(
        self, workers: int | None, scheduler: str | None, journal: Journal | None
    ) -> None:
        tasks = {
            case.key: replace(case.task, timeout_s=self._timeout_s)
            for case in self.cases
            if case.key not in self._outcomes
        }
        if not tasks:
            return
        outcomes = run_on_cluster(tasks, scheduler) if scheduler else run_locally(tasks, workers)
        with contextlib.closing(outcomes):
            for key, outcome in outcomes:
                if journal and "error" not in outcome:  # a failure deserves another try
                    journal.add(key, outcome)
                self._outcomes[key] = outcome
