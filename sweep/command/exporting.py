"""`sweep export`."""

from pathlib import Path

from ..analysis.overview import endings
from ..errors import InputError, nearest
from ..kernels.status import Status
from ..store.export import export
from ..store.opening import open_store
from ..store.schema import STATUS
from .terminal import say, warn


def export_result(path: Path, out: Path | None, outputs: list[str], overwrite: bool) -> None:
    if out is None:
        raise InputError(
            "the file to write is missing", None, f"Write: sweep export {path} result.csv"
        )
    result = open_store(path)
    for name in outputs:
        if name not in result.data_vars:
            raise InputError(
                f"the result has no output '{name}'",
                None,
                nearest(name, map(str, result), "Its outputs"),
            )
    if pending := endings(result).get(Status.PENDING):
        warn(f"the result is unfinished: {pending.count:,} runs are pending, and have no values")
    outputs = [name + x for name in outputs for x in ("", "_predicted", "_from")]  # of a forecast
    kept = dict.fromkeys(name for name in (*outputs, STATUS) if name in result)
    export(result[list(kept)] if outputs else result, out, overwrite)
    say(f"Saved in {out}.")
