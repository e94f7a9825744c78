"""Power through a converter or transformer. It is positive towards the building."""


def outer_kw(inner: float, efficiency: float) -> float:
    """The power on the building's side, for a net `inner` kW on the far side."""
    return inner * efficiency if inner > 0.0 else inner / efficiency


def inner_kw(outer: float, efficiency: float) -> float:
    """The net power on the far side that gives `outer` kW on the building's side."""
    return outer / efficiency if outer > 0.0 else outer * efficiency
