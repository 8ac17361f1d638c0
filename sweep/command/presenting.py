"""`sweep plot`, `sweep report` and `sweep explore`."""

import contextlib
import threading
import webbrowser
from pathlib import Path

import xarray as xr

from ..analysis.overview import trouble
from ..errors import InputError, nearest
from ..extras import require
from ..figures.plot import plot
from ..reporting.report import report
from ..store.opening import open_store
from ..study.cell_names import name_in_result, split_setting
from ..study.recipe import read_recipe
from .terminal import say, warn


def plot_result(
    path: Path,
    output: str | None,
    kind: str | None,
    at: list[str],
    out: Path | None,
    overwrite: bool,
) -> None:
    result, out = open_store(path), out or Path(f"{path.resolve().stem}.png")
    for choice in at:
        result = _chosen(result, choice)
    plot(result, output, kind, out, overwrite=overwrite)
    _done(result, out)


def report_result(path: Path, out: Path | None, overwrite: bool) -> None:
    result, out = open_store(path), out or Path(f"{path.resolve().stem}.html")
    report(path, out, overwrite=overwrite)
    _done(result, out)


def explore_study(path: Path, settings: list[str], port: int, browser: bool) -> None:
    require("bokeh", "explore")
    from ..explore.server import serve
    from ..explore.steered import SteeredStudy

    recipe = read_recipe(path).with_settings(settings)
    steered = SteeredStudy(recipe, path)
    for note in steered.warnings:
        warn(note)
    steered.view({knob.name: knob.value for knob in steered.knobs})  # compiles

    def ready(address: str) -> None:
        print(f"The sliders are at {address} until Ctrl-C.", flush=True)
        if browser:
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()

    serve(steered, recipe.title or path.name, port, ready)


def _chosen(result: xr.Dataset, choice: str) -> xr.Dataset:
    name, _, label = (part.strip() for part in split_setting(choice))
    axes = [str(dim) for dim in result.dims if dim in result.coords]
    if name not in axes and (name := name_in_result(name)) not in axes:
        raise InputError(f"--at {choice} names no axis", None, nearest(name, axes, "The axes"))
    labels = [f"{x:.12g}" if isinstance(x, float) else str(x) for x in result[name].values]
    with contextlib.suppress(ValueError):
        label = label if label in labels else f"{float(label):.12g}"
    if label not in labels:
        raise InputError(
            f"{name} has no value '{label}'", None, nearest(label, labels, "Its values")
        )
    return result.isel({name: labels.index(label)})


def _done(result: xr.Dataset, out: Path) -> None:
    for note in trouble(result):
        warn(note)
    say(f"Saved in {out}.")
