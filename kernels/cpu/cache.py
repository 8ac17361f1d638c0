"""Compiled kernels on disk: one checksummed file each, written by rename into a private folder.

Numba's own cache has no lock and ignores changes in helpers, and loading from it costs an import
of Numba. A damaged, foreign or unwritable cache costs a compilation and nothing else.
"""

import contextlib
import functools
import hashlib
import os
import struct
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path

import llvmlite
import platformdirs

ENTRY = "sweep_kernel"  # the one function that a kernel's object code exports
_CHECKSUM = hashlib.sha256().digest_size
_SIZES = struct.Struct("<QQ")
_NUMBA_CONFIG = Path(".numba_config.yaml")  # Numba looks for it in the working folder
# Any other of Numba's settings may change the machine code, as NUMBA_OPT does.
_NO_EFFECT = ("NUMBA_CACHE_DIR", "NUMBA_DISABLE_JIT", "NUMBA_NUM_THREADS", "NUMBA_THREADING_LAYER")


@dataclass(frozen=True)
class MachineCode:
    """A kernel's object code, with the memory that it needs and the tables that it reads."""

    heap_doubles: int
    tables: bytes
    object_code: bytes

    def to_bytes(self) -> bytes:
        return _SIZES.pack(self.heap_doubles, len(self.tables)) + self.tables + self.object_code

    @staticmethod
    def from_bytes(content: bytes) -> "MachineCode":
        heap_doubles, length = _SIZES.unpack_from(content)
        rest = content[_SIZES.size :]
        return MachineCode(heap_doubles, rest[:length], rest[length:])


def cached(key: str, build: Callable[[], bytes], kind: str = "kernels") -> bytes:
    """What `build` gave for this key, if the cache has it, and else what it gives now.

    Each `kind` of code has a folder of its own.
    """
    folder = _folder(kind)
    if folder is None:
        return build()
    name = hashlib.sha256(f"{key} {_toolchain()} {_numba_settings()}".encode()).hexdigest()[:32]
    path = folder / f"{name}.kernel"
    with contextlib.suppress(OSError):
        content = path.read_bytes()
        if hashlib.sha256(content[_CHECKSUM:]).digest() == content[:_CHECKSUM]:
            return content[_CHECKSUM:]
    content = build()
    with contextlib.suppress(OSError):
        _write(path, content)
    return content


def _write(path: Path, content: bytes) -> None:
    handle, draft = tempfile.mkstemp(dir=path.parent, suffix=".draft")
    try:
        with open(handle, "wb") as file:
            file.write(hashlib.sha256(content).digest() + content)
        os.replace(draft, path)
    finally:
        Path(draft).unlink(missing_ok=True)


def _folder(kind: str) -> Path | None:
    """The cache folder, unless someone else could put code into it."""
    folder = Path(os.environ.get("SWEEP_CACHE") or platformdirs.user_cache_dir("episweep"), kind)
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        facts = folder.stat()
    except OSError:
        return None
    private = os.name != "posix" or (facts.st_uid == os.getuid() and not facts.st_mode & 0o022)
    return folder if private else None


@functools.cache
def _toolchain() -> str:
    sources = sorted(Path(__file__).parents[1].rglob("*.py"))
    digest = hashlib.sha256(b"".join(map(Path.read_bytes, sources))).hexdigest()
    return f"{metadata.version('numba')} {llvmlite.__version__} {digest}"


def _numba_settings() -> str:
    names = sorted(name for name in os.environ if name.startswith("NUMBA_"))
    variables = {name: os.environ[name] for name in names if name not in _NO_EFFECT}
    try:
        written = _NUMBA_CONFIG.read_bytes()
    except OSError:
        written = b""
    return repr((variables, written))
