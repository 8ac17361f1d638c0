"""A store's root file, `zarr.json`: its provenance, and the metadata of all its arrays."""

from __future__ import annotations

import functools
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..study.stored_names import TRUE_NAME
from .provenance import Provenance
from .schema import STATUS

METADATA = "zarr.json"
SCORES = ("log_likelihood", "squared_error")


@dataclass(frozen=True)
class Root:
    """The file as it was at one moment."""

    content: bytes
    document: dict[str, Any]
    provenance: Provenance

    @staticmethod
    def read(path: Path) -> Root:
        if not path.exists():
            cure = "Make one with: sweep run STUDY --out PATH"
            raise InputError(f"there is no result at {path}", None, cure)
        try:
            content = (path / METADATA).read_bytes()
            document = json.loads(content)
            attrs = dict(document["attributes"])
        except (OSError, ValueError, KeyError, TypeError):
            if has_damaged_root(path):
                problem = f"{path} is damaged: its {METADATA}, which names its study, is unreadable"
                cure = "Restore that file from a copy, or run the study again with --overwrite."
                raise InputError(problem, None, cure) from None
            cure = "Check the path. Nothing was changed."
            raise InputError(f"{path} is not a result of sweep", None, cure) from None
        return Root(content, document, Provenance.read(attrs, str(path)))

    @property
    def arrays(self) -> dict[str, Any]:
        """The metadata of each array, by the name of its folder."""
        return dict((self.document.get("consolidated_metadata") or {}).get("metadata", {}))

    def folder(self, name: str) -> str:
        """Where the variable of this name is."""
        return self._substitutes.get(name, name)

    @functools.cached_property
    def _substitutes(self) -> dict[str, str]:
        attrs = {folder: array.get("attributes", {}) for folder, array in self.arrays.items()}
        return {own[TRUE_NAME]: folder for folder, own in attrs.items() if TRUE_NAME in own}

    @property
    def chunk_shapes(self) -> dict[str, tuple[int, ...]]:
        return {
            name: tuple(array["chunk_grid"]["configuration"]["chunk_shape"])
            for name, array in self.arrays.items()
        }


def has_damaged_root(path: Path) -> bool:
    """Whether this is laid out as a result, though its root file is empty, cut short or gone."""
    try:
        json.loads((path / METADATA).read_bytes())
    except (FileNotFoundError, ValueError):
        return any((path / name / METADATA).is_file() for name in (STATUS, *SCORES))
    except OSError:
        return False
    return False
