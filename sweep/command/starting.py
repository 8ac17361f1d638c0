"""`sweep init`: list the examples, or copy one with the files that it reads."""

import filecmp
import os
import re
from pathlib import Path

from .. import configs
from ..errors import InputError, listing, nearest
from ..language.model import built_in_models, headline
from ..store.files import new_file
from ..study.recipe import read_recipe, with_any_sample
from ..study.study import read_study
from .terminal import heading, say, table

_CONFIGS = Path(configs.__file__).parent
_NOT_STUDIES = _CONFIGS / "clusters"
# An example that is not meant for `sweep run` gives its own command in a comment.
_OWN_COMMAND = re.compile(r"^# (sweep .*)", re.MULTILINE)


def examples() -> dict[str, Path]:
    studies = (path for path in _CONFIGS.rglob("*.yaml") if path.parent != _NOT_STUDIES)
    named = {path.relative_to(_CONFIGS).with_suffix("").as_posix(): path for path in studies}
    return dict(sorted(named.items()))


def starter_studies() -> dict[str, Path]:
    return {name: model.with_suffix(".yaml") for name, model in built_in_models().items()}


def list_examples() -> None:
    say("To copy one into this folder: sweep init NAME")
    groups = {"Examples": examples(), "Built-in models, each with a study": starter_studies()}
    for title, studies in groups.items():
        heading(title)
        table((name, headline(path.read_text("utf-8"))) for name, path in studies.items())


def start_from(name: str) -> None:
    study = _study_named(name)
    originals = {Path(study.name): study} | _files_read_by(study)
    # Examples may share a data file, so one that is there already, unchanged, is no obstacle.
    missing = {
        copy: original
        for copy, original in originals.items()
        if original == study or not _is_same(copy, original)
    }
    # All are checked first: a new study beside an old model would quietly run the old one.
    for copy in missing:
        if os.path.lexists(copy):
            cure = "Rename it, or start in another folder."
            raise InputError(f"{copy} exists already", None, cure)
    for copy, original in missing.items():
        with new_file(copy, overwrite=False) as draft:
            # The bytes without the mode: an installation may be read-only.
            draft.write_bytes(original.read_bytes())

    say(f"Wrote {listing(missing)}. Next:")
    say(f"  sweep check {study.name}")
    for command in _OWN_COMMAND.findall(study.read_text("utf-8")) or [f"sweep run {study.name}"]:
        say(f"  {command}")


def _study_named(name: str) -> Path:
    studies = examples() | starter_studies()
    if name in studies:
        return studies[name]
    in_folder = [known for known in studies if name.strip("/") in known.split("/")]
    cure = (
        f"Did you mean {listing(in_folder)}?"
        if in_folder
        else nearest(name, studies, "Known names")
    )
    raise InputError(
        f"there is no example or built-in model '{name}'", None, f"{cure} To list all: sweep init"
    )


def _files_read_by(study: Path) -> dict[Path, Path]:
    """The model and the data that lie beside a study, by the paths that it gives them."""
    recipe = read_recipe(study)
    read_study(with_any_sample(recipe) if recipe.is_only_for_fitting else recipe)
    folder = study.parent
    paths = [recipe.model.folder / recipe.model.name]
    paths += [folder / name for name in recipe.files.names]
    return {path.relative_to(folder): path for path in paths if path.is_relative_to(folder)}


def _is_same(copy: Path, original: Path) -> bool:
    try:
        return filecmp.cmp(copy, original, shallow=False)
    except OSError:
        return False
