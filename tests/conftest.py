import os
import shutil
import subprocess
import sys
from pathlib import Path

import helpers
import hypothesis
import pytest

ROOT = Path(__file__).parents[1]

hypothesis.settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=40, database=None
)
hypothesis.settings.load_profile("seeded")


def pytest_configure(config):
    # One cache for all test processes, apart from the user's own.
    os.environ["SWEEP_CACHE"] = str(ROOT / ".pytest_cache" / "sweep")
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # the command is started many times
    os.environ["HYPOTHESIS_STORAGE_DIRECTORY"] = str(ROOT / ".pytest_cache" / "hypothesis")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if item.get_closest_marker("slow_on_jax") and item.callspec.params["backend"] == "jax":
            item.add_marker("slow")


@pytest.fixture
def shared():
    folder = ROOT.parent / "shared"
    if not (folder / "data").is_dir():
        pytest.skip("the public data sets in ../shared are absent")
    return folder


@pytest.fixture(params=["numba", "jax"])
def backend(request, monkeypatch):
    """Runs a test on each back end."""
    monkeypatch.setattr(helpers, "BACKEND", request.param)
    return request.param


@pytest.fixture
def browser():
    """A page of headless Chromium, and the requests and script errors that it has made."""
    if not (chromium := shutil.which("chromium")):
        pytest.skip("Chromium is not installed")
    from playwright.sync_api import sync_playwright

    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium, args=quiet).new_page()
        requests, errors = [], []
        page.on("request", lambda request: requests.append(request.url))
        page.on("pageerror", lambda error: errors.append(error))
        yield page, requests, errors


@pytest.fixture
def command(tmp_path):
    """Run `sweep` as a process in the test's folder."""

    def run(*arguments, status=0, **environment):
        done = subprocess.run(
            [sys.executable, "-m", "sweep", *map(str, arguments)],
            cwd=tmp_path,
            env=os.environ | environment,
            capture_output=True,
            text=True,
            timeout=90,
        )
        assert done.returncode == status, done.stdout + done.stderr
        assert "Traceback" not in done.stderr
        return done.stdout + done.stderr

    return run
