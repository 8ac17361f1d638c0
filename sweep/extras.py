"""Libraries that only some users install."""

import importlib
from typing import Any

from .errors import InputError


def require(module: str, extra: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        cure = f'In the folder of episweep, run: pip install ".[{extra}]"'
        raise InputError(
            f"this needs {module}, which is not installed ({error})", None, cure
        ) from None
