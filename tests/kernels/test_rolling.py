"""Long programs are rolled into loops: their size in the kernel, and their numbers."""

import numpy as np
import pytest
from helpers import run, run_quietly, scipy_solution, study
from pytest import approx
from scipy import stats

from sweep.kernels.algebra.graph import walk
from sweep.kernels.staging import stage
from sweep.study.recipe import read_recipe
from sweep.study.study import read_study

COUNT = 80
DECAY = "X(0) = 1000\nY(0) = 0\nloss: X -> Y = 0.01 * X\n"


def chain(count, rate="0.5 * X{n}"):
    lines = ["X0(0) = 200"]
    lines += [f"X{n + 1}(0) = 0\nX{n} -> X{n + 1} = {rate.format(n=n)}" for n in range(count)]
    return "\n".join(lines) + "\nN = " + " + ".join(f"X{n}" for n in range(count + 1))


def pulses(count):
    return DECAY + "\n".join(f"at {n + 1}: X -> Y = {n + 1} / 4000 * X" for n in range(count))


def staged(content):
    return stage(read_study(read_recipe(content)).program).program


@pytest.mark.parametrize(
    "content",
    [
        lambda count: study(chain(count, "(2 + {n}) * X{n} / N")),
        lambda count: study(chain(count, "X{n} / 2"), solver="binomial"),
        lambda count: study(pulses(count)),
        lambda count: study(DECAY, outputs={f"o{n}": f"at(X, {n} / 4)" for n in range(count)}),
    ],
    ids=["flows", "binomial", "events", "outputs"],
)
def test_the_kernel_does_not_grow_with_the_statements(content):
    short, long = (len(walk(staged(content(count)).nodes())) for count in (COUNT, 3 * COUNT))
    assert long == short < COUNT


def test_a_short_program_stays_straight_code():
    assert [state.shape for state in staged(study(chain(60))).states] == [()] * 61


@pytest.mark.slow_on_jax
def test_a_chain_is_a_poisson_distribution(backend):
    wanted = {f"x{n}": f"final(X{n})" for n in range(COUNT)} | {"everyone": "final(N)"}
    result = run(chain(COUNT), 60, outputs=wanted)
    found = [result[f"x{n}"].item() for n in range(COUNT)]
    assert found == approx(200 * stats.poisson.pmf(range(COUNT), 30), rel=1e-5)
    assert result.everyone.item() == approx(200)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["gillespie", "binomial"])
def test_a_stochastic_chain_has_its_mean(method):
    steps = " + ".join(f"{n} * X{n}" for n in range(COUNT + 1))
    solver = {"method": method, "replicates": 200}
    result = run_quietly(
        chain(COUNT), 20, solver=solver, seed=1, outputs={"steps": f"final({steps})"}
    )
    chance = -np.expm1(-0.5)
    each = stats.poisson(10) if method == "gillespie" else stats.binom(20, chance)
    assert result.steps.mean() == approx(200 * each.mean(), abs=4 * each.std())
    assert result.steps.var(ddof=1) == approx(200 * each.var(), rel=0.35)


@pytest.mark.slow
def test_unlike_flows_against_scipy():
    chance = np.random.default_rng(1)
    forms = ["({} + {})", "{} * {}", "{} / (1 + {})", "exp(-{}) * {}"]

    def term(depth):
        if not depth:
            return f"X{chance.integers(COUNT)}" if chance.random() < 0.7 else "0.7"
        return chance.choice(forms).format(term(chance.integers(depth)), term(depth - 1))

    rates = [f"X{n} * {term(2)} / 9" for n in range(COUNT)]
    lines = [f"X{n}(0) = 1\nX{n} -> X{(n + 1) % COUNT} = {x}" for n, x in enumerate(rates)]
    result = run("\n".join(lines), 3, outputs={f"x{n}": f"final(X{n})" for n in range(COUNT)})

    def slopes(_, y):
        moved = np.array(eval(",".join(rates), {f"X{n}": x for n, x in enumerate(y)}, vars(np)))
        return np.roll(moved, 1) - moved

    found = [result[f"x{n}"].item() for n in range(COUNT)]
    assert found == approx(scipy_solution(slopes, np.ones(COUNT), 3)(3), rel=1e-6)


def test_many_events_and_the_last_assignment_counts():
    # At each time the last statement has neither the largest value nor the form of the first.
    settings = "".join(
        f"\nat {n}: k = 9\nat {n}: k = 9 + Y\nat {n}: k = {n + 2} / 7" for n in range(1, 31)
    )
    model = pulses(COUNT) + "\nk = 0\nZ(0) = 0\ndZ/dt = k" + settings
    result = run(model, 100, outputs={"X": "final(X)", "Z": "at(Z, 31)"})
    assert result.X.item() == approx(1000 / np.e * np.prod(1 - np.arange(1, COUNT + 1) / 4000))
    assert result.Z.item() == approx(sum(range(3, 33)) / 7)


def test_many_events_move_whole_people_with_the_right_mean():
    solver = {"method": "binomial", "replicates": 400}
    result = run(pulses(COUNT), 100, solver=solver, seed=1, outputs={"X": "final(X)"})
    mean = 1000 / np.e * np.prod(1 - np.arange(1, COUNT + 1) / 4000)
    assert (result.X % 1 == 0).all()
    assert result.X.mean() == approx(mean, abs=4 * np.sqrt(mean / 400))


def test_many_outputs_of_mixed_kinds():
    def left(time):
        return 1000 * np.exp(-0.01 * time)

    times, cases = np.arange(0, 101, 50), {}
    for n in range(1, 41):
        cases |= {
            f"at(X, {n})": left(n),
            f"peak(X, from={n})": left(n),
            f"total(loss, to={n})": 1000 - left(n),
            f"first_time(X < {500 + n})": 100 * np.log(1000 / (500 + n)),
            f"{n} * X": n * left(times),
            f"Y + {n}": 1000 - left(times) + n,
        }
    result = run(DECAY, time={"every": 50}, outputs={f"o{n}": x for n, x in enumerate(cases)})
    for n, (formula, right) in enumerate(cases.items()):
        assert result[f"o{n}"].values.squeeze() == approx(right, rel=1e-6), formula
