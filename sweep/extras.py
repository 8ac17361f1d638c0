"""Libraries that only some users install."""

import contextlib
import importlib
from importlib import metadata
from typing import Any

from .errors import InputError


def require(module: str, extra: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        cure = f'In the folder of episweep, run: pip install ".[{extra}]"{_elsewhere(extra)}'
        raise InputError(
            f"this needs {module}, which is not installed ({error})", None, cure
        ) from None


def _elsewhere(extra: str) -> str:
    """The extra's own packages, for whoever installed a wheel."""
    with contextlib.suppress(metadata.PackageNotFoundError):
        listed = (line.partition(";") for line in metadata.requires("episweep") or ())
        if packages := [f'"{name.strip()}"' for name, _, when in listed if f'"{extra}"' in when]:
            return f"\nOr, from anywhere: pip install {' '.join(packages)}"
    return ""
