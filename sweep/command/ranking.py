"""`sweep sensitivity`."""

from pathlib import Path

from ..analysis.drivers import BOOTSTRAP
from ..analysis.sensitivity import MAX_DROPPED, IndexEstimator
from ..errors import InputError, listing
from ..findings.rankings import ranking_tables
from ..store.files import as_text, new_file
from ..store.opening import open_store
from ..store.schema import STATUS
from .terminal import lay_out, say


def report_sensitivity(
    path: Path,
    output: str | None,
    method: str | None,
    over: str | None,
    out: Path | None,
    overwrite: bool,
) -> None:
    result = open_store(path)
    names = [output] if output else [str(name) for name in result.data_vars if name != STATUS]
    if over and not output:
        names = [name for name in names if over in result[name].dims] or names
    if out and len(names) > 1:
        raise InputError(
            "--out takes the indices of one output", None, f"Name one of {listing(names)}."
        )
    for name in names:
        is_whole_too = IndexEstimator(result, name, method).method.adds_up and not over
        if is_whole_too and "time" in result[name].dims:
            lay_out(ranking_tables(result, name, method, "time"))
        lay_out(ranking_tables(result, name, method, over))
    if out:
        indices = IndexEstimator(result, names[0], method, over).indices(BOOTSTRAP, MAX_DROPPED)[0]
        with new_file(out, overwrite) as draft:
            as_text(indices.to_dataframe().reset_index()).to_csv(draft, index=False)
        say(f"\nSaved in {out}.")
