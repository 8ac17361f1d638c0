"""Plotting 10,000,000 runs, and the time from a slider's move to the redrawn curve."""

import re
import shutil
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright
from scale import study
from timing import ROOT, print_table, process_cost

import sweep

RUNS = 10**7
MOVE = """async ([name, share]) => {
    const page = Bokeh.documents[0], slider = page.get_model_by_name(name), began = performance.now()
    await new Promise(done => {
        page.get_model_by_name("curve 0").properties.data.change.connect(done)
        slider.value = slider.start + share * (slider.end - slider.start)
    })
    await new Promise(done => requestAnimationFrame(() => setTimeout(done)))
    return performance.now() - began
}"""


def large_results() -> dict[str, dict]:
    drawn = study(RUNS)
    grid = {"beta": "linspace(0.3, 2.5, 3163)", "gamma": "linspace(0.1, 0.33, 3163)"}
    series = {"time": {"stop": 200, "every": 20}, "outputs": {"I": "I"}}
    observe = {"peak": {"value": 20000, "noise": "normal(500)"}}
    return {
        "a grid with data": drawn | {"vary": grid, "sample": {}, "observe": observe},
        "a random sample": drawn,
        "a Sobol design, with series": drawn | series | {"sample": {"method": "sobol", "n": 2**21}},
    }


def plot_costs(content: dict) -> list[str]:
    with tempfile.TemporaryDirectory() as folder:
        store = Path(folder) / "r.zarr"
        sweep.run(content, store)
        costs = [
            process_cost("-m", "sweep", verb, store, "--out", Path(folder) / name)
            for verb, name in (("plot", "r.png"), ("report", "r.html"))
        ]
    return [f"{seconds:.1f} s, {megabytes:.0f} MB" for seconds, megabytes in costs]


def slider_times(config: str, name: str) -> list[str]:
    command = [sys.executable, "-m", "sweep", "explore", ROOT / "configs" / config, "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            with sync_playwright() as playwright:
                page = playwright.chromium.launch(
                    executable_path=shutil.which("chromium")
                ).new_page()
                page.goto(re.search(r"http://\S+", server.stdout.readline())[0])
                page.get_by_role("slider").first.wait_for()
                times = []
                for move in range(30):
                    page.wait_for_timeout(300)
                    times.append(page.evaluate(MOVE, [name, 0.21 + move / 60]))
        finally:
            server.terminate()
    return [f"{statistics.median(times):.0f}", f"{max(times):.0f}"]


if __name__ == "__main__":
    sliders = {
        "boarding_school/posterior.yaml": "beta",
        "svalbard.yaml": "theta",
        "projection.yaml": "beta",
    }
    rows = [(config, *slider_times(config, name)) for config, name in sliders.items()]
    print_table(["Slider, in headless Chromium", "median, ms", "worst of 30"], rows)
    rows = ((name, *plot_costs(content)) for name, content in large_results().items())
    print_table([f"{RUNS:,} runs", "`sweep plot`", "`sweep report`"], rows)
