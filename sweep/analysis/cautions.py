"""What a reader of sensitivity indices must know of the result that they come from."""

import re
from collections.abc import Iterator

import numpy as np
import xarray as xr

from ..kernels.status import Status
from ..store.blocks import loaded
from ..store.provenance import Provenance, SampleFacts
from ..store.schema import STATUS
from ..wording import counted
from .indices.methods import METHODS
from .overview import endings

_MOST_ROWS = 20_000  # from which correlations are judged
_WEAK, _STANDARD_ERRORS = 0.1, 4  # a correlation is news if it is past both
_LONG_CHOICE = re.compile(r"choice\s*\(.*,.*,")
_NO_DRAWS = {
    "morris": "Morris's levels are not draws from the distributions",
    "fast": "eFAST's curves tie the parameters to each other",
}


def cautions(result: xr.Dataset, provenance: Provenance, method: str) -> Iterator[str]:
    sample, takes_any_sample = provenance.sample, METHODS[method].takes_any_sample
    assert sample
    if STATUS in result and (negative := endings(result).get(Status.NEGATIVE)):
        yield f"{negative.count:,} runs went negative, and their values are in the indices."
    is_one_run = "replicate" in provenance.sizes and result.sizes.get("replicate", 1) == 1
    if is_one_run and not takes_any_sample:
        yield (
            "With one replicate, the noise of a stochastic model cannot be told from an effect, "
            "and is credited to every parameter, even an unused one. Raise 'replicates'."
        )
    if takes_any_sample and sample.method in _NO_DRAWS:
        yield f"{_NO_DRAWS[sample.method]}, so {method} is only rough here. Use 'method: lhs'."
    if takes_any_sample and (provenance.is_table or provenance.study.get("correlate")):
        yield from _correlations(result, sample, method)
    is_on_the_grid = sample.method == "morris" and not sample.off_the_grid
    if is_on_the_grid and any(
        _LONG_CHOICE.match(str(x)) for x in provenance.study["vary"].values()
    ):
        yield "This older design may have skipped some options of a choice. Run the study again."


def _correlations(result: xr.Dataset, sample: SampleFacts, method: str) -> Iterator[str]:
    from scipy import stats

    rows = slice(None, None, -(-result.sizes["sample"] // _MOST_ROWS))
    x = np.array([loaded(result[name].variable[rows], name) for name in sample.parameters])
    x = x[:, np.isfinite(x).all(axis=0)]
    with np.errstate(all="ignore"):
        spearman = np.nan_to_num(np.triu(np.atleast_2d(np.corrcoef(stats.rankdata(x, axis=1))), 1))
    independent = min(x.shape[1], result.sizes["sample"] // sample.group)
    pairs = int((abs(spearman) > max(_WEAK, _STANDARD_ERRORS / np.sqrt(independent))).sum())
    if not pairs:
        return
    i, j = np.unravel_index(abs(spearman).argmax(), spearman.shape)
    which = f"'{sample.parameters[i]}' and '{sample.parameters[j]}' are correlated"
    more = f", as {'is' if pairs == 2 else 'are'} {counted(pairs - 1, 'other pair')}"
    effect = "a parameter also gets the credit for its partner's effect, even if it is unused"
    if method == "prcc":
        effect = "PRCC leaves out the effect that they share, and can understate both"
    yield f"{which} (Spearman {spearman[i, j]:.2f}){more if pairs > 1 else ''}. So {effect}."
