"""`sweep forecast`."""

from pathlib import Path

from ..findings.summary import summary
from ..forecasting.forecast import DRAWS, forecast_from
from ..store.opening import open_store
from ..store.whole import check_destination, save
from .terminal import lay_out, say, where_saved


def forecast_posterior(
    path: Path,
    ahead: str,
    scenarios: Path | None,
    draws: int | None,
    out: Path | None,
    overwrite: bool,
) -> None:
    if out:
        check_destination(out, overwrite)
    result = forecast_from(open_store(path), ahead, scenarios, draws or DRAWS)
    if out:
        save(result, out, overwrite)
    lay_out(summary(result))
    say(f"\n{where_saved(out)}")
