"""Do the built-in controllers survive seeded fault campaigns on `demo`?

python -m benchmarks.campaigns [RUNS [CONTROLLER ...]]
"""

import sys
import time

import wattloop
from wattloop.cores import cores
from wattloop.inputs.build import build_site
from wattloop.stressing.search import stress, subject_of

# By default, about 90 s on two cores. 1,000 campaigns of mpc are 144,000 plans.
RUNS = {"self-consumption": 1000, "surplus": 1000, "day-ahead+surplus": 100, "mpc": 10}


def main() -> None:
    site = build_site(wattloop.load("demo"))
    survived = True
    for controller in sys.argv[2:] or RUNS:
        runs = int(sys.argv[1]) if sys.argv[1:] else RUNS[controller]
        began = time.perf_counter()
        outcome = stress(subject_of(site, controller, None, 0), runs)
        took_s = time.perf_counter() - began
        print(
            f"{controller}: {outcome.failed} of {outcome.runs:,} campaigns failed, "
            f"in {took_s:.0f} s on {cores()} cores",
            flush=True,
        )
        for finding in outcome.findings:
            survived = False
            faults = [strike.settings(site.timeline.step_s) for strike in finding.campaign]
            print(f"  seed {finding.seed}: {finding.breach.message} {faults}", flush=True)
    if not survived:
        sys.exit(1)


if __name__ == "__main__":
    main()
