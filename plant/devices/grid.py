"""The grid meter."""

from configs.devices.grid import Grid
from configs.fields import LARGEST
from plant.bus import Stage
from plant.devices.base import Building, Device


class Meter(Device[Grid]):
    """Takes the rest, within its limits, and bills the net energy of each step."""

    inputs = ("import_price", "export_price")
    stages = ("supply", "export")
    import_price = export_price = import_kwh = export_kwh = 0.0

    def __init__(self, name: str, spec: Grid, building: Building) -> None:
        super().__init__(name, spec, building)
        building.meter = self
        self._import_kw = LARGEST if spec.import_limit_kw is None else spec.import_limit_kw
        self._export_kw = LARGEST if spec.export_limit_kw is None else spec.export_limit_kw
        self._net_kwh = 0.0
        self._month, self._peak_kw = 0, 0.0

    def propose(self, hours: float) -> None:
        self.kw = 0.0

    def reach(self, stage: Stage) -> float:
        return (self._import_kw if stage == "supply" else -self._export_kw) * self.health

    def advance(self, hours: float) -> None:
        self._net_kwh += self.kw * hours

    def end_step(self, step: int) -> None:
        books, net_kwh = self.building.books, self._net_kwh
        self._net_kwh = 0.0
        if net_kwh > 0.0:
            self.import_kwh += net_kwh
            books.cost += net_kwh * self.import_price
            books.co2_kg += net_kwh * (self.spec.co2_kg_per_kwh or 0.0)
        else:
            self.export_kwh -= net_kwh
            books.cost += net_kwh * self.export_price
        if self.spec.peak_price_per_kw:
            self._bill_peak(step, net_kwh)

    def _bill_peak(self, step: int, net_kwh: float) -> None:
        """The charge is booked in the step that raises the month's peak."""
        timeline = self.building.site.timeline
        if (month := timeline.local_time(step).month) != self._month:
            self._month, self._peak_kw = month, 0.0
        rise_kw = max(0.0, net_kwh / timeline.step_h - self._peak_kw)
        self._peak_kw += rise_kw
        self.building.books.cost += rise_kw * self.spec.peak_price_per_kw

    @property
    def power_kw(self) -> float:
        return self.kw
