"""`sweep init`."""

import os
from pathlib import Path

from ..errors import InputError, nearest
from ..language.model import built_in_models
from ..store.files import new_file
from .terminal import say


def start_from(name: str) -> None:
    models = built_in_models()
    if name not in models:
        cure = nearest(name, models, "The built-in models")
        raise InputError(f"there is no built-in model '{name}'", None, cure)
    model, study = models[name], models[name].with_suffix(".yaml")
    # Both are checked first: a new study beside an old model would quietly run the old one.
    for original in (model, study):
        if os.path.lexists(original.name):
            cure = "Rename it, or start in another folder."
            raise InputError(f"{original.name} exists already", None, cure)
    for original in (model, study):
        with new_file(Path(original.name), overwrite=False) as draft:
            draft.write_bytes(
                original.read_bytes()
            )  # not the mode: an installation may be read-only
    say(f"Wrote the model {model.name} and the study {study.name}. Edit them, then:")
    say(f"  sweep check {study.name}")
    say(f"  sweep run {study.name}")
