"""Answer the Svalbard question from the result of svalbard.yaml, and draw it.

Usage: python svalbard_figure.py RESULT FIGURE
"""

import sys

import xarray as xr
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

import sweep

GEESE = 0.07  # of 149 barnacle geese were seropositive (Prestrud et al. 2007)
DROP = 1.92  # in log-likelihood: a 95% interval
FIT_COLOUR = "#e69f00"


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
    # At equilibrium I/S is below beta * theta / (1 - beta), whatever the other parameters.
    odds = 255 / (594 - 255)
    print(f"To reach 43%, vixens must infect at least {odds / (odds + GEESE):.1%} of their cubs.")


def draw(prevalence: xr.DataArray, fits: xr.DataArray) -> Figure:
    figure = Figure(figsize=(11, 3.7), layout="constrained")
    panels = figure.subplots(1, prevalence.sizes["beta"], sharey=True, squeeze=False)[0]
    alpha, theta = prevalence.alpha, prevalence.theta
    for panel, beta in zip(panels, prevalence.beta.values, strict=True):
        shown = prevalence.sel(beta=beta).T
        colours = panel.pcolormesh(
            alpha, theta, shown, vmin=0, vmax=1, cmap="Blues", rasterized=True
        )
        panel.contourf(alpha, theta, fits.sel(beta=beta).T, [0.5, 1], colors=FIT_COLOUR)
        panel.axhline(GEESE, color="black", linestyle="--", linewidth=1)
        panel.set(
            title=f"β = {beta}", xlabel="α: birds arriving per year", xticks=[0, 10000, 20000]
        )
    panels[0].set_ylabel("θ: prevalence in birds")
    figure.colorbar(colours, ax=panels, label="prevalence in foxes after 300 years")
    key = [
        Patch(color=FIT_COLOUR, label="fits 255 of 594 foxes (95%)"),
        Line2D([], [], color="black", linestyle="--", label="7% seen in barnacle geese"),
    ]
    figure.legend(handles=key, loc="outside lower center", ncols=2, frameon=False)
    figure.suptitle(
        "Birds explain the foxes' toxoplasmosis only if vixens nearly always pass it on (β)"
    )
    return figure


if __name__ == "__main__":
    result_path, figure_path = sys.argv[1:]
    result = sweep.open(result_path).load()
    fitting = result.log_likelihood >= result.log_likelihood.max() - DROP
    explain(result.prevalence, fitting)
    draw(result.prevalence, fitting).savefig(figure_path, dpi=110)
    print(f"The figure is in {figure_path}.")
