"""`compare`: controllers side by side, each scored against the best that was possible."""

import contextlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from configs.devices.hvac import Hvac
from configs.devices.hydrogen import HydrogenTank
from configs.devices.store import Store
from configs.errors import InputError
from configs.site import Site
from ems.cycle import check_chain
from ems.optimizer.prices import dearest_kwh
from ems.optimizer.problem import Problem
from ems.setup import Controller, ignore
from wattloop.planning import PLAN_FILE, Plan, plan_site, solved, write_plan
from wattloop.running.bench import Bench, BenchOptions
from wattloop.running.folder import FORMAT, RUN_FILES, claim_folder, write_summary
from wattloop.running.result import Run
from wattloop.running.runner import run_site
from wattloop.scenarios import ScenarioSource, load

if TYPE_CHECKING:
    import pandas as pd

MOST_CONTROLLERS = 100
NEGLECT = 10.0  # a kWh that is withheld from the occupants counts as this many of the dearest
PRECISION = 2e-4  # of the optimum, as a share: a regret this little below zero is zero
SCORES = ("regret", "saving_share", "charge_adjustment", "penalty")


@dataclass(frozen=True, eq=False)
class Comparison:
    """Runs of one scenario under several controllers."""

    summary: dict[str, Any]
    """As in `summary.json`: `runs`, `optimum` and `warnings`."""
    runs: list[Run] = field(repr=False)
    """In the order given. Each one's summary has its `regret` and `saving_share`."""
    optimum: Plan = field(repr=False)
    """The best schedule, with perfect foresight."""
    folder: Path | None = None
    """The output folder, if one was written."""

    @property
    def kpi(self) -> dict[str, dict[str, Any]]:
        """Each controller's KPIs, by its name."""
        return {run.summary["controller"]: run.kpi for run in self.runs}

    @property
    def table(self) -> "pd.DataFrame":
        """One row for each controller: its scores and its KPIs."""
        import pandas as pd

        rows = [{key: run.summary[key] for key in SCORES} | run.kpi for run in self.runs]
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
) -> Comparison:
    """Run each controller on a scenario, and give its regret: its cost above the optimum's.

    By default they are `idle`, `self-consumption`, `day-ahead` and the scenario's own.
    `out` names a folder for the report, the optimum and each run's folder.
    """
    folder = Path(out) if out else None
    return compare_with_progress(scenario, controllers, via, changes, folder, overwrite, report)


def compare_with_progress(
    scenario: ScenarioSource,
    controllers: Iterable[str | Controller] | None,
    via: str,
    changes: Mapping[str, Any] | None,
    folder: Path | None,
    overwrite: bool,
    report: bool,
    on_bench: Callable[[Bench], None] = ignore,
) -> Comparison:
    from wattloop.inputs.build import build_site

    loaded = load(scenario, changes)
    chosen = _checked(controllers, loaded.ems.controller)
    site = build_site(loaded)
    if folder:
        _claim(folder, overwrite)
    judge = Judge(site)
    runs = []
    for number, controller in enumerate(chosen, 1):
        options = BenchOptions(folder and folder / f"run-{number}", on_bench=on_bench)
        runs.append(judge.score(controller, via, options))
    idle = next((run for run in runs if run.summary["controller"] == "idle"), None)
    possible = (idle or judge.score("idle", "inprocess", BenchOptions())).summary["regret"]
    for run in runs:
        worthwhile = possible > judge.precision
        run.summary["saving_share"] = 1 - run.summary["regret"] / possible if worthwhile else None
    summary = {
        "format": FORMAT,
        "scenario": loaded.name,
        "runs": [run.summary for run in runs],
        "optimum": judge.optimum.summary,
        "possible_saving": possible,
        "warnings": _warnings(site, judge.optimum, runs),
    }
    result = Comparison(summary, runs, judge.optimum, folder)
    if folder:
        write_summary(folder, summary)
        write_plan(judge.optimum, folder / PLAN_FILE)
        if report:
            from wattloop.reports import write_report

            write_report(result, folder)
    return result


class Judge:
    """Scores runs against the optimum, which it finds again for each run's own final charge."""

    def __init__(self, site: Site) -> None:
        self._site, self._problem = site, Problem.whole_run(site)
        self.optimum = plan_site(site)
        kwh = dearest_kwh(self._problem)
        self.precision = PRECISION * max(abs(self.optimum.cost), kwh)
        # A kelvin-hour of discomfort saves the electricity that would have made up its loss.
        zones = site.scenario.groups(Hvac).values()
        saved_kwh = max((z.loss_kw_per_k / s.cop for z in zones for s in z.services), default=0.0)
        self._prices = {
            "unserved_kwh": NEGLECT * kwh,
            "unserved_heat_kwh": NEGLECT * kwh,
            "discomfort_kh": NEGLECT * kwh * saved_kwh,
        }

    def score(self, controller: str | Controller, via: str, options: BenchOptions) -> Run:
        benches: list[Bench] = []

        def keep(bench: Bench) -> None:
            benches.append(bench)
            options.on_bench(bench)

        run = run_site(self._site, controller, via, replace(options, on_bench=keep))
        problem, least = self._problem, self.optimum.cost
        left = _final_charges(benches[0])
        if any(abs(left[name] - soc) > 1e-6 for name, soc in problem.final_soc.items()):
            problem = replace(problem, final_soc=left)
            least = _least_cost(problem)
        penalty = self._penalty(run, problem, least)
        regret = run.kpi["cost"] + penalty - least
        scores = {
            "regret": 0.0 if -self.precision < regret < 0.0 else regret,
            "saving_share": None,
            "charge_adjustment": self.optimum.cost - least,
            "penalty": penalty,
        }
        return replace(run, summary=run.summary | scores)

    def _penalty(self, run: Run, problem: Problem, least: float) -> float:
        """For unserved load and discomfort beyond the optimum's: all they can save, and more."""
        unavoidable = {key: self.optimum.kpi[key] or 0.0 for key in self._prices}
        allowance = {key: max(run.kpi[key] or 0.0, unavoidable[key]) for key in self._prices}
        excess = {key: allowance[key] - unavoidable[key] for key in self._prices}
        if max(excess.values()) < 1e-5:
            return 0.0
        priced = sum(self._prices[key] * amount for key, amount in excess.items())
        saved = least - _least_cost(replace(problem, allowance=allowance))
        return float(priced + max(saved, 0.0))


def _least_cost(problem: Problem) -> float:
    return solved(problem).cost


def _final_charges(bench: Bench) -> dict[str, float]:
    """From the plant's true values, which no fault of a sensor can touch."""
    names = (point.name for point in bench.edge.catalogue.device_points)
    true, site = dict(zip(names, bench.edge.simulation.readings(), strict=True)), bench.site
    charges = {name: true[f"{name}.soc"] for name in site.devices(Store)}
    for name, tank in site.devices(HydrogenTank).items():
        charges[name] = true[f"{name}.mass_kg"] / tank.capacity_kg if tank.capacity_kg else 0.0
    return charges


def _checked(controllers: Iterable[str | Controller] | None, own: str) -> list[str | Controller]:
    usual = dict.fromkeys(["idle", "self-consumption", "day-ahead", own])
    given = [controllers] if isinstance(controllers, str) else controllers
    chosen: list[str | Controller] = list(given or usual)
    if len(chosen) > MOST_CONTROLLERS:
        raise InputError(f"Compare at most {MOST_CONTROLLERS} controllers, not {len(chosen)}.")
    for controller in chosen:
        if isinstance(controller, str):
            check_chain(controller)
    return chosen


def _claim(folder: Path, overwrite: bool) -> None:
    """The runs of an earlier comparison go with it."""
    claim_folder(folder, (PLAN_FILE, "summary.json"), overwrite)
    for summary in folder.glob("run-[0-9]*/summary.json"):
        claim_folder(summary.parent, RUN_FILES, overwrite)
        with contextlib.suppress(OSError):  # it holds files of the user's too
            summary.parent.rmdir()


def _warnings(site: Site, optimum: Plan, runs: list[Run]) -> list[str]:
    warnings = list(optimum.summary["warnings"])
    if site.scenario.faults:
        warnings.append("The optimum runs without the faults, so each regret includes their cost.")
    if optimum.summary["status"] != "optimal":
        gap = optimum.summary["gap"]
        warnings.append(f"The optimum is the best plan found; one may be up to {gap:.4g} cheaper.")
    for run in runs:
        own = [e["message"] for e in run.events if e["kind"] in ("warning", "refused")]
        own = [message for message in own if message not in warnings]
        warnings += [f"{run.summary['controller']}: {message}" for message in own[:3]]
    return warnings
