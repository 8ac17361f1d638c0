"""Writing files and folders for the user: whole or not at all, and never over another unasked."""

import contextlib
import os
import secrets
import shutil
import time
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import Any, BinaryIO

from ..errors import InputError, RunError, listing

# Windows refuses a rename while a reader or a virus scanner holds the file, which soon passes.
_RETRY_SECONDS = (0.01, 0.03, 0.1, 0.3, 1.0)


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
def writing(path: Path, cure: str = "") -> Iterator[None]:
    """Report a failure of the file system as one to write `path`."""
    try:
        yield
    except OSError as error:
        problem = f"cannot write to {path}: {error.strerror or error}"
        raise RunError(f"{problem}\n{cure}".rstrip()) from error


def check_writable(path: Path) -> None:
    """Fail now, if a draft could not be written beside `path` later."""
    with writing(path, "Choose another path."):
        path.parent.mkdir(parents=True, exist_ok=True)
        probe = sibling(path, "draft")
        try:
            probe.write_bytes(b"probe")
        finally:
            with contextlib.suppress(OSError):
                probe.unlink()


def move(source: Path, target: Path) -> None:
    for pause in _RETRY_SECONDS:
        with contextlib.suppress(PermissionError):
            os.replace(source, target)
            return
        time.sleep(pause)
    os.replace(source, target)


def flush(file: BinaryIO) -> None:
    """Without this, a power cut after a rename can leave an empty file under the new name."""
    file.flush()
    os.fsync(file.fileno())


@contextlib.contextmanager
def new_file(path: Path, overwrite: bool) -> Iterator[Path]:
    """A draft to write, which takes the place of `path` once it is complete."""
    refuse_existing(path, overwrite)
    draft = sibling(path, "draft")
    try:
        with writing(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            yield draft
            with draft.open("rb+") as file:
                flush(file)
            move(draft, path)
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def new_folder(path: Path, fill: Callable[[Path], None], replaces: bool) -> bool:
    """Fill a draft, and put it in the place of `path`. False if another process was there first."""
    draft, old = sibling(path, "draft"), sibling(path, "old")
    try:
        draft.mkdir(parents=True)
        fill(draft)
        for written in filter(Path.is_file, draft.rglob("*")):
            with written.open("rb+") as file:
                flush(file)
        if replaces:
            move(path, old)
        with contextlib.suppress(OSError):
            path.rmdir()  # Windows renames nothing onto a folder, even an empty one
        try:
            move(draft, path)
        except OSError:
            if not is_occupied(path):
                raise
            return False
        return True
    finally:
        if old.exists() and not path.exists():
            move(old, path)
        shutil.rmtree(draft, ignore_errors=True)
        shutil.rmtree(old, ignore_errors=True)


def as_text(frame: Any) -> Any:
    """The DataFrame with no label that a spreadsheet would take for a formula."""
    labels = frame.select_dtypes(exclude="number").columns
    return frame.assign(
        **{name: frame[name].str.replace(r"^([=+\-@\t\r])", r"'\1", regex=True) for name in labels}
    )
