"""`compare`: controllers side by side, each scored against the best that was possible."""

import contextlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from configs.components import ELECTRICITY, GridConnection, Storage
from configs.errors import InputError
from configs.scenario import Scenario
from configs.site import Site
from ems.cycle import check_chain
from ems.optimizer.problem import subject
from ems.setup import Controller
from protocols.catalogue import Catalogue
from wattloop.inputs.lossless import lossless_warnings
from wattloop.planning import PLAN_FILE, PLAN_FILES, Plan, write_plan
from wattloop.regret import RegretScorer
from wattloop.reports.comparison_page import comparison_page
from wattloop.results.backup import ResultBackup
from wattloop.results.differences import describe_check
from wattloop.results.folder import FORMAT, REPORT, RUN_FILES, prepare_folder, write_summary
from wattloop.results.run import Run
from wattloop.running.bench import BenchOptions
from wattloop.running.hosting import Transports
from wattloop.running.runner import Exec, check_timeout, run_site
from wattloop.scenarios import ScenarioSource, load

if TYPE_CHECKING:
    import pandas as pd

MAX_CONTROLLERS = 100
MAX_WARNINGS_A_RUN = 3
RESULT_FILES = (*PLAN_FILES, *(f"run-[0-9]*/{name}" for name in (*RUN_FILES, REPORT)))
SCORES = ("regret", "saving_share", "charge_adjustment", "penalty")


@dataclass(frozen=True, eq=False)
class Comparison:
    """The result of `compare`: runs of one scenario under several controllers."""

    summary: dict[str, Any]
    """As in `summary.json`: `span`, `runs`, `optimum`, `idle_cost`, `warnings` and `failures`."""
    runs: list[Run] = field(repr=False)
    """In the order given. Each one's summary has its `saving`, `regret` and `saving_share`."""
    optimum: Plan = field(repr=False)
    """The best schedule, with perfect foresight."""
    folder: Path | None = None
    """The output folder, if one was written."""

    @property
    def kpi(self) -> dict[str, dict[str, Any]]:
        """Each controller's KPIs, by its name."""
        return {run.summary["controller"]: run.kpi for run in self.runs}

    @property
    def passed(self) -> bool:
        """False if a controller failed `strict` or a regret bound, or had every command refused."""
        return not self.summary["failures"]

    @property
    def table(self) -> "pd.DataFrame":
        """One row for each controller: its scores, its KPIs, and its `saving` against `idle`."""
        import pandas as pd

        rows = [
            {key: run.summary[key] for key in SCORES} | run.kpi | {"saving": run.summary["saving"]}
            for run in self.runs
        ]
        names = pd.Index([run.summary["controller"] for run in self.runs], name="controller")
        return pd.DataFrame(rows, names, dtype=float)


def compare(
    scenario: ScenarioSource,
    controllers: Iterable[str | Controller] | None = None,
    *,
    via: str = "inprocess",
    changes: Mapping[str, Any] | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    report: bool = True,
    timeout: float | None = None,
    exec: Iterable[str] = (),
    strict: bool = False,
) -> Comparison:
    """Run several controllers on a scenario, and compute each one's regret.

    Regret is a controller's cost above that of the optimal schedule with perfect foresight.

    Args:
        scenario: A scenario file, the name of a bundled scenario, or a loaded `Scenario`.
        controllers: Names or functions, as for `run`. If neither this nor `exec` is given:
            `idle`, `self-consumption`, `day-ahead` and the scenario's own controller.
        via: The transport: `inprocess`, `modbus` or `mqtt`.
        changes: Settings to override by dotted key.
        out: A folder for the report, the optimal schedule and each controller's run folder.
        overwrite: Whether an earlier result in `out` may be replaced.
        report: Whether to write `report.html` into `out`.
        timeout: The seconds that a controller may take for a step, as for `run`.
        exec: Shell commands that start controller programs, as for `--exec`.
        strict: Whether any refused command makes `passed` false.

    Returns:
        A `Comparison`, with a run for each controller and a table of their scores.

    Raises:
        InputError: The scenario, a controller's name or an argument is wrong.
        PeerError: A controller or the solver failed.

    Example:
        >>> regret = wattloop.compare("ahmadi", ["idle", "day-ahead"]).table["regret"]
        >>> regret.idxmin()
        'day-ahead'
    """
    options = BenchOptions(Path(out) if out else None, overwrite, strict=strict)
    one = isinstance(controllers, str) or callable(controllers)
    given: list[Any] = [controllers] if one else [*(controllers or ())]
    given += map(Exec, [exec] if isinstance(exec, str) else exec)
    return compare_with_progress(load(scenario, changes), given, via, options, report, timeout)


def compare_with_progress(
    loaded: Scenario,
    controllers: Sequence[str | Controller | Exec],
    via: str,
    options: BenchOptions,
    report: bool,
    timeout_s: float | None,
) -> Comparison:
    """As `compare`. `options.on_bench` is called as each run begins."""
    from wattloop.inputs.build import build_site

    check_timeout(timeout_s)
    folder, overwrite = options.out, options.overwrite
    chosen = _checked(controllers, loaded.ems.controller)
    site = build_site(loaded)
    with ResultBackup(folder, RESULT_FILES, overwrite):
        if folder:
            _prepare(folder, overwrite)
        scorer = RegretScorer(site)
        runs = []
        for number, controller in enumerate(chosen, 1):
            own = replace(options, out=folder and folder / f"run-{number}", overwrite=False)
            is_program = isinstance(controller, Exec)
            route = None if is_program and via == "inprocess" else via
            runs.append(run_site(site, controller, route, own, Transports(timeout_s=timeout_s)))
        scores = score_runs(scorer, runs, runs[chosen.index("idle")] if "idle" in chosen else None)
        # The default rivals are not the user's, so they need not meet the user's bounds.
        gated = runs if controllers else [runs[chosen.index(loaded.ems.controller)]]
        summary = {
            "format": FORMAT,
            "scenario": loaded.name,
            "span": site.timeline.span(),
            "runs": [run.summary for run in runs],
            **scores,
            "failures": [
                line for run in runs for line in _failures(run, run in gated, options.strict)
            ],
        }
        result = Comparison(summary, runs, scorer.optimum, folder)
        if folder:
            write_summary(folder, summary)
            write_plan(scorer.optimum, folder / PLAN_FILE)
            if report:
                comparison_page(summary, runs, scorer.optimum.run).save(folder)
    return result


def score_runs(scorer: RegretScorer, runs: list[Run], idle: Run | None = None) -> dict[str, Any]:
    """Add the scores to each run's summary, and return the shared part. It may run `idle`."""
    site = runs[0].site
    idle = idle or run_site(site, "idle", "inprocess")
    for run in {*runs, idle}:
        scorer.add_score(run)
    idle_cost, possible = idle.kpi["cost"], idle.summary["regret"]
    for run in runs:
        worthwhile = possible > scorer.precision
        run.summary["saving_share"] = 1 - run.summary["regret"] / possible if worthwhile else None
        run.summary["saving"] = idle_cost - run.kpi["cost"]
    return {
        "optimum": scorer.optimum.summary,
        "idle_cost": idle_cost,
        "possible_saving": possible,
        "optimum_error": scorer.optimum_error,
        "warnings": _warnings(site, scorer, runs, idle),
    }


def _failures(run: Run, gated: bool, strict: bool) -> list[str]:
    """Of the scenario's `expect`, only a bound on regret fails a comparison."""
    gates = ("regret", "refused_commands") if strict else ("regret",)
    checks = [check for check in run.summary["expect"] if gated and check["kpi"] in gates]
    missed = [
        f"{run.summary['controller']}: {describe_check(c)}" for c in checks if not c["passed"]
    ]
    return [run.summary["all_refused"], *missed] if "all_refused" in run.summary else missed


def _checked(
    controllers: Sequence[str | Controller | Exec], own: str
) -> list[str | Controller | Exec]:
    chosen = list(controllers or dict.fromkeys(["idle", "self-consumption", "day-ahead", own]))
    if len(chosen) > MAX_CONTROLLERS:
        raise InputError(f"Compare at most {MAX_CONTROLLERS} controllers, not {len(chosen)}.")
    for controller in chosen:
        if isinstance(controller, str):
            check_chain(controller)
    return chosen


def _prepare(folder: Path, overwrite: bool) -> None:
    """Prepare the folder, and remove the runs of an earlier comparison."""
    prepare_folder(folder, PLAN_FILES, overwrite)
    for summary in folder.glob("run-[0-9]*/summary.json"):
        prepare_folder(summary.parent, RUN_FILES, overwrite)
        with contextlib.suppress(OSError):  # it holds files of the user's too
            summary.parent.rmdir()


def _warnings(site: Site, scorer: RegretScorer, runs: list[Run], idle: Run) -> list[str]:
    optimum = scorer.optimum
    warnings = list(optimum.summary["warnings"])
    if (error := scorer.optimum_error) is not None:
        warnings.append(
            "The optimum approximates a battery's losses, lag and taper, so each regret may be "
            f"too high by up to {error:.2g}."
        )
    if site.scenario.faults:
        warnings.append("The optimum runs without the faults, so each regret includes their cost.")
    if optimum.summary["status"] != "optimal":
        gap = optimum.summary["gap"]
        cheaper = f"up to {gap:.4g} cheaper" if gap else "cheaper"
        warnings.append(f"The optimum is the best plan found; one may be {cheaper}.")
    storage = Catalogue(site.scenario).with_role("storage", ELECTRICITY)
    standby_kw = {name: part.standby_kw for name, part in site.components(Storage).items()}
    active = {
        site.group_of[p.device]: p
        for p in storage
        if (abs(idle.step_table[p.name]) > 1.001 * standby_kw.get(p.device, 0.0)).any()
    }
    if active and site.components(GridConnection):
        warnings.append(
            f"Under idle, {', '.join(active)} still follows its default and is used. "
            "The savings are against that, and not against an unused battery."
        )
    if (penalty := idle.summary["penalty"]) > idle.summary["regret"] / 10 > 0:
        warnings.append(
            "Under idle the site loses service or breaks a grid rule. Its penalty of "
            f"{penalty:.5g} counts as possible saving, which raises every controller's share."
        )
    warnings += lossless_warnings(site.scenario, "Add preset: typical for realistic losses.")
    known = set(map(subject, warnings))
    for run in runs:
        messages = [e["message"] for e in run.events if e["kind"] in ("warning", "refused")]
        new = {subject(text): text for text in messages if subject(text) not in known}
        own = list(new.values())[:MAX_WARNINGS_A_RUN]
        checks = [check for check in run.summary["expect"] if check["kpi"] != "regret"]
        if missed := [check["kpi"] for check in checks if not check["passed"]]:
            own.append(f"The run misses the scenario's expect for {', '.join(missed)}.")
        if "all_refused" in run.summary:
            own.append("Every command was refused, so its score says nothing about its strategy.")
        warnings += [f"{run.summary['controller'] or 'The run'}: {message}" for message in own]
    return warnings
