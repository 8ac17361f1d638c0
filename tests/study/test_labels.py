"""Labels with any characters, in the names of cells: set, varied, stored, exported and fitted."""

import math
import re
import shutil
import unicodedata

import numpy as np
import pandas as pd
import pytest
from helpers import assert_same_bits, study, write_study
from hypothesis import given
from hypothesis import strategies as st

import sweep
from sweep.command.presenting import _chosen
from sweep.store import layout
from sweep.store.export import export
from sweep.study.cell_names import split_setting
from sweep.study.recipe import read_recipe
from sweep.study.stored_names import folder_names
from sweep.study.study import read_study

LABELS = ["<5", ">=65", "HIV/TB", "a", "A", "(5, 10]", "α\\β?"]
MODEL = f"""
dim group = {", ".join(f'"{label}"' for label in LABELS)}
k[g in group] = 0.1
X[g in group](0) = 1
X[g in group] -> = k[g] * X[g]
"""
NAMES = {label: f"k[{label.replace(' ', '_')}]" for label in LABELS}
VARY = {f'k["{label}"]': "uniform(0.1, 1)" for label in LABELS} | {
    'k["HIV/TB"]': [0.1, 0.2],
    'k[">=65"]': [0.3, 0.4, 0.5],
}


def decay(**sections):
    return study(MODEL, 1, outputs={"aux[g in group]": "final(X[g])"}, **sections)


def sampled(n):
    return decay(vary=VARY, sample={"method": "random", "n": n}, seed=1)


def assert_decays(result):
    for label, name in NAMES.items():
        error = result.aux.sel(group=label) - np.exp(-result[name])
        assert np.abs(error.values).max() < 1e-5, label


def assert_portable(names):
    assert not any(re.search(r'[<>:"/\\|?*\x00-\x1f]|^(aux|con|nul)$', x, re.I) for x in names)
    assert len({unicodedata.normalize("NFD", x).casefold() for x in names}) == len(names)


def test_cells_keep_their_names_in_stores_and_exports(tmp_path):
    store, expected = tmp_path / "r.zarr", sweep.run(sampled(8))
    assert_decays(expected)
    sweep.run(sampled(4), store, chunk_size=4)
    assert_same_bits(sweep.run(sampled(8), store), expected)
    assert_portable([path.name for path in store.iterdir()])
    assert (store / "k[a]").is_dir() and (store / "k[(5,_10]]").is_dir()
    for ending in ("nc", "csv", "parquet"):
        export(sweep.open(store), tmp_path / f"r.{ending}", overwrite=False)
    assert_same_bits(sweep.open(tmp_path / "r.nc"), expected)
    assert_same_bits(sweep.run(tmp_path / "r.nc"), expected)
    for table in (pd.read_csv(tmp_path / "r.csv"), pd.read_parquet(tmp_path / "r.parquet")):
        assert set(NAMES.values()) <= set(table.columns)


def test_a_lost_chunk_is_noticed_under_a_substitute(tmp_path):
    store = tmp_path / "r.zarr"
    sweep.run(sampled(4), store)
    (store / "k[%3C5]" / "c.0").unlink()
    shutil.rmtree(store / "k[HIV%2FTB]" / "c")
    with pytest.raises(sweep.InputError, match="lost 2 chunk files"):
        sweep.open(store)
    assert_decays(sweep.run(sampled(4), store))


def test_a_store_with_no_substitutes_goes_on_without_them(tmp_path, monkeypatch):
    def older(n):
        vary = {'k["<5"]': "uniform(0.1, 1)", 'k[">=65"]': [0.3, 0.4]}
        return sampled(n) | {"vary": vary}

    with monkeypatch.context() as patch:
        patch.setattr(layout, "folder_names", lambda _: {})
        sweep.run(older(4), tmp_path / "r.zarr")
    assert_same_bits(sweep.run(older(8), tmp_path / "r.zarr"), sweep.run(older(8)))
    assert {"k[<5]", "k[>=65]", "aux"} <= {path.name for path in (tmp_path / "r.zarr").iterdir()}


def test_a_table_of_cells_runs_again():
    table = {name: [0.1 * number, 1.0] for number, name in enumerate(NAMES.values())}
    result = sweep.run(decay(sample={"method": "table", "from": table}))
    assert_decays(result)
    assert_same_bits(sweep.run(result), result)


@pytest.mark.parametrize("out", ["fit.zarr", "fit.nc"])
def test_a_fitted_cell_is_saved_and_drawn_from(tmp_path, out):
    data = tmp_path / "data.csv"
    data.write_text(f"time,left\n0.5,{math.exp(-0.2)}\n1,{math.exp(-0.4)}\n")
    observe = {'X["HIV/TB"]': {"file": str(data), "time": "time", "value": "left"}}
    sweep.fit(decay(vary={'k["HIV/TB"]': "uniform(0.1, 1)"}, observe=observe), out=tmp_path / out)
    assert sweep.open(tmp_path / out)["k[HIV/TB]"].values == pytest.approx(0.4, rel=1e-3)
    result = sweep.run(decay(sample={"method": "table", "from": str(tmp_path / out)}))
    assert result.aux.sel(group="HIV/TB").values == pytest.approx(math.exp(-0.4), rel=1e-3)


@pytest.mark.slow
def test_the_command_sets_and_chooses_cells(tmp_path, command):
    write_study(tmp_path / "s.yaml", sampled(2))
    settings = ['k[">=65"]=0.7', "k[<5] = 0.8", "X[HIV/TB](0)=0", "k['(5, 10]']=if(1 == 1, 2, 3)"]
    command("run", "s.yaml", "--out", "r.zarr", *(f"--set={setting}" for setting in settings))
    left = sweep.open(tmp_path / "r.zarr").aux
    for label, rate in {">=65": 0.7, "<5": 0.8, "HIV/TB": math.inf, "(5, 10]": 2}.items():
        assert left.sel(group=label).values == pytest.approx(math.exp(-rate), rel=1e-4)
    result = sweep.run(sampled(2))
    for choice in ("k[>=65]=0.4", 'k[">=65"] = 0.4'):
        assert _chosen(result, choice)["k[>=65]"] == 0.4
    assert _chosen(result, "group=>=65").group == ">=65"


def test_a_name_that_could_mean_two_cells_is_refused():
    model = MODEL.replace('"a"', '"(5,_10]"')
    with pytest.raises(sweep.InputError, match="several cells"):
        read_study(read_recipe(study(model, vary={'k["(5, 10]"]': [1, 2]})))


@given(st.text("ab=<[](), /'"), st.text("a1=[] "))
def test_a_setting_splits_after_its_name(label, value):
    name = f'k["{label}"]'
    assert split_setting(f"{name}={value}") == (name, "=", value)


@given(st.lists(st.text("aA</%3C~2", max_size=4).map("k[{}]".format), unique=True))
def test_folders_are_portable_and_sound_names_stay(names):
    substitutes = folder_names(names)
    assert_portable([substitutes.get(name, name) for name in names])
    for name in names:
        is_alone = [other.casefold() for other in names].count(name.casefold()) == 1
        if is_alone and not set(name) & set("</"):
            assert name not in substitutes
