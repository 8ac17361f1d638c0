"""From a result's provenance back to its study."""

import os
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import xarray as xr

from ..designs.table import TableSample
from ..errors import InputError, Source
from ..extras import require
from ..kernels.batch import Doubles
from ..reading.document import from_python
from ..reading.text import Files
from ..study.recipe import KEYS, Recipe, StudyLike, read_recipe
from .opening import open_store
from .provenance import Provenance


def recipe_of(study: StudyLike | xr.Dataset) -> Recipe:
    """A study, or the study behind a result."""
    if isinstance(study, xr.Dataset):
        return _recipe_behind(study)
    if isinstance(study, str | os.PathLike) and os.path.isdir(study):
        return _recipe_behind(open_store(Path(study)))
    if (
        isinstance(study, str | os.PathLike)
        and Path(study).suffix == ".nc"
        and os.path.isfile(study)
    ):
        require("h5netcdf", "export")
        with xr.open_dataset(study, engine="h5netcdf") as result:
            return _recipe_behind(result)
    return read_recipe(study)


def recipe_from(provenance: Provenance, table: Mapping[str, Doubles] | None) -> Recipe:
    study = {"model": "recorded", **provenance.study}
    if table is not None:
        study["sample"] = {"method": "table", "from": table}
    model = Source("the recorded model", provenance.model, role="model")
    sections = from_python(study).fields(KEYS)
    return Recipe(sections, model, provenance.seed or 0, provenance.title, Files(provenance.files))


def _recipe_behind(result: xr.Dataset) -> Recipe:
    provenance = Provenance.read(result.attrs)
    if not provenance.sample or not provenance.sample.checksum:
        return recipe_from(provenance, None)
    table = {name: np.atleast_1d(result.coords.get(name, np.nan)) for name in provenance.sampled}
    if TableSample(table).digest() != provenance.sample.checksum:
        cure = "Use the whole, finished result, or run the original study."
        raise InputError("this result does not hold all of its table of parameter sets", None, cure)
    return recipe_from(provenance, table)
