"""The manual's examples. A block whose fence names a file is saved; the others are run."""

import contextlib
import re
import shlex
import shutil
from pathlib import Path

import pytest
from helpers import CONFIGS

import sweep
from sweep.command.main import app
from sweep.execution.clusters import read_cluster

ROOT = CONFIGS.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# These need a browser, a cluster or a million runs, and have tests of their own.
ELSEWHERE = re.compile(r"sweep (explore|submit|run svalbard)|--(workers|scheduler|part)\b|client=")


def blocks(page):
    return re.findall(r"^```(\w*) ?(\S*)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def command(*arguments):
    assert not app(list(map(str, arguments)), standalone_mode=False)


def follow(page, names):
    for language, name, text in blocks(page):
        if name:
            Path(name).write_text(text, "utf-8")
        elif language in ("model", "yaml"):
            path = Path(f"example.{language}")
            path.write_text(text, "utf-8")
            read_cluster(path) if text.startswith("kind:") else command("check", path)
        elif language == "python" and not ELSEWHERE.search(text):
            exec(text, names)
        elif language == "sh":
            for line in text.splitlines():
                if line.startswith("sweep ") and not ELSEWHERE.search(line):
                    command(*shlex.split(line, comments=True)[1:])


@pytest.fixture(scope="module")
def first_study(tmp_path_factory):
    """The pages go on from the README's files."""
    folder = tmp_path_factory.mktemp("readme")
    with contextlib.chdir(folder):
        follow(PAGES[0], {})
    return folder


@pytest.mark.parametrize("page", PAGES[1:], ids=lambda page: page.stem)
@pytest.mark.slow
def test_the_examples_run(page, first_study, tmp_path, monkeypatch):
    shutil.copytree(first_study, tmp_path, dirs_exist_ok=True)
    shutil.copytree(CONFIGS, tmp_path / "configs")
    monkeypatch.chdir(tmp_path)
    follow(page, {"sweep": sweep, "result": sweep.open("flu.zarr")})
    if page.stem == "tutorial":
        assert sweep.sensitivity("drivers.zarr", "beds").ST.values == pytest.approx(
            [1, 0], abs=0.01
        )
        assert sweep.sensitivity("drivers.zarr", "worst_day").ST.idxmax() == "infectious"
        assert sweep.open("flu1978.zarr").R0.mean() == pytest.approx(3.2, abs=0.1)
        beds = sweep.open("school_plans.zarr").beds
        assert (beds[1] < beds[2]).all()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http|0\))([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", x).lower().replace(" ", "-") for x in headings]
