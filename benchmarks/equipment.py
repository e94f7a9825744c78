"""How far the optimum can be off with a real battery."""

import os
from pathlib import Path
from typing import Any

import wattloop
from benchmarks.optimizer import CASES
from benchmarks.released import SYDNEY
from wattloop.inputs.build import build_site
from wattloop.regret import RegretScorer


def measure(name: str, changes: dict[str, Any]) -> None:
    """The true optimum lies between the plan's own cost and its cost in the plant."""
    site = wattloop.load(CASES / f"{name}.yaml", changes | {"devices.battery.preset": "typical"})
    scorer = RegretScorer(build_site(site))
    error = scorer.score(scorer.optimum.run)["regret"]
    without = wattloop.plan(site, changes={"devices.battery.capacity_kwh": 0}).cost
    saving = without - scorer.optimum.cost
    print(f"{name}: off by at most {error:.4f}, {error / saving:.2%} of the battery's saving")


def main() -> None:
    for name in ("tou96", "negative96", "real-battery"):
        measure(name, {})
    link = {"rated_kw": 4, "efficiency": 0.97, "devices": ["battery", "pv"]}
    measure("real-battery", {"devices.converter": link})
    file = Path(os.environ.get("WATTLOOP_TEST_DATA", ".")).absolute() / SYDNEY
    if file.is_file():
        keys = "load.demand_kw", "pv.available_kw"
        measure("solar-home", {f"devices.{key}.file": str(file) for key in keys})


if __name__ == "__main__":
    main()
