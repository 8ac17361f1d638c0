import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import SMALL, assert_same_bits, study

import sweep
from sweep.store import export
from sweep.store.opening import open_store

LABELLED = study("dim place = =town, village\nX[p in place](0) = 1 + p", 1, time={"every": 1})


@pytest.mark.parametrize("content", [SMALL, LABELLED, study("sir", outputs={"peak": "peak(I)"})])
def test_netcdf_holds_the_whole_result_and_runs_again(tmp_path, content):
    result = sweep.run(content, tmp_path / "r.zarr")
    export.export(open_store(tmp_path / "r.zarr"), tmp_path / "r.nc", overwrite=False)
    with xr.open_dataset(tmp_path / "r.nc", engine="h5netcdf") as exported:
        assert_same_bits(exported, result)
    assert_same_bits(sweep.run(tmp_path / "r.nc"), result)


@pytest.mark.parametrize("name", ["r.csv", "r.parquet"])
def test_tables_are_written_block_by_block(tmp_path, monkeypatch, name):
    monkeypatch.setattr(export, "_ROWS", 1000)
    result = sweep.run(SMALL)
    export.export(result, tmp_path / name, overwrite=False)
    frame = (
        pd.read_csv(tmp_path / name, float_precision="round_trip")
        if "csv" in name
        else pd.read_parquet(tmp_path / name)
    )
    expected = result.to_dataframe(["gamma", "sample", "time"]).reset_index().assign(status="ok")
    for column in expected:
        np.testing.assert_array_equal(frame[column], expected[column])


@pytest.mark.slow
def test_the_command_keeps_labels_as_text_and_files_as_they_are(tmp_path, command):
    sweep.run(LABELLED, tmp_path / "r.zarr")
    command("export", "r.zarr", "r.csv")
    assert "'=town,1.0,ok" in (tmp_path / "r.csv").read_text()
    assert "exists already" in command("export", "r.zarr", "--out", "r.csv", status=2)


def test_a_result_runs_again_without_its_files(tmp_path):
    (tmp_path / "pop.csv").write_text("age,n\nold,2\nyoung,1")
    (tmp_path / "draws.csv").write_text("k\n1\n2")
    (tmp_path / "m.model").write_text(
        'dim age = young, old\nk = 1\nX[a in age](0) = k * n[a]\nn[a in age] = table("pop.csv")'
    )
    (tmp_path / "s.yaml").write_text(
        "model: m.model\ntime: {stop: 1}\nsample: {method: table, from: draws.csv}"
    )
    first = sweep.run(tmp_path / "s.yaml", tmp_path / "r.zarr")
    for path in ("pop.csv", "draws.csv", "m.model", "s.yaml"):
        (tmp_path / path).unlink()
    assert first.X[:, 0].values.tolist() == [[1, 2], [2, 4]]
    assert_same_bits(sweep.run(tmp_path / "r.zarr"), first)
    with pytest.raises(sweep.InputError, match="all of its table"):
        sweep.run(first.isel(sample=[0]))
