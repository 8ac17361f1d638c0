import os
import subprocess
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import yaml
from scipy.integrate import solve_ivp

import sweep

BACKEND = "numba"  # the fixture `backend` changes it
CONFIGS = Path(__file__).parents[1] / "configs"

MEASLES = """
time in days
R0 = 13
latent = 8 days
infectious = 7 days
life = 70 years
N = 100000
beta = R0 / (N * infectious)
lambda = beta * I
S(0) = N - 1
E(0) = 0
I(0) = 1
R(0) = 0
birth:       -> S = N / life
infection: S -> E = lambda * S
onset:     E -> I = E / latent
recovery:  I -> R = I / infectious
S -> = S / life
E -> = E / life
I -> = I / life
R -> = R / life
"""


def study(model, stop=100, **sections):
    time = {"stop": stop, **sections.pop("time", {})}
    return {"model": model, "time": time, **sections}


def run(model, stop=100, **sections):
    return sweep.run(study(model, stop, **sections), backend=BACKEND)


def run_quietly(model, stop=100, **sections):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sweep.SweepWarning)
        return run(model, stop, **sections)


def statuses(result):
    meanings = dict(
        zip(result.status.flag_values, result.status.flag_meanings.split(), strict=True)
    )
    return [meanings[code] for code in result.status.values.ravel()]


def write_study(path, content):
    path.write_text(yaml.safe_dump(content, sort_keys=False, allow_unicode=True), encoding="utf-8")
    return path


def scipy_solution(slopes, start, stop, **options):
    """An independent solution, far tighter than what is tested against it."""
    options = {"method": "DOP853", "rtol": 1e-12, "atol": 1e-14, **options}
    return solve_ivp(slopes, (0, stop), np.array(start, float), dense_output=True, **options).sol


def assert_same_bits(one, other):
    assert set(one.variables) == set(other.variables)
    for name in one.variables:
        assert one[name].dims == other[name].dims
        np.testing.assert_array_equal(one[name].values, other[name].values, err_msg=name)


SMALL = study(
    "sir",
    vary={"gamma": [0.1, 0.2, 0.3], "beta": "uniform(0.2, 1)"},
    sample={"method": "lhs", "n": 300},
    seed=1,
    time={"every": 5},
    outputs={"peak": "peak(I)", "I": "I"},
)
# A second or two of work, with no seed: whoever goes on must use the recorded one.
LONG = {key: value for key, value in SMALL.items() if key != "seed"} | {
    "solver": {"max_step": 0.002}
}
LONG["sample"] = {"method": "lhs", "n": 1500}


# A test run in the background inherits SIGINT as ignored.
_MAIN = """import signal, sweep.command.main
signal.signal(signal.SIGINT, signal.default_int_handler)
sweep.command.main.main()"""


def launch(folder, *arguments, **environment):
    return subprocess.Popen(
        [sys.executable, "-c", _MAIN, *map(str, arguments)],
        cwd=folder,
        env=os.environ | environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.002)


def chunk_files(store, variable="status"):
    return sorted(path for path in (store / variable).glob("c.*") if path.suffix != ".partial")


def files_in(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
