"""`sweep fit`."""

import signal
import sys
import time
from pathlib import Path
from typing import Any

from ..execution.options import Listener, Options
from ..findings.summary import summary
from ..store.rerun import recipe_of
from ..store.whole import save
from .terminal import lay_out, progress_bar, say, stoppable, where_saved


def fit_study(
    study: Path, settings: list[str], method: str, effort: dict[str, Any], options: Options
) -> None:
    from ..fitting.fit import fit_recipe

    began = time.perf_counter()
    with stoppable("Nothing was saved."), progress_bar() as progress:
        recipe = recipe_of(study).with_settings(settings)
        result = fit_recipe(recipe, method, effort, options, Listener(lambda _: None, progress))
    try:
        if options.out:
            save(result, options.out, options.overwrite)
    finally:
        lay_out(summary(result))
    say(f"\nTook {time.perf_counter() - began:.1f} s. {where_saved(options.out)}")
    if "interrupted" in result.attrs:
        sys.exit(128 + signal.SIGINT)
