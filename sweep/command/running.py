"""`sweep run`: choose where to compute, watch the work, and stop well when told to."""

import contextlib
import re
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..execution import clusters
from ..execution.options import Listener, Options
from ..execution.running import execute
from ..findings.summary import summary
from ..store.rerun import recipe_of
from ..study.checks import check
from ..study.study import read_study
from ..wording import counted
from .terminal import lay_out, progress_bar, say, stoppable, warn, where_saved


def parse_part(text: str | None) -> tuple[int, int]:
    found = re.fullmatch(r"(\d{1,9})/(\d{1,9})", "1/1" if text is None else text)
    if not found or not 1 <= int(found[1]) <= int(found[2]):
        raise InputError(f"--part {text} is not a part", None, "Write I/N, with I from 1 to N.")
    return int(found[1]), int(found[2])


def run_study(
    study: Path,
    settings: list[str],
    options: Options,
    workers: int | None,
    scheduler: str | None,
    cluster: Path | None,
) -> None:
    if sum(map(bool, (workers, scheduler, cluster, options.part != (1, 1)))) > 1:
        raise InputError(
            "--workers, --scheduler, --cluster and --part exclude each other", None, "Give one."
        )
    began = time.perf_counter()
    advice = "Nothing was saved; with --out PATH a run can be resumed."
    if options.out:
        advice = f"Finished chunks are in {options.out}. To go on, run the same command again (no --overwrite)."
    with stoppable(advice):
        recipe = recipe_of(study).with_settings(settings)
        connection: Any = contextlib.nullcontext((None, 1))
        if workers or scheduler or cluster:
            check(read_study(recipe))  # before any job is queued
        if workers:
            connection = clusters.local_client(workers, options.threads or 1)
        elif scheduler:
            connection = clusters.remote_client(scheduler)
        elif cluster:
            connection = clusters.queue_client(cluster)
        with connection as (client, cores), progress_bar() as progress:
            job, tally = execute(
                recipe, replace(options, client=client, cores=cores), Listener(warn, progress)
            )
    took = f"Took {time.perf_counter() - began:.1f} s."
    if tally.reused:
        took += f" {counted(tally.reused, 'run')} were there already."
    if options.part != (1, 1):
        part = f"Part {options.part[0]} of {options.part[1]} is done: {counted(tally.statuses.total(), 'run')}."
        say(f"{part} {took} For the whole: sweep show {options.out}")
        return
    lay_out(summary(job.sink.dataset(), job.simulator.study))
    say(f"\n{took} {where_saved(options.out)}")
