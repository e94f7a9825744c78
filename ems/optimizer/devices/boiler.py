"""The boiler."""

from math import inf

from configs.devices.boiler import Boiler
from ems.optimizer.model import Model
from ems.optimizer.prices import fuel_price


def add_boiler(model: Model, name: str, spec: Boiler) -> None:
    """Boilers take no set point: they share the missing heat in proportion to their ratings."""
    boilers = model.site.devices(Boiler)
    if name != next(iter(boilers)):
        return
    unlimited = [(boiler, 1.0) for boiler in boilers.values() if boiler.rated_kw is None]
    shares = unlimited or [(boiler, boiler.rated_kw or 0.0) for boiler in boilers.values()]
    if total := sum(share for _, share in shares):
        heat = model.variable(inf if unlimited else total)
        model.buses["heat"].feed(heat)
        model.avoid(heat)
        for boiler, share in shares:
            price = fuel_price(model.site.scenario, boiler.fuel) / boiler.efficiency
            model.pay(heat, price * share / total)
