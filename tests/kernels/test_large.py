"""Large stratified models: their code does not grow with them, and their numbers are right."""

from dataclasses import replace

import numpy as np
import pytest
import strata
from helpers import assert_same_bits, run, run_quietly, scipy_solution, statuses, study
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import stats
from strata import Strata
from verdicts import verdicts

import sweep
from sweep.execution.dispatch import Dispatcher
from sweep.kernels import program as programs
from sweep.kernels.algebra import elimination
from sweep.kernels.algebra.graph import walk
from sweep.kernels.cpu.routines import Routines
from sweep.kernels.steppers import matrices
from sweep.store import provenance
from sweep.study.recipe import read_recipe
from sweep.study.study import read_study

BUSY = Strata(16, 8, 8, 1, (("E", 0), ("I", 1), ("S", 2)), has_seasons=True, has_pulse=True)
SOLVERS = [*({"algorithm": x} for x in ("taylor", "rk", "stiff")), {"method": "binomial"}]
ERLANG = """
dim town = 1..5
mean[p in town] = 4 + p
E[p in town](0) = 1000
I[p in town](0) = 0
onset[p in town]: E[p] -> I[p] = E[p] / mean[p] in 40 stages
death[p in town]: E[p] -> = 0.02 * E[p]
"""


def program_of(model, **sections):
    return Dispatcher(read_study(read_recipe(study(model, **sections))).program).program


def instructions(program):
    module = Routines(program, 4, 4, "x86_64-unknown-linux-gnu").module
    return sum(len(block.instructions) for x in module.functions for block in x.blocks)


@pytest.mark.parametrize("solver", SOLVERS, ids=str)
def test_the_code_does_not_grow_with_cells_or_stages(solver):
    def size(**changes):
        model = replace(BUSY, **changes).text()
        return instructions(program_of(model, solver=solver, outputs=strata.OUTPUTS))

    usual = size()
    # A loop whose length is odd needs a second body for what is left over.
    assert size(places=160) < 1.15 * usual and size(stages=80) < 1.15 * usual
    assert size(moves=(), has_seasons=False, has_pulse=False) < usual / 1.15


def test_the_code_does_not_grow_with_the_order():
    program = program_of(BUSY.text(), outputs=strata.OUTPUTS)
    longer = replace(program, solver=replace(program.solver, order=2 * program.solver.order))
    assert program.solver.stepper == "taylor"
    assert instructions(longer) < 1.01 * instructions(program)


def assert_agrees_with_scipy(model, algorithm):
    betas, solver = [0.3, 0.9], {"algorithm": algorithm}
    sections = {"vary": {"beta": betas}, "time": {"at": strata.SAVED.tolist()}, "solver": solver}
    result = run(model.text(), strata.STOP, outputs=strata.OUTPUTS, **sections)
    for beta in betas:
        for name, right in model.solution(beta).items():
            found = result[name].sel(beta=beta).values
            np.testing.assert_allclose(
                found, right, rtol=2e-6, atol=1e-9, err_msg=f"{name} {model}"
            )


@pytest.mark.parametrize(
    ("seed", "algorithm"), [(1, "taylor"), (2, "rk"), (3, "stiff"), (5, "auto")]
)
@pytest.mark.slow_on_jax
def test_stratified_models_against_scipy(backend, seed, algorithm):
    assert_agrees_with_scipy(Strata.drawn(seed), algorithm)


@pytest.mark.parametrize("algorithm", ["taylor", "rk", "stiff"])
@pytest.mark.slow
def test_many_stratified_models_against_scipy(algorithm):
    for seed in range(6, 18):
        assert_agrees_with_scipy(Strata.drawn(seed), algorithm)


@pytest.mark.slow
def test_the_guards_of_small_models_hold_when_packed(monkeypatch):
    """Pulses, caps, thresholds and events, from the generator of small models."""
    monkeypatch.setattr(programs, "MOST_UNROLLED_CELLS", 1)
    found = [x for seed in (2, 4, 7, 9, 13, 19, 43, 46) for x in verdicts(seed, 9)]
    assert [x.detail for x in found if x.kind != "right"] == []


@pytest.mark.parametrize(("rows", "columns", "algorithm"), [(30, 1, "auto"), (5, 5, "rk")])
def test_a_single_compartment_with_two_dimensions(rows, columns, algorithm):
    model = f"""
    dim a = 1..{rows}
    dim b = 1..{columns}
    X[i in a, j in b](0) = 1 + i + 10 * j
    X[i in a, j in b] -> = 0.1 * X[i, j]^2
    """
    result = run(model, 10, solver={"algorithm": algorithm}, outputs={"x": "final(X)"})
    start = np.add.outer(1 + np.arange(rows), 10 * np.arange(columns))
    np.testing.assert_allclose(result.x, start / (1 + start), rtol=1e-7)


@pytest.mark.parametrize(
    "force",
    [
        "if(N[i] > 0, 0.5 * (sum(I[i, k] for k in v) / N[i]), 0)",
        "sum(sqrt(I[i, k]) for k in v) / 99",
    ],
    ids=["guarded", "root"],
)
def test_the_stiff_method_bears_an_empty_group(force):
    model = f"""
    dim p = 1..2
    dim v = a, b, c
    S[i in p, j in v](0) = 1000 * i
    I[i in p, j in v](0) = i
    N[i in p] = sum(S[i, j] + I[i, j] for j in v)
    S[i in p, j in v] -> I[i, j] = S[i, j] * {force}
    """
    result = run(model, 10, solver={"algorithm": "stiff"}, outputs={"I": "final(I)"})

    def slope(_, ill):
        return (1001 - ill) * (0.5 * ill / 1001 if "N" in force else 3 * np.sqrt(ill) / 99)

    right = scipy_solution(slope, [1], 10)(10).item()
    np.testing.assert_allclose(result.I, [[0] * 3, [right] * 3], rtol=1e-6)


def test_chunks_change_no_bit():
    sections = {"vary": {"beta": "linspace(0.1, 1, 19)"}, "outputs": strata.OUTPUTS}
    content = study(Strata.drawn(1).text(), 30, **sections)
    assert_same_bits(sweep.run(content, threads=2, chunk_size=3), sweep.run(content, threads=1))


def test_many_stages_make_an_erlang_stay():
    outputs = {"onsets": "total(onset)", "deaths": "total(death)", "left": "final(E)"}
    result = run(ERLANG, 6, outputs=outputs)
    rate = 40 / np.arange(4, 9)
    onsets = 1000 * (rate / (rate + 0.02)) ** 40 * stats.gamma.cdf(6, 40, scale=1 / (rate + 0.02))
    left = 1000 * np.exp(-0.12) * stats.gamma.sf(6, 40, scale=1 / rate)
    assert result.onsets.values == approx(onsets, rel=1e-7)
    assert result.left.values == approx(left, rel=1e-7)
    assert result.deaths.values == approx(1000 - onsets - left, rel=1e-6)


@pytest.mark.parametrize("method", ["gillespie", "binomial"])
@pytest.mark.slow
def test_many_stages_under_chance(method):
    """In each binomial step, a share of those who leave a stage goes on, and the rest die."""
    solver = {"method": method, "replicates": 40}
    result = run_quietly(ERLANG, 400, solver=solver, seed=1, outputs={"onsets": "total(onset)"})
    rate = 40 / np.arange(4, 9)
    count = stats.binom(1000, (rate / (rate + 0.02)) ** 40)
    misses = (result.onsets.mean("replicate") - count.mean()) / count.std() * np.sqrt(40)
    assert abs(misses).max() < 4


def competing_exits(more=""):
    exits = "".join(
        f"Y{n}[p in cell](0) = 0\nX[p in cell] -> Y{n}[p] = {n} / 500 * X[p]\n"
        for n in range(1, 10)
    )
    return f"dim cell = 1..6\nX[p in cell](0) = 10 * 3^p\n{exits}Z(0) = 0\nbirth: -> Z = 2\n{more}"


@pytest.mark.slow_on_jax
def test_flows_that_are_drawn_together_are_multinomial(backend):
    solver, count = {"method": "binomial", "replicates": 2000}, 2000
    assert program_of(competing_exits(), solver=solver).is_packed
    outputs = {"first": "final(Y1)", "last": "final(Y9)", "born": "total(birth)"}
    result = run_quietly(competing_exits(), 5, solver=solver, seed=1, outputs=outputs)
    people, gone = 10 * 3 ** np.arange(6), -np.expm1(-5 * 45 / 500)
    laws = [stats.binom(people, gone / 45), stats.binom(people, gone / 5), stats.poisson(10)]
    for name, law in zip(outputs, laws, strict=True):
        misses = (result[name].mean("replicate") - law.mean()) / law.std() * np.sqrt(count)
        assert abs(misses).max() < 4
        assert result[name].var("replicate").values == approx(law.var(), rel=0.25)


def test_a_flow_with_two_sources_takes_only_what_is_left():
    pairs = "W[p in cell](0) = 4\nP[p in cell](0) = 0\nX[p in cell] + W[p] -> P[p] = X[p] * W[p]\n"
    everyone = "sum(X + P + " + " + ".join(f"Y{n}" for n in range(1, 10)) + ")"
    outputs = {"pairs": "final(P)", "least": "trough(W)", "everyone": f"final({everyone})"}
    solver = {"method": "binomial", "replicates": 50}
    result = run_quietly(competing_exits(pairs), 5, solver=solver, seed=1, outputs=outputs)
    assert (result.pairs == 4).all() and (result.least == 0).all()
    assert (result.everyone == 10 * (3**6 - 1) / 2).all()


@pytest.mark.filterwarnings("ignore:.*the binomial step of:sweep.SweepWarning")
def test_resuming_a_store_with_the_older_draws_says_so(tmp_path, monkeypatch):
    content = study(competing_exits(), 1, solver="binomial", seed=1, outputs={"z": "final(Z)"})
    with monkeypatch.context() as patch:
        patch.setattr(provenance, "DRAWS", 2)
        sweep.run(content, tmp_path)
    with pytest.warns(sweep.SweepWarning, match="other random numbers"):
        sweep.run(content, tmp_path)


BEDS = """
dim ward = 1..300
arrivals[w in ward] = 1 + w / 100
H[w in ward](0) = 0
D[w in ward](0) = 0
bed = if(sum(H) < 3000, 1, 0)
-> H[w in ward] = bed * arrivals[w]
-> D[w in ward] = (1 - bed) * arrivals[w]
H[w in ward] -> = H[w] / 10
"""


@pytest.mark.slow_on_jax
def test_600_cells_slide_along_a_cap(backend):
    result = run(BEDS, 50, outputs={"H": "final(H)", "D": "final(D)"})
    arrivals = 1 + np.arange(300) / 100
    full = -10 * np.log1p(-300 / arrivals.sum())
    shares = arrivals / arrivals.sum()
    assert "sliding" in result.algorithms
    assert result.H.values == approx(3000 * shares, rel=1e-4)
    assert result.D.values == approx((arrivals.sum() - 300) * (50 - full) * shares, rel=1e-4)


def test_each_cell_slides_along_empty():
    model = """
    dim town = 1..20
    S[p in town](0) = 10 * (1 + p)
    V[p in town](0) = 0
    -> S[p in town] = 1
    S[p in town] -> V[p] = if(S[p] > 0, 5, 0)
    """
    result = run(model, 30, outputs={"V": "final(V)", "S": "final(S)"})
    assert result.V.values == approx(np.minimum(150, 30 + 10 * np.arange(1, 21)), rel=1e-4)
    assert result.S.values == approx(np.maximum(10 * np.arange(1, 21) - 120, 0), abs=1e-4)
    assert (result.S >= 0).all()


FAST_EXCHANGE = """
dim cell = 1..CELLS
A[c in cell](0) = 1 + c
B[c in cell](0) = 0
A[c in cell] -> B[c] = 3e5 * A[c]
B[c in cell] -> A[c] = 1e5 * B[c]
B[c in cell] -> = 0.1 * sum(B) / CELLS
-> A[c in cell] = 0.1 * sum(B) / CELLS
A[c in cell] -> = 0.02 * A[c]
B[c in cell] -> = 0.02 * B[c]
"""


def test_2000_stiff_cells():
    result = run_quietly(FAST_EXCHANGE.replace("CELLS", "1000"), 50, outputs={"n": "final(A + B)"})
    assert statuses(result) == ["ok"] and "stiff" in result.algorithms
    assert result.n.values == approx(np.arange(1, 1001) / np.e, rel=1e-6)


def test_a_model_too_dense_for_the_stiff_method(monkeypatch):
    monkeypatch.setattr(elimination, "MOST_UPDATES", 10)
    matrices._analysed.cache_clear()
    model = FAST_EXCHANGE.replace("CELLS", "201")
    with pytest.raises(sweep.InputError, match="act on each other"):
        run(model, 1, solver={"algorithm": "stiff"})
    result = run_quietly(model, 1, outputs={"n": "final(A + B)"})
    assert statuses(result) == ["ok"] and result.algorithms == "taylor"
    assert result.n.values == approx(np.arange(1, 202) * np.exp(-0.02), rel=1e-6)


@given(size=st.integers(1, 40), density=st.floats(0, 0.5), seed=st.integers(0, 99))
def test_elimination_fills_in_nothing_outside_its_pattern(size, density, seed):
    matrix = (np.random.default_rng(seed).random((size, size)) < density) | np.eye(size, dtype=bool)
    pattern = elimination.filled_pattern(size, *np.nonzero(matrix))
    filled = matrix[np.ix_(pattern.order, pattern.order)]
    for k in range(size):
        filled[k:, k:] |= np.outer(filled[k:, k], filled[k, k:])
    filled[pattern.rows, pattern.columns] = False
    assert sorted(pattern.order) == list(range(size)) and not filled.any()


def test_drawn_cells_take_linear_work():
    def cells_in_the_graph(count):
        model = f"dim k = 1..{count}\nb[a in k] = 1\nS[a in k](0) = 1\nS[a in k] -> = b[a] * S[a]"
        sections = {"vary": {"b[a in k]": "uniform(0, 1)"}, "sample": {"method": "lhs", "n": 2}}
        content = study(model, 1, seed=1, outputs={"S": "final(S)"}, **sections)
        return sum(x.size for x in walk(read_study(read_recipe(content)).program.nodes())), content

    (few, content), (many, _) = map(cells_in_the_graph, (30, 300))
    assert many < 11 * few
    result = sweep.run(content)
    drawn = np.array([result[f"b[{k}]"] for k in range(1, 31)]).T
    assert result.S.values == approx(np.exp(-drawn), rel=1e-7)
