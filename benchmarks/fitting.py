"""Fits on all cores, beside emcee over odeint: the boarding school, and a rate with 20 knots."""

import math
import time

import emcee
import numpy as np
import pandas as pd
from scipy.integrate import odeint
from scipy.special import gammaln
from timing import ROOT, best_seconds, print_table

import sweep
from sweep.fitting.mcmc import diagnose

SCHOOL, OUTBREAK = ROOT / "configs" / "boarding_school", ROOT / "configs" / "forecast"
IN_BED = np.array([3, 8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29, 14, 4])
DAYS = np.arange(15.0)
CASES = pd.read_csv(OUTBREAK / "weekly_cases.csv", comment="#").cases.to_numpy()
WEEKS, PEOPLE = 7.0 * np.arange(41), 2e6


def negative_binomial(counts, mean, size):
    terms = gammaln(counts + size) - gammaln(size) + size * np.log(size)
    return (terms + counts * np.log(mean) - (size + counts) * np.log(size + mean)).sum(axis=1)


def school_slopes(y, t, beta, gamma):
    infection = beta * y[0] * y[1] / 763
    return -infection, infection - gamma * y[1]


def school_posterior(logs: np.ndarray) -> np.ndarray:
    """Only the solver is called for each walker; the rest is vectorised."""
    values = np.exp(logs)
    runs = [odeint(school_slopes, (762, 1), DAYS, (b, g)) for b, g, _ in values.tolist()]
    beta, gamma, dispersion = values.T
    prior = -0.5 * (beta - 2) ** 2 - 2 * (gamma - 0.4) ** 2 - 5 * dispersion + logs.sum(axis=1)
    return negative_binomial(IN_BED, np.array(runs)[:, 1:, 1], 1 / values[:, 2:]) + prior


def outbreak_slopes(y, t, knots):
    susceptible, exposed, infectious, _ = y.tolist()
    knot = min(int(t / 14), 18)
    number = knots[knot] + min(t / 14 - knot, 1) * (knots[knot + 1] - knots[knot])
    infection = number / 4 * susceptible * infectious / PEOPLE
    return -infection, infection - exposed / 3, exposed / 3 - infectious / 4, exposed / 3


def outbreak_posterior(logs: np.ndarray) -> np.ndarray:
    values, start = np.exp(logs), (PEOPLE - 400, 200, 200, 0)
    onsets = [
        odeint(outbreak_slopes, start, WEEKS, (knots,), rtol=1e-6)[:, 3]
        for knots in values[:, :20].tolist()
    ]
    size = values[:, 20]
    prior = -0.5 * (((logs[:, :20] - math.log(1.2)) / 0.25) ** 2).sum(axis=1)
    found = negative_binomial(CASES, 0.2 * np.diff(onsets), size[:, None]) + prior
    return np.where((size > 5) & (size < 1000), found, -np.inf)


def compare(title, study, log_posterior, walkers, steps):
    """emcee is spared its warm-up, by starting from the posterior."""
    began = time.perf_counter()
    posterior = sweep.fit(study, "mcmc")
    first = time.perf_counter() - began
    ours = best_seconds({"fit": lambda: sweep.fit(study, "mcmc")}, 1)["fit"]
    names = posterior.attrs["parameters"].split()
    start = np.log(posterior[names].isel(draw=0).to_array().values.T[:walkers])
    moves = [(emcee.moves.DEMove(), 0.9), (emcee.moves.DEMove(gamma0=1.0), 0.1)]
    sampler = emcee.EnsembleSampler(*start.shape, log_posterior, moves=moves, vectorize=True)
    began = time.perf_counter()
    sampler.run_mcmc(start, steps)
    seconds = time.perf_counter() - began
    theirs = min(diagnose(draws)[1] for draws in sampler.get_chain().T)
    found = {"emcee over odeint": (seconds, theirs), "episweep": (ours, posterior.ess)}
    print_table(
        [title, "seconds", "effective draws", "each second", "ratio"],
        [
            (name, f"{s:.1f}", f"{n:,.0f}", f"{n / s:,.0f}", f"{n / s / (theirs / seconds):.1f}")
            for name, (s, n) in found.items()
        ],
    )
    print(f"R-hat {posterior.r_hat:.4f}; the first fit, with compiling, took {first:.1f} s")


if __name__ == "__main__":
    squares = best_seconds({"fit": lambda: sweep.fit(SCHOOL / "least_squares.yaml")}, 3)["fit"]
    print(f"Least squares, with its intervals: {squares:.2f} s")
    compare("Boarding school", SCHOOL / "posterior.yaml", school_posterior, 64, 1000)
    compare("20 knots", OUTBREAK / "weekly.yaml", outbreak_posterior, 64, 300)
