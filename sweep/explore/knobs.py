"""Which parameters get a slider, and over what range."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..designs.drawn import DrawnSample
from ..designs.one_at_a_time import OneAtATime
from ..kernels.algebra.graph import Node
from ..kernels.staging import is_static
from ..language.ordering import parameters
from ..language.syntax import Reference
from ..study.study import Study, unvaried_system

_MOST_CELLS = 8
_TAIL = 0.001  # of an unbounded distribution, left off each end of its slider
_REACH = 3  # the slider of a fixed parameter runs from zero to this multiple of it
_LOG_RATIO = 10  # a narrower range is as easy to steer on an even scale


@dataclass(frozen=True)
class Knob:
    """A parameter that a slider moves: its starting value and its range."""

    name: str
    description: str
    value: float
    low: float
    high: float
    is_varied: bool
    unit: str = ""
    is_logarithmic: bool = False
    is_whole: bool = False


def knobs_of(study: Study) -> Iterator[Knob]:
    """What the study varies, over its range; then each value that follows from no other."""
    model, design = study.model, study.design
    system, _, overrides = unvaried_system(study.recipe)
    ranges = {axis.name: np.sort(axis.values) for axis in design.axes if not axis.labels}
    if isinstance(sample := design.sample, DrawnSample | OneAtATime):
        for name, law in zip(sample.names, sample.distributions, strict=True):
            tail = 0 if law.is_bounded else _TAIL
            ranges[name] = law.ascending()(np.array([tail, 0.5, 1 - tail]))
    elif sample:
        ranges |= dict(zip(sample.names, np.sort(sample.rows(0, sample.size)), strict=True))
    # Neither the scenario nor what `find` seeks has a range.
    for item in (item for item in study.varied.values() if item.name in ranges):
        values = ranges[item.name]
        low, middle, high = map(float, values[[0, len(values) // 2, -1]])
        low, high = (low, high) if low < high else _around(middle)
        description, unit = model.description(item.target.name), model.unit_of(item.target.name)
        is_logarithmic = _is_logarithmic(low, middle, high)
        yield Knob(item.name, description, middle, low, high, True, unit, is_logarithmic)

    varied = {item.target.name for item in study.varied.values()}
    for name in (name for name in parameters(model) if name not in varied):
        rules = model.definitions[name] + [rule for rule in overrides if rule.target.name == name]
        used = (x for rule in rules for x in rule.value.walk() if isinstance(x, Reference))
        node: Node = system.expressions.at_start(system.expressions.values[name])
        cells = list(itertools.product(*(model.dimensions[axis] for axis in model.axes[name])))
        if (
            len(cells) > _MOST_CELLS
            or not is_static(node)
            or any(x.name in model.declared for x in used)
        ):
            continue
        known = system.expressions.known(node, model.declared[name])
        for labels, value in zip(
            cells,
            np.broadcast_to(known, model.dimensions.shape(model.axes[name])).flat,
            strict=True,
        ):
            if math.isfinite(value) and not any(" " in label for label in labels):
                cell = f"[{','.join(labels)}]" if labels else ""
                yield Knob(
                    name + cell,
                    model.description(name),
                    float(value),
                    *_around(float(value)),
                    False,
                    model.unit_of(name),
                )


def _is_logarithmic(low: float, middle: float, high: float) -> bool:
    """Whether the range is wide, and its middle value nearer the middle of a logarithmic slider."""
    if low <= 0 or high < _LOG_RATIO * low:
        return False
    even, logarithmic = (middle - low) / (high - low), math.log(middle / low, high / low)
    return abs(logarithmic - 0.5) < abs(even - 0.5)


def _around(value: float) -> tuple[float, float]:
    return (min(0, _REACH * value), max(0, _REACH * value)) if value else (0, 1)
