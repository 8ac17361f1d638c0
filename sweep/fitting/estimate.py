"""What a method is given, and what it finds."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..errors import InputError
from ..kernels.batch import Doubles
from ..kernels.status import Status
from ..store.schema import ADVICE
from .target import Target


@dataclass(frozen=True)
class Effort:
    """A fit's random stream, and how much work the user asked of it."""

    random: np.random.Generator
    chains: int | None = None
    draws: int | None = None
    tolerance: float | None = None


@dataclass(frozen=True)
class Estimate:
    """What a method found: the best point or the posterior draws, with its diagnostics."""

    values: dict[str, Doubles]  # of each parameter: one, or laid out (chain, draw)
    misfits: Doubles
    notes: list[str]
    variables: dict[str, Any] = field(default_factory=dict)
    of_each: dict[str, Doubles] = field(default_factory=dict)  # attributes of the parameters
    attrs: dict[str, Any] = field(default_factory=dict)


INTERRUPTED = {"interrupted": 1}  # an attribute of a fit that Ctrl-C ended


def advice(status: Status) -> str:
    if status == Status.UNDEFINED_OUTPUT:
        return "the score is NaN. Look for 0 / 0, a negative mean, or a noise argument below 0."
    return ADVICE[status].replace("; the values are kept", "")


def hopeless(target: Target) -> InputError:
    problem = f"hardly any of {target.runner.runs:,} candidates can have given the data"
    cure = "Check the ranges in 'vary', and that the model is not 0 where a count is not."
    for status, count in target.failures.most_common(1):
        cure = f"{count:,} runs ended '{status.name.lower()}': {advice(status)}"
    return InputError(problem, target.study.recipe.section("observe").where, cure)
