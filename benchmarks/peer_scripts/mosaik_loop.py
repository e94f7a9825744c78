"""A toy plant and a rule controller in mosaik: `mosaik_loop.py SERIES.json one|two`.

With `two` the controller is a process of its own. Only `world.run` is timed.
"""

import json
import sys
import time
from pathlib import Path

import mosaik
import mosaik_api_v3
from loguru import logger


def meta(model, attributes):
    models = {model: {"public": True, "params": [], "attrs": attributes}}
    return {"type": "time-based", "models": models}


class Plant(mosaik_api_v3.Simulator):
    def __init__(self):
        super().__init__(meta("Home", ["load_kw", "pv_kw", "setpoint_kw"]))
        self.series = json.loads(Path(sys.argv[1]).read_text())
        self.stored_kwh = 4.0

    def create(self, num, model):
        return [{"eid": "home", "type": model}]

    def step(self, time, inputs, max_advance):
        wanted_kw = sum(inputs["home"]["setpoint_kw"].values())
        self.stored_kwh = min(max(self.stored_kwh - wanted_kw / 2, 0.0), 8.0)
        self.readings = {key: values[time] for key, values in self.series.items()}
        return time + 1

    def get_data(self, outputs):
        return {"home": self.readings}


class Controller(mosaik_api_v3.Simulator):
    def __init__(self):
        super().__init__(meta("Rule", ["load_kw", "pv_kw", "setpoint_kw"]))

    def create(self, num, model):
        return [{"eid": "rule", "type": model}]

    def step(self, time, inputs, max_advance):
        seen = {key: sum(values.values()) for key, values in inputs["rule"].items()}
        self.setpoint_kw = min(max(seen["load_kw"] - seen["pv_kw"], -10.0), 10.0)
        return time + 1

    def get_data(self, outputs):
        return {"rule": {"setpoint_kw": self.setpoint_kw}}


def main():
    steps = len(json.loads(Path(sys.argv[1]).read_text())["load_kw"])
    local = {"python": "__main__:Controller"}
    remote = {"cmd": "%(python)s mosaik_loop.py %(addr)s", "cwd": str(Path(__file__).parent)}
    simulators = {
        "Plant": {"python": "__main__:Plant"},
        "Controller": local if sys.argv[2] == "one" else remote,
    }
    with mosaik.World(simulators, skip_greetings=True, configure_logging=False) as world:
        home, rule = world.start("Plant").Home(), world.start("Controller").Rule()
        world.connect(home, rule, "load_kw", "pv_kw")
        world.connect(rule, home, "setpoint_kw", time_shifted=True, initial_data={"setpoint_kw": 0})
        started = time.perf_counter()
        world.run(until=steps, print_progress=False)
        elapsed_s = time.perf_counter() - started
    print(json.dumps({"steps_per_s": steps / elapsed_s}))


if __name__ == "__main__":
    logger.remove()
    main() if len(sys.argv) == 3 else mosaik_api_v3.start_simulation(
        Controller(), configure_logging=False
    )
