"""The boiler."""

from configs.devices.boiler import Boiler
from ems.optimizer.equipment import boilers_as_one
from ems.optimizer.milp.model import Model


def add_boiler(model: Model, name: str, spec: Boiler) -> None:
    """Boilers take no set point, so the first one stands for them all."""
    if name != next(iter(model.site.devices(Boiler))):
        return
    most_kw, price = boilers_as_one(model.site)
    heat = model.variable(most_kw)
    model.buses["heat"].feed(heat)
    model.avoid(heat)
    model.pay(heat, price)
