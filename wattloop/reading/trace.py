"""A quantity that is constant between edges in time, and its means over other intervals."""

from dataclasses import dataclass

import numpy as np

from configs.site import Floats
from wattloop.reading.table import Mask, Rows


@dataclass(frozen=True, eq=False)
class Trace:
    """`values[i]` is the mean from `edges[i]` to `edges[i + 1]` in Unix time, or NaN if unknown."""

    edges: Floats
    values: Floats

    @property
    def lengths_s(self) -> Floats:
        return np.diff(self.edges)

    def within(self, start_s: float, end_s: float) -> "Trace":
        """The intervals that reach into a span, whole."""
        first = max(int(np.searchsorted(self.edges, start_s, "right")) - 1, 0)
        last = int(np.searchsorted(self.edges, end_s))
        return Trace(self.edges[first : last + 1], self.values[first:last])

    def means(self, edges: Floats) -> Floats:
        """The mean between each two of `edges`, which conserves energy; NaN if part is unknown.

        An interval that lies inside one of the trace's own gets that value to the last bit.
        """
        padded = np.concatenate([[np.nan], self.values, [np.nan]])
        first = np.searchsorted(self.edges, edges[:-1], "right")
        means = padded[first]
        inner = self.edges[(self.edges > edges[0]) & (self.edges < edges[-1])]
        at = np.searchsorted(edges, inner)
        new = edges[at] != inner
        if new.any():
            cuts = np.insert(edges, at[new], inner[new])
            starts = np.searchsorted(cuts, edges)
            pieces = padded[np.searchsorted(self.edges, cuts[:-1], "right")]
            # Summing the differences from the first piece keeps a constant exact.
            pieces -= np.repeat(means, np.diff(starts))
            means += np.add.reduceat(pieces * np.diff(cuts), starts[:-1]) / np.diff(edges)
        return means


def runs(mask: Mask) -> tuple[Rows, Rows]:
    """The first index of each run of True, and the one after its last."""
    changes = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return changes[::2], changes[1::2]
