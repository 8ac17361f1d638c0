"""The user's own parameter sets."""

import hashlib

import numpy as np

from ..kernels.batch import Doubles
from .design import Sample


class TableSample(Sample):
    method = "table"

    def __init__(self, columns: dict[str, Doubles]) -> None:
        self.columns, self.names = columns, list(columns)
        self.size = len(columns[self.names[0]])

    def rows(self, start: int, stop: int) -> Doubles:
        return np.array([column[start:stop] for column in self.columns.values()])

    def digest(self) -> str:
        content = hashlib.sha256(repr(self.names).encode())
        for column in self.columns.values():
            content.update(np.ascontiguousarray(column, dtype="<f8").data)
        return content.hexdigest()
