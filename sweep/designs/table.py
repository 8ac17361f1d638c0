"""The user's own parameter sets."""

import hashlib

import numpy as np

from ..kernels.batch import Doubles
from .design import Sample


class TableSample(Sample):
    """Parameter sets that the user gave, one to a row."""

    method = "table"

    def __init__(self, columns: dict[str, Doubles]) -> None:
        self.names, self._rows = list(columns), np.array(list(columns.values()), dtype="<f8")
        self.columns, self.size = dict(zip(columns, self._rows, strict=True)), self._rows.shape[1]

    def rows(self, start: int, stop: int) -> Doubles:
        return self._rows[:, start:stop]

    def digest(self) -> str:
        content = hashlib.sha256(repr(self.names).encode())
        content.update(self._rows.data)
        return content.hexdigest()
