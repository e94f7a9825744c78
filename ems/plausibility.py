"""Keeps readings that cannot be true from the built-in controllers."""

from collections.abc import Callable, Iterable
from dataclasses import fields
from math import inf, nan
from operator import itemgetter, le

from configs.components import HEAT, Component, GridConnection
from configs.points import COUNTERS
from configs.site import Site
from ems.estimate import StateWithGaps
from ems.forecast.forecaster import known_spans
from protocols.catalogue import Catalogue, Point, to_float32
from protocols.state import State

HOLD_S = 900.0  # the last good value stands in for this long, and for at least one step
SENTINELS = frozenset({-9999, 32767, -32768, 65535, 2**31, -(2**31), 2**32, 2**32 - 1})
HEADROOM, MIN_RANGE_KW = 20.0, 100.0  # a real site can be far larger than its scenario says
LARGEST = 1e12
AMPERES_PER_KW = 10.0  # all on one phase of 100 V
TWO_WAY = ("storage", "grid", "flow")  # the roles of powers that may be negative
RANGES = {"°C": (-90.0, 120.0), "W/m²": (0.0, 2000.0), "m/s": (0.0, 120.0), "kg": (0.0, LARGEST)}
NOISE = {"": 0.05, "kW": 0.1, "W/m²": 50.0, "m/s": 1.0, "kg": 0.1}  # so far out is only clipped


class Validator:
    """Checks each state, and holds the last good value of an implausible reading for a while.

    It goes by simulated time alone, so a lockstep run is the same on every transport.
    """

    def __init__(self, site: Site, catalogue: Catalogue, note: Callable[[str, str], None]) -> None:
        self._site, self._catalogue, self._note = site, catalogue, note
        self._points = [point for point in catalogue.device_points if _is_measured(point, site)]
        self._indices = [catalogue.index[point.name] for point in self._points]
        self._pick = itemgetter(*self._indices, 0, 0)  # always a tuple; `map` drops the extras
        ranges = _ranges(self._points, site)
        self._lows, self._highs = [low for low, _ in ranges], [high for _, high in ranges]
        self._counters = [n for n, point in enumerate(self._points) if point.role in COUNTERS]
        self._hold_s = max(HOLD_S, site.timeline.step_s)
        self._last: tuple[float, ...] = (0.0, -inf, *[nan] * len(catalogue.points))
        self._good_at: dict[int, float] = {}  # of each reading that is bad now
        self._reported: set[str] = set()

    def __call__(self, state: State) -> State:
        readings, lows = self._pick(state.row), self._lows
        if (
            self._good_at
            or not all(map(le, lows, readings))
            or not all(map(le, readings, self._highs))
            or not SENTINELS.isdisjoint(readings)
        ):
            return self._repair(state)
        for n in self._counters:
            lows[n] = readings[n]
        self._last = state.row
        return state

    @property
    def held(self) -> set[str]:
        """The readings of the last state that were implausible."""
        return {self._points[n].name for n in self._good_at}

    def _repair(self, state: State) -> State:
        row, now_s = list(state.row), state["sim.time"]
        gaps, news = {}, []
        for n, (point, index) in enumerate(zip(self._points, self._indices, strict=True)):
            good_at = self._good_at.pop(n, self._last[1])
            expired = now_s - good_at > self._hold_s
            if point.role in COUNTERS and expired:
                self._lows[n] = 0.0  # a dip that lasts is a meter that has started again
            value, low, high = row[index], self._lows[n], self._highs[n]
            noise = NOISE.get(point.unit, 0.0)
            if low - noise <= value <= high + noise and value not in SENTINELS:
                row[index] = min(max(value, low), high)
                if point.role in COUNTERS:
                    self._lows[n] = value
                continue
            if point.role == "price" and point.device in self._site.components(GridConnection):
                row[index] = self._tariff(point, state.step)
                continue
            self._good_at[n] = good_at
            row[index] = nan if expired else self._last[index]
            if expired:
                gaps[point.name] = point.name
            elif point.name not in self._reported:
                self._reported.add(point.name)
                news.append(f"{point.name} = {value:g}")
        if news:
            self._note(
                "warning", f"Implausible readings, so the last good value is held: {_few(news)}."
            )
        self._last = tuple(row)
        repaired = StateWithGaps(self._catalogue, self._last)
        repaired.gaps = gaps
        return repaired

    def _tariff(self, point: Point, step: int) -> float:
        """The EMS knows its prices from its set-up, and real meters give none."""
        site = self._site
        prices = site.inputs[site.input_key(point.device, point.key)][site.timeline.run]
        return to_float32(prices[step % len(prices)])


def _few(items: list[str]) -> str:
    return ", ".join(items[:3]) + (f" and {len(items) - 3} more" if len(items) > 3 else "")


def _is_measured(point: Point, site: Site) -> bool:
    """Weather that the scenario does not give is NaN by design."""
    given = point.role != "weather" or site.input_key(point.device, point.key) in site.inputs
    return given and point.measured and not point.writable


def _ratings_kw(component: Component) -> list[float]:
    powers = [getattr(component, f.name) for f in fields(component) if f.name.endswith("_kw")]
    return [kw for kw in powers if kw < inf]


def _ranges(points: Iterable[Point], site: Site) -> list[tuple[float, float]]:
    """Wide enough that no healthy plant leaves them: each holds what is known of the inputs."""
    spans = known_spans(site)
    powers = {
        group: [0.0, *(kw for component in components for kw in _ratings_kw(component))]
        for group, components in site.scenario.components_of.items()
    }
    persistence = site.scenario.ems.forecast == "persistence"
    for key in site.inputs:
        if key.endswith("_kw"):
            group, span = key.partition(".")[0], spans.get(key, (0.0, 0.0))
            if persistence and not any(span) and not any(powers[group]):
                span = -LARGEST, LARGEST  # neither a rating nor the past tells its size
            powers[group] += span
    sizes = {group: max(map(abs, values)) for group, values in powers.items()}
    site_kw = sum(sizes[group] * spec.count for group, spec in site.scenario.devices.items())

    def range_of(point: Point) -> tuple[float, float]:
        group = site.group_of[point.device]
        if point.unit == "kW" and point.role == "state":  # a limit, which may be far off
            return 0.0 if point.key == "allowed_import_kw" else -LARGEST, LARGEST
        if point.unit == "kW":
            makes_heat = point.role == "generation" and point.bus == HEAT
            own = point.role not in (*TWO_WAY, "fuel", "loss") and not makes_heat
            size_kw = sizes[group] if own else site_kw
            max_kw = min(max(MIN_RANGE_KW, HEADROOM * size_kw), LARGEST)
            return -max_kw if point.role in TWO_WAY or min(powers[group]) < 0 else 0.0, max_kw
        if point.unit == "A":
            max_a = min(max(MIN_RANGE_KW, HEADROOM * site_kw) * AMPERES_PER_KW, LARGEST)
            return -max_a, max_a
        if point.role in COUNTERS:
            return 0.0, LARGEST
        low, high = (0.0, 1.0) if point.role == "soc" else RANGES.get(point.unit, (-inf, inf))
        lowest, highest = spans.get(f"{group}.{point.key}", (low, high))
        return max(min(low, lowest), -LARGEST), min(max(high, highest), LARGEST)

    return [range_of(point) for point in points]
