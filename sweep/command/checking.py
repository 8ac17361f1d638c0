"""`sweep check` and `sweep models`."""

from ..findings.checking import checked
from ..language.model import built_in_models, headline
from ..reading.document import from_python
from ..study.recipe import model_source
from .terminal import lay_out, say, table


def list_models() -> None:
    table((name, headline(path.read_text("utf-8"))) for name, path in built_in_models().items())


def print_model(name: str) -> None:
    say(model_source(from_python(name, "the model")).text.rstrip())


def check_file(target: str, settings: list[str], step: bool) -> None:
    lay_out(checked(target, settings, step))
