"""Reads columns out of a step table, without making a second copy of all of it."""

from collections.abc import Sequence

import numpy as np

from configs.site import Floats
from wattloop.running.folder import ROWS_AT_ONCE
from wattloop.running.result import Run


class Steps:
    def __init__(self, columns: Sequence[str], blocks: Sequence[Floats]) -> None:
        self._index = {name: index for index, name in enumerate(columns)}
        self._blocks = blocks

    @classmethod
    def of(cls, run: Run) -> "Steps":
        if run._blocks is not None:
            return cls(run._columns, run._blocks)
        import pandas as pd

        assert run.folder is not None
        path, columns = run.folder / "steps.csv", list(run._columns)
        with pd.read_csv(path, usecols=columns, dtype=float, chunksize=ROWS_AT_ONCE) as chunks:
            return cls(columns, [chunk.to_numpy() for chunk in chunks])

    def __len__(self) -> int:
        return sum(map(len, self._blocks))

    def has(self, names: Sequence[str]) -> bool:
        return any(name in self._index for name in names)

    def each(self, names: Sequence[str]) -> Floats:
        """A column for each of the `names` that the table has."""
        wanted = [self._index[name] for name in names if name in self._index]
        return np.concatenate([block[:, wanted] for block in self._blocks])

    def total(self, names: Sequence[str]) -> Floats:
        """Their sum in each step. What is missing counts as nothing."""
        total: Floats = np.nansum(self.each(names), axis=1)
        return total
