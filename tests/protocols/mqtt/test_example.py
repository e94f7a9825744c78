import ast
import shlex
import sys

import wattloop
from tests.processes import cli_json
from tests.sites import CASES, ROOT

EXAMPLE = ROOT / "examples" / "mqtt_controller.py"


def test_example_is_short_and_needs_only_paho():
    source = EXAMPLE.read_text()
    imports = [node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Import)]
    packages = {name.name.split(".")[0] for node in imports for name in node.names}
    assert packages - sys.stdlib_module_names == {"paho"}
    assert "\nfrom " not in source
    assert len(source.splitlines()) < 30


def test_example_drives_a_day_to_the_same_result_as_its_rule_in_process(tmp_path):
    def rule(state):
        missing_kw = state["load.power_kw"] - state["pv.available_kw"]
        return {"battery.setpoint_kw": max(-5.0, min(5.0, missing_kw))}

    command, day = shlex.join([sys.executable, str(EXAMPLE)]), CASES / "tou96.yaml"
    options = ["--exec", command, "--set", "expect={}", "--no-report"]
    summary = cli_json("run", day, *options, cwd=tmp_path)
    assert summary["steps"] == 96
    assert summary["digest"] == wattloop.run(day, rule).summary["digest"]


def test_the_manual_shows_the_example_as_it_is():
    assert EXAMPLE.read_text() in (ROOT / "docs" / "mqtt.md").read_text()
