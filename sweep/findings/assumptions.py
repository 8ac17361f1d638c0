"""What a result rests on: its runs or its data, its assumptions and its parameters."""

import json
import re
from typing import Any

import xarray as xr

from ..analysis.estimates import method_name
from ..analysis.labels import without_probes
from ..designs.design import SCENARIO
from ..language.names import spelled
from ..language.ordering import parameters
from ..store.provenance import FIT, FORECAST, Provenance
from ..study.study import Study
from ..wording import counted, figure, listed_values, span
from .forecasts import forecast_line
from .forms import Statement, Table

_MOST_TEXT = 300
_EVEN = re.compile(r"(log)?uniform\(([^,()=]+),([^,()=]+)\)")
_SOLVERS = {
    "ode": "The model is a set of differential equations: chance plays no part in a run.",
    "difference": "The model advances in fixed steps of {step}: chance plays no part in a run.",
    "gillespie": "Each event, such as an infection, happens by chance, and is simulated exactly.",
    "binomial": "Events happen by chance, and are drawn in steps of {step}.",
}


def basis(result: xr.Dataset) -> Statement:
    if FORECAST in result.attrs:
        return forecast_line(result)
    if FIT in result.attrs:
        data = counted(result.attrs["observations"], "observed value")
        return Statement(f"A model fitted to {data} by {method_name(result)}.")
    if any(output.attrs.get("found") for output in result.values()):
        return Statement(
            f"From a search of a model at {counted(result['status'].size, 'setting')}."
        )
    runs = f"From {counted(result['status'].size, 'run')} of a model."
    if without_probes(result) is not result:
        runs += " Values are those with every uncertain parameter at its median."
    return Statement(runs)


def assumptions(study: Study, provenance: Provenance, result: xr.Dataset) -> list[Statement]:
    unit, sample = study.model.unit, provenance.sample
    onward = ", and on to the end of the forecast" if FORECAST in result.attrs else ""
    found = [
        "All who are in one compartment are alike, and meet as the rates say.",
        _SOLVERS[study.settings.method].format(step=f"{figure(study.settings.step, 3)} {unit}"),
        f"Time is in {unit}, and each run goes from {study.clock.span}{onward}.",
        "Values that are not varied are taken as known. No interval here allows for errors in them, "
        "or in the form of the model.",
    ]
    if sample and not sample.checksum:
        found.append(_how_drawn(sample.method, provenance.study.get("correlate") or []))
    if "draw" in result.dims or FORECAST in result.attrs:
        found.append("The distributions below say what was believed before the data.")
    if replicates := result.sizes.get("replicate"):
        found.append(f"Each set of values was run {counted(replicates, 'time')}.")
    if search := study.search:
        found.append(
            f"Each run is a search for {search.goal.name}, from {span((search.low, search.high))}. "
            "It starts with a scan, which can miss what happens only between two of its points. "
            "The other outputs are those at the value found."
        )
        if study.baselines:
            value = "its own value" if search.is_sought_in_baseline else "that same value"
            if 0 in search.fixed_in:
                value = "the value that it sets"
            found.append(f"In a formula, baseline(…) is the first scenario, run with {value}.")
    for seen in study.observations:
        noise = (
            f"independent {seen.noise.replace('_', ' ')} noise" if seen.noise else "equal weights"
        )
        found.append(
            f"{seen.output.name} is compared with {counted(len(seen.values), 'observed value')}, with {noise}."
        )
    found += [f"Event: {shortened(statement.span.text)}" for statement, _ in study.model.events]
    return [Statement(text) for text in found]


def _how_drawn(method: str, correlations: list[list[str]]) -> str:
    if method == "oat":
        return "Values are for the medians of the distributions below, moved one at a time."
    if not correlations:
        return "The uncertain parameters are drawn independently from the distributions below."
    pairs = "; ".join(f"{one} with {other}, {strength}" for one, other, strength in correlations)
    return (
        "The uncertain parameters are drawn from the distributions below, with these rank "
        f"correlations and no others: {shortened(pairs)}."
    )


def parameter_table(study: Study, provenance: Provenance) -> Table:
    """The name, its value, where that comes from, and its meaning. The study's own come first."""
    model, rows = study.model, {}
    if search := study.search:
        rows[search.name] = f"from {span((search.low, search.high))}", "searched"
    for name, value in (provenance.study.get("vary") or {}).items():
        rows[spelled(name)] = _in_words(value), "varied"
    for name, value in (provenance.study.get("set") or {}).items():
        rows[spelled(name)] = shortened(value), "study"
    for axis in study.design.axes:
        if not (study.design.scenarios and axis.name == SCENARIO):
            rows[axis.name] = (
                f"{listed_values(axis.values)} {model.unit_of(axis.name)}".strip(),
                "varied",
            )
    for name in provenance.sampled if provenance.is_table else ():
        rows.setdefault(name, ("a table of values", "varied"))
    for name in parameters(model):
        texts = (rule.value.span.text for rule in model.definitions[name])
        rows.setdefault(name, (shortened("; ".join(texts)), "model"))
    for name, rules in model.initials.items():
        texts = (rule.value.span.text for rule in rules)
        rows.setdefault(f"{name}(0)", (shortened("; ".join(texts)), "model"))
    described = [
        (name, *row, model.description(name.split("[")[0].split("(")[0]))
        for name, row in rows.items()
    ]
    return Table(described, ["Parameter", "Value", "Source", "Meaning"])


def scenario_table(provenance: Provenance, result: xr.Dataset) -> Table:
    rows, of_forecast = [], json.loads(result.attrs.get("scenarios", "{}"))
    for name, changes in (provenance.study.get("scenarios") or of_forecast).items():
        words = [f"{key} = {shortened(value)}" for key, value in (changes or {}).items()]
        rows.append((name, "; ".join(words) or "nothing"))
    return Table(rows, ["Scenario", "What it changes in the values below"])


def _in_words(distribution: Any) -> str:
    text = shortened(distribution)
    if not (even := _EVEN.fullmatch(text)):
        return text
    scale = " on a logarithmic scale" if even[1] else ""
    return f"from {even[2].strip()} to {even[3].strip()}, evenly{scale}"


def shortened(value: Any) -> str:
    text = ", ".join(map(str, value)) if isinstance(value, list) else " ".join(str(value).split())
    return text if len(text) <= _MOST_TEXT else text[:_MOST_TEXT] + " …"
