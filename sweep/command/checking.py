"""`sweep check` and `sweep models`."""

from pathlib import Path

from ..errors import InputError
from ..findings.checking import model_findings, study_findings
from ..findings.forms import Section
from ..language.model import built_in_models, headline
from ..reading.document import from_python
from ..study.recipe import model_source, read_recipe
from .terminal import lay_out, say, table


def list_models() -> None:
    table((name, headline(path.read_text("utf-8"))) for name, path in built_in_models().items())


def print_model(name: str) -> None:
    say(model_source(from_python(name, "the model")).text.rstrip())


def check_file(target: str, settings: list[str], step: bool) -> None:
    is_model = target in built_in_models() or Path(target).suffix.lower() in (".model", ".txt")
    if is_model and step:
        raise InputError(
            "--step needs a study, and this is a model", None, "Give the study's file."
        )
    if is_model:
        recipe = read_recipe({"model": target, "time": {"stop": 1}})
        findings = model_findings(recipe.with_settings(settings))
    else:
        findings = study_findings(read_recipe(target).with_settings(settings), step)
    verdict = "No faults found."
    for finding in findings:
        lay_out([finding])
        if isinstance(finding, Section) and finding.has_caution:
            verdict = "The study can run, but do not rely on its numbers: see above."
    say(f"\n{verdict}")
