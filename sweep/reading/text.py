"""The one place where bytes become text."""

import codecs
import gzip
import io
import zlib
from pathlib import Path

from .. import limits
from ..errors import InputError, Span, nearest

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# One character for one, so that carets still point at the right place.
_PASTED = str.maketrans(
    {
        **dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212", "-"),
        **dict.fromkeys("\u00d7\u00b7\u2217\u22c5", "*"),
        **dict.fromkeys("\u00f7\u2215", "/"),
        **dict.fromkeys("\u201c\u201d\u201e", '"'),
        **dict.fromkeys("\u2018\u2019\u2032", "'"),
        **dict.fromkeys("\u00a0\u2002\u2003\u2009\u200b\u202f\u3000\ufeff", " "),
    }
)
_GZIP, _BLOCK = b"\x1f\x8b", 2**22
_SNIFFED_BYTES = 200  # enough to tell UTF-16 without a mark by its zeros


def plain(text: str) -> str:
    """Dashes, quotes and spaces pasted from a slide, as a keyboard types them."""
    return text if text.isascii() else text.translate(_PASTED)


def with_newlines(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")


def read_text(path: Path, limit: int, span: Span | None = None) -> str:
    try:
        with path.open("rb") as file:
            size = path.stat().st_size
            limits.check(size, limit, f"bytes in {path}", span)
            content = file.read(size if path.is_file() else limit)  # it reserves so much
        if content.startswith(_GZIP):
            content = _unpacked(content, limit, path, span)
    except FileNotFoundError:
        beside = [other.name for other in path.parent.glob(f"*{path.suffix}") if other.is_file()]
        cure = nearest(path.name, beside, "Files there") if beside else "Check the path."
        raise InputError(f"there is no file {path}", span, cure) from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}", span, "Check the path.") from None
    text = _decode(content)
    if text is None or "\0" in text:
        raise InputError(
            f"{path} is not a text file", span, "Save it as plain text, CSV (UTF-8) or .xlsx."
        )
    return with_newlines(text)


def _unpacked(content: bytes, limit: int, path: Path, span: Span | None) -> bytes:
    """Its size is counted first, so that a file past the limit takes no memory."""
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(content)) as file:
            size = 0
            while size <= limit and (block := file.read(_BLOCK)):
                size += len(block)
        limits.check(size, limit, f"bytes or more in {path}, once unpacked,", span)
        return gzip.decompress(content)
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"{path} is damaged ({error})", span, "Fetch or pack it again.") from None


def _decode(content: bytes) -> str | None:
    encodings = [name for mark, name in _MARKS if content.startswith(mark)][:1]
    if not encodings and b"\0" in content[:_SNIFFED_BYTES]:
        little = content[1:_SNIFFED_BYTES:2].count(0) > content[:_SNIFFED_BYTES:2].count(0)
        encodings = ["utf-16-le" if little else "utf-16-be"]
    for encoding in encodings or ("utf-8", "cp1252"):
        try:
            return content.decode(encoding)
        except UnicodeDecodeError:
            continue
    return None


def beside(name: str, span: Span) -> Path:
    """A path, relative to the file that names it."""
    return span.source.folder / Path(name).expanduser()
