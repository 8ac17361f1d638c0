"""Large input is refused or takes linear work, and a long compile can be seen and stopped."""

import threading
from concurrent.futures import CancelledError

import numpy as np
import pytest
from helpers import study
from pytest import approx

import sweep
from sweep.execution import compiling
from sweep.kernels.algebra.arrays import evaluate
from sweep.kernels.algebra.graph import leaves, walk
from sweep.language import dimensions
from sweep.study.recipe import read_recipe
from sweep.study.study import read_study

DECAY = "X(0) = 1000\nloss: X -> = 0.01 * X\n"
AGES = "dim a = " + ", ".join(f"a{n}" for n in range(1000))


@pytest.mark.parametrize(
    ("content", "refusal"),
    [
        (
            study(f"{AGES}\nX[i in a](0) = 1\nX[i in a] -> = X[i] in 200 stages"),
            "200,000 compartments",
        ),
        (study(DECAY + "X -> = X\n" * 50_000), "50,002 statements"),
        (study(DECAY + "at 1: X = 1\n" * 10_001), "10,001 events"),
        (study(DECAY, outputs={f"o{n}": "X" for n in range(10_001)}), "10,001 outputs"),
    ],
    ids=["stages", "statements", "events", "outputs"],
)
def test_limits(content, refusal):
    with pytest.raises(sweep.InputError, match=f"{refusal} is past the limit"):
        read_study(read_recipe(content))


def test_each_label_is_folded_once(monkeypatch):
    folded = []
    monkeypatch.setattr(dimensions, "folded", lambda text: folded.append(text) or text.casefold())
    labels = dimensions.Labels(f"Town {n}" for n in range(500))
    assert [labels.match(f"TOWN{n}") for n in range(500)] == list(range(500))
    assert len(folded) == 1000
    assert [dimensions.Labels(["a", "A "]).match(text) for text in ("a", "A")] == [0, None]


def test_long_intervals_take_linear_memory_and_keep_their_digits():
    until = np.arange(1, 1001)
    since = np.where(until % 2, 0, until // 2)
    data = {"time": until.tolist(), "from": since.tolist(), "value": [1] * 1000}
    checked = read_study(read_recipe(study(DECAY, 1000, observe={"incidence(loss)": data})))
    (seen,) = checked.observations
    node = seen.modelled(seen.output.value, checked.kernel_times)
    assert max(part.size for part in walk([node])) == len(checked.kernel_times)
    daily = np.exp(-0.1 * checked.kernel_times)
    (found,) = evaluate([node], {leaves([node])[0]: daily[:, None]})
    right = [daily[a + 1 : b + 1].sum() for a, b in zip(since, until, strict=True)]
    assert found[:, 0] == approx(right, rel=1e-12, abs=0)


def test_a_long_compile_says_so_and_can_be_given_up(monkeypatch, caplog):
    monkeypatch.setattr(compiling, "_QUIET_SECONDS", 0)
    monkeypatch.setattr(compiling, "is_compiling", lambda: False)
    release = threading.Event()
    with pytest.raises(CancelledError):
        compiling.compiled(release.wait, lambda: "Compiling" in caplog.text)
    release.set()
    assert compiling.compiled(lambda: 7, lambda: False) == 7
