"""Use an installed episweep through its command, each check in an empty folder.

Usage: ENVIRONMENT/bin/python -I installed.py CHECK...
"""

import contextlib
import math
import re
import subprocess
import sys
import tempfile
import time
import urllib.request
from importlib import metadata
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from packaging.requirements import Requirement
from packaging.version import Version
from scipy.optimize import brentq

import sweep

CHECKOUT = Path(__file__).parents[1]
COMMAND = Path(sys.executable).with_name("sweep")
LONGEST_SECONDS = 600
USER_EXTRAS = ("cluster", "excel", "explore", "export", "jax", "plot", "sbml")

SEROPOSITIVE, FOXES, GEESE = 255, 594, 0.07  # Prestrud et al. 2007
# From an independent solver: S and I for each alpha, and theta for each beta at alpha = 10000.
FOXES_AFTER_300_YEARS = {10000: (518.93061, 269.20612), 2000: (416.14382, 172.24243)}
THETA_THAT_FITS = {0.5: 0.9135, 0.7: 0.3915, 0.9: 0.1015, 0.95: 0.0481}

SMALL_STUDY = """\
model: sir
set: {N: 1000000, gamma: 0.1}
vary:
  beta: uniform(0.2, 0.6)
  I0: uniform(1, 2)
sample: {method: sobol, n: 256}
seed: 1
time: {stop: 1000, every: 50}
outputs:
  attack_rate: final(R) / N
  I: I
"""
TINY_SBML = """\
<sbml xmlns="http://www.sbml.org/sbml/level2/version4" level="2" version="4"><model>
<listOfCompartments><compartment id="c" size="1"/></listOfCompartments>
<listOfSpecies><species id="X" compartment="c" initialAmount="3"/></listOfSpecies></model></sbml>
"""
# The verbs that `verbs` and `extras` run between them.
VERBS = [
    "check",
    "convert",
    "explore",
    "export",
    "fit",
    "forecast",
    "init",
    "models",
    "plot",
    "report",
    "run",
    "sensitivity",
    "show",
    "submit",
]


def command(line: str) -> str:
    done = subprocess.run(
        [COMMAND, *line.split()], capture_output=True, text=True, timeout=LONGEST_SECONDS
    )
    printed = done.stdout + done.stderr
    assert done.returncode == 0, f"sweep {line}\n{printed}"
    assert not re.search(r"Traceback|\wWarning:", done.stderr), f"sweep {line}\n{printed}"
    return printed


def main_job() -> None:
    command("init svalbard")
    printed = command("run svalbard.yaml")
    best = SEROPOSITIVE * math.log(SEROPOSITIVE / FOXES) + math.log(math.comb(FOXES, SEROPOSITIVE))
    best += (FOXES - SEROPOSITIVE) * math.log(1 - SEROPOSITIVE / FOXES)
    for fact in ("1,004,004 runs", "all ok", f"{best:.5f}"):
        assert fact in printed, printed

    command("run svalbard.yaml --out svalbard.zarr")
    result = sweep.open("svalbard.zarr").load()
    prevalence = result.prevalence
    at_geese = result.sel(theta=GEESE, method="nearest")
    for alpha, (healthy, infected) in FOXES_AFTER_300_YEARS.items():
        found = at_geese.prevalence.sel(beta=0.9, alpha=alpha)
        np.testing.assert_allclose(found, infected / (healthy + infected), rtol=1e-6)
    for beta, theta in THETA_THAT_FITS.items():
        curve = prevalence.sel(beta=beta, alpha=10000)
        found = np.interp(SEROPOSITIVE / FOXES, curve, curve.theta)
        np.testing.assert_allclose(found, theta, atol=1e-4)
    allowed = prevalence.where(result.log_likelihood >= best - 1.92)
    np.testing.assert_allclose([allowed.min(), allowed.max()], [0.38986, 0.46934], atol=2e-5)
    # The finding: with the geese's 7%, the foxes' 43% needs a beta of 0.915 or more.
    reaches = at_geese.prevalence.max("alpha") >= SEROPOSITIVE / FOXES
    assert (reaches == (result.beta >= 0.915)).all()


def examples() -> None:
    """Every file of the checkout's examples is installed."""
    installed = Path(sweep.__file__).parent / "configs"
    listed = command("init").split()
    tracked = subprocess.check_output(["git", "ls-files"], cwd=CHECKOUT / "configs", text=True)
    for name in tracked.splitlines():
        content = (installed / name).read_bytes()
        assert content == (CHECKOUT / "configs" / name).read_bytes(), name
        if name.endswith(".yaml") and re.search(b"^model:", content, re.MULTILINE):
            assert name.removesuffix(".yaml") in listed, name


def verbs() -> None:
    """Those that need no extra."""
    offered = re.findall(r"^  (\w+)", command("--help").partition("Commands:")[2], re.MULTILINE)
    assert sorted(offered) == VERBS, f"Run each of {offered} here."
    assert "toxoplasmosis" in command("models")
    Path("small.yaml").write_text(SMALL_STUDY)
    assert "1,024 runs" in command("check small.yaml --step")
    assert "all ok" in command("run small.yaml --out small.zarr")
    assert "all ok" in command("show small.zarr")
    assert "#SBATCH --array" in command("submit small.yaml --out queued.zarr --dry-run")

    command("export small.zarr small.csv --output attack_rate")
    runs = pd.read_csv("small.csv")
    assert len(runs) == 1024
    assert_final_sizes(runs.beta, runs.attack_rate)

    assert "beta" in command("sensitivity small.zarr attack_rate")
    total = sweep.sensitivity("small.zarr", "attack_rate").ST
    np.testing.assert_allclose(total, [1, 0], atol=0.05)  # one case or two: it ends the same
    assert "beta" in command("sensitivity small.zarr attack_rate --method pawn")

    command("init boarding_school/least_squares")
    printed = command("fit least_squares.yaml --out fit.zarr")
    assert "4121.94" in printed, printed  # the least squared error, from an independent solver
    command("init boarding_school/posterior")
    command("fit posterior.yaml --method mcmc --out posterior.zarr")
    found = sweep.open("posterior.zarr").R0.mean()
    np.testing.assert_allclose(found, 3.21, atol=0.1)  # Grinsztajn et al. 2020
    assert "95%" in command("forecast posterior.zarr --ahead 3 --out ahead.zarr")

    Path("decay.txt").write_text("d/dt(X) = -x\nINIT X = 1\n")
    assert "dX/dt = -X" in command("convert decay.txt")


def extras() -> None:
    Path("small.yaml").write_text(SMALL_STUDY)
    for place, options in {"dask": "--workers 2", "jax": "--backend jax:cpu"}.items():
        assert "all ok" in command(f"run small.yaml --out {place}.zarr {options}")
        result = sweep.open(f"{place}.zarr")
        assert_final_sizes(result.beta, result.attack_rate)

    command("export dask.zarr small.nc")
    with xr.open_dataset("small.nc", engine="h5netcdf") as exported:
        assert_final_sizes(exported.beta, exported.attack_rate)
    command("export dask.zarr small.parquet --output attack_rate")
    runs = pd.read_parquet("small.parquet").reset_index()
    assert_final_sizes(runs.beta, runs.attack_rate)

    command("plot dask.zarr attack_rate --out small.png")
    assert Path("small.png").read_bytes().startswith(b"\x89PNG")
    command("report dask.zarr --out small.html")
    assert "attack_rate" in Path("small.html").read_text("utf-8")
    assert "bokeh" in page_of_sliders("small.yaml")

    Path("tiny.xml").write_text(TINY_SBML)
    assert "X(0) = 3" in command("convert tiny.xml")
    pd.DataFrame({"age": ["child", "adult"], "n": [1, 2]}).to_excel("people.xlsx", index=False)
    Path("ages.model").write_text('dim age = child, adult\nX[a in age](0) = table("people.xlsx")')
    assert "in all 3" in command("check ages.model")


def page_of_sliders(study: str) -> str:
    arguments = [COMMAND, "explore", study, "--no-browser"]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, text=True) as server:
        try:
            address = re.search(r"http://127\.0\.0\.1:\d+/", server.stdout.readline())
            assert address, "sweep explore gave no address"
            direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
            return direct.open(address[0], timeout=LONGEST_SECONDS).read().decode()
        finally:
            server.terminate()


def assert_final_sizes(betas, attack_rates) -> None:
    """The final size z of an SIR epidemic solves 1 - z = exp(-R0 z)."""
    exact = [
        brentq(lambda z, r0: 1 - z - math.exp(-r0 * z), 0.1, 1, args=(beta / 0.1,))
        for beta in np.ravel(betas)
    ]
    np.testing.assert_allclose(np.ravel(attack_rates), exact, rtol=1e-4)


def bounds() -> None:
    """A lower bound that the resolver passed over would be a promise that nothing has tested."""
    for needed in map(Requirement, metadata.requires("episweep")):
        if needed.marker is None or any(needed.marker.evaluate({"extra": x}) for x in USER_EXTRAS):
            lowest = [Version(x.version) for x in needed.specifier if x.operator == ">="]
            installed = Version(metadata.version(needed.name))
            assert lowest == [installed], f"{needed}: the lowest that installs is {installed}"


CHECKS = {
    "main-job": main_job,
    "examples": examples,
    "verbs": verbs,
    "extras": extras,
    "bounds": bounds,
}

if __name__ == "__main__":
    assert Path(sweep.__file__).is_relative_to(sys.prefix), f"{sweep.__file__} is not installed"
    for name in sys.argv[1:]:
        began = time.perf_counter()
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            CHECKS[name]()
        print(f"  {name} passed in {time.perf_counter() - began:.0f} s", flush=True)
