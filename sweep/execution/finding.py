"""A study with `find`: search for each run's value, and then make the run at that value."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from ..designs.design import SCENARIO
from ..kernels.batch import Doubles
from ..kernels.status import Status
from ..store.schema import Used
from ..study.search import Search
from ..study.study import Study
from .request import Request, Runs, as_baseline, baseline_rows, without_failed
from .searching import Searcher, Statuses


def runs_at_found(
    study: Study,
    request: Request,
    run: Callable[[Request, Mapping[str, Doubles]], Runs],
    run_goal: Callable[[Request], Runs],
) -> Runs:
    """`run` also takes what was found in the baseline. `run_goal` gives the goal alone."""
    search = study.search
    assert search
    used: list[Used] = []
    found, searched = _search(search, request, run_goal, used)
    is_found = ~np.isnan(found)
    given = {**request.parameters, search.name: np.where(is_found, found, search.low)}
    in_baseline = {}
    if study.baselines and search.is_sought_in_baseline:
        if (rows := baseline_rows(study, request)) is not None:
            first, of_first = found[rows], searched[rows]
        else:
            first, of_first = _search(search, as_baseline(request), run_goal, used)
        in_baseline[search.name] = first
        searched = np.where((searched == Status.OK) & ~np.isnan(first), of_first, searched)
    runs = run(replace(request, parameters=given, box=()), in_baseline)
    status = np.where(searched == Status.OK, runs.status, searched)
    every = {
        key: set[str]().union(*(x.get(key, ()) for x in used), words)
        for key, words in runs.used.items()
    }
    return Runs(status, without_failed(runs.values, is_found), runs.steps, every)


def _search(
    search: Search, request: Request, run_goal: Callable[[Request], Runs], used: list[Used]
) -> tuple[Doubles, Statuses]:
    """Each run's value or NaN, and its status. What the trials use is added to `used`."""

    def trial(runs: np.ndarray, values: Doubles) -> tuple[Doubles, Statuses]:
        given = {name: x[runs] for name, x in request.parameters.items()}
        given[search.name] = values
        tried = run_goal(Request(given, len(runs), cancelled=request.cancelled))
        used.append(tried.used)
        return tried.values[search.goal.name], tried.status

    searcher = Searcher(search, trial, request.runs)
    if search.fixed_in:
        is_fixed = np.isin(request.parameters[SCENARIO], search.fixed_in)
        searcher.status[is_fixed] = Status.NOT_FOUND
    return searcher(), searcher.status
