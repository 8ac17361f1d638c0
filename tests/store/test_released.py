"""Stores of every released format open whole, run again and resume."""

import shutil

import numpy as np
import pytest
import xarray as xr
from helpers import assert_same_bits

import sweep


@pytest.fixture
def released(shared, tmp_path):
    copy = shutil.copytree(shared / "released" / "format-1", tmp_path / "format-1")
    for path in (copy, *copy.rglob("*")):
        path.chmod(0o700)
    return copy


def assert_same_numbers(one, other):
    """They may come from another kind of CPU, which rounds otherwise."""
    assert set(one.variables) == set(other.variables)
    xr.testing.assert_allclose(one.load(), other.load(), rtol=1e-6, atol=0)


@pytest.mark.parametrize(
    "name", ["grid", "sobol", "chance", "best", "posterior", "unfinished", "unfinished_chance"]
)
def test_a_store_opens_whole(shared, name):
    path = shared / "released" / "format-1" / f"{name}.zarr"
    result, plain = sweep.open(path), xr.open_zarr(path)
    assert_same_bits(result, plain)
    assert result.attrs == plain.attrs


@pytest.mark.parametrize("name", ["grid.zarr", "grid.nc", "sobol.zarr", "chance.zarr"])
def test_a_result_runs_again(released, name):
    assert_same_numbers(sweep.run(released / name), sweep.open(released / name))


def test_a_fit_runs_again(released):
    best = sweep.open(released / "best.zarr")
    assert float(sweep.fit(released / "best.zarr").beta) == pytest.approx(
        float(best.beta), rel=1e-5
    )


@pytest.mark.filterwarnings("ignore:.*other package versions:sweep.SweepWarning")
@pytest.mark.parametrize(
    ("name", "study"), [("unfinished", "sobol"), ("unfinished_chance", "chance")]
)
def test_an_unfinished_store_resumes(released, name, study):
    store = released / f"{name}.zarr"
    assert np.any(sweep.open(store).status == 2)
    resumed = sweep.run(released / f"{study}.yaml", store)
    assert_same_numbers(resumed, sweep.open(released / f"{study}.zarr"))
