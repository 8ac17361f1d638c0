"""How far the outputs move when the solver takes more care."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..designs.chunks import Chunks
from ..designs.design import box_shape
from ..errors import InputError
from ..execution.simulator import Request, Runs, Simulator
from ..reading.document import from_python
from ..study.study import Study, read_study
from ..wording import counted, figure
from .forms import Section, Statement, Table

_BOXES, _RUNS_IN_A_BOX = 64, 8  # spread evenly over the design
_NOTABLE = 0.01
_FINEST_RTOL = 1e-14  # rounding allows no less
_TINY = 1e-300  # the size of an output that is all zeros, so that it can be divided by


@dataclass(frozen=True)
class _Change:
    """How one output differs between the usual solver and the finer one, in the worst run."""

    largest: float
    share: float  # of the output's size
    nan_in_one: int  # runs that have a value with one solver only


def convergence(study: Study) -> Section:
    if study.design.replicates:
        raise InputError(
            "--step cannot tell error from chance", None, "Compare two runs with many replicates."
        )
    refinement, finer_study = _refined(study)
    usual, finer = _tried(study), _tried(finer_study)

    rows, has_moved = [], False
    for name in usual[0].values:
        change = _change(_by_run(usual, name), _by_run(finer, name))
        if change.share > _NOTABLE or change.nan_in_one:
            has_moved = True
        gaps = f"{change.nan_in_one} NaN in one only" if change.nan_in_one else ""
        rows.append([name, figure(change.largest, 3), f"{100 * change.share:.2g}%", gaps])
    verdict = f"No output moves by {_NOTABLE:.0%}."
    if has_moved:
        verdict = f"That is more than {_NOTABLE:.0%}: use the finer setting."
    count = sum(len(runs.status) for runs in usual)
    return Section(
        f"With {refinement}, over {counted(count, 'run')}",
        [Table(rows, ["", "largest change", "of its size", ""]), Statement(verdict)],
    )


def _refined(study: Study) -> tuple[str, Study]:
    """The refinement in words, and the study with it, saved at the same times."""
    settings, recipe = study.settings, study.recipe
    if settings.fixed_step:
        refinement = "half the step"
        finer = {"step": settings.step / 2, "max_steps": 2 * settings.max_steps}
    else:
        refinement = "a hundredth of the tolerance"
        finer = {"rtol": max(settings.rtol / 100, _FINEST_RTOL), "atol": settings.atol / 100}
    solver = {}
    if isinstance(written := recipe.section("solver").bare(), dict):
        solver = {key.lower(): value for key, value in written.items()}
    sections = {"solver": from_python(solver | {"method": settings.method} | finer)}
    if len(study.saved_times):
        clock = {"start": study.clock.start, "stop": study.clock.stop, "at": study.saved_times}
        sections["time"] = from_python(clock)
    return refinement, read_study(replace(recipe, sections=recipe.sections | sections))


def _tried(study: Study) -> list[Runs]:
    design, simulator = study.design, Simulator(study)
    chunks = Chunks.of_at_most(_RUNS_IN_A_BOX, design.shape)
    boxes = (chunks[int(n)] for n in np.unique(np.linspace(0, len(chunks) - 1, _BOXES).round()))
    return [
        simulator(Request(design.parameters(box, design.drawn(box)), math.prod(box_shape(box))))
        for box in boxes
    ]


def _by_run(tried: list[Runs], name: str) -> np.ndarray:
    values = np.concatenate([runs.values[name] for runs in tried])
    return values.reshape(len(values), -1)


def _change(usual: np.ndarray, finer: np.ndarray) -> _Change:
    nan_in_one = (np.isfinite(usual) != np.isfinite(finer)).any(axis=1)
    both = np.isfinite(usual) & np.isfinite(finer)
    usual, finer = np.where(both, usual, 0), np.where(both, finer, 0)
    moves = abs(usual - finer).max(axis=1)
    sizes = np.maximum(abs(finer).max(axis=1), _TINY)
    return _Change(moves.max(), (moves / sizes).max(), int(nan_in_one.sum()))
