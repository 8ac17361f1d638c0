"""The built-in models against equations written out here, and the studies that ship."""

import html
import math
import re

import numpy as np
import pandas as pd
import pytest
from helpers import CONFIGS, files_in, run, scipy_solution, statuses
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import sweep
from sweep.command.starting import start_from
from sweep.language.model import built_in_models, headline
from sweep.reporting.page import page

N = 1e5
LIFE = 70 * 365
AGES = np.array([2e4, 6e4, 2e4])
CONTACTS = np.array([[9, 6, 1], [2, 8, 1], [1, 3, 2]])
GROUPS = np.array([2000, 98000])
PARTNERS = np.array([30, 1.5])
MIXING = 0.2 * np.eye(2) + 0.8 * PARTNERS * GROUPS / (PARTNERS @ GROUPS)


def sir(t, y):
    new = 0.3 * y[0] * y[1] / N
    return [-new, new - 0.1 * y[1], 0.1 * y[1]]


def seir(t, y):
    new = 0.5 * y[0] * y[2] / N
    return [-new, new - y[1] / 5, y[1] / 5 - y[2] / 7, y[2] / 7]


def sis(t, y):
    net = 0.3 * y[0] * y[1] / N - 0.1 * y[1]
    return [-net, net]


def sirs(t, y):
    return np.add(sir(t, y), [y[2] / 365, 0, -y[2] / 365])


def measles(births, coverage):
    def slopes(t, y):
        s, e, i, _ = y
        new = 13 / 7 * (1 + 0.15 * math.sin(2 * math.pi * t / 365)) * s * i / y.sum()
        gains = [(1 - coverage) * births(t) - new, new - e / 8, e / 8 - i / 7]
        return np.array([*gains, coverage * births(t) + i / 7]) - y / LIFE

    return slopes


def seir_age(contacts, people):
    def slopes(t, y):
        s, e, i, _ = y.reshape(4, -1)
        new = 0.04 * s * (contacts @ (i / people))
        return np.concatenate([-new, new - e / 3, e / 3 - i / 5, i / 5])

    return slopes, np.outer([1 - 1e-4, 0, 1e-4, 0], people).ravel()


def sis_risk(t, y):
    net = 0.5 * PARTNERS * y[:2] * (MIXING @ (y[2:] / GROUPS)) - 6 * y[2:]
    return [*-net, *net]


def hookworm(t, y):
    worms, larvae = y
    eggs = 3650 * worms / (1 + worms / 1000 * 0.08 / 0.35) ** 1.35
    return [0.03 * larvae - 0.52 * worms, eggs - 73.3 * larvae]


def hib(t, y):
    s, c, d, r = y
    new, ill, cleared = 0.03 * s * (c + d) / N, 0.005 / 365 * c, c * 6 / 365
    gains = [0.6 * N / LIFE - new + r / 730, new - ill - cleared, ill - d / 14]
    return np.array([*gains, 0.4 * N / LIFE + cleared + d / 14 - r / 730]) - y / LIFE


def toxoplasmosis(t, y):
    s, i, b = y
    c, extra = 1 - (s + i) / 1000, 5e-5 * b
    return [
        c * (0.25 * s + (0.25 + extra) * i * 0.1 + extra * s * (1 - 0.9 * 0.07)) - 0.3 * s,
        c * 0.9 * ((0.25 + extra) * i + extra * s * 0.07) - 0.3 * i,
        1e4 * (1 - b / 4e4) - 0.1 * b - 1e-4 * b * (s + i),
    ]


# Compartments, slopes, start, stop, and the values set.
WRITTEN_OUT = {
    "sir": ("SIR", sir, [N - 1, 1, 0], 200, {}),
    "seir": ("SEIR", seir, [N - 1, 0, 1, 0], 200, {}),
    "sis": ("SI", sis, [N - 1, 1], 200, {}),
    "sirs": ("SIR", sirs, [N - 1, 1, 0], 1000, {}),
    "measles": (
        "SEIR",
        measles(lambda t: N / LIFE, 0.2),
        [0.1 * (N - 1), 0, 1, 0.9 * (N - 1)],
        3650,
        {"amplitude": 0.15, "coverage": 0.2, "immune": 0.9},
    ),
    "seir_age": ("SEIR", *seir_age(CONTACTS, AGES), 200, {}),
    "sis_risk": ("SI", sis_risk, [1998, 97902, 2, 98], 10, {}),
    "hookworm": ("WL", hookworm, [1000, 0], 30, {}),
    "hib": ("SCDR", hib, [N - 100, 100, 0, 0], 3650, {"coverage": 0.4}),
    "toxoplasmosis": ("SIB", toxoplasmosis, [500, 0, 20000], 50, {}),
}


def assert_follows(result, names, slopes, start, stop, origin=0, **options):
    expected = scipy_solution(slopes, start, stop, **options)(result.time.values - origin)
    found = np.column_stack([result[name].values for name in names])
    np.testing.assert_allclose(found, expected.T, rtol=2e-4, atol=1e-6)


def radius(matrix):
    return abs(np.linalg.eigvals(matrix)).max()


def model_text(name):
    return built_in_models()[name].read_text(encoding="utf-8")


@pytest.mark.parametrize("name", built_in_models())
def test_built_in_model_agrees_with_scipy(name):
    names, slopes, start, stop, values = WRITTEN_OUT[name]
    result = run(name, stop, **({"set": values} if values else {}))
    assert_follows(result, names, slopes, start, stop)


@pytest.mark.parametrize("name", built_in_models())
def test_built_in_model_describes_itself(name):
    text = model_text(name)
    assert headline(text)
    assert "illustrative" in text
    lines = [line for line in text.splitlines() if "->" not in line]
    assert not [line for line in lines if " = " in line and "#" not in line and line[:4] != "dim "]


def lockdown_by_scipy(close_at, open_at):
    """The most beds, the days closed, the closures and the cases."""

    def slopes(t, y, closed):
        s, e, i, h = y
        infection = 0.5 * (1 - 0.7 * closed) * s * i / 1e6
        return [-infection, infection - e / 4, e / 4 - i / 5, 0.02 * i / 5 - h / 10]

    def switch(t, y, closed):
        return open_at - y[3] if closed else y[3] - close_at

    def crest(t, y, closed):
        return slopes(t, y, closed)[3]

    switch.terminal, switch.direction = True, 1
    options = {"method": "DOP853", "rtol": 1e-12, "atol": 1e-14, "events": [switch, crest]}
    t, y, closed, beds, days, closures = 0, [1e6 - 10, 0, 10, 0], False, 0, 0, 0
    while t < 730:
        part = solve_ivp(slopes, (t, 730), y, args=(closed,), max_step=1, **options)
        beds = max(beds, part.y[3].max(), *(top[3] for top in part.y_events[1]))
        if closed:
            days, closures = days + part.t[-1] - t, closures + 1
        t, y, closed = part.t[-1], part.y[:, -1], not closed
    return beds, days, closures, 1e6 - 10 - y[0]


def test_the_lockdown_example_agrees_with_scipy():
    result = sweep.run(CONFIGS / "lockdown.yaml")
    for close_at, open_at in [(300, 20), (300, 280), (500, 100), (1500, 20), (1500, 280)]:
        found = result.sel(close_at=close_at, open_at=open_at, method="nearest")
        values = [found[name].item() for name in ("most_beds", "days_closed", "closures", "cases")]
        assert values == pytest.approx(lockdown_by_scipy(close_at, open_at), rel=1e-5)


def test_hookworm_treatment_kills_a_share_of_the_worms():
    values = {"efficacy": 0.8, "first_round": 2, "last_round": 3}
    result = run("hookworm", 5, set=values)
    state = [1000, 0]
    for years in (2, 1):
        state = scipy_solution(hookworm, state, years)(years) * [0.2, 1]
    assert result.W[-1] == pytest.approx(scipy_solution(hookworm, state, 2)(2)[0], rel=1e-5)


@pytest.mark.slow
def test_age_model_on_the_uk_data(shared):
    matrix, counts = shared / "data/uk_prem2021_all.csv", shared / "data/uk_population_2020.csv"
    contacts = pd.read_csv(matrix, index_col=0)
    people = pd.read_csv(counts, index_col=0).population[contacts.index].to_numpy(float)
    model = model_text("seir_age").replace("child, adult, elderly", f'labels("{matrix}")')
    model = model.replace("[20000, 60000, 20000]", f'table("{counts}")')
    model = model.replace(str(CONTACTS.tolist()), f'table("{matrix}")')
    outputs = {name: name for name in "SEIR"} | {"R0": "basic_reproduction_number()"}
    result = run(model, 200, outputs=outputs)
    assert list(result.age.values) == list(contacts.index)
    assert_follows(result, "SEIR", *seir_age(contacts.to_numpy(), people), 200)
    assert result.R0.item() == pytest.approx(0.04 * 5 * radius(contacts.to_numpy()))


@pytest.mark.slow
def test_measles_on_londons_births(shared):
    path = shared / "data/london_biweekly_1944_1964.csv"
    london = pd.read_csv(path)
    # The file's times are years and its births are per fortnight, so the model runs in years.
    model = model_text("measles").replace("time in days", "time in years")
    values = {
        "births": f'series("{path}", time="time", value="births") / 2 weeks',
        "amplitude": 0.15,
        "N": 2.5e6,
        "immune": 0.92,
        "I0": 200,
    }
    result = run(model, 1964, time={"start": 1945}, set=values, solver={"rtol": 1e-9})
    daily = measles(lambda day: np.interp(1945 + day / 365, london.time, london.births) / 14, 0)
    start = [0.08 * (2.5e6 - 200), 0, 200, 0.92 * (2.5e6 - 200)]
    assert_follows(
        result, "SEIR", lambda t, y: 365 * daily(365 * t, y), start, 19, 1945, rtol=1e-11
    )


HIB_STAY = 1 / (6 / 365 + 0.005 / 365 + 1 / LIFE)
HOOKWORM_R0 = 3650 / 0.52 * 0.03 / 73.3
CLOSED_FORMS = {
    "sir": 3,
    "seir": 3.5,
    "sis": 3,
    "sirs": 3,
    "measles": 13 / (1 + 8 / LIFE) / (1 + 7 / LIFE),
    "seir_age": 0.04 * 5 * radius(CONTACTS),
    "sis_risk": 0.5 / 6 * radius(PARTNERS[:, None] * MIXING),
    "hookworm": HOOKWORM_R0,
    "hib": 0.03 * HIB_STAY * (1 + 0.005 / 365 / (1 / 14 + 1 / LIFE)),
}


@pytest.mark.parametrize("name", CLOSED_FORMS)
def test_reproduction_number_matches_its_closed_form(name):
    result = run(name, outputs={"number": "basic_reproduction_number()"})
    assert result.number.item() == pytest.approx(CLOSED_FORMS[name], rel=1e-7)


@pytest.mark.parametrize(
    ("name", "value", "expected"),
    [
        ("sis", "I", N * (1 - 1 / 3)),
        ("sirs", "I", N * (1 - 1 / 3) / (1 + 36.5)),
        ("hookworm", "burden", (HOOKWORM_R0 ** (1 / 1.35) - 1) * 0.35 / 0.08),
    ],
)
def test_equilibrium_matches_its_closed_form(name, value, expected):
    result = run(name, outputs={"level": f"equilibrium({value})"})
    assert result.level.item() == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("name", built_in_models())
@pytest.mark.slow
def test_starter_study_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    start_from(name)
    assert {path.name for path in tmp_path.iterdir()} == {f"{name}.model", f"{name}.yaml"}
    assert set(statuses(sweep.run(f"{name}.yaml"))) == {"ok"}


def test_starter_study_reads_the_users_copy(command, tmp_path):
    assert "sweep run sir.yaml" in command("init", "sir")
    model = tmp_path / "sir.model"
    model.write_text(model.read_text().replace("gamma = 0.1", "gamma = 0.2"))
    result = sweep.run(tmp_path / "sir.yaml").sel(beta=0.6)
    assert result.R0.item() == pytest.approx(3)
    final_size = brentq(lambda z: 1 - z - math.exp(-3 * z), 0.1, 1)
    assert result.attack_rate.item() == pytest.approx(final_size, rel=1e-4)


@pytest.mark.parametrize("mine", ["sir.model", "sir.yaml"])
def test_init_writes_nothing_beside_an_existing_file(mine, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / mine).write_text("mine")
    with pytest.raises(sweep.InputError, match=f"{mine} exists already"):
        start_from("sir")
    assert files_in(tmp_path) == {tmp_path / mine: b"mine"}


def test_init_suggests_a_name(command, tmp_path):
    assert "Did you mean 'measles'?" in command("init", "measels", status=2)
    assert not files_in(tmp_path)


EXAMPLES = sorted(
    path.relative_to(CONFIGS).as_posix()
    for path in CONFIGS.rglob("*.yaml")
    if path.name != "svalbard.yaml" and path.parent.name != "clusters"
)


@pytest.mark.parametrize("name", EXAMPLES)
@pytest.mark.slow
def test_example_study_runs_and_gives_a_report(name):
    title, result = (
        headline((CONFIGS / name).read_text(encoding="utf-8")),
        sweep.run(CONFIGS / name),
    )
    assert title and not result.status.any()
    text = html.unescape(page(result, CONFIGS / name))
    assert title in text and "There were none." in text
    assert not re.search(r"\b(nan|inf)\b", text.partition('id="figures"')[0])
