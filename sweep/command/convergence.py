"""`sweep check --step`: how far the outputs move when the solver takes more care."""

import math
from dataclasses import replace

import numpy as np

from ..designs.chunks import Chunks
from ..designs.design import box_shape
from ..errors import InputError
from ..execution.simulator import Request, Runs, Simulator
from ..reading.document import from_python
from ..study.study import Study, read_study
from ..wording import counted, figure
from .terminal import heading, say, table

_BOXES, _RUNS_IN_A_BOX = 64, 8
_NOTABLE = 0.01


def check_step(study: Study) -> None:
    settings, recipe = study.settings, study.recipe
    if study.design.replicates:
        raise InputError(
            "--step cannot tell error from chance", None, "Compare two runs with many replicates."
        )
    if settings.fixed_step:
        change, finer = (
            "half the step",
            {"step": settings.step / 2, "max_steps": 2 * settings.max_steps},
        )
    else:
        change = "a hundredth of the tolerance"
        finer = {"rtol": max(settings.rtol / 100, 1e-14), "atol": settings.atol / 100}
    written = recipe.section("solver").bare()
    written = (
        {key.lower(): value for key, value in written.items()} if isinstance(written, dict) else {}
    )
    sections = {"solver": from_python(written | {"method": settings.method} | finer)}
    if len(study.saved_times):
        clock = {"start": study.clock.start, "stop": study.clock.stop, "at": study.saved_times}
        sections["time"] = from_python(clock)
    usual, careful = (
        _tried(study),
        _tried(read_study(replace(recipe, sections=recipe.sections | sections))),
    )

    heading(f"With {change}, over {counted(sum(len(runs.status) for runs in usual), 'run')}")
    rows, worst = [], 0.0
    for name in usual[0].values:
        a, b = (np.concatenate([runs.values[name] for runs in tried]) for tried in (usual, careful))
        a, b = a.reshape(len(a), -1), b.reshape(len(b), -1)
        both = np.isfinite(a) & np.isfinite(b)
        moves = abs(np.where(both, a, 0) - np.where(both, b, 0)).max(axis=1)
        share = (moves / np.maximum(abs(np.where(both, b, 0)).max(axis=1), 1e-300)).max()
        differ = int((np.isfinite(a) != np.isfinite(b)).any(axis=1).sum())
        worst = max(worst, share, bool(differ))
        rows.append(
            [
                name,
                figure(moves.max(), 3),
                f"{100 * share:.2g}%",
                f"{differ} NaN in one only" * bool(differ),
            ]
        )
    table(rows, ["", "largest change", "of its size", ""])
    say(
        "  That is more than 1%: use the finer setting."
        if worst > _NOTABLE
        else "  No output moves by 1%."
    )


def _tried(study: Study) -> list[Runs]:
    design, simulator = study.design, Simulator(study)
    chunks = Chunks.of_at_most(_RUNS_IN_A_BOX, design.shape)
    boxes = (chunks[int(n)] for n in np.unique(np.linspace(0, len(chunks) - 1, _BOXES).round()))
    return [
        simulator(Request(design.parameters(box, design.drawn(box)), math.prod(box_shape(box))))
        for box in boxes
    ]
