"""Where and on what to compute, which a study never says."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..errors import InputError
from .backend import NUMBA, Backend


@dataclass(frozen=True)
class Options:
    """Where and how a study is run and stored, as opposed to what it asks."""

    out: Path | None = None
    backend: Backend = NUMBA
    threads: int | None = None
    client: Any = None  # a Dask client
    part: tuple[int, int] = (1, 1)  # of a job array: which, counted from 1, and of how many
    overwrite: bool = False
    chunk_size: int | None = None
    cores: int = 1  # that a cluster will have once its workers arrive
    gpus: int | None = None  # that each part will have, where they cannot be counted here

    def __post_init__(self) -> None:
        for name in ("threads", "chunk_size"):
            value = getattr(self, name)
            if value is not None and (not hasattr(value, "__index__") or value < 1):
                raise InputError(f"{name} must be a whole number of at least 1, not {value!r}")
        if self.out and re.match(r"\w\w+:/", self.out.as_posix()):
            raise InputError(f"{self.out} looks like a URL", None, "Give the path of a folder.")
        if self.client is not None and not hasattr(self.client, "nthreads"):
            raise InputError("client must be a distributed.Client", None, "Pass Client(address).")
        if self.part != (1, 1) and (self.out is None or self.overwrite):
            cure = "Give --out, and leave out --overwrite: one part would delete the work of the others."
            raise InputError("the parts of a job array share one store", None, cure)


@dataclass(frozen=True)
class Listener:
    """Where warnings and progress go."""

    warn: Callable[[str], None]
    progress: Callable[[int, int], None] = lambda done, total: None
