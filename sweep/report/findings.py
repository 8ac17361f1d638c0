"""What a result says, in plain sentences. Every number is computed from it."""

import numpy as np
import xarray as xr

from ..analysis.drivers import drivers
from ..analysis.labels import outputs_of, score_of, strata_of
from ..errors import InputError
from ..findings.phrases import called
from ..store.provenance import FIT, Provenance
from ..wording import percent
from .of_data import given_data, of_data, of_fit
from .of_outputs import of_output

_MOST_OUTPUTS = 8


def findings(result: xr.Dataset) -> list[str]:
    if FIT in result.attrs:
        return list(of_fit(result))
    found = list(of_data(result, score)) if (score := score_of(result)) else []
    sample = Provenance.read(result.attrs).sample
    for name in outputs_of(result)[:_MOST_OUTPUTS]:
        if score and "time" not in result[name].dims and not strata_of(result, name):
            found += given_data(result, name, score)
        # Morris's levels are no draws, and draws beside data are only a search.
        if not sample or (sample.method != "morris" and (sample.checksum or not score)):
            found.append(of_output(result, name))
        if sample and len(sample.parameters) > 1 and "time" not in result[name].dims:
            is_designed = sample.method in ("sobol", "morris", "fast")
            found += (
                _of_drivers(result, name) if is_designed or not (score or sample.checksum) else []
            )
    return [sentence[0].upper() + sentence[1:] for sentence in found]


def _of_drivers(result: xr.Dataset, name: str) -> list[str]:
    try:
        found = drivers(result, name)
    except InputError:
        return [f"too many runs have no {called(result[name])} to say what it depends on."]
    sizes = found.indices[found.ranked_by]
    if sizes.isnull().all():
        return []
    leaders = sizes.sortby(-abs(sizes.fillna(0)))[:3]
    words = []
    for size in leaders[
        abs(leaders) >= max(0.1 * abs(leaders[0].item()), 0.1 * (found.method == "prcc"))
    ]:
        detail = ""
        if found.ranked_by == "ST":
            detail = f", behind {percent(min(size.item(), 1))} of its variance"
        elif found.method == "prcc":
            detail = f", which {'raises' if size > 0 else 'lowers'} it"
        words.append(called(result[size.parameter.item()]) + detail)
    doubt = ""
    if (widths := found.indices.get(f"{found.ranked_by}_conf")) is not None and len(words) > 1:
        reach = widths.sel(parameter=leaders.parameter).values[: len(words)]
        if (-np.diff(leaders.values[: len(words)]) < np.hypot(reach[1:], reach[:-1])).any():
            doubt = " Their order is not certain from this many runs."
    where = f"at {found.scenario}, " * bool(found.scenario)
    return [
        f"{where}{called(result[name])} depends most on {'; then on '.join(words)}.{doubt}"
    ] * bool(words)
