"""One run of a campaign, and the reference runs that tell what its faults forced."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from math import nan

from configs.faults import Fault
from configs.site import Site
from protocols.catalogue import Catalogue
from protocols.state import State
from wattloop.running.bench import Bench, BenchOptions
from wattloop.running.hosting import Wires
from wattloop.running.result import Run
from wattloop.running.runner import Exec, run_site


@dataclass(frozen=True)
class Subject:
    """What is put under stress."""

    site: Site
    controller: str | Exec
    via: str | None
    timeout_s: float  # for one step; 0 is for ever


class Trial:
    """`on_step` is told each step that the controller is about to be given, and then None."""

    def __init__(
        self, subject: Subject, drawn: Sequence[Fault], on_step: Callable[[int | None], None]
    ) -> None:
        self.site, self.drawn = subject.site, drawn
        self.faults = (*subject.site.scenario.faults, *drawn)
        self.catalogue = Catalogue(subject.site.scenario)
        self._subject, self._on_step = subject, on_step
        self._commands: list[dict[str, float]] = []

    def run(self) -> Run:
        """The controller under all the faults."""
        self._commands = [{} for _ in range(self.site.timeline.steps)]
        return self._controlled(self.faults, self._commands)

    def under_only(self, drawn: Sequence[Fault]) -> Run:
        """The controller, spared the rest of the drawn faults."""
        commands: list[dict[str, float]] = [{} for _ in self._commands]
        return self._controlled((*self.site.scenario.faults, *drawn), commands)

    def letting_go(self, step: int) -> Run:
        """The same commands up to `step`. From then on every device follows its default."""
        withdrawn = dict.fromkeys(self.catalogue.setpoints, nan)

        def reference(state: State) -> Mapping[str, float]:
            return self._commands[state.step] if state.step < step else withdrawn

        return run_site(self._under(self.faults), reference)

    def _controlled(self, faults: Sequence[Fault], commands: list[dict[str, float]]) -> Run:
        def watch(bench: Bench) -> None:
            edge = bench.edge
            edge.on_command.append(lambda _, sent: commands[edge.simulation.step].update(sent))
            edge.on_state.append(lambda state: self._on_step(state.step))

        subject = self._subject
        self._on_step(0)
        try:
            return run_site(
                self._under(faults),
                subject.controller,
                subject.via,
                BenchOptions(on_bench=watch),
                Wires(timeout_s=subject.timeout_s),
            )
        finally:
            self._on_step(None)

    def _under(self, faults: Sequence[Fault]) -> Site:
        scenario = self.site.scenario.model_copy(update={"faults": tuple(faults)})
        return replace(self.site, scenario=scenario)
