"""How a device presents itself on a Modbus unit of its own."""

from pydantic import Field

from configs.fields import Spec


class Personality(Spec):
    """A vendor's register map for one device, beside the native map on unit 1."""

    profile: str
    """`sunspec`, `sdm630`, or the path of a register map."""
    unit: int = Field(ge=2, le=247)
    """The Modbus unit that answers."""
