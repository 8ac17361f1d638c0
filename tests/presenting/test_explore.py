"""The sliders, in a real browser."""

import re
import signal

import numpy as np
import psutil
import pytest
from helpers import CONFIGS, launch, study, write_study

import sweep
from sweep.explore.steered import SteeredStudy
from sweep.study.recipe import read_recipe

NASTY = r"<img src=x> $$\frac{$$ \(a\)"
DECAY = f"k = 0.5  # {NASTY}\nstart = 100\nhalf = start / 2\nX(0) = 2 * half\nX -> = k * X"
LAST = "Bokeh.documents[0].get_model_by_name('curve 0').data.ys[0].at(-1)"


@pytest.mark.slow
def test_a_slider_redraws_and_a_scenario_is_pinned_and_saved(tmp_path, browser):
    observe = {"X": {"time": [1, 2], "value": [60, 37]}}
    content = study(DECAY, 2, vary={"k": [0, 0.5, 1]}, outputs={"end": "final(X)"}, observe=observe)
    write_study(tmp_path / "s.yaml", content)
    (tmp_path / "s-saved-1.yaml").write_text("mine")
    server, (page, requests, errors) = (
        launch(tmp_path, "explore", "s.yaml", "--no-browser"),
        browser,
    )
    try:
        address = re.search(r"http://\S+", server.stdout.readline())[0]
        assert {c.laddr.ip for c in psutil.Process(server.pid).net_connections()} == {"127.0.0.1"}
        page.goto(address)
        page.get_by_text("end = 36.79").wait_for()
        assert page.get_by_text(re.compile("<img src=x>")).is_visible()
        assert page.get_by_role("slider").count() == 2
        page.get_by_role("button", name="Pin", exact=True).click()
        page.get_by_role("slider").first.press("End")
        page.get_by_text(re.compile(r"end = 13.53\s+pinned: 36.79")).wait_for()
        assert page.evaluate(LAST) == pytest.approx(100 * np.exp(-2))
        page.get_by_role("button", name="Save as study").click()
        page.get_by_text("s-saved-2.yaml").wait_for()
        assert not errors and all(url.startswith((address, "data:")) for url in requests)
        server.send_signal(signal.SIGINT)
        assert server.wait(20) == 0
    finally:
        server.kill()
    assert (tmp_path / "s-saved-1.yaml").read_text() == "mine"
    assert sweep.run(tmp_path / "s-saved-2.yaml").end.item() == pytest.approx(100 * np.exp(-2))


@pytest.mark.parametrize(
    "name", ["svalbard", "outbreak_chance", "boarding_school/posterior", "toxoplasmosis/patches"]
)
@pytest.mark.slow
def test_the_examples_have_sliders_and_curves(name):
    steered = SteeredStudy(read_recipe(CONFIGS / f"{name}.yaml"), CONFIGS / name)
    view = steered.view({knob.name: knob.value for knob in steered.knobs})
    assert all(knob.low <= knob.value <= knob.high for knob in steered.knobs)
    assert view.panels and view.numbers and not view.trouble


def test_what_cannot_move_has_no_slider(tmp_path):
    model = "dim g = a, b\nn = 3\nk[i in g] = [1, 2]\nX[i in g](0) = 1\n"
    model += "X[i in g] -> = k[i] * X[i] in n stages"
    steered = SteeredStudy(read_recipe(study(model, 2)), tmp_path / "s.yaml")
    assert [knob.name for knob in steered.knobs] == ["k[a]", "k[b]"]
    saved = sweep.run(steered.save({"k[a]": 0.0, "k[b]": 2.0}))
    assert (saved.X.sel(g="a") == 1).all() and saved.X[-1, 1] < 0.1


def test_a_scenario_wins_over_the_sliders_and_what_is_found_has_none(tmp_path):
    content = study(
        "k = 1 per day\nm = 1\nstart = 1\nX(0) = start\nX -> = k * m * X",
        1,
        scenarios={"slow": {}, "fast": {"m": 2}},
        vary={"start": [1, 10, 100]},
        find={"k": {"between": [0, 9], "where": "final(X) <= 1"}},
    )
    steered = SteeredStudy(read_recipe(content), tmp_path / "s.yaml")
    assert [(k.name, k.is_logarithmic) for k in steered.knobs] == [("start", True), ("m", False)]
    values = {"start": 10.0, "m": 0.5}
    found = [float(steered.view(values, scenario).numbers["k"]) for scenario in (0, 1)]
    exact = np.log(10) / np.array([0.5, 2])
    assert found == pytest.approx(exact, rel=1e-3)
    assert sweep.run(steered.save(values)).k.values == pytest.approx(exact, abs=1e-5)
