"""No result is mixed with another, or lost: each case ends in the right numbers or a clear refusal."""

import json
import os
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import SMALL, assert_same_bits, chunk_files, files_in, study, write_study

import sweep
from sweep.execution.options import Listener, Options
from sweep.execution.running import prepare
from sweep.kernels.status import Status
from sweep.store import files, handle, provenance, zarr_sink
from sweep.store.export import export
from sweep.study.recipe import read_recipe

OTHER = SMALL | {"set": {"N": 5000}}
FIT = study(
    "sir",
    vary={"beta": "uniform(0.2, 1)"},
    observe={"I": {"time": [10, 20, 30], "value": [8, 70, 300]}},
)


def with_n(n):
    return SMALL | {"sample": {"method": "qmc", "n": n}}


def job_for(content, store):
    return prepare(read_recipe(content), Options(store, chunk_size=50), Listener(print))[0]


def before_the_next_rename(monkeypatch, action):
    """The worst moment: the writer has confirmed its store, and its draft is ready."""

    def move(source, target):
        monkeypatch.setattr(handle, "move", files.move)
        action()
        files.move(source, target)

    monkeypatch.setattr(handle, "move", move)


@pytest.mark.parametrize("other", [OTHER, SMALL | {"seed": 2}])
@pytest.mark.parametrize("is_deleted", [False, True])
@pytest.mark.parametrize("at_the_last_moment", [False, True])
def test_a_writer_puts_nothing_into_another_store(
    tmp_path, monkeypatch, other, is_deleted, at_the_last_moment
):
    store, expected = tmp_path / "r.zarr", {}
    first = job_for(SMALL, store)
    first(0)

    def replace():
        if is_deleted:
            shutil.rmtree(store)
        # Not in Zarr's own thread, where the rename takes place.
        prepared = tmp_path / "other.zarr"
        files.new_folder(
            store, lambda d: shutil.copytree(prepared, d, dirs_exist_ok=True), not is_deleted
        )
        expected.update(files_in(store))

    job_for(other, tmp_path / "other.zarr")
    if at_the_last_moment:
        before_the_next_rename(monkeypatch, replace)
    else:
        replace()
    with pytest.raises(sweep.RunError, match="replaced or deleted"):
        first(1)
    assert files_in(store) == expected
    assert_same_bits(sweep.run(other, store), sweep.run(other))


def test_a_writer_does_not_bring_a_deleted_store_back(tmp_path):
    job = job_for(SMALL, tmp_path / "r.zarr")
    shutil.rmtree(tmp_path / "r.zarr")
    with pytest.raises(sweep.RunError, match="replaced or deleted"):
        job(0)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("at_the_last_moment", [False, True])
def test_a_writer_with_the_old_n_cannot_undo_an_extension(
    tmp_path, monkeypatch, at_the_last_moment
):
    store = tmp_path / "r.zarr"
    old = job_for(with_n(64), store)
    if at_the_last_moment:  # its first rename is that of the root file
        before_the_next_rename(monkeypatch, lambda: sweep.run(with_n(256), store))
    else:
        sweep.run(with_n(256), store)
    with pytest.raises(sweep.RunError, match="extended to 256"):
        old.sink.note({"algorithms": {"stiff"}})
    with pytest.raises(sweep.RunError, match="extended to 256"):
        old.sink.write(old.sink.chunks[1], {"peak": np.zeros((1, 32))}, {})
    assert_same_bits(sweep.open(store), sweep.run(with_n(256)))


def test_a_dataset_never_gives_the_numbers_of_its_successor(tmp_path):
    store = tmp_path / "r.zarr"
    first, kept = sweep.run(SMALL, store), sweep.open(store).load()
    sent = pickle.dumps(first)
    second = sweep.run(OTHER, store, overwrite=True)
    for stale in (first, pickle.loads(sent)):
        with pytest.raises(sweep.RunError, match=r"\.load\(\)"):
            (second.peak - stale.peak).load()
        with pytest.raises(sweep.RunError, match="replaced"):
            sweep.sensitivity(stale, "peak")
    assert_same_bits(kept, sweep.run(SMALL))
    assert_same_bits(second, sweep.run(OTHER))


def test_a_dataset_outlives_an_extension_and_a_change_of_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    first = sweep.run(with_n(64), "r.zarr", chunk_size=50)
    sweep.run(with_n(256), "r.zarr")
    monkeypatch.chdir(tmp_path.parent)
    assert_same_bits(first, sweep.run(with_n(64)))


def test_a_dataset_of_a_growing_store_has_no_nan_that_is_ok(tmp_path):
    job = job_for(SMALL, tmp_path / "r.zarr")
    job(0)
    result = sweep.open(tmp_path / "r.zarr")
    peak = result.peak.values
    job(1)
    np.testing.assert_array_equal(np.isnan(peak), result.status.values != 0)


@pytest.mark.slow
def test_nothing_is_replaced_for_work_that_cannot_start(tmp_path, command):
    sweep.run(SMALL, tmp_path / "r.zarr")
    write_study(tmp_path / "s.yaml", OTHER)
    before = files_in(tmp_path)
    for where in ([], ["--workers", 1]):
        arguments = ["run", "s.yaml", "--out", "r.zarr", "--overwrite", "--backend", "jax:gpu"]
        assert "no such device" in command(*arguments, *where, status=2, JAX_PLATFORMS="cpu")
        assert files_in(tmp_path) == before


def test_the_old_store_stays_if_the_new_one_cannot_be_laid_out(tmp_path, monkeypatch):
    sweep.run(SMALL, tmp_path / "r.zarr")
    before = files_in(tmp_path)

    def refuse_drafts(source, target):
        if source.suffix == ".draft":
            raise OSError(28, "No space left on device")
        os.rename(source, target)

    monkeypatch.setattr(os, "replace", refuse_drafts)
    with pytest.raises(sweep.RunError, match="No space"):
        sweep.run(OTHER, tmp_path / "r.zarr", overwrite=True)
    assert files_in(tmp_path) == before


@pytest.mark.parametrize(
    "lost", ["peak/c.1.0", "I/c.0.0.0", "beta/c.0", "gamma/c/0", "peak", "time"]
)
def test_every_reader_names_a_lost_file_and_the_repair(tmp_path, lost):
    store = tmp_path / "r.zarr"
    earlier = sweep.run(SMALL, store, chunk_size=300)
    shutil.rmtree(store / lost) if (store / lost).is_dir() else (store / lost).unlink()
    readers = [sweep.open, lambda path: sweep.sensitivity(path, "peak"), sweep.plot]
    if not lost.startswith(("gamma", "time")):  # labels were read at once
        readers += [
            lambda _: earlier.compute(),
            lambda _: export(earlier, tmp_path / "r.csv", False),
        ]
    for read in readers:
        with pytest.raises(sweep.InputError, match=rf"(?s)has lost.*{lost}.*the same --out"):
            read(store)
    assert_same_bits(sweep.run(store, store), sweep.run(SMALL))
    assert_same_bits(xr.open_zarr(store, consolidated=False), sweep.run(SMALL))


def test_a_lone_label_cannot_be_lost(tmp_path):
    sweep.run(SMALL | {"vary": {"gamma": [0.3], "beta": "uniform(0.2, 1)"}}, tmp_path)
    shutil.rmtree(tmp_path / "gamma" / "c", ignore_errors=True)
    assert sweep.open(tmp_path).gamma.values.tolist() == [0.3]


def test_a_result_that_xarray_saved_opens(tmp_path):
    result = sweep.run(SMALL)
    with pytest.warns(UserWarning, match="Consolidated"):
        result.to_zarr(tmp_path / "r.zarr")
    assert_same_bits(sweep.open(tmp_path / "r.zarr"), result)


@pytest.mark.parametrize("keep", [0, 100, None])
def test_a_damaged_root_is_named_and_can_be_replaced(tmp_path, keep):
    sweep.run(SMALL, tmp_path)
    root = tmp_path / "zarr.json"
    root.unlink() if keep is None else os.truncate(root, keep)
    for attempt in (sweep.open, lambda path: sweep.run(SMALL, path)):
        with pytest.raises(sweep.InputError, match=r"(?s)is damaged.*--overwrite"):
            attempt(tmp_path)
    assert_same_bits(sweep.run(OTHER, tmp_path, overwrite=True), sweep.run(OTHER))


def test_a_root_file_reaches_the_disk_before_it_gets_its_name(tmp_path, monkeypatch):
    flushed, roots, fsync, replace = set(), [], os.fsync, os.replace

    def rename(source, target):
        if Path(target) in (tmp_path / "r.zarr", tmp_path / "r.zarr" / "zarr.json"):
            file = Path(source, "zarr.json") if Path(source).is_dir() else Path(source)
            roots.append(file.stat().st_ino in flushed)
            flushed.clear()
        replace(source, target)

    monkeypatch.setattr(os, "fsync", lambda fd: flushed.add(os.fstat(fd).st_ino) or fsync(fd))
    monkeypatch.setattr(os, "replace", rename)
    sweep.run(with_n(64), tmp_path / "r.zarr")
    sweep.run(with_n(128), tmp_path / "r.zarr")
    assert roots == [True] * 3  # made, noted, extended


@pytest.mark.parametrize(
    "work", [lambda **k: sweep.run(SMALL, **k), lambda **k: sweep.fit(FIT, **k)]
)
def test_the_working_folder_and_the_users_files_are_never_replaced(tmp_path, monkeypatch, work):
    monkeypatch.chdir(tmp_path)
    for out in (".", tmp_path, ".."):
        with pytest.raises(sweep.InputError, match="working folder"):
            work(out=out, overwrite=True)
    work(out="r.zarr")
    Path("r.zarr", "notes.txt").write_text("mine")
    before = files_in(tmp_path)
    with pytest.raises(sweep.InputError, match=r"notes\.txt"):
        work(out="r.zarr", overwrite=True)
    assert files_in(tmp_path) == before


def test_an_extension_keeps_the_versions_behind_the_older_chunks(tmp_path, monkeypatch):
    now = provenance.package_versions()
    then = now | {"numpy": "1.0"}
    with monkeypatch.context() as patch:
        for module in (provenance, zarr_sink):
            patch.setattr(module, "package_versions", lambda: then)
        sweep.run(with_n(64), tmp_path)
    with pytest.warns(sweep.SweepWarning, match="other package versions"):
        recorded = json.loads(sweep.run(with_n(128), tmp_path).provenance)
    assert (recorded["versions"], recorded["later_versions"]) == (then, [now])


def test_renames_as_on_windows(tmp_path, monkeypatch):
    """None onto a folder, and none at the first try."""
    tried, replace = set(), os.replace

    def rename(source, target):
        is_first = str(source) not in tried and "zarr.json" not in str(target)
        tried.add(str(source))
        if os.path.isdir(target) or (is_first and ".draft" in Path(source).name):
            raise PermissionError(13, "Access is denied")
        replace(source, target)

    monkeypatch.setattr(os, "replace", rename)
    (tmp_path / "r.zarr").mkdir()
    sweep.run(SMALL, tmp_path / "r.zarr", chunk_size=300)
    result = sweep.run(OTHER, tmp_path / "r.zarr", overwrite=True, chunk_size=300)
    assert_same_bits(result, sweep.run(OTHER))


@pytest.mark.parametrize("name", ["fit.zarr", "fit.csv", "fit.nc"])
def test_a_fit_checks_its_place_before_the_work(tmp_path, monkeypatch, name):
    (tmp_path / "file").touch()
    monkeypatch.setattr("sweep.fitting.mle.mle", lambda *_: pytest.fail("the work began"))
    with pytest.raises(sweep.RunError, match="cannot write"):
        sweep.fit(FIT, out=tmp_path / "file" / name)


def test_a_fit_whose_place_is_lost_meanwhile_is_kept(tmp_path, monkeypatch):
    from sweep.fitting.mle import mle

    def search(*arguments):
        (tmp_path / "fit.zarr").write_text("mine")
        return mle(*arguments)

    monkeypatch.setattr("sweep.fitting.mle.mle", search)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    with pytest.warns(sweep.SweepWarning, match="is saved in .*episweep-"):
        result = sweep.fit(FIT, out=tmp_path / "fit.zarr")
    assert_same_bits(sweep.open(next(tmp_path.glob("episweep-*/fit.zarr"))), result)
    assert (tmp_path / "fit.zarr").read_text() == "mine"


def test_a_stored_fit_is_read_at_once_and_whole(tmp_path):
    result = sweep.fit(FIT, out=tmp_path)
    stored = sweep.open(tmp_path)
    sweep.fit(FIT | {"set": {"gamma": 0.3}}, out=tmp_path, overwrite=True)
    assert_same_bits(stored, result)
    chunk_files(tmp_path, "lower")[0].unlink()
    with pytest.raises(sweep.InputError, match=r"lower/c\.0"):
        sweep.open(tmp_path)


def test_a_netcdf_dataset_never_gives_the_numbers_of_its_successor(tmp_path):
    path, expected = tmp_path / "r.nc", sweep.run(SMALL)
    export(expected, path, False)
    with sweep.open(path) as first:
        sent = pickle.dumps(first)
    with pickle.loads(sent) as copy:
        assert_same_bits(copy, expected)
    export(sweep.run(OTHER), path, True)
    for stale in (first, pickle.loads(sent)):
        with pytest.raises(sweep.RunError, match="replaced"):
            stale.peak.load()


@pytest.mark.filterwarnings("ignore:.*no power of two")
def test_a_dataset_of_an_unfinished_extension_has_no_nan_that_is_ok(tmp_path):
    sweep.run(with_n(71), tmp_path, chunk_size=50)
    job = job_for(with_n(128), tmp_path)
    assert 71 % job.sink.chunks.chunk[-1]  # so that one chunk is filled up
    result = sweep.open(tmp_path)
    peak = result.peak.values
    sweep.run(with_n(128), tmp_path)
    np.testing.assert_array_equal(np.isnan(peak), result.status.values != 0)


@pytest.mark.filterwarnings("ignore:Consolidated")
@pytest.mark.parametrize(
    "encoding",
    [
        {
            "peak": {"chunks": (2, 50)},
            "status": {"chunks": (3, 64), "fill_value": int(Status.PENDING)},
        },
        {},
    ],
)
def test_no_runs_are_added_to_chunks_that_do_not_suit(tmp_path, encoding):
    sweep.run(with_n(64)).to_zarr(tmp_path, mode="w", encoding=encoding)
    before = files_in(tmp_path)
    with pytest.raises(sweep.InputError, match="another program"):
        sweep.run(with_n(256), tmp_path)
    assert files_in(tmp_path) == before
    assert_same_bits(sweep.run(with_n(64), tmp_path), sweep.run(with_n(64)))


@pytest.mark.filterwarnings("ignore:Consolidated")
def test_a_variable_can_be_added_to_the_store_that_it_is_read_from(tmp_path):
    result = sweep.run(SMALL, tmp_path)
    result.assign(twice=2 * result.peak)[["twice"]].to_zarr(tmp_path, mode="a")
    np.testing.assert_array_equal(xr.open_zarr(tmp_path).twice, 2 * sweep.run(SMALL).peak)
    assert_same_bits(result, sweep.run(SMALL))
