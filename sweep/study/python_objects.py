"""Python's own objects in a study, as the text that a file would hold."""

import math
from collections.abc import Mapping
from typing import Any

from ..errors import InputError, Source
from ..reading.frames import as_frame, frame_text, is_labelled


def as_written(study: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, str]]:
    """The study, and the record of the tables that it now names."""
    tables: dict[str, str] = {}

    def recorded(value: Any, path: str) -> str:
        name = "<" + path.replace('"', "'").replace("\n", " ") + ">"
        tables[f"study:{name}"] = frame_text(value)
        return name

    def setting(value: Any, path: str) -> Any:
        if isinstance(value, list) and all(map(_is_series, value)) and any(map(is_labelled, value)):
            import pandas as pd

            value = pd.DataFrame([as_frame(row)["value"] for row in value]).reset_index(drop=True)
        if is_labelled(value):
            return f'table("{recorded(value, path)}")'
        is_matrix = hasattr(value, "columns") and hasattr(value, "to_numpy")
        return value.to_numpy() if is_matrix else value

    def observation(fields: Any, path: str) -> Any:
        fields = {"value": fields} if is_labelled(fields) else fields
        if not isinstance(fields, Mapping):
            return fields
        fields = dict(fields)
        if hasattr(file := fields.get("file"), "to_csv") or hasattr(file, "to_series"):
            return fields | {"file": recorded(file, f"{path}['file']")}
        has_labels = any(map(is_labelled, fields.values()))
        if "file" not in fields and has_labels and _is_series(fields.get("value")):
            frame, titles = _joined(fields, path)
            return fields | titles | {"file": recorded(frame, path)}
        return fields

    written = dict(study)
    for key, section in study.items():
        path, kind = f"study[{key!r}]", str(key).lower()
        if kind == "set":
            written[key] = _each(section, path, setting)
        elif kind == "scenarios":
            written[key] = _each(section, path, lambda own, at: _each(own, at, setting))
        elif kind == "observe":
            written[key] = _each(section, path, observation)
        elif kind == "vary":
            written[key] = _each(section, path, _distribution)
    return written, tables


def _each(section: Any, path: str, change: Any) -> Any:
    if not isinstance(section, Mapping):
        return section
    return {key: change(value, f"{path}[{str(key)!r}]") for key, value in section.items()}


def _is_series(value: object) -> bool:
    """Or a DataArray that is not one number."""
    return type(value).__name__ in ("Series", "DataArray") and bool(getattr(value, "ndim", 0))


def _joined(fields: dict[str, Any], path: str) -> tuple[Any, dict[str, str]]:
    """The labelled fields as columns, matched by the labels of `value`."""
    frame, titles = as_frame(fields["value"]).copy(), {"value": "value"}
    for key, field in fields.items():
        if key != "value" and _is_series(field):
            column = as_frame(field).iloc[:, 0]
            is_in_order = column.index.equals(frame.index)
            if not is_in_order and column.index.is_unique and frame.index.isin(column.index).all():
                column = column.reindex(frame.index)
            elif not is_in_order and (
                len(column) != len(frame) or (is_labelled(column) and is_labelled(fields["value"]))
            ):
                place = Source(f"{path}[{key!r}]", "(a table)", first_line=None).span()
                raise InputError("this has not the labels that 'value' has", place, "Align them.")
            titles[key] = f"{key} of each"
            frame[titles[key]] = column.to_numpy()
    return frame, titles


def _distribution(law: Any, path: str) -> Any:
    """A frozen one of SciPy's, as we spell it."""
    if not hasattr(law, "dist") or not hasattr(law, "kwds"):
        return law
    names = [*(law.dist.shapes or "").replace(",", " ").split(), "loc", "scale"]
    given = {"loc": 0, "scale": 1} | dict(zip(names, law.args, strict=False)) | law.kwds
    place = Source(path, f"scipy.stats.{law.dist.name}", first_line=None).span()
    try:
        found = _spelling(law.dist.name, **{key: float(x) for key, x in given.items()})
    except TypeError:
        raise InputError("this is not one distribution", place, "Give it single numbers.") from None
    if found is None:
        cure = (
            "Use uniform, loguniform, triang, norm, truncnorm or halfnorm; or, with no loc, lognorm, "
            "gamma, expon or beta. For any other, draw from it and pass the draws as a table."
        )
        raise InputError("we have no distribution of this kind", place, cure)
    name, arguments, ends = found
    limits = (
        f"{key}={x!r}" for key, x in zip(("low", "high"), ends, strict=False) if math.isfinite(x)
    )
    return f"{name}({', '.join([*map(repr, arguments), *limits])})"


def _spelling(
    kind: str,
    loc: float,
    scale: float,
    a: float = 0,
    b: float = 0,
    c: float = 0,
    s: float = 0,
    **_: float,
) -> tuple[str, tuple[float, ...], tuple[float, ...]] | None:
    """Our name, its arguments, and where it is truncated."""
    match kind:
        case "uniform":
            return "uniform", (loc, loc + scale), ()
        case "triang":
            return "triangular", (loc, loc + c * scale, loc + scale), ()
        case "norm":
            return "normal", (loc, scale), ()
        case "truncnorm":
            return "normal", (loc, scale), (loc + a * scale, loc + b * scale)
        case "halfnorm":
            return "normal", (loc, scale), (loc,)
        case "loguniform" | "reciprocal" if not loc:
            return "loguniform", (a * scale, b * scale), ()
        case "lognorm" if not loc:
            return "lognormal", (scale, s), ()
        case "gamma" | "erlang" if not loc:
            return "gamma", (a, scale), ()
        case "expon" if not loc:
            return "exponential", (scale,), ()
        case "beta" if (loc, scale) == (0, 1):
            return "beta", (a, b), ()
    return None
