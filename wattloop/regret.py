"""A run's score: its cost above the best plan that leaves as much charge and comfort."""

from dataclasses import replace

from configs.devices.hvac import Hvac
from configs.devices.hydrogen import HydrogenTank
from configs.devices.store import Store
from configs.site import Site
from ems.optimizer.prices import dearest_kwh
from ems.optimizer.problem import Problem
from wattloop.planning import plan_site, solved
from wattloop.running.result import Run, final_readings_of

NEGLECT = 10.0  # a kWh that is withheld from the occupants counts as this many of the dearest
PRECISION = 2e-4  # of the optimum, as a share: a regret this little below zero is zero


class Judge:
    """Scores runs against the optimum, which it finds again for each run's own final charge."""

    def __init__(self, site: Site) -> None:
        self._site, self._problem = site, Problem.whole_run(site)
        self.optimum = plan_site(site)
        kwh = dearest_kwh(self._problem)
        self.precision = PRECISION * max(abs(self.optimum.cost), kwh)
        # A kelvin-hour of discomfort saves the electricity that would have made up its loss.
        zones = site.scenario.groups(Hvac).values()
        saved_kwh = max((z.loss_kw_per_k / s.cop for z in zones for s in z.services), default=0.0)
        self._prices = {
            "unserved_kwh": NEGLECT * kwh,
            "unserved_heat_kwh": NEGLECT * kwh,
            "discomfort_kh": NEGLECT * kwh * saved_kwh,
        }

    def score(self, run: Run) -> dict[str, float]:
        """Its `regret`, and the `charge_adjustment` and `penalty` that are part of that."""
        problem, least = self._problem, self.optimum.cost
        left = self._final_charges(run)
        if any(abs(left[name] - soc) > 1e-6 for name, soc in problem.final_soc.items()):
            problem = replace(problem, final_soc=left)
            least = solved(problem).cost
        penalty = self._penalty(run, problem, least)
        regret = run.kpi["cost"] + penalty - least
        return {
            "regret": 0.0 if -self.precision < regret < 0.0 else regret,
            "charge_adjustment": self.optimum.cost - least,
            "penalty": penalty,
        }

    def _penalty(self, run: Run, problem: Problem, least: float) -> float:
        """For unserved load and discomfort beyond the optimum's: all they can save, and more."""
        unavoidable = {key: self.optimum.kpi[key] or 0.0 for key in self._prices}
        allowance = {key: max(run.kpi[key] or 0.0, unavoidable[key]) for key in self._prices}
        excess = {key: allowance[key] - unavoidable[key] for key in self._prices}
        if max(excess.values()) < 1e-5:
            return 0.0
        priced = sum(self._prices[key] * amount for key, amount in excess.items())
        saved = least - solved(replace(problem, allowance=allowance)).cost
        return float(priced + max(saved, 0.0))

    def _final_charges(self, run: Run) -> dict[str, float]:
        """From the plant's true values, which no fault of a sensor can touch."""
        true = final_readings_of(run)
        charges = {name: true[f"{name}.soc"] for name in self._site.devices(Store)}
        for name, tank in self._site.devices(HydrogenTank).items():
            charges[name] = true[f"{name}.mass_kg"] / tank.capacity_kg if tank.capacity_kg else 0.0
        return charges
