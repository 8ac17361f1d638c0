"""Writing single files for the user: whole or not at all, and never over another unasked."""

import contextlib
import secrets
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

from ..errors import InputError, RunError, listing


def sibling(path: Path, purpose: str) -> Path:
    return path.with_name(f".{path.name}.{secrets.token_hex(4)}.{purpose}")


def is_occupied(path: Path) -> bool:
    return path.exists() and (not path.is_dir() or any(path.iterdir()))


def format_of(path: Path, endings: Collection[str]) -> str:
    if path.suffix.lower() not in endings:
        cure = f"End its name in {listing(endings)}."
        raise InputError(f"the format of {path} is not clear", None, cure)
    return path.suffix.lower()


def refuse_existing(path: Path, overwrite: bool) -> None:
    if path.is_dir() or (path.exists() and not overwrite):
        raise InputError(f"{path} exists already", None, "Choose another path, or add --overwrite.")


@contextlib.contextmanager
def new_file(path: Path, overwrite: bool) -> Iterator[Path]:
    """A draft to write, which takes the place of `path` once it is complete."""
    refuse_existing(path, overwrite)
    draft = sibling(path, "draft")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        draft.replace(path)
    except OSError as error:
        raise RunError(f"cannot write to {path}: {error.strerror or error}") from error
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def as_text(frame: Any) -> Any:
    """The DataFrame with no label that a spreadsheet would take for a formula."""
    labels = frame.select_dtypes(exclude="number").columns
    return frame.assign(
        **{name: frame[name].str.replace(r"^([=+\-@\t\r])", r"'\1", regex=True) for name in labels}
    )
