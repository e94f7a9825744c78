"""Shares the surplus among cars, appliances and water heaters, after those that cannot wait."""

from collections.abc import Callable, Collection
from math import inf, isnan, nan

from configs.components import ELECTRICITY, Storage
from configs.flexible import MODE_NORMAL, Vehicle
from configs.site import Site
from ems.dispatch.balance import PowerBalance, Unit, bus_numbers
from ems.dispatch.rules import clamp
from ems.dispatch.services import ServiceLoads, reading
from ems.dispatch.slack import Need, Slack
from ems.dispatch.storage import power_range_kw
from ems.dispatch.switching import START_MARGIN, DelayedSwitch, Wallbox
from ems.estimate import Estimate
from ems.planning.deadlines import SOC_ROUNDING, Deadlines
from protocols.catalogue import Setpoints
from protocols.state import State

PHASE_RETRY_S = 4 * 3600  # a wallbox that ignored a change of phases is not asked again sooner
TRIAL_AFTER_S, TRIAL_AFTER_STEPS = 900.0, 3  # of curtailment; the longer of these


class SurplusLoads:
    """In each step call `begin`, `start_urgent`, `charge_urgent` and `share`, in this order.

    Each takes what its loads will draw off the step's power balance.

    Attributes:
        setpoints: Those of this step.
        priority: The loads of this step, from the last one to cut back to the first.
    """

    def __init__(self, site: Site, note: Callable[[str, str], None]) -> None:
        self._site, self._step_s, self._bus_of = site, site.timeline.step_s, bus_numbers(site)
        self.loads = loads = ServiceLoads(site)
        self.slack, self._deadlines = Slack(site), Deadlines(site, note)
        self._batteries, rules = site.components(Storage, ELECTRICITY), site.scenario.ems.flexible
        usual = [*loads.jobs, *loads.cars, *self._batteries, *loads.tanks]
        first = [n for listed in rules.order for n in usual if listed in (n, site.group_of[n])]
        self._order = list(dict.fromkeys([*first, *usual]))
        self._boxes = {n: Wallbox(car, rules, self._step_s) for n, car in loads.cars.items()}
        self._switches = {name: DelayedSwitch(rules, self._step_s) for name in loads.jobs}
        self._late_jobs: set[str] = set()
        self._curtailed_s = 0.0
        self._ignored_s = dict.fromkeys(loads.cars, -inf)  # when each last kept its phases
        self.setpoints: dict[str, float] = {}
        self.priority: list[str] = []

    @property
    def suspect(self) -> set[str]:
        """The loads whose readings cannot be trusted."""
        return self._deadlines.suspect

    def begin(self, state: State, later: Setpoints) -> None:
        """Switch off all that can wait. A load with a set point in `later` is left alone."""
        claimed = {point.partition(".")[0] for point in later}
        loads, self._state = self.loads, state
        self._own = [n for n in self._order if n not in claimed or n in self._batteries]
        self.setpoints, self.priority = {}, []
        for name in self._own:
            if name in loads.cars:
                self._offer(name, 0.0)
                if loads.ignores_phases(name, state):
                    self._ignored_s[name] = state["sim.time"]
            elif name in loads.jobs:
                self.setpoints[f"{name}.run"] = 0.0
            elif name in loads.tanks:  # its own thermostat keeps the water hot, whatever we read
                self.setpoints |= {f"{name}.mode": MODE_NORMAL, f"{name}.setpoint_kw": 0.0}

    def start_urgent(self, balance: PowerBalance) -> None:
        """Find the loads that cannot wait, and start the appliances among them."""
        state, deadlines = self._state, self._deadlines
        deadlines.observe(state)
        self._needs = {n: need for n in self._own if (need := self._need(n))}
        self._late_jobs &= self._needs.keys()
        late = [name for name, need in self._needs.items() if self._is_late(name, need)]
        deadlines.urgent.update(name for name in late if name in self._boxes)
        self._late_jobs.update(name for name in late if name in self._switches)
        waiting = {p: v for p, v in self.setpoints.items() if p.endswith((".run", ".current_a"))}
        self._forced = deadlines.overrule(state, waiting)
        for name in self._by_deadline(self.loads.jobs):
            must_run = name in self._late_jobs or self.loads.has_started(name, state)
            if must_run or f"{name}.run" in self._forced:
                self.setpoints[f"{name}.run"] = 1.0
                self._switches[name].force(False)
                self._draw(name, balance)

    def charge_urgent(self, balance: PowerBalance, supply_kw: float) -> None:
        """Charge the cars that cannot wait. Beyond the surplus, cars may take `supply_kw`."""
        state, self._supply_kw = self._state, supply_kw
        for name in self._by_deadline(self.loads.cars):
            car, box = self.loads.cars[name], self._boxes[name]
            current_a = self._forced.get(f"{name}.current_a", nan)
            max_kw = supply_kw - balance.missing_kw(self._bus_of[name])
            if self._is_empty(name):
                box.rest()
                current_a = self._standing_offer_a(name, car, offers=not isnan(current_a))
            elif isnan(current_a):
                continue
            else:
                box.follow_limit(state["sim.time"], max_kw)
            self._offer(name, min(car.power_kw(current_a, car.phases[-1]), max_kw))
            self._draw(name, balance)

    def share(self, balance: PowerBalance) -> None:
        """Give each of the other loads in turn what is spare. Batteries only keep their part."""
        state, stored = self._state, list[Unit]()
        self._observe_curtailment()
        for name in [name for name in self._own if name not in self.priority]:
            spare_kw = -balance.missing_kw(bus := self._bus_of[name])
            if battery := self._batteries.get(name):
                stored.append(Unit(bus, -self._charge_kw(name, battery)))
                balance.follow(stored[-1])
            elif name in self.loads.cars:
                max_kw = self._supply_kw + spare_kw - sum(unit.kw for unit in stored)
                self._offer(name, min(self._car_kw(name, spare_kw), max_kw))
                self._draw(name, balance)
            elif name in self.loads.jobs:
                self.setpoints[f"{name}.run"] = float(self._job_runs(name, spare_kw))
                self._draw(name, balance)
            else:  # the tank limits itself, so the offer need not follow each draw of hot water
                thermostat_kw = self.loads.draw(name, state, self.setpoints).mean_kw
                balance.fed_kw[bus] += thermostat_kw
                kw = spare_kw + min(thermostat_kw, spare_kw)  # with no jump as a surplus begins
                self.setpoints[f"{name}.setpoint_kw"] = clamp(
                    kw, 0.0, self.loads.tanks[name].rated_kw
                )
                self._draw(name, balance)
        for unit in stored:
            balance.move(unit, 0.0)

    def cannot_wait(self, name: str) -> bool:
        """Whether a car charges for its deadline, and not for the surplus."""
        return self._forced.get(f"{name}.current_a", 0.0) > 0.0

    def drop_phases(self, name: str, kw: float) -> bool:
        """Offer a car this power on its fewest phases, if it is on more and is likely to follow."""
        box, now_s = self._boxes[name], self._state["sim.time"]
        is_stuck = now_s - self._ignored_s[name] < PHASE_RETRY_S
        if is_stuck or box.phases == self.loads.cars[name].phases[0]:
            return False
        box.drop_phases(now_s)
        self._offer(name, kw)
        return True

    def _draw(self, name: str, balance: PowerBalance) -> None:
        self.priority.append(name)
        drawn_kw = self.loads.draw(name, self._state, self.setpoints).mean_kw
        balance.fed_kw[self._bus_of[name]] -= drawn_kw

    def _read(self, name: str, key: str) -> float:
        return reading(self._state, f"{name}.{key}")

    def _is_empty(self, name: str) -> bool:
        is_away = self._read(name, "connected") < 0.5 and self._read(name, "leaves_in_s") <= 0.0
        return is_away and name not in self._deadlines.suspect

    def _by_deadline(self, names: Collection[str]) -> list[str]:
        left_s = {name: need.left_s for name, need in self._needs.items()}
        return sorted((n for n in self._own if n in names), key=lambda n: left_s.get(n, inf))

    def _need(self, name: str, phases: float = nan) -> Need | None:
        """What a car or an appliance has left to do, if anything."""
        state, now_s = self._state, self._state["sim.time"]
        if car := self.loads.cars.get(name):
            soc, target, left_s = (
                self._read(name, k) for k in ("soc", "target_soc", "leaves_in_s")
            )
            if not (left_s > 0.0 and soc < min(target, 1.0) - SOC_ROUNDING):
                return None
            phases = self.loads.phases(name, state, {}) if isnan(phases) else phases
            return self.slack.of_car(car, soc, min(target, 1.0), left_s, phases)
        job, remaining_s = self.loads.jobs.get(name), self._read(name, "remaining_s")
        if not (job and remaining_s > 0.0 and (window := job.calendar.at(now_s))):
            return None
        phases = 1 if self._site.scenario.devices[self._site.group_of[name]].phase else 3
        return self.slack.of_job(job, min(remaining_s, job.run_s), window.end_s - now_s, phases)

    def _is_late(self, name: str, need: Need) -> bool:
        others = [other for n, other in self._needs.items() if n != name]
        if name in self._boxes:  # a car that has yet to come may need as much as this one
            others += [need for n in self._boxes if n != name and self._is_empty(n)]
        return self.slack.is_late(need, others)

    def _standing_offer_a(self, name: str, car: Vehicle, offers: bool) -> float:
        """The current for an empty wallbox. It serves a car that the readings do not show yet."""
        now_s = self._state["sim.time"]
        for window in car.calendar.after(now_s, now_s + self._step_s):
            session, left_s = car.sessions[window.rule], window.end_s - window.begin_s
            socs = session.arrive_soc, session.target_soc
            if self._is_late(name, self.slack.of_car(car, *socs, left_s, car.phases[-1])):
                return car.max_current_a
        return car.min_current_a * offers

    def _offer(self, name: str, kw: float) -> None:
        box, car = self._boxes[name], self.loads.cars[name]
        if len(car.phases) > 1:
            self.setpoints[f"{name}.phases"] = box.phases
        phases = self.loads.phases(name, self._state, self.setpoints)
        self.setpoints[f"{name}.current_a"] = box.current_a(kw, phases)

    def _car_kw(self, name: str, spare_kw: float) -> float:
        car, box = self.loads.cars[name], self._boxes[name]
        if self._read(name, "soc") >= 1.0:
            box.charging.force(False)
            return 0.0
        fewest, most = car.phases[0], car.phases[-1]
        # A wallbox may get stuck on one phase, so it uses one only while that would be enough.
        if fewest < most and (need := self._need(name, fewest)) and self._is_late(name, need):
            fewest = most
        next_kw = box.min_kw(most if box.charging.is_on else fewest)
        is_trial = spare_kw < next_kw and self._takes_trial()
        spare_kw = next_kw if is_trial else spare_kw
        return box.follow_surplus(self._state["sim.time"], spare_kw, fewest, is_trial)

    def _job_runs(self, name: str, spare_kw: float) -> bool:
        job, switch = self.loads.jobs[name], self._switches[name]
        if name not in self._needs:
            switch.force(False)
            return False
        remaining_s = self._needs[name].takes_s
        mean_kw = job.last_kwh(job.run_s) * 3600 / job.run_s
        kw = job.part(remaining_s)[0] if job.interruptible else mean_kw
        if not switch.is_on and spare_kw < kw * START_MARGIN and self._takes_trial():
            switch.force(True)
            return True
        return switch.follow(spare_kw, kw)

    def _charge_kw(self, name: str, battery: Storage) -> float:
        level = self._state[f"{name}.{battery.level}"]
        max_kw = -power_range_kw(battery, level, self._site.timeline.step_h)[0]
        if (soc := level / battery.full_level) > battery.taper_soc:
            return min(max_kw, battery.max_charge_kw * (1 - soc) / (1 - battery.taper_soc))
        return max_kw

    def _observe_curtailment(self) -> None:
        state = self._state
        bounded = state.inferred.lower_bounds if isinstance(state, Estimate) else ()
        is_curtailed = any(point.endswith(".available_kw") for point in bounded)
        self._curtailed_s = (self._curtailed_s + self._step_s) * is_curtailed

    def _takes_trial(self) -> bool:
        """A curtailed source does not show its surplus, so now and then one load tries it."""
        is_due = self._curtailed_s >= max(TRIAL_AFTER_S, TRIAL_AFTER_STEPS * self._step_s)
        self._curtailed_s *= not is_due
        return is_due
