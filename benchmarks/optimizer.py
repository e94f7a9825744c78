"""The optimizer beside EMHASS, on the same days and at the same gap; and a month of `mpc`.

Both times cover building and solving the model, and neither covers imports.
"""

import json
import os
import statistics
from pathlib import Path
from typing import Any

import wattloop
from benchmarks.peers import peer_python, run_peer
from configs.site import Site
from ems.optimizer.problem import Effort
from wattloop.inputs.build import build_site
from wattloop.planning import plan_site

CASES = Path(__file__).parent.parent / "tests" / "cases"
SYDNEY = "ausgrid_customer12_2011-2012.csv"
REPEATS = 5


def for_peer(site: Site) -> str:
    case: dict[str, Any] = {key: v[site.timeline.run].tolist() for key, v in site.inputs.items()}
    for name in ("battery", "grid"):
        case[name] = {key: v for key, v in site.scenario.devices[name] if isinstance(v, float)}
    return json.dumps(case | {"step_s": site.timeline.step_s, "gap": Effort().gap})


def beside_emhass(name: str, python: Path) -> None:
    site = build_site(wattloop.load(CASES / f"{name}.yaml"))
    theirs = run_peer(python, "emhass_day.py", for_peer(site), REPEATS)
    plans = [plan_site(site) for _ in range(REPEATS + 1)][1:]
    ours_s = statistics.median(plan.summary["solve_s"] for plan in plans)
    print(
        f"{name}: cost {plans[0].cost:.6f} in {ours_s * 1e3:.1f} ms; "
        f"EMHASS {theirs['cost']:.6f} in {theirs['solve_s'] * 1e3:.0f} ms "
        f"({theirs['solve_s'] / ours_s:.1f} times), "
        f"cached {theirs['cached_s'] * 1e3:.0f} ms ({theirs['cached_s'] / ours_s:.1f} times)"
    )


def month_of_mpc() -> None:
    file = Path(os.environ.get("WATTLOOP_TEST_DATA", ".")).absolute() / SYDNEY
    if not file.is_file():
        print(f"mpc: skipped, as WATTLOOP_TEST_DATA names no folder with {SYDNEY}")
        return
    changes = {f"devices.{key}.file": str(file) for key in ("load.demand_kw", "pv.available_kw")}
    run = wattloop.run(CASES / "solar-home.yaml", "mpc", via="inprocess", changes=changes)
    print(
        f"mpc on solar-home: cost {run.kpi['cost']:.3f}, {run.kpi['unserved_kwh']:g} kWh unserved, "
        f"{run.summary['steps']:,} steps in {run.summary['loop_s']:.1f} s"
    )


def main() -> None:
    python = peer_python("emhass", "emhass==0.18.7")
    for name in ("tou96", "negative96"):
        beside_emhass(name, python)
    month_of_mpc()


if __name__ == "__main__":
    main()
