"""A result's variables by what they are, and by what people call them."""

import re

import xarray as xr

from ..designs.design import SCENARIO
from ..store.provenance import FORECAST, Provenance
from ..store.schema import STATUS

ACROSS = ("sample", "replicate", "chain", "draw")  # the dimensions that hold chance or doubt


def score_of(result: xr.Dataset) -> str | None:
    """An output may have one of these names too, but then it has a formula."""
    names = (name for name in ("log_likelihood", "squared_error") if name in result)
    return next((name for name in names if "formula" not in result[name].attrs), None)


def outputs_of(result: xr.Dataset) -> list[str]:
    return [str(name) for name, output in result.items() if "formula" in output.attrs]


def grid_of(result: xr.Dataset) -> list[str]:
    """The axes with more than one value, the longest first."""
    sizes = result[STATUS].sizes if STATUS in result else {}
    axes = [str(dim) for dim, size in sizes.items() if dim not in ACROSS and size > 1]
    return sorted(axes, key=lambda dim: -sizes[dim])


def scenarios_of(result: xr.Dataset) -> list[str]:
    """Their names. A parameter or a model's dimension may be called `scenario` too."""
    if FORECAST in result.attrs and SCENARIO in result.dims:
        return list(map(str, result[SCENARIO].values))
    if STATUS not in result or SCENARIO not in result[STATUS].dims:
        return []
    return [] if result[SCENARIO].dtype.kind == "f" else list(map(str, result[SCENARIO].values))


def draws_in_a_group(result: xr.Dataset) -> int:
    """How many runs in a row share their luck, with `sample` and `replicate` laid end to end."""
    sample = Provenance.read(result.attrs).sample
    return sample.group * result.sizes.get("replicate", 1) if sample else 1


def without_probes(result: xr.Dataset) -> xr.Dataset:
    """Of an `oat` design, the run at the medians. Its other runs are no draws, and make no spread."""
    sample = Provenance.read(result.attrs).sample
    is_probed = sample and sample.method == "oat" and "sample" in result.dims
    return result.isel(sample=0) if is_probed else result


def strata_of(result: xr.Dataset, output: str) -> list[str]:
    runs = (*(result[STATUS].dims if STATUS in result else ACROSS), "time")
    return [str(dim) for dim in result[output].dims if dim not in runs]


def unit_of(variable: xr.DataArray) -> str:
    unit = str(variable.attrs.get("time_unit") or variable.attrs.get("unit", ""))
    since = variable.attrs.get("start_date")
    return f"{unit} since {since}" if since else unit


def description_of(variable: xr.DataArray) -> str:
    """Without a long remark in brackets at its end, such as a source."""
    description = re.sub(r" \([^()]{20,}\)$", "", variable.attrs.get("long_name", ""))
    return "" if description == variable.name else description


def described(variable: xr.DataArray) -> str:
    """Its name, and its description or formula."""
    name = str(variable.name)
    if description := description_of(variable):
        return f"{name}: {description}"
    formula = variable.attrs.get("formula", name)
    return name if formula == name else f"{name} = {formula}"


def label_of(variable: xr.DataArray) -> str:
    label, unit = described(variable), unit_of(variable)
    return f"{label} ({unit})" if unit and unit not in label else label


def runs_per_point(result: xr.Dataset) -> int:
    return result.sizes.get("sample", 1) * result.sizes.get("replicate", 1)
