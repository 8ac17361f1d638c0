"""Names as a store or a NetCDF file holds them.

A variable is a folder in a store, so k[<5] cannot be one on Windows, nor k[HIV/TB] anywhere, and
k[a] is k[A] on macOS. Such a variable is stored under a substitute, with its name in an attribute.
"""

from __future__ import annotations

import itertools
import re
import unicodedata
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import xarray as xr

TRUE_NAME = "sweep_name"
LONGEST_NAME = 200  # bytes; most file systems allow 255
_NOT_IN_FOLDERS = re.compile(r'[<>:"/\\|?*\x00-\x1f]')
_NOT_IN_NETCDF = re.compile(r"[/\x00-\x1f]")
_WINDOWS_DEVICES = re.compile(r"con|prn|aux|nul|com\d|lpt\d", re.IGNORECASE)


def folder_names(names: Iterable[str]) -> dict[str, str]:
    """The substitute for each name that needs one."""
    wanted = {name: _escaped(name, _NOT_IN_FOLDERS) for name in names}
    for name in filter(_WINDOWS_DEVICES.fullmatch, list(wanted)):
        wanted[name] = f"{name}~"
    return _distinct(wanted, lambda name: unicodedata.normalize("NFD", name).casefold())


def netcdf_names(names: Iterable[str]) -> dict[str, str]:
    return _distinct({name: _escaped(name, _NOT_IN_NETCDF) for name in names}, str)


def with_substitutes(result: xr.Dataset, substitutes: dict[str, str]) -> xr.Dataset:
    if not substitutes:
        return result
    result = result.copy()
    for name in substitutes:
        result.variables[name].attrs[TRUE_NAME] = name
    return result.rename(substitutes)


def with_true_names(stored: xr.Dataset) -> xr.Dataset:
    names = {
        name: variable.attrs.pop(TRUE_NAME)
        for name, variable in stored.variables.items()
        if TRUE_NAME in variable.attrs
    }
    if not names:
        return stored
    result = stored.rename(names)
    for variable in result.variables.values():
        variable.encoding.pop("coordinates", None)  # which lists the substitutes
    result.set_close(stored.close)
    return result


def _escaped(name: str, forbidden: re.Pattern[str]) -> str:
    escaped = forbidden.sub(lambda found: f"%{ord(found[0]):02X}", name)
    return escaped.encode()[:LONGEST_NAME].decode(errors="ignore")


def _distinct(wanted: dict[str, str], identity: Callable[[str], str]) -> dict[str, str]:
    """Names that need no change choose first."""
    taken: set[str] = set()
    substitutes = {}
    for name in sorted(wanted, key=lambda name: wanted[name] != name):
        numbered = (f"{wanted[name]}~{number}" for number in itertools.count(2))
        choices = itertools.chain([wanted[name]], numbered)
        chosen = next(choice for choice in choices if identity(choice) not in taken)
        taken.add(identity(chosen))
        if chosen != name:
            substitutes[name] = chosen
    return substitutes
