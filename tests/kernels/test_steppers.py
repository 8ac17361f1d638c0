"""The mathematics of the steppers, and runs that stand apart from their neighbours."""

import numpy as np
import pytest
from helpers import assert_same_bits, run, run_quietly, statuses, study
from hypothesis import given
from hypothesis import strategies as st

import sweep

LOGISTIC = "X(0) = 0.1\ndX/dt = X * (1 - X) * (1 + cos(t))"


def logistic(t):
    return 1 / (1 + 9 * np.exp(-t - np.sin(t)))


def observed_order(solver_for, steps):
    errors = []
    for step in steps:
        result = run(LOGISTIC, 4, time={"every": 0.5}, solver=solver_for(step))
        errors.append(abs(result.X - logistic(result.time)).max())
    return np.polyfit(np.log(steps), np.log(errors), 1)[0]


def test_runge_kutta_has_order_five():
    def fixed(step):
        return {"algorithm": "rk", "rtol": 0.9, "atol": 1e9, "max_step": step}

    assert observed_order(fixed, [1 / 8, 1 / 16, 1 / 32]) == pytest.approx(5, abs=0.3)


def test_difference_has_order_one():
    order = observed_order(lambda step: {"method": "difference", "step": step}, [0.01, 0.005])
    assert order == pytest.approx(1, abs=0.05)


def test_the_interpolant_is_as_good_as_the_steps():
    result = run(LOGISTIC, 10, time={"every": 0.001})
    np.testing.assert_allclose(result.X, logistic(result.time), rtol=2e-7)


def test_elementary_functions_agree_with_numpy():
    random = np.random.default_rng(0)
    wide = random.choice([-1, 1], 3000) * 10 ** random.uniform(-300, 300, 3000)
    x = np.r_[wide, random.uniform(-700, 700, 3000), random.uniform(-2, 2, 3000), 0, 1, -1, 1e308]
    with np.errstate(all="ignore"):
        expected = {
            "exp(X)": np.exp(x),
            "log(X)": np.log(x),
            "tanh(X)": np.tanh(x),
            "sqrt(X)": np.sqrt(x),
            "floor(X)": np.floor(x),
            "sin(min(abs(X), 1e9))": np.sin(np.minimum(abs(x), 1e9)),
            "cos(max(-abs(X), -1e9))": np.cos(np.minimum(abs(x), 1e9)),
            "X^0.3": x**0.3,
            "X^n": x**3.0,
        }
    outputs = {f"f{i}": f"final({formula})" for i, formula in enumerate(expected)}
    table = {"method": "table", "from": {"x": x}}
    result = run_quietly(
        "x = 1\nn = 3\nX(0) = x", 1, sample=table, outputs=outputs, solver="difference"
    )
    for name, (formula, values) in zip(outputs, expected.items(), strict=True):
        rtol = 3e-13 if "^" in formula else 1e-15  # a power's error grows with its logarithm
        np.testing.assert_allclose(result[name], values, rtol=rtol, atol=1e-307, err_msg=formula)


BUSY = study(
    "seir",
    150,
    vary={"beta": "linspace(0.1, 3, 37)", "gamma": "geomspace(0.05, 2, 9)"},
    time={"every": 7},
    outputs={
        "I": "I",
        "new": "incidence(infection)",
        "top": "peak(I)",
        "when": "peak_time(I)",
        "crossed": "first_time(I > 100)",
    },
    observe={"new": {"noise": "poisson", "time": list(range(5, 100, 5)), "value": 19 * [3]}},
)


@given(threads=st.integers(1, 4), chunk_size=st.integers(1, 400))
def test_threads_and_chunks_change_no_bit(threads, chunk_size):
    assert_same_bits(
        sweep.run(BUSY, threads=threads, chunk_size=chunk_size), sweep.run(BUSY, threads=1)
    )


def test_a_run_alone_equals_the_same_run_in_a_grid():
    among = sweep.run(BUSY).isel(beta=20, gamma=3)
    alone = sweep.run(
        {**BUSY, "vary": {}, "set": {"beta": among.beta.item(), "gamma": among.gamma.item()}}
    )
    assert_same_bits(alone, among.drop_vars(["beta", "gamma"]))


def test_failed_runs_are_nan_and_leave_the_others_alone():
    model = "a = 0\nb = 1\nw = 0\nX(0) = 1\ndX/dt = a * X^2 + sqrt(b) * sin(w * t)"
    table = {"a": [0.01, 1, 0.01, 0.01, 0.05], "b": [1, 1, -1, 1, 1], "w": [1, 1, 1, 1e5, 1]}

    def attempt(rows):
        sample = {"method": "table", "from": {k: np.array(v)[rows] for k, v in table.items()}}
        return run(
            model,
            5,
            sample=sample,
            solver={"max_steps": 5000},
            outputs={"X": "X", "top": "peak(X)"},
        )

    with pytest.warns(sweep.SweepWarning, match="1 of 5 runs"):
        mixed = attempt(slice(None))
    assert statuses(mixed) == ["ok", "step_too_small", "not_finite", "too_many_steps", "ok"]
    assert mixed.X[1:4].isnull().all() and mixed.top[1:4].isnull().all()
    assert_same_bits(mixed.isel(sample=[0, 4]), attempt([0, 4]))


def test_an_undefined_output_is_flagged_and_spares_the_others():
    outputs = {"share": "final(R / I)", "area": "total(R / I)", "left": "final(S)"}
    result = run_quietly("sir", vary={"I0": [0, 1]}, outputs=outputs)
    assert statuses(result) == ["undefined_output", "ok"]
    assert result.left[0] == 1e5


def test_a_rate_that_jumps_may_feed_an_empty_compartment():
    model = "X(0) = 0\nY(0) = 1e-40\nZ(0) = 0\ndX/dt = 1\ndY/dt = if(X > 2, 3, 0)\ndZ/dt = X > 4"
    result = run(model, 5, outputs={"y": "final(Y)", "z": "final(Z)"})
    assert (result.y.item(), result.z.item()) == pytest.approx((9, 1), rel=1e-7)


@pytest.mark.slow
def test_a_second_process_and_a_new_value_compile_nothing(command, tmp_path):
    (tmp_path / "study.yaml").write_text("model: sir\ntime: {stop: 10}")
    cache = {"SWEEP_CACHE": str(tmp_path / "cache"), "PYTHONPROFILEIMPORTTIME": "1"}
    assert " numba.core" in command("run", "study.yaml", **cache)
    assert " numba.core" not in command(
        "run", "study.yaml", "--set", "I0=0", "--set", "β=1", **cache
    )
    assert len(list((tmp_path / "cache" / "kernels").iterdir())) == 1
