"""What faults do to commands on their way to the devices."""

from collections.abc import Callable, Generator, Iterable
from math import isnan

import simpy

from plant.faults.episode import Episode
from protocols.catalogue import Setpoints

LOSING = ("lost_command", "disconnect", "modbus_exception")


class Courier:
    """Carries set points. Late ones keep their order, as on TCP; only a repeat comes out of it."""

    def __init__(
        self,
        env: simpy.Environment,
        deliver: Callable[[Setpoints, float], None],
        in_force: Iterable[str],
    ) -> None:
        self._env, self._deliver = env, deliver
        self._sent = 0
        self._newest = dict.fromkeys(in_force, 0)  # of each point ever set: its last delivery

    def send(self, setpoints: Setpoints, hold_s: float, striking: list[Episode]) -> None:
        self._sent += 1
        # One wire sends NaN for the points that were never set, and another leaves them out.
        carried = {n: v for n, v in setpoints.items() if n in self._newest or not isnan(v)}
        self._newest |= dict.fromkeys(carried.keys() - self._newest.keys(), 0)
        lags_s = dict.fromkeys(carried, 0.0)
        for episode in striking:
            hit = [point.name for point in episode.points.values() if point.name in lags_s]
            if episode.fault.kind in LOSING:
                lags_s = {name: lags_s[name] for name in lags_s.keys() - hit}
            elif episode.fault.kind == "delay":
                lags_s |= {name: lags_s[name] + episode.lag_s for name in hit}
        for lag_s in sorted(set(lags_s.values())):
            parcel = {name: value for name, value in carried.items() if lags_s.get(name) == lag_s}
            if lag_s:
                self._env.process(self._late(parcel, hold_s, lag_s, self._sent))
            else:
                self._in_order(parcel, hold_s, self._sent)
        for episode in striking:
            hit = [point.name for point in episode.points.values() if point.name in lags_s]
            if hit and episode.fault.kind == "repeated_command":
                copy = {name: carried[name] for name in hit}
                self._env.process(self._late(copy, hold_s, episode.lag_s, None))

    def _late(
        self, parcel: Setpoints, hold_s: float, lag_s: float, number: int | None
    ) -> Generator[simpy.Event, None, None]:
        yield self._env.timeout(lag_s)
        if number is None:
            self._deliver(parcel, hold_s)
        else:
            self._in_order(parcel, hold_s, number)

    def _in_order(self, parcel: Setpoints, hold_s: float, number: int) -> None:
        fresh = {name: value for name, value in parcel.items() if self._newest[name] < number}
        self._newest |= dict.fromkeys(fresh, number)
        self._deliver(fresh, hold_s)
