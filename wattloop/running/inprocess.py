"""Plant and EMS in one process: the same edge and the same cycle, with no wire between."""

from ems.cycle import Cycle
from ems.setup import Controller, Setup
from wattloop.running.bench import Bench


def run_inprocess(bench: Bench, controller: str | Controller) -> None:
    edge = bench.edge
    cycle = Cycle(controller, Setup(bench.site, note=edge.note))
    bench.start_timing()
    while not (state := edge.state).finished:
        edge.command(cycle(state), state.step, "ems")
    bench.stop_timing()
