"""`sweep submit`: a study as a Slurm job array."""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

from ..errors import InputError, RunError
from ..execution.options import Listener, Options
from ..execution.running import prepare
from ..store.files import new_file
from ..store.rerun import recipe_of
from ..study.checks import check
from ..study.study import read_study
from .terminal import say, warn

_OPENING = (
    "#!/bin/bash\n# Written by `sweep submit`. Submitting it again computes only what is missing.\n"
)
_PLAIN = re.compile(r"[\w.,:+@-]+", re.ASCII)
_SCONTROL_SECONDS = 30


def backend_name(asked: str | None, gpus: int | None) -> str:
    """Tasks that hold GPUs must use them, and never fall back on the CPU."""
    if not gpus:
        return asked or "numba"
    if asked in ("numba", "jax:cpu"):
        warn(f"the back end '{asked}' leaves the GPUs idle. Leave out --backend, or --gpus.")
    return "jax:gpu" if asked is None or asked == "jax" else asked


def array_script(
    study: Path, settings: list[str], options: Options, directives: dict[str, str | None]
) -> str:
    parts = options.part[1]
    wanted = {
        "job-name": "sweep",
        "array": f"1-{parts}",
        "cpus-per-task": str(options.threads),
        **directives,
    }
    for key, value in wanted.items():
        if value is not None and not _PLAIN.fullmatch(value):
            raise InputError(
                f"{value!r} is no value for Slurm's --{key}", None, "Leave out spaces and quotes."
            )
    command = [
        sys.executable,
        "-P",  # else a sweep.py in the job's folder runs in our place
        "-m",
        "sweep",
        "run",
        study.parent.resolve() / study.name,  # a link's files lie beside it, not its target
        "--out",
        Path(options.out or "").resolve(),
    ]
    command += [
        "--threads",
        str(options.threads),
        "--backend",
        options.backend.name,
        "--precision",
        options.backend.precision,
        *(f"--set={s}" for s in settings),
    ]
    if options.chunk_size:
        command += ["--chunk-size", str(options.chunk_size)]
    lines = [f"#SBATCH --{key}={value}" for key, value in wanted.items() if value is not None]
    lines.append(f'exec {shlex.join(map(str, command))} --part "$SLURM_ARRAY_TASK_ID/{parts}"')
    return _OPENING + "\n".join(lines) + "\n"


def _check_array_size(parts: int) -> None:
    """Where Slurm does not tell its limits, sbatch has the last word."""
    try:
        answer = subprocess.run(
            ["scontrol", "show", "config"],
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_SCONTROL_SECONDS,
            check=False,
        )
    except (OSError, subprocess.TimeoutExpired):
        return
    for name, value in re.findall(r"\b(MaxArraySize|max_array_tasks) *= *(\d+)", answer.stdout):
        # MaxArraySize is one more than the highest index, and parts count from 1.
        most = int(value) - 1 if name == "MaxArraySize" else int(value)
        if parts > most:
            problem = f"--parts {parts} is more than this Slurm allows: its {name} is {value}"
            cure = f"Give --parts {most} or fewer." if most > 0 else "Use sweep run --cluster."
            raise InputError(problem, None, cure)


def submit(
    study: Path,
    settings: list[str],
    options: Options,
    directives: dict[str, str | None],
    dry_run: bool,
) -> None:
    script, recipe = (
        array_script(study, settings, options, directives),
        recipe_of(study).with_settings(settings),
    )
    if dry_run:
        check(read_study(recipe))
        print(script, end="")
        return
    if not shutil.which("sbatch"):
        raise RunError(
            "there is no sbatch here. Submit from a Slurm login node, or see the script with --dry-run."
        )
    _check_array_size(options.part[1])
    path = Path(f"{options.out}.sbatch")
    is_ours = path.is_file() and path.read_bytes().startswith(_OPENING.encode())
    with new_file(path, overwrite=is_ours) as draft:
        prepare(recipe, options, Listener(warn))  # a fault shows now, and not in every part's log
        draft.write_text(script, encoding="utf-8")
    answer = subprocess.run(["sbatch", path.resolve()], capture_output=True, text=True, check=False)
    if answer.returncode:
        raise RunError(f"Slurm refused {path}: {answer.stderr.strip()}")
    say(f"{answer.stdout.strip()}, from {path}.\nFor its progress: sweep show {options.out}")
