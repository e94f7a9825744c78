"""Runs each fault as a SimPy process, from its beginning to its end."""

from collections.abc import Callable, Generator
from math import inf, isnan, prod

import simpy

from configs.errors import InputError
from configs.faults import Fault
from configs.fields import time_text
from configs.site import Site
from plant.faults.commands import Courier
from plant.faults.episode import Episode
from plant.faults.sensors import distort
from plant.faults.targets import ON_DEVICES, is_site_wide, points_hit, targets
from plant.simulation import Simulation
from protocols.catalogue import Catalogue, Setpoints

DERATED_TO = 0.5
DEVICE_FAILURE = 4  # the Modbus exception
LAG_STEPS = {"delay": 1.0, "repeated_command": 1.5}


class Faults:
    """Stands between the plant and its edge. `deliver` takes the set points that get through."""

    def __init__(
        self,
        site: Site,
        catalogue: Catalogue,
        simulation: Simulation,
        deliver: Callable[[Setpoints, float], None],
        note: Callable[..., None],
    ) -> None:
        self._site, self._simulation, self._note = site, simulation, note
        self._deliver = deliver
        self._named = targets(site.scenario, catalogue)
        self._columns = {point.name: index for index, point in enumerate(catalogue.device_points)}
        self._active: list[Episode] = []
        readings = simulation.readings()
        in_force = [n for n in catalogue.setpoints if not isnan(readings[self._columns[n]])]
        self._courier = Courier(simulation.env, self._arrive, in_force)

    def add(self, fault: Fault, begin_s: float) -> None:
        """Schedule a fault for `begin_s` after the start of the run."""
        try:
            points = {self._columns[p.name]: p for p in points_hit(fault, self._named)}
        except InputError as error:
            raise InputError(f"The target of {fault.kind} {error}") from None
        lag_s = fault.delay or LAG_STEPS.get(fault.kind, 0.0) * self._simulation.step_s
        site_wide = is_site_wide(fault, self._named)
        episode = Episode(fault, points, site_wide, self._site.scenario.seed, lag_s)
        end_s = begin_s + (fault.duration or inf)
        self._simulation.env.process(self._live(episode, begin_s, end_s))

    def _live(
        self, episode: Episode, begin_s: float, end_s: float
    ) -> Generator[simpy.Event, None, None]:
        simulation, fault = self._simulation, episode.fault
        if end_s <= 0 or begin_s >= simulation.last_step * simulation.step_s:
            self._note("warning", f"The fault {fault} at {fault.at} lies outside the run.")
            return
        details = {"fault": fault.kind, "target": fault.target}
        yield from self._wait_until(begin_s)
        episode.past[simulation.step] = simulation.readings()
        self._active.append(episode)
        self._set_health(episode)
        length = f"for {time_text(fault.duration)}" if fault.duration else "until the end"
        self._note("fault", f"{fault}, {length}.", **details, duration_s=fault.duration)
        if fault.duration:
            yield from self._wait_until(end_s)
            self._active.remove(episode)
            self._set_health(episode)
            self._note("cleared", f"{fault} is over.", **details)

    def _wait_until(self, time_s: float) -> Generator[simpy.Event, None, None]:
        env = self._simulation.env
        yield env.timeout(max(time_s - env.now, 0))
        yield env.timeout(0)  # behind the clock, so that a step's first moment belongs to it

    def _set_health(self, changed: Episode) -> None:
        for device in _weakened(changed):
            faults = [episode.fault for episode in self._active if device in _weakened(episode)]
            self._simulation.devices[device].health = prod(map(_share_left, faults), start=1.0)

    def distort(self, readings: list[float]) -> None:
        for episode in self._active:
            distort(episode, readings, self._simulation.step, self._simulation.step_s)

    def send(self, setpoints: Setpoints, hold_s: float) -> None:
        simulation = self._simulation
        simulation.run_until(simulation.env.now)
        striking = [episode for episode in self._active if episode.strikes(simulation.step)]
        self._courier.send(setpoints, hold_s, striking)

    def _arrive(self, setpoints: Setpoints, hold_s: float) -> None:
        deaf = {
            point.name
            for episode in self._active
            if episode.fault.kind == "ignore_commands"
            for point in episode.points.values()
        }
        self._deliver({name: v for name, v in setpoints.items() if name not in deaf}, hold_s)

    def on_the_servers(self) -> tuple[bool, int | None]:
        """Whether the servers should be unreachable now, and the exception to answer with."""
        step = self._simulation.step
        faults = {e.fault.kind: e.fault for e in self._active if e.site_wide and e.strikes(step)}
        exception = faults.get("modbus_exception")
        return "disconnect" in faults, int(exception.value or DEVICE_FAILURE) if exception else None


def _weakened(episode: Episode) -> set[str]:
    hits_devices = episode.fault.kind in ON_DEVICES
    return {point.device for point in episode.points.values()} if hits_devices else set()


def _share_left(fault: Fault) -> float:
    if fault.kind == "outage":
        return 0.0
    return DERATED_TO if fault.value is None else fault.value
