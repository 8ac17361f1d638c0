"""`sweep.report`: a result's findings, figures and assumptions as one page."""

import html
import os
from pathlib import Path

import xarray as xr

from ..extras import require
from ..store.files import new_file, refuse_existing
from ..store.opening import result_of


class Page(str):
    """A page's HTML. A notebook shows it in a frame, so that its styles stay its own."""

    def __repr__(self) -> str:
        return f"<a report of {len(self):,} characters of HTML>"

    def _repr_html_(self) -> str:
        style = "width: 100%; height: 44rem; border: 0; background: white"
        return f'<iframe sandbox srcdoc="{html.escape(self)}" style="{style}"></iframe>'


def report(
    result: xr.Dataset | str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    *,
    overwrite: bool = False,
) -> str:
    """The report's HTML, which shows itself in a notebook.

    Args:
        result: That of a run, a fit or a forecast, or its path.
        out: An .html file to write as well.
        overwrite: Replace that file.
    """
    for module in ("matplotlib", "jinja2"):
        require(module, "plot")
    from .page import page

    path = None if out is None else Path(out).expanduser()
    if path:
        refuse_existing(path, overwrite)
    stored = (
        Path(result).resolve() if isinstance(result, str | os.PathLike) else Path("result.zarr")
    )
    text = page(result_of(result), stored)
    if path:
        with new_file(path, overwrite) as draft:
            draft.write_text(text, encoding="utf-8")
    return Page(text)
