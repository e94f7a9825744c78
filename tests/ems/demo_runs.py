"""Runs of `demo` under faults. Its weather is slow to read, so runs of one span share it."""

from dataclasses import replace
from functools import cache

import wattloop
from wattloop.inputs.build import build_site
from wattloop.running.runner import run_site


@cache
def demo_site(forecast, **span):
    return build_site(wattloop.load("demo", span | {"ems.forecast": forecast}))


def run_demo(controller, *faults, forecast="perfect", **span):
    faulty = wattloop.load("demo", span | {"ems.forecast": forecast, "faults": list(faults)})
    return run_site(replace(demo_site(forecast, **span), scenario=faulty), controller, "inprocess")
