"""Design-years a second on the island year, beside Microgrids.py; and how near the methods come."""

import time
from pathlib import Path
from statistics import median

import wattloop
from benchmarks.peers import peer_python, run_peer
from wattloop.sizing.sizer import size

CASES = Path(__file__).parent.parent / "tests" / "cases"
ISLAND = CASES / "island.yaml"
STEPPED: dict[str, dict[str, object]] = {
    "vary": {
        "pv.rated_kw": {"max": 1000, "step": 20},
        "wind.rated_kw": {"max": 400, "step": 20},
        "battery.capacity_kwh": {"max": 3000, "step": 50},
        "generator.rated_kw": [0, 60, 110, 160],
    },
    "limits": {"lpsp": {"max": 0.001}},
}


def main() -> None:
    python = peer_python("microgrids", "microgrids==0.3.1")
    files = CASES / "island-reference.json", CASES / "island-year.csv"
    peer = run_peer(python, "microgrids_year.py", *files, 50)
    print(f"Net present cost: {size(ISLAND).kpi['npc']:.4f}; Microgrids.py {peer['npc']:.4f}")
    print(f"Microgrids.py: {1 / peer['year_s']:,.1f} design-years a second")

    scenario = wattloop.load(ISLAND, {"sizing": STEPPED})
    default = [size(scenario, changes={"seed": seed}).summary for seed in range(10)]
    exhaustive = size(scenario, "grid").summary
    smooth = {"sizing.vary": STEPPED["vary"] | {"pv.rated_kw": {"max": 1000}}}
    searches = {
        "default method": [size(scenario, changes=smooth).summary for _ in range(5)],
        "default method, all sizes stepped": default,
        "grid": [exhaustive],
    }
    for label, summaries in searches.items():
        rate = median(summary["evaluations"] / summary["search_s"] for summary in summaries)
        print(
            f"wattloop, {label}: {rate:,.0f} a second, {rate * peer['year_s']:,.0f} times as many"
        )
    near = sum(each["best"]["npc"] <= 1.001 * exhaustive["best"]["npc"] for each in default)
    print(f"Within 0.1% of the best of {exhaustive['evaluations']:,} designs: {near} of 10 seeds")

    for study in ("hakimi", "serpak", "maanavi", "shayeghi"):
        started_s = time.perf_counter()
        npc = size(study).kpi["npc"]
        print(f"{study}: {npc:,.0f} in {time.perf_counter() - started_s:.1f} s")


if __name__ == "__main__":
    main()
