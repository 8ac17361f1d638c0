"""Runge-Kutta, Taylor and the stiff method, and how `auto` chooses among them."""

import re

import llvmlite.binding as llvm
import numpy as np
import pytest
from helpers import MEASLES, assert_same_bits, run, scipy_solution, statuses, study
from test_steppers import observed_order

import sweep
from sweep.execution.dispatch import Dispatcher
from sweep.kernels.cpu.compiler import optimised
from sweep.kernels.cpu.routines import Routines
from sweep.language.model import built_in_models
from sweep.study.recipe import read_recipe
from sweep.study.study import read_study

ROBERTSON = """
k = 1
A(0) = 1
B(0) = 0
C(0) = 0
A -> B = 0.04 * A
B -> A = 1e4 * k * B * C
B -> C = 3e7 * k * B^2
"""


def fixed(algorithm):
    return lambda step: {"algorithm": algorithm, "rtol": 0.9, "atol": 1e9, "max_step": step}


def test_the_stiff_method_has_order_four():
    assert observed_order(fixed("stiff"), [1 / 16, 1 / 32, 1 / 64]) == pytest.approx(4, abs=0.3)


def test_taylor_has_order_twelve():
    steps, model = [1.0, 0.8, 0.6], "X(0) = 1\ndX/dt = X"
    ends = [
        run(model, 48, solver=fixed("taylor")(h) | {"atol": 1e30}, outputs={"x": "final(X)"}).x
        for h in steps
    ]
    errors = abs(np.array(ends) / np.exp(48) - 1)
    # A step's relative error is h^13 / 13! * exp(-13 h / 14), to first order.
    errors *= np.exp(13 / 14 * np.array(steps))
    assert np.polyfit(np.log(steps), np.log(errors), 1)[0] == pytest.approx(12, abs=0.3)


def test_taylor_recurrences_of_every_function():
    slope = "sin(X * t) + cos(X)^2 - log(1 + X^2) / sqrt(2 + X) + exp(-X) * tanh(t - X) + X^p + 0.1 * X^(t / 9)"
    result = run(
        f"p = 0.7\nX(0) = 1\ndX/dt = {slope}", 4, solver={"algorithm": "taylor", "rtol": 1e-11}
    )

    def slopes(t, x):
        first = np.sin(x * t) + np.cos(x) ** 2 - np.log(1 + x**2) / np.sqrt(2 + x)
        return first + np.exp(-x) * np.tanh(t - x) + x**0.7 + 0.1 * x ** (t / 9)

    np.testing.assert_allclose(
        result.X, scipy_solution(slopes, [1], 4, rtol=1e-13)(result.time)[0], rtol=1e-10
    )


def test_a_series_with_gaps_does_not_fool_taylor():
    result = run(
        "X(0) = 0\nY(0) = 0\ndX/dt = 1\ndY/dt = 4 * X^3 / (1 + X^4)^2",
        50,
        outputs={"y": "final(Y)"},
    )
    assert result.algorithms == "taylor" and result.y.item() == pytest.approx(
        1 - 1 / (1 + 50**4), rel=1e-8
    )


@pytest.mark.parametrize("cells", [1, 30])
def test_nor_does_one_whose_state_and_slope_are_not_zero(cells):
    model = f"dim k = 1..{cells}\nX[i in k](0) = 1\ndX[i in k]/dt = 1 - t^3 * (X[i] - 1)"
    result = run(model, 10, solver={"algorithm": "taylor"}, outputs={"x": "at(X, 1)"})
    right = scipy_solution(lambda t, x: 1 - t**3 * (x - 1), [1], 1)(1)
    np.testing.assert_allclose(result.x, np.repeat(right, cells), rtol=1e-7)


@pytest.mark.parametrize("model", built_in_models())
@pytest.mark.slow
def test_the_three_agree_on_every_built_in_model(model):
    rk, taylor, stiff = (
        run(model, 100, solver={"algorithm": name}) for name in ("rk", "taylor", "stiff")
    )
    for name in set(rk.data_vars) - {"status"}:
        for other in (taylor, stiff):
            np.testing.assert_allclose(
                other[name], rk[name], rtol=0, atol=2e-6 * rk[name].max().item()
            )


@pytest.mark.parametrize("algorithm", ["rk", "taylor", "stiff"])
def test_each_keeps_its_accuracy_through_the_trough(algorithm):
    outputs = {"second": "peak(I, from=2200)", "born": "total(birth)"}
    result = run(MEASLES, "20 years", solver={"algorithm": algorithm}, outputs=outputs)
    assert (result.second.item(), result.born.item()) == pytest.approx(
        (1402.81, 2e6 / 70), rel=1e-5
    )


@pytest.mark.parametrize("algorithm", ["auto", "stiff"])
def test_robertsons_problem(algorithm):
    """At t = 1e11, from the Test Set for IVP Solvers (Mazzia and Magherini, University of Bari)."""
    result = run(ROBERTSON, 1e11, time={"at": [1e11]}, solver={"algorithm": algorithm})
    published = [0.2083340149701255e-7, 0.8333360770334713e-13, 0.9999999791665050]
    np.testing.assert_allclose([result[name][0] for name in "ABC"], published, rtol=1e-6)
    assert "stiff" in result.algorithms


def test_auto_solves_again_only_the_runs_that_need_it(tmp_path):
    content = study(ROBERTSON, 40, vary={"k": [1e-9, 1, 1e-8, 30]})
    mixed = sweep.run(content, tmp_path)
    assert statuses(mixed) == 4 * ["ok"] and mixed.algorithms == "stiff taylor"
    for algorithm, rows in [("taylor", [0, 2]), ("stiff", [1, 3])]:
        alone = content | {"vary": {"k": mixed.k.values[rows]}, "solver": {"algorithm": algorithm}}
        assert_same_bits(mixed.isel(k=rows), sweep.run(alone))


def test_where_taylor_cannot_go():
    stairs = "X(0) = 1\nX -> = floor(4 * X) / 4"
    assert run(stairs, 3).algorithms == "rk"
    with pytest.raises(sweep.InputError, match="Taylor series cannot"):
        run(stairs, solver={"algorithm": "taylor"})
    result = run("X(0) = 0\nY(0) = 0\ndX/dt = 1\ndY/dt = X^1.5", 4, outputs={"y": "final(Y)"})
    assert result.y.item() == pytest.approx(12.8, rel=1e-7) and "rk" in result.algorithms


@pytest.mark.parametrize("stepper", ["rk", "taylor", "stiff", "gillespie", "binomial"])
@pytest.mark.slow
@pytest.mark.parametrize("model", ["measles", "seir_age"])
def test_steppers_compile_for_aarch64(stepper, model):
    """The kernel for two-lane vectors, through LLVM's AArch64 code generator."""
    solver = {"method": stepper} if stepper in ("gillespie", "binomial") else {"algorithm": stepper}
    content = study(model, solver=solver, outputs={"I": "I", "top": "peak(I)"})
    program = Dispatcher(read_study(read_recipe(content)).program).program
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    machine = llvm.Target.from_triple("aarch64-unknown-linux-gnu").create_target_machine()
    module = optimised(Routines(program, 8, 2, machine.triple), program, machine)
    assert re.search(r"fmla\s+v\d+\.2d", machine.emit_assembly(module))
