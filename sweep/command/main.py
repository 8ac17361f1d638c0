"""The `sweep` command. Each verb imports what it needs when it runs, so that help is instant."""

import gc
import sys
from pathlib import Path
from typing import Annotated

import typer

from .. import __version__
from ..errors import InputError, RunError

# Most of a small study's time goes into importing, which makes many objects and frees few.
_OBJECTS_BETWEEN_COLLECTIONS = 100_000

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

StudyPath = Annotated[
    Path, typer.Argument(metavar="STUDY", help="A study file (YAML), or a result to run again.")
]
ResultPath = Annotated[Path, typer.Argument(metavar="RESULT", help="A stored result.")]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="Fix a parameter; may be repeated."),
]
BackendName = Annotated[str, typer.Option(metavar="NAME", help="numba, jax, jax:gpu or jax:cpu.")]
Precision = Annotated[str, typer.Option(metavar="NAME", help="double, or single with JAX.")]
ChunkSize = Annotated[
    int | None, typer.Option(min=1, metavar="RUNS", help="The most runs in a chunk.")
]
Threads = Annotated[int | None, typer.Option(min=1, metavar="N", help="By default one per core.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace what is at --out.")]


@app.callback(invoke_without_command=True)
def sweep(
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """Sweeps and sensitivity analysis for compartmental epidemic models."""
    if version:
        print(f"episweep {__version__}")


@app.command()
def run(
    study: StudyPath,
    out: Annotated[
        Path | None, typer.Option(metavar="PATH", help="The Zarr store to write or finish.")
    ] = None,
    settings: Settings = None,
    threads: Threads = None,
    backend: BackendName = "numba",
    precision: Precision = "double",
    workers: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Use local Dask workers.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Use this Dask scheduler.")
    ] = None,
    cluster: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Start workers through a job queue.")
    ] = None,
    part: Annotated[
        str | None, typer.Option(metavar="I/N", help="Do one part of a job array.")
    ] = None,
    chunk_size: ChunkSize = None,
    overwrite: Overwrite = False,
) -> None:
    """Run a study, and summarise its result."""
    from ..execution.backend import Backend
    from ..execution.options import Options
    from .running import parse_part, run_study

    options = Options(
        out, Backend(backend, precision), threads, None, parse_part(part), overwrite, chunk_size
    )
    run_study(study, settings or [], options, workers, scheduler, cluster)


@app.command()
def submit(
    study: StudyPath,
    out: Annotated[Path, typer.Option(metavar="PATH", help="The store, on a shared file system.")],
    parts: Annotated[int, typer.Option(min=1, metavar="N", help="Tasks in the array.")] = 10,
    threads: Annotated[int, typer.Option(min=1, metavar="N", help="Cores for each task.")] = 1,
    time: Annotated[str | None, typer.Option(help="Wall time, such as 02:00:00.")] = None,
    memory: Annotated[str | None, typer.Option(help="For each task, such as 2G.")] = None,
    partition: Annotated[str | None, typer.Option(help="Slurm's partition.")] = None,
    account: Annotated[str | None, typer.Option(help="Slurm's account.")] = None,
    settings: Settings = None,
    backend: Annotated[
        str | None, typer.Option(metavar="NAME", help="By default numba, or jax:gpu with --gpus.")
    ] = None,
    precision: Precision = "double",
    chunk_size: ChunkSize = None,
    gpus: Annotated[int | None, typer.Option(min=1, metavar="N", help="For each task.")] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only print the script.")] = False,
) -> None:
    """Submit a study to Slurm as a job array."""
    from ..execution.backend import Backend
    from ..execution.options import Options
    from .submitting import backend_name, submit

    chosen = Backend(backend_name(backend, gpus), precision)
    options = Options(out, chosen, threads, part=(1, parts), chunk_size=chunk_size, gpus=gpus or 1)
    directives = {"time": time, "mem": memory, "partition": partition, "account": account}
    directives["gres"] = f"gpu:{gpus}" if gpus else None
    submit(study, settings or [], options, directives, dry_run)


@app.command()
def check(
    target: Annotated[
        str, typer.Argument(metavar="STUDY", help="A study, a model file or a built-in model.")
    ],
    settings: Settings = None,
    step: Annotated[
        bool, typer.Option("--step", help="Compare with half the step, or another algorithm.")
    ] = False,
) -> None:
    """Check a study or a model, and say what it means."""
    from .checking import check_file

    check_file(target, settings or [], step)


@app.command()
def convert(
    file: Annotated[Path, typer.Argument(help="An SBML file, or Berkeley Madonna equations.")],
    out: Annotated[
        Path | None,
        typer.Option(metavar="MODEL", help="Write the text there, and do not print it."),
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Turn another tool's model into our text."""
    from .converting import convert_file

    convert_file(file, out, overwrite)


@app.command()
def init(
    name: Annotated[str | None, typer.Argument(help="An example or a built-in model.")] = None,
) -> None:
    """Copy an example into this folder, or list the examples."""
    from .starting import list_examples, start_from

    if name is None:
        list_examples()
    else:
        start_from(name)


@app.command()
def models(
    name: Annotated[str | None, typer.Argument(help="Print this model's text.")] = None,
) -> None:
    """List the built-in models."""
    from .checking import list_models, print_model

    if name:
        print_model(name)
    else:
        list_models()


@app.command()
def show(result: ResultPath) -> None:
    """Summarise a stored result, finished or not."""
    from ..findings.summary import summary
    from ..store.opening import open_store
    from .terminal import lay_out

    lay_out(summary(open_store(result)))


@app.command()
def sensitivity(
    result: ResultPath,
    output: Annotated[str | None, typer.Argument(help="An output; by default, each.")] = None,
    method: Annotated[
        str | None, typer.Option(help="sobol, shapley, morris, fast, oat, prcc, pawn or delta.")
    ] = None,
    over: Annotated[
        str | None, typer.Option(metavar="time", help="One set of indices for a whole series.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write all the indices as CSV.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Rank the parameters that drive an output."""
    from .ranking import report_sensitivity

    report_sensitivity(result, output, method, over, out, overwrite)


@app.command()
def fit(
    study: StudyPath,
    method: Annotated[str, typer.Option(metavar="NAME", help="mle, mcmc or abc.")] = "mle",
    out: Annotated[
        Path | None, typer.Option(metavar="PATH", help="A Zarr store, or a .nc or .csv file.")
    ] = None,
    settings: Settings = None,
    chains: Annotated[int | None, typer.Option(metavar="N", help="Walkers, for mcmc.")] = None,
    draws: Annotated[int | None, typer.Option(metavar="N", help="For each chain.")] = None,
    tolerance: Annotated[
        float | None, typer.Option(help="The squared error at which abc stops.")
    ] = None,
    threads: Threads = None,
    backend: BackendName = "numba",
    overwrite: Overwrite = False,
) -> None:
    """Fit a study's varied parameters to its data."""
    from ..execution.backend import Backend
    from ..execution.options import Options
    from .fitting import fit_study

    effort = {"chains": chains, "draws": draws, "tolerance": tolerance}
    options = Options(out, Backend(backend), threads, overwrite=overwrite)
    fit_study(study, settings or [], method, effort, options)


@app.command()
def forecast(
    posterior: Annotated[Path, typer.Argument(help="A stored fit by mcmc or abc.")],
    ahead: Annotated[str, typer.Option(metavar="TIME", help='Past the data, such as "4 weeks".')],
    out: Annotated[
        Path | None, typer.Option(metavar="PATH", help="A Zarr store, or a .csv file for a hub.")
    ] = None,
    scenarios: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Scenarios in YAML, which begin after the data."),
    ] = None,
    draws: Annotated[
        int | None, typer.Option(min=2, metavar="N", help="To run; by default 4,000.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Run a posterior past its data, with the fitted noise."""
    from .forecasting import forecast_posterior

    forecast_posterior(posterior, ahead, scenarios, draws, out, overwrite)


@app.command()
def plot(
    result: ResultPath,
    output: Annotated[str | None, typer.Argument(help="An output; by default, each.")] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Its name ends in .png, .svg or .pdf.")
    ] = None,
    kind: Annotated[str | None, typer.Option(help="Such as heatmap, fan or scatter.")] = None,
    at: Annotated[
        list[str] | None,
        typer.Option(metavar="AXIS=VALUE", help="Draw only this scenario or grid point."),
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Draw the figures that suit a result."""
    from .presenting import plot_result

    plot_result(result, output, kind, at or [], out, overwrite)


@app.command()
def report(
    result: ResultPath,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="The HTML file.")] = None,
    overwrite: Overwrite = False,
) -> None:
    """Write a result's findings, figures and assumptions as one page."""
    from .presenting import report_result

    report_result(result, out, overwrite)


@app.command()
def explore(
    study: Annotated[Path, typer.Argument(metavar="STUDY", help="A study file (YAML).")],
    settings: Settings = None,
    port: Annotated[int, typer.Option(min=0, max=65535, help="By default any that is free.")] = 0,
    browser: Annotated[bool, typer.Option(help="Open the page.")] = True,
) -> None:
    """Open a local page with a slider for each parameter."""
    from .presenting import explore_study

    explore_study(study, settings or [], port, browser)


@app.command()
def export(
    result: ResultPath,
    file: Annotated[
        Path | None, typer.Argument(help="Its name ends in .nc, .csv or .parquet.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The same, as an option.")
    ] = None,
    outputs: Annotated[
        list[str] | None, typer.Option("--output", metavar="NAME", help="Only these.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Write a stored result as NetCDF, CSV or Parquet."""
    from .exporting import export_result

    export_result(result, file or out, outputs or [], overwrite)


def main() -> None:
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")  # Greek names on a console that has none
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    try:
        app(prog_name="sweep")
    except (InputError, RunError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
