"""The boarding school's fits, on all cores: least squares, and the posterior beside odeint's."""

import time

import emcee
import numpy as np
from scipy.integrate import odeint
from scipy.special import gammaln
from timing import ROOT, best_seconds, print_table

import sweep
from sweep.fitting.mcmc import CHAINS, diagnose, moves

FOLDER = ROOT / "configs" / "boarding_school"
IN_BED = np.array([3, 8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29, 14, 4])
DAYS = np.arange(15.0)


def slopes(y, t, beta, gamma):
    infection = beta * y[0] * y[1] / 763
    return -infection, infection - gamma * y[1]


def log_posterior(logs: np.ndarray) -> np.ndarray:
    """Only the solver is called for each walker; the rest is vectorised."""
    values = np.exp(logs)
    mean = np.array([odeint(slopes, (762, 1), DAYS, (b, g))[1:, 1] for b, g, _ in values.tolist()])
    (beta, gamma, dispersion), size = values.T, 1 / values[:, 2:]
    terms = gammaln(IN_BED + size) - gammaln(size) + size * np.log(size)
    terms += IN_BED * np.log(mean) - (size + IN_BED) * np.log(size + mean)
    prior = -0.5 * (beta - 2) ** 2 - 2 * (gamma - 0.4) ** 2 - 5 * dispersion
    return terms.sum(axis=1) + prior + logs.sum(axis=1)


def with_odeint(start: np.ndarray) -> float:
    """The effective sample. It is spared the warm-up, by starting from the posterior."""
    sampler = emcee.EnsembleSampler(CHAINS, 3, log_posterior, moves=moves(3), vectorize=True)
    sampler.run_mcmc(np.log(start), 200, thin_by=8)
    return min(diagnose(draws)[1] for draws in sampler.get_chain().T)


if __name__ == "__main__":
    calls = {
        "least squares": lambda: sweep.fit(FOLDER / "least_squares.yaml"),
        "posterior": lambda: sweep.fit(FOLDER / "posterior.yaml", "mcmc"),
    }
    seconds, posterior = best_seconds(calls, 3), calls["posterior"]()
    print(f"Least squares, with its intervals: {seconds['least squares']:.2f} s")
    began = time.perf_counter()
    theirs = with_odeint(
        posterior[["beta", "gamma", "dispersion"]].isel(draw=0).to_array().values.T
    )
    found = {
        "emcee over odeint": (time.perf_counter() - began, theirs),
        "episweep": (seconds["posterior"], posterior.ess),
    }
    base = theirs / found["emcee over odeint"][0]
    print_table(
        ["Posterior", "seconds", "effective draws", "each second", "ratio"],
        [
            (name, f"{s:.1f}", f"{n:,.0f}", f"{n / s:,.0f}", f"{n / s / base:.1f}")
            for name, (s, n) in found.items()
        ],
    )
