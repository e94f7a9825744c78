"""What the batteries will draw in the coming step. Negative power feeds."""

from math import inf, isnan, nan

from configs.components import ELECTRICITY, Storage
from configs.site import Site
from ems.dispatch.rules import clamp
from ems.dispatch.services import reading
from ems.dispatch.storage import power_range_kw
from ems.estimate import Estimate
from ems.field.flows import has_own_loop
from protocols.catalogue import Setpoints
from protocols.state import State


class BatteryDraw:
    """Call `begin_step` once in each step, and `expect` with its set points."""

    def __init__(self, site: Site) -> None:
        self._site, self.batteries = site, site.components(Storage, ELECTRICITY)
        self._asked: Setpoints = {}
        self._last_asked: Setpoints = {}

    def begin_step(self) -> None:
        self._last_asked, self._asked = self._asked, {}

    def expect(self, setpoints: Setpoints) -> None:
        self._asked = setpoints

    def range_kw(self, name: str, state: State) -> tuple[float, float]:
        """Of its set point, with discharging positive. Without a reading it counts as empty."""
        battery = self.batteries[name]
        level = reading(state, f"{name}.{battery.level}", battery.min_soc * battery.full_level)
        return power_range_kw(battery, level, self._site.timeline.step_h)

    def kw(self, name: str, state: State, setpoints: Setpoints) -> float:
        """If it follows its set point. Without one it keeps its power."""
        if isnan(kw := setpoints.get(f"{name}.setpoint_kw", nan)):
            return -reading(state, f"{name}.power_kw", 0.0)
        return -clamp(kw, *self.range_kw(name, state))

    def lag_kw(self, name: str, state: State, draw_kw: float) -> float:
        """A battery that drew more than its last set point is expected to lag as far again."""
        point, read_kw = f"{name}.setpoint_kw", -reading(state, f"{name}.power_kw", inf)
        if not isinstance(state, Estimate) or read_kw <= draw_kw:
            return 0.0
        in_force_kw = reading(state, point, nan if has_own_loop(self._site, name) else 0.0)
        if isnan(in_force_kw):
            return 0.0
        # A command that is late or ignored does not show in the set point that reads back.
        asked_kw = max(in_force_kw, self._last_asked.get(point, nan))
        return max(read_kw - max(self.kw(name, state, {point: asked_kw}), draw_kw), 0.0)
