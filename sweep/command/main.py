"""The `sweep` command. Each verb imports what it needs when it runs, so that help is instant."""

import sys
import time
from pathlib import Path
from typing import Annotated

import typer

from .. import __version__
from ..errors import InputError, RunError

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

StudyPath = Annotated[Path, typer.Argument(metavar="STUDY", help="A study file (YAML).")]
ResultPath = Annotated[Path, typer.Argument(metavar="RESULT", help="A stored result.")]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="Fix a parameter; may be repeated."),
]
Threads = Annotated[
    int | None, typer.Option(min=1, metavar="N", help="Threads; by default one per core.")
]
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
    overwrite: Overwrite = False,
) -> None:
    """Run a study, and summarise its result."""
    from ..execution.running import Listener, Options, execute
    from ..study.recipe import read_recipe
    from .summary import summarise
    from .terminal import progress_bar, say, warn

    began = time.perf_counter()
    recipe = read_recipe(study).with_settings(settings or [])
    with progress_bar() as progress:
        sink, tally = execute(recipe, Options(out, threads, overwrite), Listener(warn, progress))
    seconds = time.perf_counter() - began
    summarise(sink.dataset())
    reused = f" {tally.reused:,} runs were there already." if tally.reused else ""
    saved = f"Saved in {out}." if out else "To keep the result, add --out PATH."
    say(f"\nTook {seconds:.1f} s.{reused} {saved}")


@app.command()
def check(
    target: Annotated[
        str, typer.Argument(metavar="STUDY", help="A study, a model file or a built-in model.")
    ],
    settings: Settings = None,
) -> None:
    """Check a study or a model, and say what it means."""
    from .checking import check_file

    check_file(target, settings or [])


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
    from ..store.opening import open_store
    from .summary import summarise

    summarise(open_store(result))


@app.command()
def sensitivity(
    result: ResultPath,
    output: Annotated[str | None, typer.Argument(help="An output; by default, each.")] = None,
    method: Annotated[
        str | None, typer.Option(help="sobol, morris, fast, prcc, pawn or delta.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write all the indices as CSV.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Rank the parameters that drive an output."""
    from .sampled import report_sensitivity

    report_sensitivity(result, output, method, out, overwrite)


def main() -> None:
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")  # Greek names on a console that has none
    try:
        app(prog_name="sweep")
    except (InputError, RunError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
