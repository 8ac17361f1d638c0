"""What only the JAX back end has. The solver tests run on it through the fixture `backend`."""

import signal
import sys

import jax
import numpy as np
import pytest
from helpers import (
    CONFIGS,
    LONG,
    SMALL,
    assert_same_bits,
    chunk_files,
    launch,
    statuses,
    study,
    wait_until,
    write_study,
)
from scipy import stats
from strata import Strata

import sweep
from sweep.execution.backend import Backend
from sweep.execution.dispatch import Dispatcher
from sweep.kernels.device.driver import Driver
from sweep.reading.document import from_python
from sweep.study.recipe import read_recipe
from sweep.study.study import read_study

DETERMINISTIC = [
    path
    for path in sorted(CONFIGS.rglob("*.yaml"))
    if path.parent.name != "clusters" and "replicates" not in path.read_text("utf-8")
]
BUSY = """
dim p = a, b
S[i in p](0) = 50
I[i in p](0) = 2
infection[i in p]: S[i] -> I[i] = 0.01 * (1 + sin(t) * during(1, 2)) * S[i] * sum(I)
I[i in p] -> = I[i]
every 2: -> S[a] = 5
"""
LARGE = Strata(7, 3, 6, 4, (("E", 0), ("S", 2)), has_seasons=True, has_pulse=True).text()
LARGE = LARGE.replace("5 + a, 0.1", "5 + a, 1")  # whole people


def few_runs(path):
    """The example's own ranges, at a few dozen points."""
    recipe = read_recipe(path)
    design = read_study(recipe).design
    columns = dict(zip(design.sample.names, design.sample.rows(0, 40))) if design.sample else {}  # noqa: B905
    grid = [axis for axis in design.axes if not axis.labels]
    columns |= {axis.name: np.random.default_rng(1).choice(axis.values, 40) for axis in grid}
    recipe.sections.pop("vary")
    recipe.sections["sample"] = from_python({"sample": {"method": "table", "from": columns}}).value[
        "sample"
    ]
    return recipe


@pytest.mark.slow
@pytest.mark.parametrize("path", DETERMINISTIC, ids=lambda path: path.stem)
def test_the_back_ends_agree_on_the_examples(path):
    from sweep.execution.options import Listener, Options
    from sweep.execution.running import execute

    ours, theirs = (
        execute(few_runs(path), Options(backend=Backend(name)), Listener(print))[0].sink.dataset()
        for name in ("jax", "numba")
    )
    assert "jax:cpu:0" in ours.devices
    for name in theirs.data_vars:
        assert ours[name].dims == theirs[name].dims
        scale = np.abs(theirs[name].where(np.isfinite(theirs[name]), 0)).max().item()
        np.testing.assert_allclose(ours[name], theirs[name], rtol=1e-5, atol=1e-9 * scale)


@pytest.mark.parametrize(
    "solver",
    [
        *({"algorithm": algorithm} for algorithm in ("rk", "taylor", "stiff")),
        {"method": "difference", "risks": True},
        {"method": "gillespie"},
        {"method": "binomial"},
    ],
    ids=str,
)
@pytest.mark.parametrize("model", [BUSY, LARGE], ids=["small", "large"])
@pytest.mark.slow
def test_each_kernel_lowers_for_cuda_with_no_word_to_the_host(model, solver):
    outputs = {"top": "peak(sum(I))", "new": "incidence(infection)"}
    program = read_study(read_recipe(study(model, 5, solver=solver, outputs=outputs))).program
    dispatcher = Dispatcher(program, Backend("jax"))
    driver = Driver(dispatcher.program, list(dispatcher.staged.inputs))
    with jax.enable_x64(True):
        inputs = [np.zeros((*leaf.shape, 1)) for leaf in dispatcher.staged.inputs]
        kernel = jax.jit(lambda inputs, times: driver(inputs, times, 64))
        text = jax.export.export(kernel, platforms=["cuda"])(inputs, np.arange(3.0)).mlir_module()
    assert "stablehlo.while" in text
    assert not [word for word in ("custom_call", "infeed", "outfeed", ".send") if word in text]


@pytest.mark.parametrize(
    ("model", "method"),
    [(BUSY, "gillespie"), (BUSY, "binomial"), (LARGE, "binomial")],
    ids=["gillespie", "binomial", "large binomial"],
)
@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*the binomial step of:sweep.SweepWarning")
def test_the_back_ends_draw_the_same_trajectories(model, method):
    content = study(model, 5, solver={"method": method, "replicates": 200}, seed=1)
    assert_same_bits(sweep.run(content, backend="jax"), sweep.run(content))


@pytest.mark.slow
def test_one_compile_and_the_same_bits_for_any_chunks():
    compiled = []

    def listen(event, duration, **_):
        compiled.extend([event] * event.endswith("backend_compile_duration"))

    jax.monitoring.register_event_duration_secs_listener(listen)
    content = SMALL | {"outputs": {"low": "trough(S)", "I": "I"}}
    whole = sweep.run(content, backend="jax", threads=1)
    assert_same_bits(sweep.run(content, backend="jax", chunk_size=97), whole)
    jax.monitoring.unregister_event_duration_listener(listen)
    assert len(compiled) == 1
    assert not jax.config.jax_enable_x64


@pytest.mark.slow
def test_the_likelihood_and_stiff_runs_stay_on_the_device_and_analysis_is_recorded():
    model = "k = 1\nX(0) = 1\nY(0) = 0\ndX/dt = -X\ndY/dt = -k * (Y - X) - X"
    observe = {"9 * Y": {"time": [1, 2], "value": [3, 1], "noise": "poisson"}}
    outputs = {"rest": "equilibrium(Y)"}
    result = sweep.run(
        study(model, 3, vary={"k": [30, 1e7]}, outputs=outputs, observe=observe), backend="jax"
    )
    exact = stats.poisson.logpmf([3, 1], 9 * np.exp([-1, -2])).sum()
    np.testing.assert_allclose(result.log_likelihood, exact, rtol=1e-6)
    assert "stiff" in result.algorithms and result.devices == "jax:cpu:0"
    assert result.on_cpu == "equilibrium"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("algorithm", ["auto", "rk"])
@pytest.mark.slow
def test_single_precision(algorithm, tmp_path):
    content = study(
        "k = 1\nX(0) = 1\nY(0) = 0\nX -> Y = k * X\nat 1: Y -> = Y",
        3,
        vary={"k": [0.5, 2]},
        solver={"algorithm": algorithm},
        outputs={"X": "X", "half": "first_time(X < 0.5)"},
    )
    result = sweep.run(content, tmp_path / "r.zarr", "jax", precision="single").load()
    assert statuses(result) == ["ok", "ok"]
    assert 1e-9 < abs(result.X / np.exp(-result.k * result.time) - 1).max() < 1e-4
    np.testing.assert_allclose(result.half, np.log(2) / result.k, rtol=1e-4)
    with pytest.raises(sweep.InputError, match="its precision differs"):
        sweep.run(content, tmp_path / "r.zarr", "jax")


def test_what_is_not_there_is_named_with_its_cure(monkeypatch, tmp_path):
    with pytest.raises(sweep.InputError, match=r"pip install .*jax\[cuda"):
        sweep.run(SMALL, tmp_path / "r.zarr", backend="jax:gpu")
    assert not (tmp_path / "r.zarr").exists()
    with pytest.raises(sweep.InputError, match="'gillespie' cannot run in single"):
        sweep.run(study("sir", solver="gillespie"), backend="jax", precision="single")
    monkeypatch.setitem(sys.modules, "jax", None)
    with pytest.raises(sweep.InputError, match=r'pip install "\.\[jax\]"'):
        sweep.run(SMALL, backend="jax")


@pytest.mark.parametrize(("options", "used"), [([], 3), (["--workers", 2], 2)])
@pytest.mark.slow
def test_every_device_is_used_and_a_worker_takes_one(command, tmp_path, options, used):
    write_study(tmp_path / "s.yaml", SMALL | {"outputs": {"end": "final(S)"}})
    arguments = ("run", "s.yaml", "--backend", "jax", "--chunk-size", 10, *options)
    said = command(*arguments, JAX_NUM_CPU_DEVICES="3")
    assert f"on {', '.join(f'jax:cpu:{i}' for i in range(used))}, in double" in said


@pytest.mark.slow
def test_a_killed_run_resumes(tmp_path):
    content = LONG | {"seed": 1, "solver": {"max_step": 0.02}, "outputs": {"end": "final(S)"}}
    path = write_study(tmp_path / "s.yaml", content)
    store = tmp_path / "r.zarr"
    arguments = ("run", "s.yaml", "--out", store, "--backend", "jax", "--threads", 1)
    process = launch(tmp_path, *arguments)
    wait_until(lambda: chunk_files(store))
    process.send_signal(signal.SIGKILL)
    assert process.wait() == -signal.SIGKILL and "pending" in statuses(sweep.open(store))
    assert_same_bits(sweep.run(path, store, "jax"), sweep.run(path, backend="jax"))
