"""A hold on one store. A path is not enough: what is there may be replaced or extended meanwhile.

A reader confirms the store after each file that it reads. A writer puts a draft into the store,
confirms it, and only then renames the draft. If the store is replaced after that, the draft has
gone with it; if it is extended, the draft is withdrawn. Either way the rename fails. No lock is
needed, which cluster file systems often lack.
"""

import contextlib
import json
import secrets
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

from ..errors import InputError, RunError
from .files import flush, move
from .provenance import Provenance
from .root import METADATA, Root


@dataclass(frozen=True)
class _Sighting:
    """The root file at the last look, and how its study stands to the handle's."""

    stamp: tuple[int, ...]
    root: Root
    is_as_long: bool  # the same study, with at least our runs
    is_as_short: bool  # the same study, with at most our runs


class Handle:
    """`provenance` is that of the study in hand. By default it is whatever the store holds now."""

    def __init__(self, path: Path, provenance: Provenance | None = None) -> None:
        self.path = path.resolve()
        self.root = Root.read(path)
        self.provenance = provenance or self.root.provenance
        self._last: _Sighting | None = None

    def read(self, key: str) -> bytes | None:
        try:
            content = (self.path / key).read_bytes()
        except (FileNotFoundError, NotADirectoryError):
            content = None
        if not self._look().is_as_long:
            raise self._replaced()
        return content

    def write(self, key: str, content: bytes) -> None:
        with self._draft(key) as (file, _):
            file.write(content)

    def amend(self, change: Callable[[Root], dict[str, Any]]) -> None:
        """Replace the root file by what `change` makes of it."""
        with self._draft(METADATA) as (file, root):
            file.write(json.dumps(change(root), indent=2).encode())
            flush(file)  # a chunk has a checksum instead

    def confirm(self) -> Root:
        """The root file as it is now, if this study may write here."""
        seen = self._look()
        if seen.is_as_short:
            return seen.root
        if seen.is_as_long:
            size = seen.root.provenance.sample_size
            raise RunError(
                f"{self.path} was extended to {size:,} draws by another process, so this one stops. "
                "To go on, run the study with the larger n."
            )
        raise self._replaced()

    def confirm_unchanged(self) -> None:
        if self._look().root.content != self.root.content:
            raise self._replaced()

    def withdraw_older_drafts(self) -> None:
        """Those of writers with a smaller sample, which would undo an extension."""
        for draft in self.path.glob(".*.*.draft"):
            size = draft.name.split(".")[2]
            if size.isdecimal() and int(size) < self.provenance.sample_size:
                draft.unlink(missing_ok=True)

    @contextlib.contextmanager
    def _draft(self, key: str) -> Iterator[tuple[BinaryIO, Root]]:
        draft = self.path / f".{secrets.token_hex(8)}.{self.provenance.sample_size}.draft"
        try:
            with draft.open("xb") as file:
                yield file, self.confirm()
            for folder in reversed(Path(key).parents[:-1]):  # never the store itself
                (self.path / folder).mkdir(exist_ok=True)
            move(draft, self.path / key)
        except OSError:
            self.confirm()  # which names the likelier cause
            raise
        finally:
            with contextlib.suppress(OSError):
                draft.unlink()

    def _look(self) -> _Sighting:
        """The root file may be large, so it is read again only when it has changed."""
        try:
            facts = (self.path / METADATA).stat()
            stamp = facts.st_ino, facts.st_size, facts.st_mtime_ns, facts.st_ctime_ns
            if (last := self._last) and last.stamp == stamp:
                return last
            root = Root.read(self.path)
        except (FileNotFoundError, NotADirectoryError, InputError):
            raise self._replaced() from None
        before, now = self.root.chunk_shapes, root.chunk_shapes
        if any(before[name] != now[name] for name in before.keys() & now):  # a user may add arrays
            raise self._replaced()
        ours, theirs = self.provenance, root.provenance
        self._last = seen = _Sighting(stamp, root, theirs.continues(ours), ours.continues(theirs))
        return seen

    def _replaced(self) -> RunError:
        return replaced(self.path)


def replaced(path: Path) -> RunError:
    return RunError(
        f"{path} was replaced or deleted while it was in use. Give each result a path of "
        "its own. A dataset is read when it is used: to keep it past that, call .load() first."
    )
