"""Put the findings, the figures and the model on one page that needs no network."""

import base64
import io
import shlex
from importlib import resources
from pathlib import Path

import jinja2
import xarray as xr
import yaml
from matplotlib.figure import Figure

from ..analysis.labels import outputs_of, without_probes
from ..analysis.overview import trouble
from ..figures.chart import render
from ..figures.choice import charts_for
from ..findings.assumptions import assumptions, basis, parameter_table, scenario_table, shortened
from ..findings.comparison import comparison, how_to_read
from ..findings.forecasts import forecast_tables
from ..findings.forms import Statement
from ..findings.headlines import headlines
from ..language.equations import equations
from ..store.provenance import FIT, FORECAST, Provenance
from ..store.rerun import study_behind
from .diagram import MOST_BOXES, diagram, flow_labels

_MOST_FIGURES = 16


def page(result: xr.Dataset, path: Path) -> str:
    provenance, study = Provenance.read(result.attrs), study_behind(result)
    model, charts = study.model, charts_for(result)
    written = provenance.study | ({} if provenance.seed is None else {"seed": str(provenance.seed)})
    troubles, told = trouble(result), without_probes(result)
    if FORECAST in result.attrs:
        comparisons = list(forecast_tables(result))
        guide = Statement("Medians, with their intervals.")
    else:
        comparisons = list(comparison(told))
        guide = how_to_read(told) if comparisons else Statement("")
    template = resources.files(__package__).joinpath("report.html").read_text("utf-8")
    pages = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    return pages.from_string(template).render(
        title=provenance.title or f"Results of {path.stem if path.exists() else 'the study'}",
        conclusion=provenance.conclusion,
        comparisons=comparisons,
        how_to_read=guide,
        scenarios=scenario_table(provenance, result),
        basis=basis(result),
        alerts=troubles + (provenance.warnings if FIT in result.attrs else []),
        findings=headlines(result),
        figures=[(c.title, _picture(render([c]))) for c in charts[:_MOST_FIGURES]],
        more_figures=max(len(charts) - _MOST_FIGURES, 0),
        about=_opening_comment(provenance.model),
        diagram=_picture(diagram(model)),
        is_cut=len(model.initials) > MOST_BOXES,
        has_infected=bool(model.infected),
        compartments=[(name, model.description(name)) for name in model.initials],
        flows=[
            (label, shortened(flow.statement.value.span.text), flow.description)
            for label, flow in zip(flow_labels(model), model.flows, strict=True)
        ],
        assumptions=assumptions(study, provenance, result),
        parameters=parameter_table(study, provenance),
        outputs=[
            (n, result[n].formula, result[n].attrs.get("long_name", "")) for n in outputs_of(result)
        ],
        warnings=list(dict.fromkeys(troubles + provenance.warnings)),
        command=_to_repeat(result, shlex.quote(path.name)),
        versions=", ".join(f"{name} {version}" for name, version in provenance.versions.items()),
        equations="\n".join(equations(model)),
        model=provenance.model,
        study=yaml.safe_dump(written, sort_keys=False, allow_unicode=True, default_flow_style=None),
    )


def _to_repeat(result: xr.Dataset, name: str) -> str:
    facts = result.attrs
    verb = f"fit --method {facts[FIT]}" if FIT in facts else "run"
    command = f"sweep {verb} {name} --out again.zarr"
    if FORECAST in facts:
        command += f" && sweep forecast again.zarr --ahead {shlex.quote(facts['ahead'])}"
        command += " --scenarios SCENARIOS.yaml" if "scenario" in result.dims else ""
    return command


def _picture(drawing: Figure) -> str:
    content = io.BytesIO()
    drawing.savefig(
        content, format="svg", dpi=150, metadata=dict.fromkeys(("Date", "Creator", "Type"))
    )
    return "data:image/svg+xml;base64," + base64.b64encode(content.getvalue()).decode()


def _opening_comment(text: str) -> str:
    lines = []
    for line in text.strip().splitlines():
        if not line.lstrip().startswith("#"):
            break
        lines.append(line.strip().lstrip("# "))
    return " ".join(lines)
