"""`sweep convert`."""

import warnings
from pathlib import Path

from ..conversion.convert import convert
from ..store.files import new_file
from .terminal import say, warn


def convert_file(file: Path, out: Path | None, overwrite: bool) -> None:
    with warnings.catch_warnings(record=True) as notes:
        text = convert(file)
    for note in notes:
        warn(str(note.message))
    if out is None:
        say(text.rstrip())
        return
    with new_file(out, overwrite) as draft:
        draft.write_text(text, encoding="utf-8")
    say(f"Saved in {out}. Next: sweep check {out}")
