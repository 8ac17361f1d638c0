"""The design: grid axes, crossed with a sample and with replicates."""

import abc
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..kernels.batch import Doubles

Box = tuple[slice, ...]  # a block of runs: a range along each of the design's dimensions
SCENARIO = "scenario"


@dataclass(frozen=True)
class Axis:
    """One parameter of a grid, and its values."""

    name: str
    values: Doubles
    labels: tuple[str, ...] = ()  # of the scenarios, whose values are only their numbers


class Sample(abc.ABC):
    """Parameter sets along the dimension `sample`. Any stretch of them can be made on its own."""

    method: str
    names: list[str]
    size: int
    groups: tuple[str, ...] = ()  # the group of each parameter, if the study has any

    @property
    def group(self) -> int:
        """How many consecutive rows belong together."""
        return 1

    @abc.abstractmethod
    def rows(self, start: int, stop: int) -> Doubles:
        """The parameter sets from `start` up to `stop`, laid out (parameter, set)."""


@dataclass(frozen=True)
class Design:
    """All of a study's runs: the grid's axes, crossed with a sample and with replicates."""

    axes: tuple[Axis, ...]
    sample: Sample | None = None
    replicates: int | None = None

    @property
    def scenarios(self) -> tuple[str, ...]:
        """If there are any, they are the first axis."""
        return self.axes[0].labels if self.axes else ()

    @property
    def sizes(self) -> dict[str, int]:
        sizes = {axis.name: len(axis.values) for axis in self.axes}
        if self.sample:
            sizes["sample"] = self.sample.size
        if self.replicates:
            sizes["replicate"] = self.replicates
        return sizes

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.sizes.values())

    @property
    def runs(self) -> int:
        return math.prod(self.shape)

    def drawn(self, box: Box) -> dict[str, Doubles]:
        """The sampled parameters, along the box's stretch of `sample`."""
        if not self.sample:
            return {}
        stretch = box[len(self.axes)]
        return dict(
            zip(self.sample.names, self.sample.rows(stretch.start, stretch.stop), strict=True)
        )

    def parameters(self, box: Box, drawn: dict[str, Doubles]) -> dict[str, Doubles]:
        """Each varied parameter, with one value for each run in the box."""
        along = {axis.name: (i, axis.values[box[i]]) for i, axis in enumerate(self.axes)}
        along |= {name: (len(self.axes), values) for name, values in drawn.items()}
        return {name: per_run(values, position, box) for name, (position, values) in along.items()}


def factor_numbers(groups: Sequence[str]) -> np.ndarray:
    """Each parameter's group, counted in the order in which they first appear."""
    numbers = {name: number for number, name in enumerate(dict.fromkeys(groups))}
    return np.array([numbers[name] for name in groups])


def box_shape(box: Box) -> tuple[int, ...]:
    return tuple(stretch.stop - stretch.start for stretch in box)


def per_run(values: np.ndarray, position: int, box: Box) -> np.ndarray:
    """Values along one dimension of a box, repeated for each of its runs."""
    column = values.reshape(-1, *[1] * (len(box) - position - 1))
    return np.broadcast_to(column, box_shape(box)).ravel()
