"""A few of a study's runs, made to learn something about the study and not for its result."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..designs.chunks import Chunks
from ..designs.design import Box, Design, box_shape
from ..kernels.algebra.graph import Node
from ..kernels.batch import Batch, Doubles, Known, summaries
from ..kernels.program import Program, Summary
from .dispatch import Dispatcher
from .request import Request


def spread_boxes(design: Design, most: int, runs_in_each: int) -> list[Box]:
    """Evenly from the design's first run to its last."""
    chunks = Chunks.of_at_most(runs_in_each, design.shape)
    return [chunks[int(n)] for n in np.unique(np.linspace(0, len(chunks) - 1, most).round())]


def request_for(design: Design, box: Box) -> Request:
    return Request(design.parameters(box, design.drawn(box)), math.prod(box_shape(box)), box=box)


def summary_of(kind: str, value: Node) -> Summary:
    return Summary(kind, value, value.shape)


class Probe:
    """Holds a program with other summaries in place of its outputs."""

    def __init__(self, program: Program, wanted: Sequence[Summary]) -> None:
        self._program = replace(program, summaries=tuple(wanted), series=())
        self._dispatcher = Dispatcher(self._program)

    def __call__(self, parameters: Known, runs: int) -> tuple[Doubles, list[Doubles]]:
        """Each run's status, and the summaries as far as it got, laid out (cells, run)."""
        outcome, _ = self._dispatcher(Batch(parameters, runs))
        return outcome.status, list(summaries(self._program, outcome.results).values())
