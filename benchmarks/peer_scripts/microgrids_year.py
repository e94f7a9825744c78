"""Times Microgrids.py on the island year. Arguments: the reference, the year, and repeats."""

import json
import sys
import time
from pathlib import Path

import microgrids as mgs
import numpy as np

inputs = json.loads(Path(sys.argv[1]).read_text())["inputs"]
year = np.genfromtxt(sys.argv[2], delimiter=",", names=True)
microgrid = mgs.Microgrid(
    mgs.Project(**inputs["project"]),
    year["load_kw"].copy(),
    mgs.DispatchableGenerator(**inputs["generator"]),
    mgs.Battery(**inputs["battery"]),
    {
        "pv": mgs.Photovoltaic(irradiance=year["pv_kw_per_kwp"].copy(), **inputs["pv"]),
        "wind": mgs.WindPower(capacity_factor=year["wind_kw_per_kw"].copy(), **inputs["wind"]),
    },
)
times_s = []
for _ in range(int(sys.argv[3])):
    started_s = time.perf_counter()
    costs = mgs.sim_economics(microgrid, mgs.sim_operation(microgrid))
    times_s.append(time.perf_counter() - started_s)
print(json.dumps({"npc": costs.npc, "year_s": float(np.median(times_s))}))
