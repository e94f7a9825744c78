"""How a gene, from 0 to 1, stands for a power.

The best power is mostly at a landmark: nothing, a limit, or just what the site lacks. A random
step never hits a point, so each landmark has a stretch of the gene to itself, and a ramp leads
from one to the next.
"""

import numpy as np

from configs.site import Floats

RAMP_SHARE = 0.5  # of the gene's range


def climbs(genes: Floats, ramps: int) -> Floats:
    """How far up each ramp the genes are, from 0 to 1, along a new first axis."""
    width = RAMP_SHARE / ramps
    flat = (1 - RAMP_SHARE) / (ramps + 1)
    feet = flat + np.arange(ramps) * (flat + width)
    return ((genes - feet[:, None, None]) / width).clip(0.0, 1.0)


def between(value: Floats, low: Floats | float, high: Floats | float) -> Floats:
    """As `clip`, in a third of its time on short rows. Where the bounds cross, `high` holds."""
    return np.minimum(np.maximum(value, low), high)
