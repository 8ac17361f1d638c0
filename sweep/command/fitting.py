"""`sweep fit`, and the account of a fit."""

import time
from pathlib import Path
from typing import Any

import xarray as xr

from ..analysis.estimates import estimates, method_name
from ..analysis.labels import score_of
from ..execution.options import Listener, Options
from ..store.provenance import FIT, Provenance
from ..store.rerun import recipe_of
from ..store.whole import save
from ..wording import counted, figure, span
from .terminal import heading, progress_bar, say, say_devices, stoppable, table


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
        summarise_fit(result)
    saved = f"Saved in {options.out}." if options.out else "To keep the result, add --out PATH."
    say(f"\nTook {time.perf_counter() - began:.1f} s. {saved}")


def summarise_fit(result: xr.Dataset) -> None:
    provenance, facts = Provenance.read(result.attrs), result.attrs
    if provenance.title:
        say(provenance.title, "bold")
    method = method_name(result)
    say(
        f"Fitted to {counted(facts['observations'], 'value')} by {method}, in {facts['runs']:,} runs."
    )
    say(f"Seed: {provenance.seed}")
    say_devices(facts, provenance.precision)
    heading("Estimates")
    header = ["", "mean" if "draw" in result.dims else "best", "95% interval"]
    header += ["R-hat", "effective draws"] * (facts[FIT] == "mcmc")
    rows = []
    for found in estimates(result):
        row = [found.label, figure(found.value), span(found.interval) if found.interval else ""]
        if "r_hat" in (own := result[found.name].attrs):
            row += [f"{own['r_hat']:.3f}", f"{own['ess']:,.0f}"]
        rows.append(row)
    table(rows, header)
    if "aic" in result:
        score = score_of(result)
        say(f"  {score} = {figure(float(result[score]))}, AIC = {figure(float(result.aic))}")
    if facts[FIT] == "abc":
        say(f"  {result.sizes['draw']:,} draws, worth {facts['ess']:,.0f} independent ones.")
    if "tolerance" in facts:
        say(
            f"  The squared error of each is within {figure(facts['tolerance'])}; the spread depends on that."
        )
    for note in provenance.warnings:
        say(f"warning: {note}", "yellow")
