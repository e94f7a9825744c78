"""What the grid can supply, as far as the readings tell."""

from math import inf

from configs.devices.grid import Grid
from configs.devices.load import Load
from configs.site import Site
from protocols.state import State

NEAR = 1e-5  # readings this close, relatively, are the same


class Mains:
    """A meter reports no outage, so one shows as demand that goes unmet below the import limit.

    It is held to last until the meter shows a flow that it would not allow. So a generator that
    covers the load is not stopped just because nothing is missing any more.
    """

    def __init__(self, site: Site) -> None:
        self.name, grid = next(iter(site.devices(Grid).items()), ("", None))
        self._meter = f"{self.name}.power_kw"
        limit_kw = grid.import_limit_kw if grid else 0.0
        self._limit_kw = self.import_kw = inf if limit_kw is None else limit_kw
        self.islanded = grid is None
        self._unserved = [f"{name}.unserved_kw" for name in site.devices(Load)]
        self._interrupted = [
            (f"{name}.interrupted_kw", f"{name}.interrupt_kw")
            for name, spec in site.devices(Load).items()
            if spec.interruptible
        ]

    def is_short(self, state: State) -> bool:
        """Whether demand goes unmet under the set points in force."""
        for point in self._unserved:
            if state[point] > 0.0:
                return True
        for interrupted, asked in self._interrupted:
            if state[interrupted] > 0.0 and not state[interrupted] <= state[asked] * (1 + NEAR):
                return True
        return False

    def observe(self, state: State) -> None:
        if not self.name:
            return
        meter_kw = state[self._meter]
        if meter_kw > self.import_kw * (1 + NEAR) or (self.islanded and meter_kw < 0.0):
            self.import_kw, self.islanded = self._limit_kw, False
        if 0.0 <= meter_kw < self.import_kw * (1 - NEAR) and self.is_short(state):
            self.import_kw, self.islanded = meter_kw, meter_kw == 0.0
