"""The examples with scenarios or `find` bear out the conclusions that they state."""

import numpy as np
import pytest
from helpers import CONFIGS, scipy_solution
from scipy.special import lambertw

import sweep

pytestmark = pytest.mark.slow
N, SEEDS = 1e6, 100


def test_the_vaccine_averts_more_than_closing_schools():
    result = sweep.run(CONFIGS / "plans.yaml")
    r0, protected = result.R0.values, 0.3 * result.efficacy.values

    def final_size(s):
        return N * (s + lambertw(-r0 * s * np.exp(-r0 * (s + SEEDS / N))).real / r0)

    exact = final_size(1 - SEEDS / N) - final_size((1 - SEEDS / N) * (1 - protected))
    _, vaccine, closure, both = result.averted.values
    np.testing.assert_allclose(vaccine, exact, rtol=1e-3)  # the slowest waves outlast the run
    assert (vaccine > closure).all()
    assert 0 < np.median(both - vaccine) < 0.1 * np.median(vaccine)


@pytest.mark.parametrize(("r0", "stated"), [(2, 0.37), (4, 0.75)])
def test_the_least_coverage_just_holds_the_peak(r0, stated):
    coverage = sweep.run(CONFIGS / "least_coverage.yaml").coverage.sel(R0=r0).item()

    def slopes(_, y):
        infection = r0 / 3 * y[0] * y[2] / N
        return [-infection, infection - y[1] / 2, y[1] / 2 - y[2] / 3]

    solution = scipy_solution(slopes, [(N - SEEDS) * (1 - 0.8 * coverage), 0, SEEDS], 400)
    assert solution(np.arange(0, 400, 0.01))[2].max() == pytest.approx(20000, rel=1e-4)
    assert round(coverage, 2) == stated


def test_a_lockdown_a_little_sooner_or_later_gives_a_higher_peak():
    best = sweep.run(CONFIGS / "lockdown_start.yaml").sel(R0=2.5)

    def peak(start):
        y, top = [N - SEEDS, SEEDS], 0
        for days, contacts in ((start, 1), (28, 0.4), (300, 1)):

            def slopes(_, y, contacts=contacts):
                infection = 2.5 / 7 * contacts * y[0] * y[1] / N
                return [-infection, infection - y[1] / 7]

            path = scipy_solution(slopes, y, days)(np.linspace(0, days, 30001))
            y, top = path[:, -1], max(top, path[1].max())
        return top

    start = best.start.item()
    assert best.peak.item() == pytest.approx(peak(start), rel=1e-5)
    assert best.peak < min(map(peak, (0.001, start - 0.01, start + 0.01)))


def test_the_share_of_birds_that_svalbard_needs():
    """The values are from I/S = βθ/(1 - β) δB/(μ + δB) at equilibrium."""
    theta = sweep.run(CONFIGS / "svalbard_threshold.yaml").theta
    assert theta.sel(alpha=10000).values == pytest.approx(
        [0.9135, 0.3915, 0.1015, 0.0481], abs=5e-5
    )
    assert ((theta > 0.07) == (theta.beta <= 0.9)).all()
