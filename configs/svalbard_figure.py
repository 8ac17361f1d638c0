"""Answer the Svalbard question from the result of svalbard.yaml, and draw it.

Usage: python svalbard_figure.py RESULT FIGURE
"""

import sys

import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

import sweep

GEESE = 0.07  # of 149 barnacle geese were seropositive (Prestrud et al. 2007)
ARRIVALS = [1000, 5000, 20000]  # birds a year
DROP = 1.92  # in log-likelihood: a 95% interval
FOXES = 255 / 594  # were seropositive
# At equilibrium I/S is below beta * theta / (1 - beta), whatever the other parameters.
ODDS = FOXES / (1 - FOXES)
LEAST_BETA = ODDS / (ODDS + GEESE)


def explain(prevalence: xr.DataArray, fits: xr.DataArray) -> None:
    print(f"\nIf {GEESE:.0%} of birds are infected, as among the geese:")
    for beta in prevalence.beta.values:
        at_geese = {"beta": beta, "theta": GEESE}
        alphas = prevalence.alpha[fits.sel(at_geese)].values
        if alphas.size:
            print(
                f"  beta = {beta}: the foxes' 43% fits alpha from {alphas.min():,.0f} to {alphas.max():,.0f}"
            )
        else:
            highest = float(prevalence.sel(at_geese).max())
            print(f"  beta = {beta}: no alpha fits; at most {highest:.0%} of foxes are infected")
    print(f"To reach 43%, vixens must infect at least {LEAST_BETA:.1%} of their cubs.")


def draw(allowed: xr.DataArray) -> Figure:
    """The same model with the birds held at the geese's 7%, and the foxes' data laid over it."""
    at_geese = {
        "model": "toxoplasmosis",
        "vary": {"beta": "linspace(0.5, 0.995, 199)", "alpha": ARRIVALS},
        "set": {"theta": GEESE},
        "time": {"stop": "300 years"},
        "outputs": {"prevalence": "final(I / (S + I))"},
    }
    figure = sweep.plot(sweep.run(at_geese))
    (part,), (panel,) = figure.subfigs, figure.axes
    panel.axhspan(float(allowed.min()), float(allowed.max()), color="grey", alpha=0.2, linewidth=0)
    panel.axhline(FOXES, color="black", linewidth=1)
    panel.text(
        0.505, float(allowed.max()) + 0.02, f"seen in foxes: {FOXES:.0%}, with its 95% interval"
    )
    panel.axvline(LEAST_BETA, color="black", linestyle="--", linewidth=1)
    words = f"below {LEAST_BETA:.1%}, no number\nof birds gives {FOXES:.0%}"
    panel.text(LEAST_BETA - 0.005, 0.95, words, ha="right", va="top")
    panel.set(xlim=(0.5, 1), ylim=(0, 1), ylabel="foxes infected")
    panel.set_xlabel("β: share of an infected vixen's cubs that are born infected")
    for axis in (panel.xaxis, panel.yaxis):
        axis.set_major_formatter(PercentFormatter(1, decimals=0))
    labels = [f"{alpha:,} birds a year" for alpha in ARRIVALS]
    panel.legend(panel.lines[: len(labels)], labels, loc="upper left", frameon=False, reverse=True)
    title = f"Birds at {GEESE:.0%} explain the foxes' {FOXES:.0%} only if vixens nearly always infect their cubs"
    part.suptitle(title, x=0.01, ha="left", weight="bold", size=11)
    return figure


if __name__ == "__main__":
    result_path, figure_path = sys.argv[1:]
    result = sweep.open(result_path).load()
    fitting = result.log_likelihood >= result.log_likelihood.max() - DROP
    explain(result.prevalence, fitting)
    draw(result.prevalence.where(fitting)).savefig(figure_path, dpi=110)
    print(f"The figure is in {figure_path}.")
