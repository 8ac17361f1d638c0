"""From a result's provenance back to its study."""

import os
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import xarray as xr

from ..designs.table import TableSample
from ..errors import InputError, Source
from ..kernels.batch import Doubles
from ..reading.document import from_python
from ..reading.files import Files
from ..study.cell_names import name_in_result
from ..study.recipe import KEYS, Recipe, StudyLike, read_recipe, with_any_sample
from ..study.study import Study, read_study
from .opening import open_store
from .provenance import FIT, Provenance
from .root import Root


def recipe_of(study: StudyLike | xr.Dataset) -> Recipe:
    """A study, or the study behind a result."""
    if isinstance(study, xr.Dataset):
        return _recipe_behind(study)
    if isinstance(study, str | os.PathLike) and (
        os.path.isdir(study) or Path(study).suffix == ".nc"
    ):
        return _stored_recipe(Path(study))
    return read_recipe(study)


def study_behind(result: xr.Dataset) -> Study:
    """For its model and its data: the design is not the result's."""
    provenance = Provenance.read(result.attrs)
    table = dict.fromkeys(provenance.sampled, np.ones(1)) if provenance.is_table else None
    recipe = recipe_from(provenance, table)
    is_drawn = FIT in result.attrs or (provenance.sample and not provenance.is_table)
    return read_study(with_any_sample(recipe) if is_drawn else recipe)


def recipe_from(provenance: Provenance, table: Mapping[str, Doubles] | None) -> Recipe:
    study = {"model": "recorded", **provenance.study}
    if isinstance(vary := study.get("vary"), dict):
        study["vary"] = {_as_it_was_drawn(key, provenance): law for key, law in vary.items()}
    if table is not None:
        study["sample"] = {"method": "table", "from": table}
    model = Source("the recorded model", provenance.model, role="model")
    sections = from_python(study).fields(KEYS)
    return Recipe(
        sections,
        model,
        provenance.seed or 0,
        provenance.title,
        Files(provenance.files),
        provenance.descriptions,
    )


def _as_it_was_drawn(key: str, provenance: Provenance) -> str:
    """In an older result, `risk[a in age]` is one draw for all cells, named `risk[a_in_age]`."""
    shared = name_in_result(key)
    return shared if "_in_" in shared and shared in provenance.sampled else key


def _stored_recipe(path: Path) -> Recipe:
    """Only a table needs any chunk, so a damaged store can name the study that repairs it."""
    if path.is_dir() and not (provenance := Root.read(path).provenance).is_table:
        return recipe_from(provenance, None)
    with open_store(path) as result:
        return _recipe_behind(result)


def _recipe_behind(result: xr.Dataset) -> Recipe:
    provenance = Provenance.read(result.attrs)
    if not provenance.sample or not provenance.sample.checksum:
        return recipe_from(provenance, None)
    table = {name: np.atleast_1d(result.coords.get(name, np.nan)) for name in provenance.sampled}
    if TableSample(table).digest() != provenance.sample.checksum:
        cure = "Use the whole, finished result, or run the original study."
        raise InputError("this result does not hold all of its table of parameter sets", None, cure)
    return recipe_from(provenance, table)
