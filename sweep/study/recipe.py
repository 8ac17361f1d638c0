"""A study with everything that it reads: enough to run it on another machine, or years later."""

from __future__ import annotations

import os
import secrets
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from .. import limits
from ..conversion.convert import SBML_ENDINGS, converted_file
from ..errors import InputError, Source, nearest
from ..language.model import built_in_models, headline
from ..reading.document import Entry, from_python, from_yaml
from ..reading.files import Files
from ..reading.text import beside, read_text
from .cell_names import is_same_name, split_setting
from .python_objects import as_written
from .values import GRIDS

KEYS = (
    "model",
    "set",
    "scenarios",
    "vary",
    "correlate",
    "sample",
    "find",
    "seed",
    "time",
    "solver",
    "outputs",
    "observe",
    "conclusion",
)
StudyLike = str | os.PathLike[str] | Mapping[str, Any]
_DRAWN_SEEDS = 2**32  # short enough to copy by hand
_LARGEST_SEED = 2**63 - 1


@dataclass(frozen=True)
class Recipe:
    """A study as written: its sections, its model's text and its files, not yet interpreted."""

    sections: dict[str, Entry]
    model: Source
    seed: int  # as written, or else drawn
    title: str = ""
    files: Files = field(default_factory=Files)
    descriptions: Mapping[str, str] = field(default_factory=dict)  # if the comments are gone
    scenarios_begin: float | None = None  # the time from which they hold, as in a forecast

    def section(self, key: str) -> Entry:
        return self.sections.get(key) or Entry({}, self.sections["model"].where)

    def has(self, key: str) -> bool:
        return len(self.section(key).value) > 0

    @property
    def is_only_for_fitting(self) -> bool:
        drawn = any(map(is_distribution, self.section("vary").items().values()))
        return drawn and "observe" in self.sections and not self.section("sample").value

    def with_settings(self, settings: list[str]) -> Recipe:
        """Apply NAME=VALUE pairs, which replace what the study sets or varies."""
        sections = dict(self.sections)
        for setting in settings:
            span = Source("--set", setting, first_line=None).span()
            name, equals, value = split_setting(setting)
            if not equals:
                raise InputError("a setting needs a name and a value", span, "Write --set beta=0.5")
            entry = Entry(value, span.part(len(name) + 1, len(setting)), span.part(0, len(name)))
            for key in ("vary", "set"):
                section = sections.get(key) or self.section(key)
                kept = {k: v for k, v in section.items().items() if not is_same_name(k, name)}
                sections[key] = replace(section, value=kept)
            sections["set"].value[name.strip()] = entry
        return replace(self, sections=sections)


def with_any_sample(recipe: Recipe) -> Recipe:
    """A fit chooses its own points."""
    sample = from_python({"method": "random", "n": 1})
    return replace(recipe, sections=recipe.sections | {"sample": sample})


def is_distribution(entry: Entry) -> bool:
    name = entry.value.partition("(")[0].strip() if isinstance(entry.value, str) else "["
    return name.isidentifier() and name not in GRIDS


def read_recipe(study: StudyLike) -> Recipe:
    tables: dict[str, str] = {}
    if isinstance(study, Mapping):
        written, tables = as_written(study)
        root, title = from_python(written), ""
    elif isinstance(study, str | os.PathLike):
        path = Path(study)
        if path.suffix == ".model" or (str(study) in built_in_models() and not path.is_file()):
            cure = f"A study is a YAML file that starts with 'model: {study}'."
            raise InputError(f"{study} is a model, not a study", None, cure)
        source = Source(str(path), read_text(path, limits.TEXT_BYTES), path.parent)
        root, title = from_yaml(source), headline(source.text)
    else:
        raise InputError(f"a study is a path or a dict, not {type(study).__name__}")
    sections = root.fields(KEYS, required=["model"])
    model, seed = model_source(sections["model"]), _seed(sections.get("seed"))
    return Recipe(sections, model, seed, title, Files(tables))


def _seed(entry: Entry | None) -> int:
    if entry is None:
        return secrets.randbelow(_DRAWN_SEEDS)
    is_short = len(entry.text) <= len(str(_LARGEST_SEED))
    if not (entry.text.isdecimal() and is_short and int(entry.text) <= _LARGEST_SEED):
        raise InputError(
            "a seed is a whole number from 0 to 2^63 - 1", entry.span, "Write 'seed: 1'."
        )
    return int(entry.text)


def model_source(entry: Entry) -> Source:
    """A built-in model by its name, a model file by its path, or the model's own text."""
    name, span = entry.text, entry.span
    if "\n" in name or "(0)" in name:
        limits.check(len(name), limits.TEXT_BYTES, "characters in the model", span)
        return replace(span.source, text=span.text, role="model", first_line=span.line)
    path = built_in_models().get(name.lower()) or beside(name, span)
    if not path.suffix and not os.path.isfile(path):
        cure = nearest(name, built_in_models(), "The built-in models")
        raise InputError(f"'{name}' is neither a built-in model nor a file", span, cure)
    if path.suffix.lower() in SBML_ENDINGS:
        return Source(
            f"{path}, as `sweep convert` gives it", converted_file(path, span), path.parent, "model"
        )
    shown = path.name if name.lower() in built_in_models() else str(path)
    return Source(shown, read_text(path, limits.TEXT_BYTES, span), path.parent, "model")
