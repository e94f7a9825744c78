"""Turns the powers that a controller has chosen into commands that close the loop on the meter.

The powers rest on readings that are a step old. An inverter's own loop is faster, so it gets all
the freedom that the controller's intent allows.
"""

from collections.abc import Callable
from math import isnan, nan

from configs.components import ELECTRICITY, Genset, Source, Storage
from configs.flexible import FLEXIBLE_KINDS
from ems.dispatch.grid import GridMonitor
from ems.dispatch.merit_order import MeritOrder
from ems.dispatch.storage import power_range_kw
from ems.estimate import Estimate
from ems.field.flows import AIM_KW, has_own_loop
from ems.setup import Setup, Strategy
from protocols.catalogue import Setpoints
from protocols.state import State

BALANCED_KW = 0.01  # a plan that leaves the grid less than this means to follow the meter
GRID_TEST_S, GRID_TEST_STEPS, GRID_TEST_LENGTH_S = 900, 4, 15
GRID_TEST_SHARE = 0.05  # of a genset's rating, which it offers beyond the load during that test


def on_the_meter(
    setup: Setup, strategy: Strategy, expected_import_kw: Callable[[], float] = lambda: nan
) -> Strategy:
    """The strategy itself under ideal sensors, and otherwise one that regulates on the meter.

    Args:
        expected_import_kw: What the strategy's last set points leave to the grid, by its plan.
            NaN if it follows the meter.
    """
    if setup.site.scenario.sensors != "field":
        return strategy
    regulator, gensets = (
        Regulator(setup),
        [f"{n}.setpoint_kw" for n in setup.site.components(Genset)],
    )
    backup = MeritOrder(setup.site) if gensets else None

    def control(state: State, later: Setpoints) -> Setpoints:
        wanted = {p: nan if kw is None else kw for p, kw in (strategy(state, later) or {}).items()}
        assert isinstance(state, Estimate)
        import_kw = expected_import_kw()
        if backup and state.inferred.islanded and not isnan(import_kw):  # a plan has no reserve
            needed = backup(state, later)
            wanted |= {p: needed[p] for p in gensets if needed.get(p, nan) > wanted.get(p, nan)}
        return regulator(wanted, state.lenient(), later, import_kw)

    return control


class Regulator:
    def __init__(self, setup: Setup) -> None:
        self._site = site = setup.site
        self._grid, self._batteries = GridMonitor(site), site.components(Storage, ELECTRICITY)
        self._own_loops = {name for name in self._batteries if has_own_loop(site, name)}
        self._can_write = setup.can_write
        self._has_deadlines = any(map(site.components, FLEXIBLE_KINDS))
        # The set points that can leave a small import to the grid, each with its min.
        self._trims = {f"{name}.limit_kw": 0.0 for name in site.components(Source)}
        self._trims |= {f"{n}.setpoint_kw": g.min_kw for n, g in site.components(Genset).items()}

    def __call__(
        self, setpoints: dict[str, float], state: Estimate, later: Setpoints, import_kw: float
    ) -> Setpoints:
        islanded, limit_kw = state.inferred.islanded, self._grid.rating.import_limit_kw
        balanced = not abs(import_kw) > BALANCED_KW
        has_headroom = max(0.0, import_kw) + 2 * BALANCED_KW < limit_kw
        aim_kw = AIM_KW if has_headroom and not islanded else 0.0
        missing_kw = import_kw + state.inferred.reserve_kw - limit_kw  # NaN without a plan
        for name, battery in self._batteries.items():
            if (point := f"{name}.setpoint_kw") not in setpoints or point in later:
                continue
            kw, level = nan if islanded else setpoints[point], state[f"{name}.{battery.level}"]
            min_kw, max_kw = power_range_kw(battery, level, self._site.timeline.step_h)
            if import_kw > BALANCED_KW and min(kw, 0.0) + missing_kw > 0.0:
                # Charging yields by itself at the import limit, but discharging must come first.
                more_kw = max(min(missing_kw, import_kw, max_kw - kw), 0.0)
                kw, missing_kw = kw + more_kw, missing_kw - more_kw
            if name in self._own_loops:
                wanted_kw = nan if balanced else kw
                setpoints |= self._limits(name, wanted_kw, (min_kw, max_kw), import_kw > 0.0)
                if islanded and self._grid.name and self._grid_test_is_due(state):
                    setpoints |= self._grid_test(name, setpoints, state, later)
                aim_kw = 0.0 if max_kw > 0.0 else aim_kw
            elif not abs(kw) > AIM_KW or (kw < 0.0 and min_kw > -AIM_KW):
                setpoints[point] = nan  # it idles all the same, and is free to carry an island
            elif kw < battery.max_discharge_kw and kw - aim_kw >= min_kw:
                setpoints[point], aim_kw = kw - aim_kw, 0.0
            else:
                setpoints[point] = kw
        for point, min_kw in self._trims.items():
            if islanded and point.endswith(".limit_kw") and point in setpoints:
                setpoints[point] = nan
            elif setpoints.get(point, nan) - aim_kw > min_kw and not isnan(import_kw):
                setpoints[point], aim_kw = setpoints[point] - aim_kw, 0.0
        return setpoints

    def _limits(
        self, name: str, kw: float, range_kw: tuple[float, float], imports: bool
    ) -> Setpoints:
        """Leave the inverter its own loop, with a limit where the plan holds back."""
        point, charge, discharge = (
            f"{name}.{key}_kw" for key in ("setpoint", "charge_limit", "discharge_limit")
        )
        free = {point: nan} | self._offered({charge: nan, discharge: nan})
        limit, limit_kw, max_kw = (
            (discharge, kw, range_kw[1]) if imports else (charge, -kw, -range_kw[0])
        )
        if isnan(kw) or limit_kw >= max_kw - BALANCED_KW:
            return free
        if limit_kw < -BALANCED_KW or not self._can_write(limit):  # it trades with the grid
            return free | {point: kw}
        return free | {limit: max(0.0, limit_kw)}

    def _offered(self, setpoints: dict[str, float]) -> dict[str, float]:
        return {point: kw for point, kw in setpoints.items() if self._can_write(point)}

    def _grid_test_is_due(self, state: Estimate) -> bool:
        period_s = max(GRID_TEST_S, GRID_TEST_STEPS * self._site.timeline.step_s)
        return (state["sim.time"] - self._site.timeline.start_s) % period_s < GRID_TEST_LENGTH_S

    def _grid_test(
        self, battery: str, setpoints: dict[str, float], state: Estimate, later: Setpoints
    ) -> dict[str, float]:
        """An inverter's loop hides that the grid is back. Spare power shows it, as an export.

        That matters while a genset runs, or while loads with a deadline wait for the grid.
        """
        no_charging = self._offered({f"{battery}.charge_limit_kw": 0.0})
        if any(state[f"{name}.power_kw"] > 0.0 for name in self._site.components(Genset)):
            return no_charging | self._with_spare_power(setpoints, state, later)
        if not self._has_deadlines:
            return {}
        if state[f"{battery}.power_kw"] > 0.0:  # on an island it gives only what the load takes
            return {f"{battery}.setpoint_kw": self._batteries[battery].max_discharge_kw}
        return no_charging

    def _with_spare_power(
        self, setpoints: dict[str, float], state: Estimate, later: Setpoints
    ) -> dict[str, float]:
        """Raise the running gensets above the load. On an island they turn down by themselves."""
        battery_kw = sum(max(0.0, state[f"{name}.power_kw"]) for name in self._batteries)
        raised = {}
        for name, genset in self._site.components(Genset).items():
            point = f"{name}.setpoint_kw"
            if setpoints.get(point, nan) > 0.0 and point not in later:
                kw = state[f"{name}.power_kw"] + battery_kw + GRID_TEST_SHARE * genset.rated_kw
                raised[point] = min(max(setpoints[point], kw), genset.rated_kw)
        return raised
