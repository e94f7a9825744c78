"""A plan that serves for several periods, unless the site departs from it."""

from math import isclose

from configs.components import Storage
from configs.site import Site
from ems.forecast import Forecast
from ems.optimizer.problem import Indices, Schedule
from ems.planning.planner import Planner
from protocols.catalogue import Setpoints
from protocols.state import State

INPUT_TOLERANCE = 0.01  # as a share of the input, or in its own unit near zero
SOC_TOLERANCE = 0.015  # a field reading is rounded down to a whole percent


class KeptPlan:
    """`edges` are the steps at which the usable periods begin, and the step after the last."""

    def __init__(
        self,
        site: Site,
        planner: Planner,
        schedule: Schedule,
        forecast: Forecast,
        edges: Indices,
        later: Setpoints,
    ) -> None:
        self._planner, self._schedule, self._forecast = planner, schedule, forecast
        self._stores = {n: s for n, s in site.components(Storage).items() if s.bus.kind != "tank"}
        self._edges: list[int] = edges.tolist()
        self._assumed = self._situation(later) if len(edges) > 2 else ()

    def period_at(self, step: int) -> tuple[range, Setpoints]:
        """The steps and the set points of the period that begins at `step`."""
        period = self._edges.index(step)
        planned = {point: values.item(period) for point, values in self._schedule.setpoints.items()}
        return range(step, self._edges[period + 1]), planned

    def trades_at(self, step: int) -> tuple[bool, bool]:
        return self._schedule.trades(self._edges.index(step))

    def holds(self, step: int, state: State, later: Setpoints) -> bool:
        """Whether a period begins at `step`, with the inputs and the charge that were expected."""
        if step not in self._edges[1:-1] or self._situation(later) != self._assumed:
            return False
        for key, value in self._planner.forecaster.measured(state).items():
            expected = self._forecast[key].item(step - self._edges[0])
            if not isclose(value, expected, rel_tol=INPUT_TOLERANCE, abs_tol=INPUT_TOLERANCE):
                return False
        ended = self._edges.index(step) - 1
        for name, store in self._stores.items():
            soc = state[f"{name}.{store.level}"] / store.full_level
            kwh = self._schedule.stored_kwh.get(name)
            tolerance_kwh = SOC_TOLERANCE * store.capacity_kwh
            if kwh is None or not abs(soc * store.capacity_kwh - kwh[ended]) <= tolerance_kwh:
                return False
        return True

    def _situation(self, later: Setpoints) -> tuple[object, ...]:
        """All that a plan takes as given, besides the forecast and the state."""
        planner = self._planner
        return (
            dict(planner.claimed_zones.claims(later)),
            dict(planner.forecaster.derated),
            set(planner.follower.suspect_zones),
            planner.surprises,
        )
