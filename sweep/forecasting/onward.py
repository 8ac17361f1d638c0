"""The study behind a posterior, set to run its draws past the data."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from ..errors import InputError
from ..execution.request import Request
from ..execution.simulator import Simulator
from ..fitting.problem import compared_outputs
from ..kernels.algebra.graph import Node
from ..kernels.batch import Doubles
from ..kernels.program import STATE, TIME, VARIED
from ..language.outputs import Output
from ..reading.document import Entry, from_python
from ..store.rerun import recipe_of, study_behind
from ..study.checks import check
from ..study.observations import Observation
from ..study.recipe import Recipe
from ..study.study import Study, read_study
from ..study.values import expression
from .periods import carried_on, coming_times, spacing_of

_MOST_RATES = 4
_JUST_BEFORE = 1e-9  # of the run: a fixed step that starts as the data end is a scenario's
_SAME = 1e-5


@dataclass(frozen=True)
class Track:
    """The values of an observed output and of its noise's arguments, laid out (scenario, draw, row)."""

    seen: Observation  # with its coming rows
    mean: Doubles
    arguments: list[Doubles]


@dataclass(frozen=True)
class Onward:
    """What the runs gave. A rate is laid out (scenario, draw, cell, time)."""

    study: Study
    last: float  # the time of the last observation
    times: Doubles
    tracks: list[Track]
    rates: list[tuple[Output, Doubles]]
    status: np.ndarray


def run_onward(
    posterior: xr.Dataset, draws: Mapping[str, Doubles], ahead: Any, scenarios: Entry | None
) -> Onward:
    fitted = study_behind(posterior)
    series = [seen for seen in fitted.observations if seen.times is not None]
    if not series:
        raise InputError("this fit observed no series, so there is nothing to carry on", None, "")
    last = max(float(np.max(seen.times)) for seen in series if seen.times is not None)
    coming = _coming(fitted, series, ahead, last)
    recipe = _recipe(recipe_of(posterior), fitted, draws, np.concatenate(coming).max())
    if scenarios is None:
        return _run(read_study(recipe), coming, last)
    planned = replace(recipe, sections=recipe.sections | {"scenarios": scenarios})
    begin, cure = last - _JUST_BEFORE * (last - fitted.clock.start), "Let it begin after the data."
    try:
        study = read_study(replace(planned, scenarios_begin=begin))
    except InputError:
        study = read_study(planned)
        cure = (
            "These scenarios set a value that cannot change during a run, such as an event's time, so "
            "all hold from the start. Forecast those that change a rate apart from them."
        )
    onward = _run(study, coming, last)
    if not study.design.replicates:  # else the streams differ, and there is nothing to compare
        _keep_the_past(onward, _run(read_study(recipe), coming, last), scenarios, cure)
    return onward


def _coming(fitted: Study, series: list[Observation], ahead: Any, last: float) -> list[Doubles]:
    """For each series. One that is too sparse to reach a time within `ahead` has none."""
    calendar = fitted.clock.calendar
    end = fitted.system.expressions.number(expression(from_python(_in_words(ahead), "ahead")))
    is_date = "-" in str(ahead)[1:] and str(ahead)[:4].isdigit()
    coming = []
    for seen in series:
        whole_day = calendar.day if seen.since is not None else 0  # a count covers its last date
        coming.append(coming_times(seen, end + (whole_day if is_date else last), calendar))
    if any((times > last).any() for times in coming):
        return coming
    if not (spacings := [x for x in map(spacing_of, series) if x > 0]):
        cure = "Project the posterior with a study: 'sample: {method: table}'."
        raise InputError("the data are of one time, so they have no spacing", None, cure)
    spacing, ending = f"{min(spacings):g} {fitted.model.unit}", calendar.date_of(last)
    problem = f"that is 0 periods: the data are {spacing} apart, and end at {ending}"
    raise InputError(problem, None, "Look further ahead, with a unit such as '4 weeks'.")


def _in_words(ahead: Any) -> Any:
    return f"{ahead.total_seconds() / 3600} hours" if hasattr(ahead, "total_seconds") else ahead


def _recipe(recipe: Recipe, fitted: Study, draws: Mapping[str, Doubles], stop: float) -> Recipe:
    values, outputs = fitted.system.expressions.values, compared_outputs(recipe)
    moving = [name for name in fitted.model.definitions if _is_fitted_rate(values[name])]
    rates = {name: name for name in moving[:_MOST_RATES] if name not in outputs.value}
    rates |= {
        o.name: o.formula for o in fitted.outputs if o.formula == "effective_reproduction_number()"
    }
    time = {key: x for key, x in recipe.section("time").items().items() if key.lower() == "start"}
    sections = {key: x for key, x in recipe.sections.items() if key != "vary"}
    sections |= from_python({"sample": {"method": "table", "from": draws}}).value
    sections["time"] = replace(
        recipe.section("time"), value=time | {"stop": from_python(float(stop))}
    )
    sections["outputs"] = replace(outputs, value=from_python(rates).value | outputs.value)
    return replace(recipe, sections=sections)


def _is_fitted_rate(value: Node) -> bool:
    return (
        {VARIED, *TIME.reads} <= value.reads and STATE not in value.reads and len(value.shape) < 2
    )


def _run(study: Study, coming: list[Doubles], last: float) -> Onward:
    check(study)
    series = (seen for seen in study.observations if seen.times is not None)
    carried = [carried_on(seen, times) for seen, times in zip(series, coming, strict=True)]
    times = np.unique(np.concatenate([seen.times for seen in carried if seen.times is not None]))
    observed = {name for seen in carried for name in (seen.output.name, seen.output.formula)}
    rates = [
        o
        for o in study.outputs
        if o.is_series and o.name not in observed and "incidence" not in o.formula
    ]
    asked = [
        replace(x, output=replace(x.output, value=y))
        for x in carried
        for y in (x.output.value, *x.arguments)
    ]
    asked += [_at_all_times(study, rate, times) for rate in rates]

    design = replace(study.design, replicates=1 if study.design.replicates else None)
    box = tuple(slice(0, size) for size in design.shape)
    request = Request(design.parameters(box, design.drawn(box)), design.runs, box=box)
    arrays, status = Simulator(
        replace(study, design=design, outputs=[], observations=asked)
    ).modelled(request)
    runs = (len(design.scenarios) or 1, design.sizes["sample"])
    found = iter(array.T.reshape(*runs, -1).copy() for array in arrays)
    tracks = [Track(seen, next(found), [next(found) for _ in seen.arguments]) for seen in carried]
    along = [(rate, next(found).reshape(*runs, -1, len(times))) for rate in rates]
    return Onward(study, last, times, tracks, along, status.reshape(runs))


def _at_all_times(study: Study, output: Output, times: Doubles) -> Observation:
    shape = study.model.dimensions.shape(output.axes)
    cells = np.repeat(np.arange(int(np.prod(shape))), len(times))
    every = np.resize(times, len(cells))
    return Observation(
        output, None, [], np.zeros(len(cells)), None, cells, shape, every, None, frozenset()
    )


def _keep_the_past(onward: Onward, as_fitted: Onward, scenarios: Entry, cure: str) -> None:
    """The last observation is the fit's, though a scenario's values hold at its very time."""
    for track, usual in zip(onward.tracks, as_fitted.tracks, strict=True):
        assert track.seen.times is not None
        is_past, is_last = track.seen.times < onward.last, track.seen.times == onward.last
        ours, theirs = track.mean[..., is_past], usual.mean[..., is_past]
        scale = np.nanmax(abs(theirs), axis=-1, keepdims=True, initial=0)
        changed = (abs(ours - theirs) > _SAME * scale).any(axis=(1, 2))
        for entry, has_changed in zip(scenarios.items().values(), changed, strict=True):
            if has_changed:
                raise InputError("this scenario would change what was observed", entry.where, cure)
        track.mean[..., is_last] = usual.mean[..., is_last]
