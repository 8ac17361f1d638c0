"""`sweep init` and the examples. The built-in models' starter studies are tested with the models."""

import re

import pytest
from helpers import CONFIGS, files_in

import sweep
from sweep.command.checking import check_file
from sweep.command.starting import examples, start_from, starter_studies

NAMES = sorted(
    path.relative_to(CONFIGS).with_suffix("").as_posix()
    for path in CONFIGS.rglob("*.yaml")
    if re.search("^model:", path.read_text("utf-8"), re.M)
)


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_init_alone_lists_every_example_with_its_question(command, tmp_path):
    listed = dict(re.findall(r"^  (\S+) +(\S.*?) *$", command("init"), re.M))
    assert set(listed) == {*NAMES, *starter_studies()}
    assert listed["svalbard"].startswith("Which bird arrival rate α and bird prevalence θ")
    assert not files_in(tmp_path)


def test_no_example_has_the_name_of_a_built_in_model():
    assert not set(examples()) & set(starter_studies())


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.slow
def test_an_example_comes_with_all_that_it_reads(name, tmp_path, capsys):
    original = CONFIGS / f"{name}.yaml"
    start_from(name)
    assert re.search(rf"sweep (run|fit) {original.name}", capsys.readouterr().out)
    assert (tmp_path / original.name).read_bytes() == original.read_bytes()
    check_file(original.name, [], step=False)


def test_examples_share_their_data_unless_it_was_changed(tmp_path, capsys):
    start_from("boarding_school/least_squares")
    start_from("boarding_school/posterior")
    assert "sweep fit posterior.yaml --method mcmc" in capsys.readouterr().out
    names = {path.name for path in tmp_path.iterdir()}
    assert names == {"least_squares.yaml", "posterior.yaml", "in_bed.csv"}

    data = tmp_path / "in_bed.csv"
    data.write_bytes(data.read_bytes().replace(b",298", b",299"))
    before = files_in(tmp_path)
    with pytest.raises(sweep.InputError, match=r"in_bed\.csv exists already"):
        start_from("boarding_school/stochastic")
    assert files_in(tmp_path) == before


@pytest.mark.parametrize(
    ("name", "meant"),
    [
        ("svalbrad", "'svalbard'"),
        ("svalbard.yaml", "'svalbard'"),
        ("cubs", "toxoplasmosis/cubs"),
        ("boarding_school", "boarding_school/posterior"),
        ("../pyproject", "sweep init"),
        ("", "sweep init"),
    ],
)
def test_an_unknown_name_gets_a_suggestion(name, meant, tmp_path):
    with pytest.raises(sweep.InputError, match=meant):
        start_from(name)
    assert not files_in(tmp_path)
