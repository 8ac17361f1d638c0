"""Put the findings, the figures and the model on one page that needs no network."""

import base64
import io
import shlex
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
import xarray as xr
import yaml
from matplotlib.figure import Figure

from ..analysis.estimates import method_name
from ..analysis.labels import outputs_of
from ..analysis.overview import trouble
from ..figures.chart import render
from ..figures.choice import charts_for
from ..language.equations import equations
from ..language.names import spelled
from ..language.ordering import parameters
from ..store.provenance import FIT, Provenance
from ..store.rerun import study_behind
from ..study.study import Study
from ..wording import counted, figure
from .diagram import MOST_BOXES, diagram, flow_labels
from .findings import findings

_MOST_FIGURES, _MOST_TEXT = 16, 300
_SOLVERS = {
    "ode": "The model is a set of differential equations: chance plays no part in a run.",
    "difference": "The model advances in fixed steps of {step}: chance plays no part in a run.",
    "gillespie": "Each event, such as an infection, happens by chance, and is simulated exactly.",
    "binomial": "Events happen by chance, and are drawn in steps of {step}.",
}


def page(result: xr.Dataset, path: Path) -> str:
    provenance, study = Provenance.read(result.attrs), study_behind(result)
    model, charts = study.model, charts_for(result)
    verb = f"fit --method {result.attrs[FIT]}" if FIT in result.attrs else "run"
    written = provenance.study | ({} if provenance.seed is None else {"seed": str(provenance.seed)})
    template = resources.files(__package__).joinpath("report.html").read_text("utf-8")
    pages = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    return pages.from_string(template).render(
        title=provenance.title or f"Results of {path.stem}",
        basis=_basis(result),
        alerts=trouble(result) + (provenance.warnings if FIT in result.attrs else []),
        findings=findings(result),
        figures=[(c.title, _picture(render([c]))) for c in charts[:_MOST_FIGURES]],
        more_figures=max(len(charts) - _MOST_FIGURES, 0),
        about=_opening_comment(provenance.model),
        diagram=_picture(diagram(model)),
        is_cut=len(model.initials) > MOST_BOXES,
        has_infected=bool(model.infected),
        compartments=[(name, model.description(name)) for name in model.initials],
        flows=[
            (label, _short(flow.statement.value.span.text), flow.description)
            for label, flow in zip(flow_labels(model), model.flows, strict=True)
        ],
        assumptions=_assumptions(study, provenance, result),
        parameters=_parameters(study, provenance),
        outputs=[
            (n, result[n].formula, result[n].attrs.get("long_name", "")) for n in outputs_of(result)
        ],
        warnings=list(dict.fromkeys(trouble(result) + provenance.warnings)),
        command=f"sweep {verb} {shlex.quote(path.name)} --out again.zarr",
        versions=", ".join(f"{name} {version}" for name, version in provenance.versions.items()),
        equations="\n".join(equations(model)),
        model=provenance.model,
        study=yaml.safe_dump(written, sort_keys=False, allow_unicode=True, default_flow_style=None),
    )


def _picture(drawing: Figure) -> str:
    content = io.BytesIO()
    drawing.savefig(
        content, format="svg", dpi=150, metadata=dict.fromkeys(("Date", "Creator", "Type"))
    )
    return "data:image/svg+xml;base64," + base64.b64encode(content.getvalue()).decode()


def _basis(result: xr.Dataset) -> str:
    if FIT in result.attrs:
        data = counted(result.attrs["observations"], "observed value")
        return f"A model fitted to {data} by {method_name(result)}."
    return f"From {counted(result['status'].size, 'run')} of a model."


def _opening_comment(text: str) -> str:
    lines = []
    for line in text.strip().splitlines():
        if not line.lstrip().startswith("#"):
            break
        lines.append(line.strip().lstrip("# "))
    return " ".join(lines)


def _assumptions(study: Study, provenance: Provenance, result: xr.Dataset) -> list[str]:
    unit, sample = study.model.unit, provenance.sample
    found = [
        "All who are in one compartment are alike, and meet as the rates say.",
        _SOLVERS[study.settings.method].format(step=f"{figure(study.settings.step, 3)} {unit}"),
        f"Time is in {unit}, and each run goes from {study.clock.span}.",
        "Values that are not varied are taken as known. No interval here allows for errors in them, "
        "or in the form of the model.",
    ]
    if sample and not sample.checksum:
        found.append(
            "The uncertain parameters are drawn independently from the distributions below."
        )
    if "draw" in result.dims:
        found.append("The distributions below say what was believed before the data.")
    if replicates := result.sizes.get("replicate"):
        found.append(f"Each scenario was run {counted(replicates, 'time')}.")
    for seen in study.observations:
        noise = (
            f"independent {seen.noise.replace('_', ' ')} noise" if seen.noise else "equal weights"
        )
        found.append(
            f"{seen.output.name} is compared with {counted(len(seen.values), 'observed value')}, with {noise}."
        )
    return found + [f"Event: {_short(statement.span.text)}" for statement, _ in study.model.events]


def _parameters(study: Study, provenance: Provenance) -> list[tuple[str, str, str, str]]:
    """The name, its value, where that comes from, and its meaning. The study's own come first."""
    model, rows = study.model, {}
    for key, source in (("vary", "varied"), ("set", "study")):
        for name, value in (provenance.study.get(key) or {}).items():
            rows[spelled(name)] = _short(value), source
    for name in provenance.sampled:
        rows.setdefault(name, ("a table of values", "varied"))
    for name in parameters(model):
        texts = (rule.value.span.text for rule in model.definitions[name])
        rows.setdefault(name, (_short("; ".join(texts)), "model"))
    return [
        (name, *row, model.description(name.split("[")[0].split("(")[0]))
        for name, row in rows.items()
    ]


def _short(value: Any) -> str:
    text = ", ".join(map(str, value)) if isinstance(value, list) else " ".join(str(value).split())
    return text if len(text) <= _MOST_TEXT else text[:_MOST_TEXT] + " …"
