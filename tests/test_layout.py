"""Data flows one way, and help does not wait for it."""

import ast
import re
import subprocess
import sys
import tomllib

from helpers import CONFIGS

ROOT = CONFIGS.parent
TABLE = (ROOT / "docs" / "architecture.md").read_text("utf-8").partition("## Inside")[0]
ORDER = ["kernels", *re.findall(r"`(\w+)`", "".join(re.findall(r"^\| (.*?) \|", TABLE, re.M)))]


def test_each_folder_imports_only_from_those_before_it():
    for place, folder in enumerate(ORDER):
        for path in (ROOT / "sweep" / folder).rglob("*.py"):
            depth = len(path.relative_to(ROOT / "sweep").parts)
            for node in ast.walk(ast.parse(path.read_text("utf-8"))):
                if isinstance(node, ast.ImportFrom) and node.level == depth:
                    assert place and (node.module or "").split(".")[0] not in ORDER[place:], path


def test_each_room_of_the_kernels_imports_only_from_those_before_it():
    top = ["status", "program", "batch", "rolling", "staging", "packing"]
    order = ["algebra", *top, "steppers", "run", "stability", "cpu", "device"]
    for path in (ROOT / "kernels").rglob("[!_]*.py"):
        parts = path.relative_to(ROOT / "kernels").with_suffix("").parts
        allowed = order[: order.index(parts[0])]
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level == len(parts):
                assert node.module.split(".")[0] in allowed, path


def test_every_package_is_in_the_wheel():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    folders = {
        p.parent.relative_to(ROOT)
        for top in ("sweep", "configs", "kernels")
        for p in (ROOT / top).rglob("__init__.py")
    }
    packages = {re.sub("^(?=configs|kernels)", "sweep.", ".".join(x.parts)) for x in folders}
    assert packages == set(listed) - {"sweep.models"}


def test_help_imports_nothing_heavy():
    code = "import sys, sweep.command.main; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
