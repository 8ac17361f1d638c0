"""All that is needed to run a result again. It is one JSON string, which NetCDF can carry too."""

from __future__ import annotations

import functools
import json
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from importlib import metadata
from typing import Any

from .. import __version__
from ..designs.design import Sample
from ..designs.morris import MorrisSample
from ..designs.table import TableSample
from ..errors import InputError
from ..study.sampling import SAMPLES
from ..study.study import Study
from .identity import canonical, with_data

FORMAT_VERSION = 1
DRAWS = 3  # the edition of seeded draws. In 2 and in 3, those of some large models changed
FIT = "fit_method"  # an attribute that only the result of a fit has
FORECAST = "forecast_after"  # one that a forecast has as well: the time of the last observation
_INCIDENTAL = ("seed", "conclusion")  # keys that do not make another study
_FORMAT, _PROVENANCE = "format_version", "provenance"
_HEAD_ROWS = 64


@dataclass(frozen=True)
class SampleFacts:
    """What a sensitivity analysis must know of the sample behind a result."""

    method: str
    parameters: list[str]
    group: int  # rows that belong together
    levels: int  # of a Morris design
    head: list[float]  # the first values of the first parameter, by which a reordering shows
    checksum: str | None  # of a table, whose rows are the result's coordinates
    groups: list[str] = field(default_factory=list)  # of each parameter, if there are any
    off_the_grid: list[str] = field(default_factory=list)  # choices that take no Morris levels

    @property
    def factors(self) -> list[str]:
        """What the design moves: each group, and each parameter that is in none."""
        return list(dict.fromkeys(self.groups or self.parameters))

    @staticmethod
    def of(sample: Sample) -> SampleFacts:
        return SampleFacts(
            sample.method,
            sample.names,
            sample.group,
            sample.levels if isinstance(sample, MorrisSample) else 0,
            sample.rows(0, min(sample.size, _HEAD_ROWS))[0].tolist(),
            sample.digest() if isinstance(sample, TableSample) else None,
            list(sample.groups),
            sample.off_the_grid if isinstance(sample, MorrisSample) else [],
        )


@dataclass(frozen=True)
class Provenance:
    """All that is needed to run a result again, as kept in its attributes."""

    title: str
    model: str  # its text
    study: dict[str, Any]  # as written, less its model and any table of parameter sets
    files: dict[str, str]  # the text of each data file, or what was used of it
    seed: int | None
    sizes: dict[str, int]  # of the design's dimensions
    sample: SampleFacts | None
    outputs: list[str]  # the result's variables, in order
    warnings: list[str]
    versions: dict[str, str]
    precision: str
    descriptions: dict[str, str]  # of the outputs, from the comments in the study
    # The versions that resumed or extended it.
    later_versions: list[dict[str, str]] = field(default_factory=list)
    draws: int = 1

    @staticmethod
    def of(study: Study, outputs: list[str], warnings: list[str], precision: str) -> Provenance:
        recipe, sample = study.recipe, study.design.sample
        written = {key: entry.bare() for key, entry in recipe.sections.items() if key != "model"}
        if sample:
            written["sample"] = {
                k.lower(): v for k, v in written.get("sample", {}).items() if k.lower() != "from"
            }
        return Provenance(
            title=recipe.title,
            model=recipe.model.text,
            study=written,
            files=recipe.files.texts,
            seed=study.seed,
            sizes=study.design.sizes,
            sample=SampleFacts.of(sample) if sample else None,
            outputs=outputs,
            warnings=warnings,
            versions=package_versions(),
            precision=precision,
            descriptions={o.name: o.description for o in study.outputs if o.description},
            draws=DRAWS,
        )

    @staticmethod
    def read(attrs: Mapping[str, Any], name: str = "this dataset") -> Provenance:
        version = attrs.get(_FORMAT)
        if not hasattr(version, "__index__") or _PROVENANCE not in attrs:
            raise InputError(
                f"{name} is not a result of sweep", None, "It has no provenance in its attributes."
            )
        if attrs[_FORMAT] > FORMAT_VERSION:
            problem = f"{name} has format version {version}, and this episweep reads up to {FORMAT_VERSION}"
            raise InputError(problem, None, "Upgrade episweep.")
        try:
            stored = json.loads(attrs[_PROVENANCE])
            stored["sample"] = stored["sample"] and SampleFacts(**stored["sample"])
            known = (key.name for key in fields(Provenance) if key.name in stored)
            return Provenance(**{name: stored[name] for name in known})
        except (ValueError, TypeError, KeyError):
            raise InputError(
                f"the provenance of {name} is damaged", None, "Restore it from a copy."
            ) from None

    def attrs(self) -> dict[str, Any]:
        text = json.dumps(self, default=vars, ensure_ascii=False)
        seed = {} if self.seed is None else {"seed": self.seed}
        return {_FORMAT: FORMAT_VERSION, **seed, _PROVENANCE: text}

    @property
    def sampled(self) -> list[str]:
        return self.sample.parameters if self.sample else []

    @property
    def conclusion(self) -> str:
        """The author's own, which may be added once the result is known."""
        return str(self.study.get("conclusion", ""))

    @property
    def is_table(self) -> bool:
        return bool(self.sample and self.sample.checksum)

    @property
    def sample_size(self) -> int:
        return self.sizes.get("sample", 0)

    def continues(self, earlier: Provenance) -> bool:
        """Whether this has all the runs of `earlier`, in the same places."""
        return self.seed == earlier.seed and earlier.difference(self) is None

    def difference(self, other: Provenance) -> str | None:
        """The first thing that keeps `other` from going on with this result."""
        if "seed" in other.study and other.seed != self.seed:  # else the recorded seed is taken up
            return "seed"
        size, wanted = self.sample_size, other.sample_size
        grows = (
            self.sample and self.sample.method in SAMPLES and SAMPLES[self.sample.method].extends
        )
        if wanted < size or (wanted > size and not grows):
            return "sample size"
        ours, theirs = self._identity(), other._identity()
        return next((key for key in ours | theirs if ours.get(key) != theirs.get(key)), None)

    def _identity(self) -> dict[str, Any]:
        sections = {
            f"'{key}'": canonical(value)
            for key, value in self.study.items()
            if value and key not in _INCIDENTAL
        }
        sample = {k: v for k, v in self.study.get("sample", {}).items() if k != "n"}
        sections["'sample'"] = canonical(sample)
        observe, files = with_data(self.study.get("observe"), self.files)
        sections["'observe'"] = {name: x | {"file": None} for name, x in observe.items()}
        order = [list(self.sizes), self.sampled]
        return {
            "model": self.model.strip(),
            **sections,
            "data": (files, {name: fields["file"] for name, fields in observe.items()}),
            "precision": self.precision,
            "list of outputs": self.outputs,
            "table": self.sample and self.sample.checksum,
            "way to draw a choice": self.sample and self.sample.off_the_grid,
            "order of 'vary'": order,
            "order of 'scenarios'": list(self.study.get("scenarios") or ()),
        }


@functools.cache
def package_versions() -> dict[str, str]:
    packages = ("numpy", "scipy", "numba", "SALib", "xarray", "zarr")
    return {"episweep": __version__} | {name: metadata.version(name) for name in packages}
